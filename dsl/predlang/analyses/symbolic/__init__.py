"""Results that are formulas: equilibria, and the tools for finding them."""
