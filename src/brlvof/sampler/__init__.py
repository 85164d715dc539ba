"""Compiled kernels and the chain loop. Records are numbered in block order throughout."""
