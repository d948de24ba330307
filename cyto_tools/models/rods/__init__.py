"""Rigid rods with hard contacts (Yan et al. 2022)."""
