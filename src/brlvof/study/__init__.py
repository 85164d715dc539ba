"""Any simulation study: its design, data sets, methods, scores and report."""
