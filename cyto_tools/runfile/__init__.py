"""The NetCDF run file."""
