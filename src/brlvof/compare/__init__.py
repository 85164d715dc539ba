"""Blocking and comparators: from two files to one agreement pattern per pair."""
