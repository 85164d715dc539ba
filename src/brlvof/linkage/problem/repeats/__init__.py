"""A file that may have several records of a person."""
