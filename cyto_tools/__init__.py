"""Simulate filaments driven by motors."""
