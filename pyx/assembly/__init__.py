"""Growth and shrinkage of filaments."""
