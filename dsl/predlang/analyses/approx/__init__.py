"""`approx`: formulas that stand in for a model."""
