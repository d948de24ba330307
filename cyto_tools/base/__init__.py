"""Frames, errors, text, files and the machine: what every other part stands on."""
