"""Clipping and ray casting."""
