"""Traps and links between sites, in both filament models, against closed forms."""

import numpy as np
import pytest

from cyto_tools import analyze
from cyto_tools.base.errors import InputError
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.write import to_toml

both = pytest.mark.parametrize("model", ["rods", "fibers"])
VISCOSITY, RIGIDITY, KT = 0.3, 2.4, 0.0042
OPEN = {"low": [-10] * 3, "high": [10] * 3, "periodic": [False] * 3}
PERIODIC = {"low": [0] * 3, "high": [2] * 3}


def at(*centers):
    return {"region": "list", "positions": [*centers], "orientation": "aligned", "direction": [1, 0, 0]}


def scenario(model, step, box=OPEN, brownian=False, **tables):
    data = {"model": model, "time": {"step": step}, "box": box, **tables}
    data["medium"] = {"viscosity": VISCOSITY, "kT": KT, "brownian": brownian}
    if model == "rods":
        data |= {"contacts": {"enabled": False}, "solver": {"tolerance": 1e-8}}
        data["links"] = {"j": {"rigidity": RIGIDITY}} | data.get("links", {})
    return data


def filaments(model, step, *centers, segments=12, weight=0.0, more=None, **tables):
    """Filaments `a` of 3 um along x, under a weight per length along -z."""
    kind = {"count": len(centers), "length": 3.0, "place": at(*centers), **(more or {})}
    if model == "rods":
        kind |= {"segments": segments, "link": "j", "force": [0, 0, -weight * 3 / segments]}
    else:
        kind = {"segmentation": 3 / segments, "rigidity": RIGIDITY, "force": [0, 0, -weight]} | kind
    return scenario(model, step, **{model: {"a": kind}}, **tables)


def beads(model, *centers, force=0.0):
    """The name of their table, and beads of radius 0.25 um under a force along x."""
    kind = {"count": len(centers), "place": at(*centers), "force": [force, 0, 0]}
    return ("rods", kind | {"length": 0, "diameter": 0.5}) if model == "rods" else ("bodies", kind | {"radius": 0.25})


def bead_centers(frame):
    return frame.tables["rod"].read()["center"] if "rod" in frame.tables else frame.tables["point"].read()["position"]


def links_of(frame):
    return frame.tables["site_link" if "rod" in frame.tables else "link"].read()


def ends(run):
    """The minus and the plus end of the only filament."""
    points = run.snapshot().filaments.points
    return points[points[:, 0].argmin()], points[points[:, 0].argmax()]


@pytest.mark.parametrize("stiffness", [np.inf, 40.0])
@both
def test_a_moving_trap_feels_the_drag_of_what_it_pulls(simulate, model, stiffness):
    traps = {"t": {model: "a", "end": "plus", "stiffness": stiffness, "velocity": [0.7, 0, 0]}}
    run = simulate(filaments(model, 0.02, [0, 0, 0], segments=1 if model == "rods" else 6, traps=traps))
    trap = run.advance(40).tables["trap"].read()
    rod, fiber = 4 / (2 * np.log(3 / 0.0125) - 1), 3 / (np.log(3 / 0.025) + 0.32)
    force = 0.7 * np.pi * VISCOSITY * 3 * (rod if model == "rods" else fiber)
    np.testing.assert_allclose(trap["force"], [[force, 0, 0]], atol=1e-3 * force)
    np.testing.assert_allclose(trap["position"], [[1.5 + 0.7 * 0.8, 0, 0]], atol=1e-12)
    assert ends(run)[1][0] == pytest.approx(1.5 + 0.7 * 0.78 - force / stiffness, abs=2e-5)  # where the step found it


@pytest.mark.parametrize("end", ["minus", "plus"])
def test_a_clamped_fiber_sags_as_a_beam_and_as_a_chain_of_rods(simulate, end):
    found = {}
    for model in ("rods", "fibers"):
        traps = {"t": {model: "a", "clamp": True, "end": end}}
        run = simulate(filaments(model, 0.5, [0, 0, 0], segments=24, weight=0.004, traps=traps))
        trap = run.advance(60).tables["trap"].read()
        held, tip = ends(run)[:: 1 if end == "minus" else -1]
        assert abs(held[2]) < 1e-6
        np.testing.assert_allclose(trap["force"], [[0, 0, 0.012]], atol=3e-5)
        found[model] = -tip[2], trap["bending_force"][0, 2] * 0.0625 * (1 if end == "minus" else -1)
    beam = 0.004 * 3**4 / (8 * RIGIDITY), 0.004 * 3**2 / 2
    assert found["rods"] == pytest.approx(beam, rel=0.01)
    # A fiber's ends bear as much of the weight as its other points, which makes it sag by 1 / (3 x 25) more.
    assert found["fibers"] == pytest.approx(beam, rel=0.02)
    assert found["fibers"] == pytest.approx(found["rods"], rel=0.02)


def test_a_clamp_holds_the_first_segment_of_a_limp_fiber(simulate):
    traps = {"t": {"fibers": "a", "clamp": True}}
    run = simulate(filaments("fibers", 0.1, [0, 0, 0], segments=3, weight=0.5, more={"rigidity": 0}, traps=traps))
    points = run.advance(300).tables["vertex"].read()["position"]
    np.testing.assert_allclose(points, [[-1.5, 0, 0], [-0.5, 0, 0], [-0.5, 0, -1], [-0.5, 0, -2]], atol=0.02)
    assert abs(points[1, 2]) < 1e-5


@pytest.mark.parametrize("step", [0.02, 5.0])
@both
def test_a_trapped_bead_has_the_variance_kT_over_stiffness_at_any_step(simulate, model, step):
    table, kind = beads(model, *[[0, 0, 0]] * 500)
    run = simulate(
        scenario(model, step, brownian=True, **{table: {"b": kind}}, traps={"t": {table: "b", "stiffness": 30}})
    )
    run.advance(10)
    assert np.var([bead_centers(run.advance(4)) for _ in range(8)]) == pytest.approx(KT / 30, rel=0.04)


def test_a_pin_holds_a_brownian_fiber(simulate):
    run = simulate(filaments("fibers", 1e-3, [0, 0, 0], brownian=True, traps={"t": {"fibers": "a"}}))
    run.advance(200)
    held, tip = ends(run)
    assert np.abs(held[1:]).max() < 1e-4 < 0.005 < np.abs(tip - [1.5, 0, 0]).max()
    # Restoring the segments' lengths after the solve draws the end in, by 1.4e-4 um on average and 5e-4 at most.
    assert abs(held[0] + 1.5) < 1e-3


@pytest.mark.parametrize("by", ["trap", "link", "link across a face"])
@both
def test_a_spring_stretched_past_half_the_period_keeps_pulling(simulate, model, by):
    table, kind = beads(model, [0.1, 1, 1], force=1.5)
    link = {"first": {"on": "b"}, "stiffness": 1} | ({"anchors": [[1.9, 1, 1]]} if "face" in by else {})
    hold = {"traps": {"t": {table: "b", "stiffness": 1}}} if by == "trap" else {"links": {"l": link}}
    data = scenario(model, 0.5, PERIODIC, **{table: {"b": kind}}, **hold)
    frame = simulate(data, simulate(data).advance(10)).advance(50)
    assert bead_centers(frame)[0, 0] == pytest.approx(1.4 if "face" in by else 1.6, abs=1e-4)


def test_a_chain_s_spring_keeps_its_image(simulate):
    rods = {"b": beads("rods", [1, 1, 1], force=1.5)[1] | {"segments": 2, "link": "s"}}
    data = scenario(
        "rods", 0.5, PERIODIC, rods=rods, links={"s": {"kind": "spring", "stiffness": 1}}, traps={"t": {"rods": "b"}}
    )
    assert np.ptp(bead_centers(simulate(data).advance(60))[:, 0]) == pytest.approx(0.5 + 1.5, abs=1e-4)


@pytest.mark.parametrize("rest_length", [0, 0.4])
@both
def test_a_link_between_beads_obeys_hooke_across_a_periodic_face(simulate, model, rest_length):
    (table, held), (_, pulled) = beads(model, [1.8, 1, 1]), beads(model, [0.4, 1, 1], force=3.0)
    link = {"first": {"on": "held"}, "second": {"on": "pulled"}, "stiffness": 2.5, "rest_length": rest_length}
    data = scenario(
        model,
        0.5,
        PERIODIC,
        **{table: {"held": held, "pulled": pulled}},
        links={"l": link},
        traps={"t": {table: "held"}},
    )
    frame = simulate(data).advance(40)
    np.testing.assert_allclose(bead_centers(frame)[:, 0], [1.8, -0.2 + rest_length + 1.2], atol=1e-4)
    np.testing.assert_allclose(links_of(frame)["force"], [[3, 0, 0]], atol=1e-3)
    np.testing.assert_allclose(frame.tables["trap"].read()["force"], [[-3, 0, 0]], atol=1e-3)


@pytest.mark.parametrize("segments", [1, 7])
@both
def test_two_links_share_a_weight_by_the_law_of_the_lever(simulate, model, segments):
    links = {
        "near": {"first": {"on": "a", "end": "center", "distance": -0.4}},
        "far": {"first": {"on": "a", "end": "plus", "distance": 0.3}},
    }
    found = links_of(
        simulate(filaments(model, 0.5, [0, 0, 0], segments=segments, weight=0.02, links=links)).advance(20)
    )
    np.testing.assert_allclose(found["anchor"][:, 0], [-0.4, 1.2], atol=1e-12)
    np.testing.assert_allclose(found["force"][:, 2], [0.045, 0.015], rtol=2e-3)


@pytest.mark.parametrize("segments", [1, 6])
@both
def test_a_site_moves_with_the_growing_end_that_it_is_measured_from(simulate, model, segments):
    """So the filament is pushed backward, through several new segments."""
    links = {"l": {"first": {"on": "a", "end": "plus", "distance": 0.3}, "stiffness": 1e4}}
    more = {"assembly": {"plus": {"growing_speed": 1.0}}}
    run = simulate(filaments(model, 0.01, [0, 0, 0], segments=segments, more=more, links=links))
    run.advance(200)
    np.testing.assert_allclose([end[0] for end in ends(run)], [-3.5, 1.5], atol=0.011)


@both
def test_links_and_traps_go_with_their_filament(simulate, model):
    more = {"assembly": {"min_length": 2.0, "plus": {"shrinking_speed": 2.0, "start": "shrinking"}}}
    data = filaments(
        model,
        0.01,
        [0, 0, 0],
        segments=4,
        more=more,
        links={"l": {"first": {"on": "a", "distance": 2.9}}},
        traps={"t": {model: "a"}},
    )
    run = simulate(data)
    for steps, left in ((40, 1), (20, 0), (2, 0)):
        frame = run.advance(steps)
        assert len(links_of(frame)["type"]) == len(frame.tables["trap"]) == left


@both
def test_springs_of_no_stiffness_give_no_force(simulate, model):
    links = {"l": {"first": {"on": "a"}, "stiffness": 0, "rest_length": 0.2}}
    motors = {
        "m": {
            "law": "range",
            "count": 60,
            "stiffness": 0,
            "binding_rate": 1e3,
            "binding_range": 0.1,
            "place": {"region": "point"},
        }
    }
    keys = {"segments": 2, "weight": 0.01, "brownian": True}
    pair = [0, 0.03, 0], [0, -0.03, 0]
    held = filaments(model, 1e-3, *pair, **keys, links=links, motors=motors, traps={"t": {model: "a", "stiffness": 0}})
    slack, free = simulate(held), simulate(filaments(model, 1e-3, *pair, **keys))
    frame, _ = slack.advance(20), free.advance(20)
    tethers = frame.tables["motor"].read()
    assert (tethers["filament"] >= 0).all(axis=1).any()
    for table in (tethers, links_of(frame), frame.tables["trap"].read()):
        assert not table["force"].any()
    np.testing.assert_allclose(slack.snapshot().filaments.points, free.snapshot().filaments.points, atol=1e-6)


def test_a_link_within_one_rod_moves_nothing(simulate):
    links = {"l": {"first": {"on": "a"}, "second": {"on": "a", "end": "plus"}, "stiffness": 2, "rest_length": 1}}
    run = simulate(filaments("rods", 0.1, [0, 0, 0], segments=1, links=links))
    np.testing.assert_allclose(links_of(run.advance(5))["force"], [[4, 0, 0]], atol=1e-5)
    np.testing.assert_allclose(ends(run), [[-1.5, 0, 0], [1.5, 0, 0]], atol=1e-6)


@both
def test_threads_and_resuming_change_no_bit_and_the_traps_are_read_out(cyto, contents, tmp_path, model):
    sites = {
        "first": {"on": "a", "end": "plus", "distance": 0.2, "stride": 2},
        "second": {"on": "a", "index": 1, "stride": 2, "distance": 1},
    }
    data = filaments(
        model,
        1e-3,
        *([0, 0.1 * k, 0] for k in range(200)),
        box=PERIODIC,
        brownian=True,
        more={"assembly": {"plus": {"growing_speed": 12.0}}},
        links={"l": {"count": 100, "stiffness": 5, **sites}},
        traps={"t": {model: "a", "clamp": True, "velocity": [0, 0, 2]}},
    )
    (tmp_path / "held.toml").write_text(to_toml(validate(data | {"solver": {}}, "test")))
    cyto("cyto-init held.toml -o run.nc")
    cyto("cyto-run run.nc -o whole.nc --steps 24 --threads 1")
    for steps in (7, 24):
        cyto(f"cyto-run run.nc --resume --steps {steps} --threads 2")
    assert contents("run.nc") == contents("whole.nc")
    first, last = (analyze("traps", "run.nc", index) for index in (0, -1))
    np.testing.assert_allclose(last["z"] - first["z"], np.full(200, 0.048))
    assert last["force_z"].mean() > 0


@pytest.mark.parametrize(
    ("model", "tables", "message"),
    [
        ("fibers", {"traps": {"t": {"fibers": "x"}}}, r"traps.t.fibers must name one of the \[fibers\]: a"),
        ("fibers", {"traps": {"t": {"bodies": "b", "clamp": True}}}, "a body has no end"),
        ("fibers", {"traps": {"t": {"bodies": "b", "fibers": "a"}}}, "not both"),
        ("rods", {"traps": {"t": {"rods": "a", "stiffness": -1}}}, "stiffness"),
        ("rods", {"links": {"l": {"first": {"on": "x"}}}}, r"links.l.first.on must name one of the \[rods\]: a"),
        ("rods", {"links": {"l": {"first": {"on": "a", "point": 1}}}}, "a rod has no point"),
        ("rods", {"links": {"l": {"first": {"on": "a", "index": 1}}}}, "reaches index 1 of a, but there are 1"),
        ("rods", {"links": {"l": {"first": {"on": "a"}, "gap": 0.1}}}, "rest_length in place of a gap"),
        ("rods", {"links": {"l": {"rest_length": 0.1}}}, "rest_length is for links between sites"),
        ("rods", {"links": {"j": {"first": {"on": "a"}}}}, "rods.a.link cannot name links.j"),
    ],
)
def test_bad_keys_are_refused(simulate, model, tables, message):
    with pytest.raises(InputError, match=message):
        simulate(filaments(model, 0.1, [0, 0, 0], **tables))


@pytest.mark.parametrize("segments", [1, 5])
@both
def test_a_cut_leaves_each_link_and_trap_at_its_place(simulate, model, segments):
    """From 1.0 to 1.16 um is cut out. A link that had slipped would pull."""
    sites = [("minus", 0.5), ("minus", 2.5), ("plus", 2.2), ("center", 0.3), ("minus", 1.1)]
    links = {str(k): {"first": {"on": "a", "end": end, "distance": far}} for k, (end, far) in enumerate(sites)}
    traps = {end: {model: "a", "end": end, "stiffness": 3} for end in ("minus", "plus")}
    run = simulate(filaments(model, 0.1, [0, 0, 0], segments=segments, links=links, traps=traps))
    in_second_rod = model == "rods" and segments > 1
    run.simulation.events.split(int(in_second_rod), 1.08 - 0.6 * in_second_rod, width=0.16)
    frame = run.advance(3)
    links, traps = links_of(frame), frame.tables["trap"].read()
    assert (links["holds"][:, 0] > 0).tolist() == [False, True, False, True]
    assert len(set(traps["rod"])) == 2
    assert max(np.abs(links["force"]).max(), np.abs(traps["force"]).max()) < 1e-4


@both
def test_changes_add_links_and_move_their_sites(simulate, model):
    data = filaments(model, 0.5, [0, 0, 0], [0, 1, 0], links={"l": {"first": {"on": "a"}}})
    data["changes"] = [{"time": 1, "set": {"links.l.count": 2}}, {"time": 2, "set": {"links.l.first.distance": 0.7}}]
    run = simulate(data)
    np.testing.assert_allclose(links_of(run.advance(20))["anchor"], [[-1.5, 0, 0], [-1.5, 1, 0]], atol=1e-9)
    np.testing.assert_allclose([end[0] for end in ends(run)], [-2.2, 0.8], atol=1e-4)


@both
def test_a_clamp_in_a_plane_pushes_a_filament_at_the_load_of_its_drag(simulate, model):
    """Sideways, so that the clamp's torque is that force at half the length."""
    traps = {"t": {model: "a", "clamp": True, "velocity": [0, 0.01, 0]}}
    run = simulate(filaments(model, 1.0, [0, 0, 0], box=OPEN | {"planar": True}, traps=traps))
    trap = run.advance(60).tables["trap"].read()
    assert trap["force"][0, 1] > 0.01 and not trap["force"][0, 2]
    assert trap["bending_force"][0, 1] * 0.125 == pytest.approx(trap["force"][0, 1] * 1.5, rel=2e-3)


def test_a_trap_goes_with_its_body_and_the_others_keep_theirs(simulate):
    _, kind = beads("fibers", [0, 0, 0], [0, 1, 0], force=1.5)
    run = simulate(scenario("fibers", 0.5, bodies={"b": kind}, traps={"t": {"bodies": "b", "stiffness": 3}}))
    run.simulation.events.delete_bodies(0)
    frame = run.advance(30)
    assert frame.tables["trap"].read()["rod"].tolist() == [1]
    np.testing.assert_allclose(bead_centers(frame), [[0.5, 1, 0]], atol=1e-5)


def test_a_rigid_link_bends_a_chain_into_a_bow(simulate):
    """Between the ends of an elastica whose chord is 0.9 of its length, the force is 1.053 times Euler's load."""
    link = {"first": {"on": "a"}, "second": {"on": "a", "end": "plus"}, "rest_length": 2.99}
    data = filaments("rods", 0.01, [0, 0, 0], segments=24, links={"l": link | {"stiffness": 0}})
    data["links"]["push"] = {"first": {"on": "a", "end": "center"}, "anchors": [[0, 1, 0]], "stiffness": 1}
    data["changes"] = [{"time": 0.2, "set": {"links.push.stiffness": 0, "links.l.stiffness": np.inf}}]
    data["changes"] += [{"time": 0.2 + 0.02 * k, "set": {"links.l.rest_length": 3 - 0.03 * k}} for k in range(1, 11)]
    run = simulate(data)
    force = np.linalg.norm(links_of(run.advance(200))["force"][0])
    assert np.linalg.norm(np.subtract(*ends(run))) == pytest.approx(2.7, abs=1e-5)
    assert force == pytest.approx(1.053 * np.pi**2 * RIGIDITY / 9, rel=0.005)
