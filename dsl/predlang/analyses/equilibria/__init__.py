"""`equilibria`: where the deterministic view is at rest, and whether it stays there."""
