"""Measures of a run, one module each."""
