"""*Bayesian Record Linkage with Variables in One File*: its designs, methods, numbers, claims and application."""
