"""The paper's figures, reference solutions of its equations, and real recordings."""

import io

import numpy as np
import pytest

from cyto_tools import open_run
from cyto_tools.analysis.core.driver import analyze
from cyto_tools.base.errors import InputError
from cyto_tools.formats.recording import with_recording

GAITS = {
    "crawl": "worm-crawl",
    "swim": "worm-swim",
    "sigma05": "worm-crawl --set medium.index=0.5 --set gait.wavenumber=1.25 --set gait.period=1",
    "turn": "worm-turn",
}


def read_csv(source):
    return np.loadtxt(source, delimiter=",", skiprows=1, ndmin=2)


@pytest.fixture
def run(cyto):
    def run(arguments, *more):
        cyto(f"cyto-init -o start.nc {arguments}", *more)
        cyto("cyto-run start.nc -o run.nc")
        return read_csv(io.StringIO(cyto("cyto-analyze track run.nc").stdout))

    return run


@pytest.fixture
def recordings(shared):
    return shared / "data/worm/recordings"


@pytest.mark.parametrize("gait", GAITS)
def test_gaits_stay_within_a_micrometre_of_the_reference(run, shared, gait):
    track, reference = run(GAITS[gait]), read_csv(shared / f"data/worm/reference/{gait}_ode.csv")
    np.testing.assert_allclose(track[:, 0], reference[:, 0], atol=1e-9)
    assert np.hypot(*(track - reference)[:, 1:3].T).max() < 1e-3
    # The reference's control lags by 0.5 ms, and so do its angles.
    with open_run("run.nc") as run_file:
        lagged = track[:, 3:] - 0.0005 * np.array([frame.values["spin"] for frame in run_file])
    assert np.abs(lagged - reference[:, 3:]).max() < 1e-3


def test_a_tabulated_gait_gives_the_same_track(run, shared):
    folder = shared / "data/worm/reference"
    drags = "--set medium.normal_drag=1.28e6 --set medium.tangential_drag=3.2e4"
    track = run(f"worm-crawl {drags} --kymogram", folder / "turn_kymogram.csv")
    assert np.hypot(*(track - read_csv(folder / "turn_ode.csv"))[:, 1:3].T).max() < 1e-3


def test_the_crawl_has_the_papers_speed(run):
    run("worm-crawl")
    assert round(analyze("speed", "run.nc", frames=-1)["mean_speed"][0], 3) == 0.208


@pytest.mark.parametrize(
    ("scenario", "grid", "best"),
    [
        ("worm-swim", "--wavenumbers 0.55,0.75,0.05 --periods 0.3,0.5,0.1", (0.65, 0.4)),
        ("worm-crawl", "--wavenumbers 1.8,2.05,0.05 --periods 0.7,0.9,0.1", (1.9, 0.8)),
        pytest.param("worm-swim", "", (0.65, 0.4), marks=pytest.mark.validate),
        pytest.param("worm-crawl", "", (1.9, 0.8), marks=pytest.mark.validate),
    ],
)
def test_the_best_gaits_are_the_papers(cyto, scenario, grid, best):
    cyto(f"cyto-init {scenario} -o start.nc")
    (row,) = read_csv(io.StringIO(cyto(f"cyto-analyze sweep start.nc --best {grid}").stdout))
    assert tuple(row[1:3]) == best


def test_the_omega_turn_follows_the_filmed_worm(run, recordings):
    track = run("worm-turn --set start.heading=2.70176968 --kymogram", recordings / "omega_turn_kymogram.csv")
    filmed = read_csv(recordings / "omega_turn_measured_track.csv")
    assert np.sqrt(((track[:, 1:3] - filmed[:, 1:3]) ** 2).sum(axis=1).mean()) < 0.2
    assert list(analyze("bouts", "run.nc")["behavior"]) == ["forward", "backward", "turn", "forward"]


def test_the_delta_turn_has_the_other_sign(run, recordings):
    keys = "--set start.heading=-0.09424778 --set kymogram.sign=-1 --set kymogram.interpolation=hold"
    track = run(f"worm-turn {keys} --kymogram", recordings / "delta_turn_kymogram.csv")
    assert np.hypot(*(track - read_csv(recordings / "delta_turn_elegansbot_output.csv"))[:, 1:3].T).max() < 0.05
    bouts = analyze("bouts", "run.nc", side="positive")
    assert list(bouts["behavior"]) == ["forward", "backward", "forward", "turn", "forward"]


def test_a_trackers_recording_travels_as_far_as_its_worm(run, recordings):
    track = run("worm-turn --kymogram", recordings / "ocr3_off_food.wcon")
    tracked = read_csv(recordings / "ocr3_off_food_kymogram_track.csv")
    np.testing.assert_allclose(track[0, 1:3], tracked[0, 1:3], atol=1e-3)
    np.testing.assert_allclose(-np.diff(track[0, 3:]), tracked[0, 5:], atol=1e-4)
    travel = [np.linalg.norm(table[-1, 1:3] - table[0, 1:3]) for table in (track, tracked)]
    assert travel[0] == pytest.approx(travel[1], rel=0.05)


def test_each_wcon_example_is_read_or_refused_for_what_it_lacks(recordings):
    folder = recordings / "wcon-format-tests/tests"
    causes = "takes midlines of three or more points|choose one with --set kymogram.worm|holds no animals"
    examples = sorted([*folder.rglob("*.wcon"), *folder.rglob("*.zip")])
    assert len(examples) > 120
    for example in examples:
        with pytest.raises(InputError, match=causes):
            with_recording({"model": "worm"}, example)
    for name in ("intermediate.wcon", "intermediatezipped.wcon.zip"):
        data, _ = with_recording({"model": "worm", "kymogram": {"worm": 1}}, folder / name)
        assert data["body"]["length"] == pytest.approx(4 * np.hypot(0.3, 0.2))
