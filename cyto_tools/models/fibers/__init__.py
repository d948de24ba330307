"""Flexible fibers, solids and spheres (Nedelec and Foethke 2007)."""
