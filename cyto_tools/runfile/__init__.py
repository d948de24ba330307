"""The NetCDF format of runs: write, read, lock, checkpoint."""

from cyto_tools.runfile.reader import RunFile

__all__ = ["RunFile"]
