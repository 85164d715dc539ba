"""Generators of a cohort and of a register of its events, which holds strangers too. All of it is synthetic."""
