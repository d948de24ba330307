"""Work on a scenario's tables that a change of other tables need not repeat."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar, TypeVarTuple

from pydantic import BaseModel

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")


def reusing_last(function: Callable[[*Arguments], Result]) -> Callable[[*Arguments], Result]:
    """Give the last result again while the arguments are equal. Nobody may alter either.

    Tables cannot be hashed, but one that a change leaves alone stays the same object, which compares at once.
    """
    last: tuple[tuple[*Arguments], Result] | None = None

    @wraps(function)
    def reusing(*arguments: *Arguments) -> Result:
        nonlocal last
        known = last
        if known is None or known[0] != arguments or _names(known[0]) != _names(arguments):
            known = last = arguments, function(*arguments)
        return known[1]

    return reusing


def _names(value: object, depth: int = 3) -> object:
    """The names in the tables, in order. Dicts are equal in any order, but a type is known by its index."""
    if not depth:
        return None
    if isinstance(value, tuple):
        return [_names(one, depth - 1) for one in value]
    if isinstance(value, BaseModel):
        value = vars(value)
    return [(name, _names(one, depth - 1)) for name, one in value.items()] if isinstance(value, dict) else None
