"""aLENS's input folders and finished runs."""

from cyto_tools.formats.alens.finished import FinishedRun
from cyto_tools.formats.alens.folder import read_input

__all__ = ["FinishedRun", "read_input"]
