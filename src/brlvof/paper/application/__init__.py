"""The Meals on Wheels application: its analysis, and a synthetic stand-in for its restricted files."""
