"""Which pairs are compared, and how: from two files to one agreement pattern per pair."""
