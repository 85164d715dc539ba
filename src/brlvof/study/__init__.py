"""Simulation studies: design, generators, scoring, summaries and the published numbers."""
