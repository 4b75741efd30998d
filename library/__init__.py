"""Models and functional responses that ship with predlang."""
