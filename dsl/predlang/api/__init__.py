"""The Python interface. predlang/__init__.py lists what of it is public."""
