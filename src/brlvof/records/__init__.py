"""The linkage spec and the reading of the files it names."""
