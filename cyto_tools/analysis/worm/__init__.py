"""Measures of the worm."""

WORM_MEASURES: dict[str, tuple[str, str]] = {}
