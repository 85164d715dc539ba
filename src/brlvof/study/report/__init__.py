"""The report of any study."""
