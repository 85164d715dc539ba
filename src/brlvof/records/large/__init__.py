"""A file that is too large to hold, as parts that are read one at a time."""
