"""The public base classes of results: docstrings, option checks, and one call down."""
