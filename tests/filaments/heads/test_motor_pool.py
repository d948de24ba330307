"""Reproducibility, the pool's bookkeeping, the first table and the keys."""

import dataclasses

import numpy as np
import pytest
from pydantic import ValidationError

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import take_rows
from cyto_tools.filaments.heads.layout import ids_of_rows, motors_snapshot, rows_of_ids
from cyto_tools.filaments.heads.start import topped_up
from cyto_tools.scenario.motor_presets import PRESETS
from cyto_tools.scenario.motors import Species, check_motors

ROD = [(0.2, 1, 1), (1.8, 1, 1)]
MIX = (
    {"preset": "kinesin-5", "count": 2500, "off_rate": 60.0, "association": 0.2, "saturates": True},
    {"preset": "kinesin-1", "attach": [{"count": 20}]},
    {"law": "range", "count": 1500, "binding_rate": 900, "binding_range": 0.08, "off_rate": 200, "speed": 2},
)


@pytest.fixture
def tangle(rig):
    random = np.random.default_rng(3)
    start = random.uniform(0, 0.6, (40, 1, 3))
    ends = np.concatenate([start, start + random.normal(0, 0.25, (40, 1, 3))], axis=1)
    return lambda **cut: rig(ends, *MIX, dt=2e-4, size=0.6, **cut)


def assert_same(table, expected):
    order = np.argsort(table["id"])
    for name, column in expected.items():
        assert np.array_equal(table[name][order], column), name


def test_threads_motor_order_and_restarts_change_nothing(tangle, cut):
    plain, other = tangle(**cut).run(12), tangle(**cut).run(4, threads=3)
    assert plain.shares.min() > 0.03
    other.pool.load(take_rows(other.table, np.random.default_rng(1).permutation(len(other.pool))), other.tracks.id)
    other.open(other.run(4).table)
    assert_same(other.run(4).table, plain.table)
    expected = [array.copy() for array in plain.springs]
    assert all(map(np.array_equal, plain.pool.springs(plain.tracks, threads=2), expected))


@pytest.mark.parametrize("padding", [0.0, 0.05])
def test_filament_order_and_the_grid_change_nothing(tangle, padding):
    plain, other = tangle().run(10), tangle().run(3)
    order = np.random.default_rng(1).permutation(40)
    names = ("center", "axis", "id", "type", "origin", "length", "radius")
    tracks = other.tracks = dataclasses.replace(other.tracks, **{n: getattr(other.tracks, n)[order] for n in names})
    tracks.grid.build(tracks.center, tracks.axis, tracks.length, np.full(40, padding))
    other.pool.renumber(np.argsort(order))
    assert_same(other.run(7).table, plain.table)


def test_springs_join_the_stored_heads(tangle, cut):
    system = tangle(**cut).run(10)
    springs, tracks, table = system.springs, system.tracks, system.table
    assert np.array_equal(springs.motor, np.flatnonzero(system.held.all(axis=1)))
    heads = tracks.center[springs.segment] + springs.along[..., None] * tracks.axis[springs.segment]
    periods = (heads - table["position"][springs.motor]) / 0.6
    assert np.abs(periods - np.round(periods)).max() < 1e-12
    assert springs.vector == pytest.approx(np.diff(table["position"][springs.motor], axis=1)[:, 0])
    assert springs.rest_length == pytest.approx(np.array([0.078, 0.075, 0])[table["species"][springs.motor]])
    assert not np.delete(table["force"], springs.motor).any()
    assert np.array_equal(motors_snapshot(system.species, table, tracks.id).attached, system.held)


def test_heads_let_go_of_a_filament_that_is_gone(tangle):
    system = tangle().run(10)
    before, position = system.pool.columns["filament"].copy(), system.position
    system.pool.renumber(np.where(np.arange(40) < 20, -1, np.arange(40)), system.tracks)
    assert np.array_equal(system.held, before >= 20)
    freed = ((before >= 0).sum(axis=1) == 1) & ~system.held.any(axis=1)
    assert freed.any()
    assert np.array_equal(system.position[freed], position[freed])


@pytest.mark.parametrize("ids", [[7, 2, 5], [2_000_000_000, 2, 5]])
def test_ids_and_rows(ids):
    ids, rows = np.array(ids, np.int32), np.array([[0, -1], [2, 1]])
    assert np.array_equal(rows_of_ids(ids_of_rows(rows, ids), ids), rows)
    with pytest.raises(InputError, match="filament 4"):
        rows_of_ids(np.array([[5, 4]]), ids)


def test_attach_measures_along_the_whole_filament(rig, cut):
    attach = [{"at": -1, "offset": 0.5}, {"at": 1}, {"at": 0.25}, {"count": 3000}]
    x = rig(ROD, {"preset": "dynein", "attach": attach}, dt=1e-4, **cut).position[:, 0, 0]
    assert x[:3] == pytest.approx([0.7, 1.8, 1.2])
    assert (x[3:].mean(), x[3:].std()) == pytest.approx((1, 1.6 / 12**0.5), rel=0.03)


def test_an_attached_anchor_starts_at_its_head(rig):
    system = rig(ROD, {"law": "range", "kind": "anchored", "attach": [{"at": -1}]}, dt=1e-3).run(3)
    assert system.position[0] == pytest.approx(np.array([ROD[0]] * 2))
    assert system.springs.segment.tolist() == [[-1, 0]]


def test_top_up(rig):
    system = rig(ROD, {"count": 5, "top_up": 8}, {"count": 2, "top_up": 1}, dt=1e-3)
    table = topped_up(system.species, system.table, system.box, {}, 5)
    assert table["species"].tolist() == [0] * 5 + [1] * 2 + [0] * 3
    assert table["id"].tolist() == list(range(10))
    assert len(np.unique(table["position"][:, 0, 0])) == 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"attach": [{"at": 1, "offset": 0.1}]}, "leads off the filament"),
        ({"count": 1, "bound": [{"filament": 11}]}, "motors.m0.bound: .* filament 11"),
        ({"count": 1, "bound": [{"filament": 10, "distance": 1.7}]}, "beyond filament 10"),
        ({"kT": 0}, "motors.m0.kT, by default medium.kT"),
        ({"force_length": 1.0}, "motors.m0.force_length"),
        ({"preset": "kinesin-5", "diffusion": 1e6}, "reaches 77.5 um.*time.step of 0.001 s"),
        ({"preset": "kinesin-5", "rest_length": 53}, "images of the periodic box; check its stiffness and rest_length"),
    ],
)
def test_impossible_starts(rig, keys, message):
    with pytest.raises(InputError, match=message):
        rig(ROD, keys, dt=1e-3)


def test_warnings(rig, caplog):
    rig(ROD, {"preset": "kinesin-5"}, dt=1e-4, size=0.15)
    assert "half the periodic box" in caplog.text
    keys = {"count": 1, "association": 50.0, "off_rate": 1e12, "place": {"region": "point", "center": (1, 1, 1)}}
    rig(ROD, keys, dt=1e-4).run(3)
    assert caplog.text.count("too often") == 1


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_yield_key_by_key_and_survive_being_spelt_out(preset):
    species = Species(preset=preset, speed=0.3)
    assert (species.speed, species.stiffness) == ((0.3, 0.3), PRESETS[preset]["stiffness"])
    assert Species(**species.model_dump()) == species


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"binding_rate": 3}, 'binding_rate means nothing with law = "energy"'),
        ({"law": "range", "end_pausing": True}, "end_pausing means nothing"),
        ({"law": "range", "preset": "dynein"}, "presets follow the energy law"),
        ({"speed": [1, 2, 3]}, "one value for both heads"),
        ({"single_speed": "fast"}, 'a number or "same"'),
        ({"single_speed": float("nan")}, 'a number or "same"'),
        ({"preset": "dynein", "count": 5}, "give attach"),
        ({"kind": "on-body", "count": 2, "anchors": [(0, 0)]}, "as many anchors"),
        ({"kind": "anchored", "count": 1, "bound": [{"head": "A"}]}, "only head B"),
        ({"count": 1, "bound": [{"motor": 1}]}, "below count"),
        ({"law": "range", "site_density": 9.0}, "only with saturates"),
        ({"step_unbinding": 0.1}, "needs a step_size"),
    ],
)
def test_refused_keys(keys, message):
    with pytest.raises(ValidationError, match=message):
        Species(**keys)


def test_names_must_exist():
    with pytest.raises(ValueError, match="binds_to names 'actin'"):
        check_motors({"m": Species(binds_to="actin")}, ["tubule"])
    with pytest.raises(ValueError, match="need the fibers model"):
        check_motors({"m": Species(kind="on-body")}, ["tubule"])
