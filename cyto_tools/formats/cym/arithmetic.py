"""Formulas in a config: `[0.5*X]` in a loop, or a condition such as `X > 0` on a position.

They are parsed here and computed on arrays. Nothing is handed to Python's own evaluator.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from cyto_tools.base.frame import Array
from cyto_tools.base.text import MAX_DEPTH, as_number
from cyto_tools.formats.cym.syntax import Code, LineError, shorten

MAX_LENGTH = 1000

_TOKEN = re.compile(r"[0-9.]+(?:e[-+]?[0-9]+)?|\w+|\S")
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    name: getattr(np, name)
    for name in [
        "abs",
        "cos",
        "cosh",
        "exp",
        "floor",
        "log",
        "log2",
        "round",
        "sin",
        "sinh",
        "sqrt",
        "tan",
        "tanh",
        "trunc",
    ]
}
_FUNCTIONS |= {
    "cosd": lambda angle: np.cos(np.radians(angle)),
    "sind": lambda angle: np.sin(np.radians(angle)),
    "tand": lambda angle: np.tan(np.radians(angle)),
}
_OPERATORS: dict[str, tuple[int, np.ufunc]] = {
    "|": (1, np.logical_or),
    "&": (2, np.logical_and),
    "<": (3, np.less),
    ">": (3, np.greater),
    "+": (4, np.add),
    "-": (4, np.subtract),
    "*": (5, np.multiply),
    "/": (5, np.divide),
    "^": (5, np.power),  # In Cytosim a power binds no tighter than a product.
}


def evaluate(formula: Code, variables: Mapping[str, ArrayLike]) -> Array:
    """The formula's value. Names are matched in any letter case, so give them in lower case."""
    parser = _Parser(formula, {"pi": np.pi, **variables})
    with np.errstate(all="ignore"):
        value = parser.expression(0, 0)
    if parser.tokens:
        raise parser.error(f"unexpected `{shorten(parser.tokens[-1])}`")
    return value


class _Parser:
    def __init__(self, formula: Code, variables: Mapping[str, ArrayLike]) -> None:
        self.formula, self.variables = formula, variables
        if len(formula.text) > MAX_LENGTH:
            raise self.error(f"more than {MAX_LENGTH} characters")
        self.tokens = _TOKEN.findall(formula.text.lower())[::-1]

    def error(self, cause: str) -> LineError:
        return LineError(self.formula.place, f"{cause} in the formula `{shorten(self.formula.text)}`")

    def expression(self, weakest: int, depth: int) -> Array:
        value = self.operand(depth)
        while self.tokens and self.tokens[-1] in _OPERATORS and _OPERATORS[self.tokens[-1]][0] > weakest:
            strength, operator = _OPERATORS[self.tokens.pop()]
            value = np.asarray(operator(value, self.expression(strength, depth)), float)
        return value

    def operand(self, depth: int) -> Array:
        if depth > MAX_DEPTH:
            raise self.error(f"more than {MAX_DEPTH} levels")
        if not self.tokens:
            raise self.error("a missing value")
        token = self.tokens.pop()
        if token in "+-":
            return self.operand(depth + 1) * (1 if token == "+" else -1)
        if token == "(":
            enclosed = self.expression(0, depth + 1)
            if not self.tokens or self.tokens.pop() != ")":
                raise self.error("a missing `)`")
            return enclosed
        if token in _FUNCTIONS and self.tokens[-1:] == ["("]:
            return _FUNCTIONS[token](self.operand(depth + 1))
        if token in self.variables:
            return np.asarray(self.variables[token], float)
        if (value := as_number(token)) is not None:
            return np.asarray(value)
        raise self.error(f"unknown `{shorten(token)}` (known: {', '.join(self.variables)})")
