"""Vectors, buffers, threads and random numbers."""
