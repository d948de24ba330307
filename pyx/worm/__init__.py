"""The worm's chain of rods."""
