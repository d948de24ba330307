"""Compares the runs of the Makefile beside it with the three papers."""
