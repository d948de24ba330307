"""The validated description of a simulation."""
