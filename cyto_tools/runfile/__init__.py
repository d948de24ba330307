"""The NetCDF format of runs: write, read, lock, checkpoint."""

from cyto_tools.runfile.reader import RunFile, open_run

__all__ = ["RunFile", "open_run"]
