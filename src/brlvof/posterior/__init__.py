"""Draws of the links, the point estimate made from them, and diagnostics of the chains."""
