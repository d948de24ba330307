"""A cursor over the words and numbers of a position, a direction or a rotation."""

from __future__ import annotations

import copy
import re

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.base.text import as_number
from cyto_tools.formats.cym.findings import NeedsThirdDimension
from cyto_tools.formats.cym.parameters import number
from cyto_tools.formats.cym.syntax import Code, LineError, shorten

MAX_WORDS = 200
LARGEST = 1e9

_TOKEN = re.compile(r"[^\s()]+|\S")


class Phrase:
    def __init__(self, code: Code, dimension: int) -> None:
        self.code, self.dimension = code, dimension
        self._tokens = _TOKEN.findall(code.text.lower())[::-1]
        if len(self._tokens) > MAX_WORDS:
            raise self.error(f"has more than {MAX_WORDS} words")

    def copy(self) -> Phrase:
        other = copy.copy(self)
        other._tokens = list(self._tokens)
        return other

    def error(self, cause: str) -> LineError:
        return LineError(self.code.place, f"`{shorten(self.code.text)}` {cause}")

    def unsupported(self, word: str, what: str) -> LineError:
        return LineError(self.code.place, f"`{shorten(word or self.code.text)}` is not supported as a {what}")

    def peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def word(self) -> str:
        return self._tokens.pop() if self._tokens else ""

    def take(self, *words: str) -> str:
        return self.word() if self.peek() in words else ""

    def has_number(self) -> bool:
        return as_number(self.peek()) is not None

    def number(self, default: float | None = None, low: float = -LARGEST) -> float:
        if self.has_number():
            what = f"a number in `{shorten(self.code.text)}`"
            return number(Code(self.word(), self.code.place), what, low, LARGEST)
        if default is None:
            raise self.error(f"needs a number {f'where it has `{shorten(self.peek())}`' if self.peek() else 'more'}")
        return default

    def size(self, default: float | None = None) -> float:
        return self.number(default, low=0)

    def triple(self) -> Array:
        """One to three numbers; those left out are zero."""
        return np.array([self.number(), self.number(0.0), self.number(0.0)])

    def vector(self) -> Array:
        vector = self.triple()
        if vector[2]:
            self.need_3d()
        return vector

    def need_3d(self) -> None:
        if self.dimension == 2:
            raise NeedsThirdDimension(self.code.place, f"`{shorten(self.code.text)}` needs three dimensions")

    def condition(self) -> Code:
        tokens = [self.take("(")]
        while self._tokens and tokens.count("(") > tokens.count(")"):
            tokens.append(self.word())
        if not tokens[0]:
            raise self.error("needs a condition in parentheses after `if`")
        return Code(" ".join(tokens), self.code.place)

    def finish(self) -> None:
        if self._tokens:
            raise self.error(f"is not supported from `{shorten(self.peek())}` on")


def read_vector(code: Code, dimension: int) -> Array:
    phrase = Phrase(code, dimension)
    vector = phrase.vector()
    phrase.finish()
    return vector
