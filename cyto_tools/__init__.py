"""Simulate filaments driven by motors."""

__version__ = "0.1.0"
