"""Tables and plots for people: writers and the shared style."""
