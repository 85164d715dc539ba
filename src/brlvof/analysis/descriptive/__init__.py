"""Statistics other than regressions: means, totals, rates, survival curves and the size of a population."""
