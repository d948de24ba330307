"""Shipped scenarios, batch scripts and the Makefile that reproduces the papers."""
