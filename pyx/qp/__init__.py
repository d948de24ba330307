"""The rods' quadratic program and its solver."""
