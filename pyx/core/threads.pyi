"""Has no Python interface: see operator.pxd."""
