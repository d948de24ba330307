"""Insert, split, delete and move, in every kind of filament."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cyto_tools.base.errors import InputError, RunError
from cyto_tools.filaments.events import EventQueue
from cyto_tools.filaments.pieces import cut
from cyto_tools.pyx.assembly.ends import STATES

KINDS = ["fiber", "rod", "chain"]
STATIC, GROWING, SHRINKING = (STATES[name] for name in ("static", "growing", "shrinking"))
START = -1.2
"""Where the minus ends are, along x. The filaments are 2.4 um long, and a chain has four rods."""


def world(kind, count=2, heads=(), **more):
    """Filaments along x, 0.7 um apart, with idle heads at these distances along the first. Nothing collides."""
    place = {
        "region": "list",
        "positions": [[0, 0.7 * row, 0] for row in range(count)],
        "orientation": "aligned",
    }
    keys = {"count": count, "length": 2.4, "place": place}
    data = {"medium": {"brownian": False}, "box": {"low": [-5, -5, -5], "high": [5, 5, 5]}}
    if kind == "fiber":
        data |= {"model": "fibers", "fibers": {"a": keys | {"segmentation": 0.3}}}
    else:
        chain = {"segments": 4, "link": "j"} if kind == "chain" else {}
        data |= {"rods": {"a": keys | chain}, "links": {"j": {"rigidity": 0.3}}, "contacts": {"enabled": False}}
    bound = [
        dict(zip(("filament", "distance"), site(kind, at), strict=True)) | {"motor": motor, "head": "B"}
        for motor, at in enumerate(heads)
    ]
    if heads:
        data["motors"] = {"m": {"kind": "one-headed", "law": "range", "count": len(heads), "bound": bound}}
    return data | more


def site(kind, distance):
    """A place on the first filament, as a head names it."""
    return (int(distance // 0.6), distance % 0.6) if kind == "chain" else (0, distance)


def filaments(run):
    """By the id of each fiber, or of a chain: its minus end, plus end, length and end states."""
    tables, seen = run.frame().tables, run.snapshot().filaments
    table = tables["fiber" if "fiber" in tables else "rod"].read()
    found = {}
    for name in np.unique(names := table.get("chain", table["id"])):
        rows = np.flatnonzero(names == name)
        if "chain" in table:
            rows = rows[np.argsort(seen.place_in_chain[rows])]
            assert table["joined"][rows].T.tolist() == [[-1, *table["id"][rows[:-1]]], [*table["id"][rows[1:]], -1]]
        ends = seen.points[seen.first_point[rows[0]]], seen.points[seen.first_point[rows[-1] + 1] - 1]
        states = table["end_state"][rows[0], 0], table["end_state"][rows[-1], 1]
        found[int(name)] = (*ends, table["length"][rows].sum(), states)
    return found


def stretches(run):
    """Of the pieces of the first filament, in order along x."""
    return sorted((a[0] - START, b[0] - START, *states) for a, b, _, states in filaments(run).values() if a[1] < 0.3)


def same(first, second):
    for name, table in first.tables.items():
        for key, column in table.read().items():
            np.testing.assert_array_equal(column, second.tables[name].read()[key], f"{name}_{key}")


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 40), st.sampled_from([0, 0, 2, 6, 30])), max_size=8))
def test_pieces_equal_those_of_a_row_of_unit_cells(given_cuts):
    length, (filament, distance, width) = np.array([40.0, 25.0]), np.array(given_cuts, int).reshape(-1, 3).T
    cuts = {"filament": filament, "distance": distance * 1.0, "width": width * 1.0}
    pieces = cut(length, np.full(2, 0.5), np.zeros((2, 2)), cuts | {"end_state": np.ones((len(width), 2))})
    expected = []
    for row, cells in enumerate((40, 25)):
        mine = [(min(at, cells), wide) for which, at, wide in given_cuts if which == row]
        for cell in range(cells):
            if any(abs(cell + 0.5 - at) < wide / 2 for at, wide in mine):
                assert pieces.locate(np.array([row]), np.array([cell + 0.5])) == -1
                continue
            if expected and expected[-1][::2] == [row, cell] and all(at != cell for at, _ in mine):
                expected[-1][2] += 1
            else:
                expected.append([row, cell, cell + 1])
            assert pieces.locate(np.array([row]), np.array([cell + 0.5])) == len(expected) - 1
    assert np.column_stack([pieces.filament, pieces.start, pieces.stop]).tolist() == expected


@pytest.mark.parametrize("kind", KINDS)
def test_cuts_conserve_polymer_and_carry_heads_and_states(simulate, kind):
    heads = (0.1, 0.5, 0.595, 0.9, 1.21, 1.7, 2.3)
    run = simulate(world(kind, heads=heads))
    before = run.frame().tables["motor"].read()["position"]
    for at in (1.9, 0.59, 1.2, 0.25, 0.252, 2.399):  # the last two would leave less than min_length
        run.simulation.events.split(*site(kind, at), end_state=(STATIC, SHRINKING))
    run.simulation.apply_events()
    edges = [0, 0.25, 0.59, 1.2, 1.9, 2.4]
    expected = np.column_stack([edges[:-1], edges[1:], [GROWING] + 4 * [STATIC], 4 * [SHRINKING] + [GROWING]])
    np.testing.assert_allclose(stretches(run), expected, atol=1e-12)
    found, motors = filaments(run), run.frame().tables["motor"].read()
    assert sum(length for _, _, length, _ in found.values()) == pytest.approx(4.8, abs=1e-14)
    assert (found[0][2], found[4 if kind == "chain" else 1][2]) == pytest.approx((0.25, 2.4))
    assert (motors["filament"][:, 1] >= 0).all()
    np.testing.assert_allclose(motors["position"], before, atol=1e-12)
    run.advance(3)
    np.testing.assert_allclose(stretches(run), expected, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_width_is_removed_with_its_heads(simulate, kind):
    run = simulate(world(kind, heads=(0.3, 1.0, 2.0)))
    before = run.frame().tables["motor"].read()["position"]
    run.simulation.events.split(*site(kind, 1.0), width=1.1)
    run.simulation.events.split(*site(kind, 2.35), width=0.3)
    run.simulation.events.split(4 if kind == "chain" else 1, 0.5, width=9.0)
    run.simulation.apply_events()
    np.testing.assert_allclose(np.array(stretches(run))[:, :2], [[0, 0.45], [1.55, 2.2]], atol=1e-12)
    motors = run.frame().tables["motor"].read()
    assert (len(filaments(run)), list(motors["filament"][:, 1] >= 0)) == (2, [True, False, True])
    np.testing.assert_allclose(motors["position"], before, atol=1e-12)


def test_a_bead_chain_is_cut_between_beads(simulate):
    data = world("chain", 1)
    data["rods"]["a"] |= {"length": 0, "segments": 7, "diameter": 0.1}
    run = simulate(data)
    before = run.frame().tables["rod"].read()["center"]
    run.simulation.events.split([1, 5], 0.0, width=[0, 0.1])
    run.simulation.apply_events()
    frame = run.frame()
    assert frame.tables["link"].read()["rod"].tolist() == [[1, 2], [2, 3], [3, 4]]
    assert np.unique(frame.tables["rod"].read()["chain"], return_counts=True)[1].tolist() == [1, 4, 1]
    np.testing.assert_array_equal(frame.tables["rod"].read()["center"], np.delete(before, 5, axis=0))


@pytest.mark.parametrize("kind", KINDS)
def test_delete_move_and_insert(simulate, kind):
    run = simulate(world(kind, 3, heads=(0.3, 1.0)))
    events, second, third = run.simulation.events, *((4, 11) if kind == "chain" else (1, 2))
    events.delete([0, 0])
    events.split(0, 0.3)
    events.move([second, second], [[0, 0, 0.5], [0.1, 0, 0]], [[0, 0, np.pi / 2], [0, 0, 0]])
    events.insert(0, [1, 2, 3], [0, 0.6, 0.8], 1.9, (STATIC, -1), motor=1, held_at=1.5)
    run.simulation.apply_events()
    motors = run.frame().tables["motor"].read()
    found = filaments(run)
    assert sorted(found) == [second, 2 * second, third + 1]
    np.testing.assert_allclose(found[second][:2], [[0.1, -0.5, 0.5], [0.1, 1.9, 0.5]], atol=1e-12)
    np.testing.assert_allclose(found[third + 1][:2], [[1, 2, 3], [1, 3.14, 4.52]])
    assert found[third + 1][3] == (STATIC, GROWING)
    assert list(motors["filament"][:, 1] >= 0) == [False, True]
    np.testing.assert_allclose(motors["position"][:, 1], [[START + 0.3, 0, 0], [1, 2.9, 4.2]], atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_neither_the_order_of_queueing_nor_a_restart_shows(simulate, kind):
    data = world(kind, heads=(0.3, 1.0, 2.0), medium={"brownian": True})
    calls = [
        lambda events: events.split(*site(kind, 0.7), width=0.1),
        lambda events: events.split(*site(kind, 1.5)),
        lambda events: events.insert(0, [0, 2, 0], [1, 0, 0], 1.3, key=7),
        lambda events: events.insert(0, [0, 3, 0], [1, 0, 0], 0.9, key=2),
    ]
    runs = simulate(data), simulate(data)
    for run, order in zip(runs, (calls, calls[::-1]), strict=True):
        for call in order:
            call(run.simulation.events)
    same(runs[0].advance(12), simulate(data, runs[1].advance(5), threads=2).advance(7))


def test_traps_follow_their_ends(simulate):
    run = simulate(world("chain", 1, traps={end: {"rods": "a", "end": end} for end in ("minus", "plus")}))
    run.simulation.events.split([0, 3], [0.0, 0.3], width=[0.2, 0])
    traps = run.advance(2).tables["trap"].read()
    assert (traps["type"].tolist(), traps["rod"].tolist()) == ([1], [4])
    np.testing.assert_allclose(filaments(run)[4][1], [1.2, 0, 0], atol=1e-6)


def test_links_keep_their_places(simulate):
    sites = {"near": ("minus", 0.2), "far": ("minus", 2.0), "mid": ("center", -0.3), "lost": ("plus", 0.9)}
    links = {name: {"first": {"on": "a", "end": end, "distance": far}} for name, (end, far) in sites.items()}
    run = simulate(world("fiber", 1, links=links))
    run.simulation.events.split(0, [0.6, 1.5], width=[0, 0.2])
    links = run.advance(3).tables["link"].read()
    assert links["holds"][:, 0].tolist() == [0, 2, 1]
    assert np.abs(links["force"]).max() < 1e-4
    run.simulation.events.move(1, [0, 0.1, 0])
    assert run.advance(1).tables["link"].read()["force"][2, 1] < -1


def test_bodies_are_moved_and_deleted_with_what_they_hold(simulate):
    place = {"region": "list", "positions": [[-3, 0, 0], [0, 0, 0], [3, 0, 0]]}
    data = world("fiber", 0, motors={"m": {"kind": "on-body", "law": "range", "attach": [{"points": [0]}]}})
    data["fibers"]["a"].pop("place")
    data["bodies"] = {"b": {"count": 2, "radius": 0.3, "place": place, "aster": {"fibers": "a", "count": 2}}}
    data["links"] = {"l": {"count": 2, "first": {"on": "b"}}}
    run = simulate(data)
    run.simulation.events.delete_bodies(0)
    run.simulation.events.move_bodies(1, [0, 0.4, 0])
    run.simulation.events.split(3, 0.0, width=0.2)
    run.simulation.apply_events()
    tables = {name: table.read() for name, table in run.frame().tables.items()}
    assert (tables["body"]["id"].tolist(), len(tables["fiber"]["id"])) == ([1], 4)
    assert (tables["socket"]["point"].tolist(), tables["socket"]["fiber"].tolist()) == ([1, 3], [2, -1])
    assert (tables["link"]["holds"].tolist(), tables["motor"]["id"].tolist()) == ([[0, -1]], [1])
    np.testing.assert_allclose(tables["motor"]["position"][0, 0], [0, 0.4, 0], atol=1e-12)
    data["bodies"]["b"]["count"] = 3
    assert simulate(data, run.advance(2)).advance(1).tables["body"].read()["id"].tolist() == [1, 2]


@pytest.mark.parametrize("kind", KINDS)
def test_ids_do_not_wrap_around(simulate, kind):
    frame = simulate(data := world(kind)).frame()
    counter = "next_fiber_id" if kind == "fiber" else "next_rod_id"
    frame = dataclasses.replace(frame, values={**frame.values, counter: np.array(2**31 - 2)})
    for queue in (lambda e: e.split(0, [0.2, 0.4]), lambda e: e.insert(0, [0, 2, 0], [1, 0, 0], [0.5, 0.6])):
        run = simulate(data, frame)
        queue(run.simulation.events)
        with pytest.raises(RunError, match=r"used up all 2\^31 ids"):
            run.advance(1)


@pytest.mark.parametrize("kind", ["fiber", "chain"])
@pytest.mark.parametrize(
    ("queue", "message"),
    [
        (lambda e: e.split(99, 0.5), "99, which does not exist"),
        (lambda e: e.delete_bodies(0), "body 0, which|need the fibers model"),
        (lambda e: e.insert(1, [0, 0, 0], [1, 0, 0], 1), "a type is unknown"),
        (lambda e: e.insert(0, [0, 0, 0], [1, 1, 0], 1), "not a unit vector"),
        (lambda e: e.insert(0, [0, 0, 0], [1, 0, 0], 1, motor=3), "motor 3, which"),
    ],
)
def test_an_impossible_event_changes_nothing(simulate, kind, queue, message):
    run = simulate(world(kind))
    before = run.frame()
    run.simulation.events.delete(1)
    queue(run.simulation.events)
    with pytest.raises(InputError, match=message):
        run.simulation.apply_events()
    same(before, run.frame())


def test_the_queue_refuses_bad_arrays():
    with pytest.raises(InputError, match=r"move: shift has shape \(2,\)"):
        EventQueue().move(0, [1, 2])
    with pytest.raises(InputError, match="split: abscissa is not finite"):
        EventQueue().split([0, 1], [0.5, np.nan])


@pytest.mark.parametrize("kind", KINDS)
def test_an_end_is_switched_and_then_follows_its_new_state(simulate, kind):
    data = world(kind, time={"step": 0.01})
    data["fibers" if kind == "fiber" else "rods"]["a"]["assembly"] = {"plus": {"shrinking_speed": 2.0}}
    run = simulate(data)
    for state in (SHRINKING, STATIC):
        run.simulation.events.set_ends(site(kind, 0.7)[0], (-1, state))
    run.simulation.apply_events()
    run.simulation.advance(3)
    first, second = filaments(run).values()
    assert (first[3], second[3]) == ((GROWING, SHRINKING), (GROWING, GROWING))
    assert (first[2], second[2]) == pytest.approx((2.4 - 2.0 * 0.03, 2.4))
