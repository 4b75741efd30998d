"""A Model to a table of results."""
