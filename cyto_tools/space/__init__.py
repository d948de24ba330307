"""The box, its periodicity and its walls."""
