"""Linking a person's own two files: from a spec to a result that can be saved, exported and analysed."""
