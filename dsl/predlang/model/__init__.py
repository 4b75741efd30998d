"""The compiled model: plain frozen data, with SymPy expressions."""
