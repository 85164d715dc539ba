"""Analyses of linked data sets: fitting them, and pooling the fits by Rubin's rules."""
