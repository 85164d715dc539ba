"""Samples for clerical review, and the error rates that their labels show."""
