"""Parameters as the records that kernels take."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from cyto_tools.base.frame import Array


def records(dtype: np.dtype[Any], rows: Iterable[Any]) -> Array:
    """One record for each row: a dict or a scenario's section, from which each field is taken by its name."""
    return np.array([_fields(dtype, row) for row in rows], dtype)


def _fields(dtype: np.dtype[Any], row: Any) -> Any:
    if dtype.names is None or isinstance(row, tuple):
        return row
    values = dict(row)
    return tuple(_fields(dtype[name], values[name]) for name in dtype.names)
