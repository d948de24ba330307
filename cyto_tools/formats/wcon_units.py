"""Units of time and length as WCON files write them, such as `micrometers` or `0.04*s`."""

from __future__ import annotations

import math
import re

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import as_number, quote

_SHORT_PREFIXES = {
    "": 1,
    "n": 1e-9,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "c": 1e-2,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_LONG_PREFIXES = {
    "": 1,
    "nano": 1e-9,
    "micro": 1e-6,
    "milli": 1e-3,
    "centi": 1e-2,
    "kilo": 1e3,
    "mega": 1e6,
    "giga": 1e9,
}
# Sizes are in seconds or millimetres.
_SHORT: dict[str, dict[str, float]] = {
    "time": {"s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "d": 86400},
    "length": {"m": 1000, "in": 25.4, "ft": 304.8},
}
_LONG: dict[str, dict[str, float]] = {
    "time": {"second": 1, "minute": 60, "hour": 3600, "day": 86400},
    "length": {"metre": 1000, "meter": 1000, "micron": 1e-3, "inch": 25.4, "foot": 304.8, "feet": 304.8},
}


def _size(word: str, kind: str) -> float | None:
    # Case tells mm from Mm, but means nothing in a whole word.
    whole = word.lower()
    for spelt, prefixes, units in (
        (word, _SHORT_PREFIXES, _SHORT[kind]),
        *((form, _LONG_PREFIXES, _LONG[kind]) for form in (whole, whole.removesuffix("s"), whole.removesuffix("es"))),
    ):
        for prefix, factor in prefixes.items():
            if spelt.startswith(prefix) and spelt[len(prefix) :] in units:
                return factor * units[spelt[len(prefix) :]]
    return None


def unit_size(unit: object, kind: str, where: str) -> float:
    """Seconds in a unit of `time`, or millimetres in a unit of `length`."""
    example = "s, ms or 0.04*s" if kind == "time" else "mm, um or 4.5*um"
    refusal = InputError(f"{where}: {quote(unit)} is not a unit of {kind}, such as {example}")
    if not isinstance(unit, str):
        raise refusal
    parts = re.split(r"([*/])", f"*{unit}")
    size, dimension = 1.0, 0
    for operator, term in zip(parts[1::2], parts[2::2], strict=True):
        word, caret, exponent = (part.strip() for part in term.partition("^"))
        number = as_number(word)
        factor = _size(word, kind) if number is None else number
        if factor is None or factor <= 0 or (caret and not re.fullmatch(r"[+-]?[0-9]{1,2}", exponent)):
            raise refusal
        power = int(exponent or 1) * (1 if operator == "*" else -1)
        dimension += power * (number is None)
        try:
            size *= float(factor) ** power
        except OverflowError:
            raise refusal from None
    if dimension != 1 or not 0 < size < math.inf:
        raise refusal
    return size
