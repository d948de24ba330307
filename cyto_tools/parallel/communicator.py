"""The processes that share one run. Every method is collective: all ranks call it, in the same order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, TypeVar

if TYPE_CHECKING:
    from cyto_tools.base.frame import Array, Columns

T = TypeVar("T")


class Communicator(Protocol):
    rank: int
    size: int

    def broadcast(self, value: T) -> T:
        """Rank 0's value, on every rank."""

    def gather_all(self, value: T) -> list[T]:
        """Every rank's value, in rank order, on every rank."""

    def largest(self, value: float) -> float: ...

    def total(self, values: Array) -> Array:
        """Sum the array over the ranks, in place, and return it."""

    def maxima(self, values: Array) -> Array:
        """Like `total`, for the largest of each element."""

    def route(self, columns: Columns, ranks: Array) -> Columns:
        """Send each row to a rank. Returns the rows received, by sender and then in the order sent."""


class SingleProcess:
    """One rank, which needs no MPI."""

    rank = 0
    size = 1

    def broadcast(self, value: T) -> T:
        return value

    def gather_all(self, value: T) -> list[T]:
        return [value]

    def largest(self, value: float) -> float:
        return value

    def total(self, values: Array) -> Array:
        return values

    def maxima(self, values: Array) -> Array:
        return values

    def route(self, columns: Columns, ranks: Array) -> Columns:
        return columns
