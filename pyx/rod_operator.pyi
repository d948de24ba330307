"""Has no Python interface: see rod_operator.pxd."""
