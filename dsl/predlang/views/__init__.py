"""A Model as a mathematical system. Everything here is symbolic."""
