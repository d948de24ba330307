"""Flexible fibers, solids and spheres."""
