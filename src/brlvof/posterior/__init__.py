"""What is done with draws: point estimates, pooling and diagnostics."""
