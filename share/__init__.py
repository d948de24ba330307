"""Shipped scenarios, batch scripts and the Makefile that reproduces the papers."""

from pathlib import Path

FOLDER = Path(__file__).parent
