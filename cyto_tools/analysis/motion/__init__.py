"""Measures that compare frames."""
