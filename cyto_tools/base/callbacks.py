"""Calls into users' code, whose faults become one message that names it."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cyto_tools.base.errors import RunError
from cyto_tools.base.frame import Array


@dataclass(frozen=True)
class Callback:
    role: str
    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, role: str, function: Callable[..., Any], name: str | None = None) -> Callback:
        if not callable(function):
            raise TypeError(f"a {role} must be a function, not {type(function).__name__}")
        own = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        return cls(role, " ".join((name or own).split()), function)

    def __str__(self) -> str:
        return f"the {self.role} `{self.name}`"

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        try:
            return self.function(*arguments, **options)
        except Exception as error:
            lines = traceback.extract_tb(error.__traceback__)[1:2]
            place = "".join(f" ({line.filename}, line {line.lineno})" for line in lines)
            raise RunError(f"{self} raised {type(error).__name__}: {error}{place}") from error

    def numbers(self, answer: Any, shapes: tuple[tuple[int, ...], ...], what: str = "") -> Array:
        """What it returned, as finite numbers of one of those shapes."""
        try:
            array = np.asarray(answer)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "fiub":
            raise RunError(f"{self} must return real numbers{what}, not {type(answer).__name__}")
        if array.shape not in shapes:
            raise RunError(f"{self} must return shape {' or '.join(map(str, shapes))}{what}, not {array.shape}")
        if not np.isfinite(array).all():
            row = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0, 0]
            raise RunError(f"{self} returned NaN or infinity{what}, first in row {row}")
        return array.astype(float, copy=False)
