"""The processes that share one run, as far as the run loop needs to know them."""

from __future__ import annotations

from typing import Protocol, TypeVar

T = TypeVar("T")


class Team(Protocol):
    rank: int
    size: int

    def broadcast(self, value: T) -> T:
        """Rank 0's value, on every rank."""

    def gather_all(self, value: T) -> list[T]:
        """Every rank's value, in rank order, on every rank."""


class Solo:
    """A team of one, which needs no MPI."""

    rank = 0
    size = 1

    def broadcast(self, value: T) -> T:
        return value

    def gather_all(self, value: T) -> list[T]:
        return [value]
