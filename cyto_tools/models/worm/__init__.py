"""A worm on a frictional plane (Chung et al. 2024)."""
