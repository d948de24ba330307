"""Measures of where things are, and how they are ordered."""
