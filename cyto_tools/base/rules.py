"""What stored numbers must keep to. Other tools can edit a run file, and kernels index by what it holds.

A layout names the rule of each variable. A rule returns what is wrong with the values, or None.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cyto_tools.base.frame import Array, Lookup, Rule


def finite(values: Array, scenario: Any, lookup: Lookup | None) -> str | None:
    return "holds an infinity" if np.isinf([values.min(initial=0), values.max(initial=0)]).any() else None


def at_least(bound: int) -> Rule:
    def rule(values: Array, scenario: Any, lookup: Lookup | None) -> str | None:
        if (least := values.min(initial=bound)) < bound:
            return f"holds {least:g}, and must be at least {bound}"
        return finite(values, scenario, lookup)

    return rule


def positive(values: Array, scenario: Any, lookup: Lookup | None) -> str | None:
    least = values.min(initial=1)
    return f"holds {least:g}, and must be above 0" if least <= 0 else finite(values, scenario, lookup)


def rising(values: Array, scenario: Any, lookup: Lookup | None) -> str | None:
    wrong = np.flatnonzero(values[1:] <= values[:-1])
    return f"must rise, but {values[wrong[0] + 1]} follows {values[wrong[0]]}" if len(wrong) else None


def unit_vectors(values: Array, scenario: Any, lookup: Lookup | None) -> str | None:
    return "must hold unit vectors" if (np.abs(np.einsum("ij,ij->i", values, values) - 1) > 1e-5).any() else None


def index_of(section: str) -> Rule:
    """Counts among the names in that table of the scenario."""

    def rule(values: Array, scenario: Any, lookup: Lookup | None) -> str | None:
        known = len(getattr(scenario, section))
        wrong = values[(values < 0) | (values >= known)]
        return f"holds {wrong[0]}, but the scenario has {known} in [{section}], numbered from 0" if len(wrong) else None

    return rule


def id_in(table: str, or_none: bool = False) -> Rule:
    """Names rows of that table by their ids. With `or_none`, -1 names none."""

    def rule(values: Array, scenario: Any, lookup: Lookup | None) -> str | None:
        named = values[values != -1] if or_none else values
        return dangling(named, np.isin(named, lookup(f"{table}_id"))) if lookup and named.size else None

    return rule


def shares_out(table: str, least: int) -> Rule:
    """Says how many rows of that table belong to each row of this one."""

    def rule(values: Array, scenario: Any, lookup: Lookup | None) -> str | None:
        if lookup and values.sum() != (rows := lookup(f"{table}_count")):
            return f"adds up to {values.sum()}, but {table}_count is {rows}"
        return at_least(least)(values, scenario, lookup)

    return rule


def dangling(values: Array, exists: Array) -> str | None:
    return None if exists.all() else f"refers to {values[~exists][0]}, which does not exist"
