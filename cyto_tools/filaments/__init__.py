"""All that rods and fibers share."""
