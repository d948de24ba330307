"""Runs a law on a quick and on a wide sample, and compares the measures of two runs."""

import inspect

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import cyto_tools
from cyto_tools.analysis.core.registry import MEASURES, measure_class
from cyto_tools.base.errors import InputError

both_models = pytest.mark.parametrize("model", ["rods", "fibers"])
SHARED_MEASURES = [name for name in MEASURES if {"rods", "fibers"} <= set(measure_class(name).models)]


def law(quick, wide):
    """Makes two tests of a check that takes `draw`: on that many examples by default, and under `validate`."""

    def tests_of(check):
        def test(examples, **arguments):
            @settings(max_examples=examples, phases=[Phase.generate])  # shrinking would take thousands of runs
            @given(st.data())
            def on_a_sample(data):
                check(draw=data.draw, **arguments)

            on_a_sample()

        names = ["examples", *(name for name in inspect.signature(check).parameters if name != "draw")]
        test.__signature__ = inspect.Signature([inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY) for n in names])
        test.__doc__, test.__module__ = check.__doc__, check.__module__
        sizes = [pytest.param(quick, id="quick"), pytest.param(wide, id="wide", marks=pytest.mark.validate)]
        return pytest.mark.parametrize("examples", sizes)(test)

    return tests_of


def run(data, path, steps, every=None):
    """The open file of a run with a frame every so many steps."""
    setup = cyto_tools.load(data, {"time.save_every": (every or steps) * data["time"]["step"]})
    return cyto_tools.simulate(setup, path, steps=steps, threads=1, force=True)


def measured(name, runs, **options):
    """That measure of each run; or nothing, if it refuses them all."""
    tables = []
    for one in runs:
        try:
            tables.append(cyto_tools.analyze(name, one, **options))
        except InputError as error:
            refusal = error
    assert len(tables) in (0, len(runs)), f"{name} refuses only one run: {refusal}"
    return tables


def assert_alike(name, first, second, share, floor=1e-7, but=()):
    """Each column agrees to that share of its size, which for a component is that of its whole vector or tensor."""
    assert list(first) == list(second), name
    for column in first:
        if column in but:
            continue
        if first[column].dtype.kind != "f":
            np.testing.assert_array_equal(second[column], first[column], f"{name}: {column}")
            continue
        family = [first[other] for other in first if _whole(other) == _whole(column) and first[other].dtype.kind == "f"]
        size = max(np.abs(np.nan_to_num(one, posinf=0, neginf=0)).max(initial=0) for one in family)
        np.testing.assert_allclose(second[column], first[column], 0, share * size + floor, err_msg=f"{name}: {column}")


def _whole(column):
    stem, _, last = column.rpartition("_")
    return stem if last == "pressure" or set(last) <= set("xyz") else column
