"""From fit records to tables, paragraphs, citations and figures. Nothing is estimated here."""
