"""Syntax trees to a Model."""
