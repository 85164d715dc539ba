"""Bayesian record linkage with variables in one file."""

__version__ = "0.1.0"
