"""Measures of forces, and of the solves that found them."""
