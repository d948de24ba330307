"""Growth, shrinkage and dynamic instability of any model's filaments."""
