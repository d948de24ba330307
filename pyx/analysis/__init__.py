"""Sums for measures."""
