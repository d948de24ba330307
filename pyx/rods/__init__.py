"""Rigid rods: drag, contacts and springs."""
