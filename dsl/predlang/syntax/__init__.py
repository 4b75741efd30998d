"""Text to syntax tree, and back. Every node keeps its span."""
