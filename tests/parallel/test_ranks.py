import sys
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent
SYSTEMS = ("periodic", "confined", "uneven")


def assert_agree(frame, reference, tolerance):
    for name in ("rod_id", "link_rod", "motor_filament"):
        np.testing.assert_array_equal(frame[name], reference[name])
    for name in ("rod_center", "rod_axis", "rod_length", "motor_position"):
        np.testing.assert_allclose(frame[name], reference[name], atol=tolerance, rtol=0, err_msg=name)
    for name in ("collision_stress", "motor_stress"):
        np.testing.assert_allclose(frame[name], reference[name], atol=1e-3 * abs(reference[name]).max(), err_msg=name)


@pytest.mark.parametrize("system", SYSTEMS)
def test_ranks_agree_to_the_solver_s_tolerance(cyto, mpiexec, frames, system):
    cyto("cyto-init -o first.nc", HERE / f"{system}.toml")
    cyto("cyto-run first.nc -o warm.nc --steps 30")
    cyto("cyto-init warm.nc -o start.nc --set solver.tolerance=1e-9")
    cyto("cyto-run start.nc -o 1.nc --steps 3")
    reference = frames("1.nc")[-1]
    assert len(reference["contact_force"]) > 3 and (reference["motor_filament"] >= 0).all(axis=1).sum() > 10
    for ranks in (2, 3, 4):
        mpiexec(ranks, "cyto-run", "start.nc", "-o", f"{ranks}.nc", "--steps", 3)
        frame = frames(f"{ranks}.nc")[-1]
        assert_agree(frame, reference, 1e-6)
        shares = np.bincount(frame["rod_rank"], minlength=ranks) * ranks / len(frame["rod_rank"])
        assert shares.min() > 0.6


@pytest.mark.parametrize(("system", "ranks"), [("periodic", 3), ("confined", 2)])
def test_resuming_gives_the_unbroken_run_bit_for_bit(cyto, mpiexec, frames, system, ranks):
    """The break comes before a migration, and makes the ranks choose their ghosts at other steps."""
    cyto("cyto-init -o start.nc", HERE / f"{system}.toml")
    mpiexec(ranks, "cyto-run", "start.nc", "-o", "whole.nc", "--steps", 106)
    mpiexec(ranks, "cyto-run", "start.nc", "-o", "broken.nc", "--steps", 57)
    mpiexec(ranks, "cyto-run", "broken.nc", "--resume", "--steps", 106)
    np.testing.assert_equal(frames("broken.nc"), frames("whole.nc"))


def test_a_run_resumes_on_another_number_of_ranks(cyto, mpiexec, frames):
    cyto("cyto-init -o start.nc --set solver.tolerance=1e-9", HERE / "periodic.toml")
    cyto("cyto-run start.nc -o whole.nc --steps 4")
    mpiexec(3, "cyto-run", "start.nc", "-o", "run.nc", "--steps", 2)
    mpiexec(2, "cyto-run", "run.nc", "--resume", "--steps", 3, "--threads", 2)
    cyto("cyto-run run.nc --resume --steps 4")
    assert_agree(frames("run.nc")[-1], frames("whole.nc")[-1], 1e-6)


def test_polymer_and_pool_are_conserved_on_one_and_three_ranks(cyto, mpiexec, frames):
    """Without load or catastrophe the pool drains by a known law, through many splits of the chains' rods."""
    plus = "rods.chains.assembly.plus={growing_force=inf, catastrophe_rate=0}"
    cyto(
        "cyto-init -o start.nc --set contacts.enabled=false --set walls.cell.radius=9 --set",
        plus,
        HERE / "confined.toml",
    )
    cyto("cyto-run start.nc -o 1.nc --steps 45")
    mpiexec(3, "cyto-run", "start.nc", "-o", "3.nc", "--steps", 45)
    for name in ("1.nc", "3.nc"):
        lengths = frames(name)[-1]["rod_length"]
        assert len(lengths) > 40 * 4
        assert 40 - lengths.sum() == pytest.approx((40 - 24) * (1 - 40 * 12e-3 / 40) ** 45, rel=1e-10)


def test_more_ranks_than_rods(cyto, mpiexec, frames, tmp_path):
    (tmp_path / "one.toml").write_text("[rods.a]\ncount = 1\n")
    cyto("cyto-init one.toml -o start.nc")
    cyto("cyto-run start.nc -o 1.nc --steps 102")
    mpiexec(3, "cyto-run", "start.nc", "-o", "3.nc", "--steps", 102)
    assert_agree(frames("3.nc")[-1], frames("1.nc")[-1], 0)


def test_an_error_on_all_ranks_is_one_message(cyto, mpiexec):
    cyto("cyto-init -o start.nc", HERE / "periodic.toml")
    result = mpiexec(3, "cyto-run", "start.nc", "-o", "run.nc", "--set", "solver.max_iterations=1", status=1)
    assert result.stderr.count("error:") == 1 and "did not converge" in result.stderr and not result.stdout


def test_an_error_on_one_rank_ends_them_all(cyto, mpiexec, tmp_path):
    """One rank is started in a folder without the input."""
    cyto("cyto-init -o start.nc", HERE / "periodic.toml")
    (tmp_path / "elsewhere").mkdir()
    command = ["cyto-run", "start.nc", "-o", "run.nc", "--until", 1000]
    result = mpiexec(1, *command, ":", "-n", 1, "-wdir", tmp_path / "elsewhere", *command, status=2)
    assert result.stderr.count("error:") == 1 and "rank 1: start.nc" in result.stderr


def test_without_the_mpi_extra_nothing_runs(cyto, mpiexec, tmp_path):
    cyto("cyto-init -o start.nc", HERE / "periodic.toml")
    without = "import sys; sys.modules['petsc4py'] = None; from cyto_tools.cli.run import main; main()"
    result = mpiexec(2, sys.executable, "-c", without, "start.nc", "-o", "run.nc", status=2)
    assert result.stderr.count("cyto-tools[mpi]") == 1 and not (tmp_path / "run.nc").exists()


def test_a_fast_rod_is_stopped_by_one_on_a_distant_rank(cyto, mpiexec, frames, tmp_path):
    """It crosses far more than the layer of ghosts in one step."""
    (tmp_path / "two.toml").write_text(
        "medium.brownian = false\nbox.periodic = [false, false, false]\n"
        "rods.still = { count = 1, length = 0, mobile = false, place = { region = 'point', center = [3, 0, 0] } }\n"
        "rods.fast = { count = 1, length = 0, force = [100, 0, 0], place.region = 'point' }\n"
    )
    cyto("cyto-init two.toml -o start.nc")
    mpiexec(2, "cyto-run", "start.nc", "-o", "run.nc", "--steps", 2)
    last = frames("run.nc")[-1]
    assert sorted(last["rod_rank"]) == [0, 1]
    assert last["rod_center"][1, 0] == pytest.approx(3 - 0.025, abs=0.0025)


def test_the_shipped_cell_runs_on_two_ranks(cyto, mpiexec, frames):
    cyto("cyto-init cell -o start.nc")
    mpiexec(2, "cyto-run", "start.nc", "-o", "run.nc", "--steps", 30)
    first, last = frames("run.nc")
    assert last["rod_length"].sum() > first["rod_length"].sum() + 0.5 and (last["motor_filament"] >= 0).any()


@pytest.mark.validate
@pytest.mark.parametrize("system", SYSTEMS)
def test_ranks_agree_statistically_over_many_steps(cyto, mpiexec, frames, system):
    """Chaos parts the runs within a few dozen steps; ten blocks of each give its standard error."""
    means, errors = [], []
    for ranks in (1, 2, 3, 4):
        cyto("cyto-init -fo start.nc", HERE / f"{system}.toml")
        step = 1e-3 if system == "confined" else 1e-4
        mpiexec(ranks, "cyto-run", "start.nc", "-fo", "run.nc", "--steps", 360, "--save-every", 30 * step)
        blocks = [
            [np.trace(one["collision_stress"]), np.trace(one["motor_stress"]), np.sum(one["motor_filament"] >= 0)]
            for one in frames("run.nc")[3:]
        ]
        means.append(np.mean(blocks, axis=0))
        errors.append(np.std(blocks, axis=0, ddof=1) / np.sqrt(len(blocks)))
    print(system, np.round(means, 3).tolist(), np.round(errors[0], 3))
    assert (np.abs(means[1:] - means[0]) <= 4 * np.hypot(errors[1:], errors[0])).all(), (means, errors)


@pytest.mark.validate
def test_memory_is_flat_over_ten_thousand_steps(cyto, mpiexec, tmp_path):
    (tmp_path / "small.toml").write_text(
        "[box]\nhigh = [3, 0.8, 0.8]\n[rods.a]\ncount = 80\n[motors.k]\npreset = 'kinesin-5'\ncount = 100\n"
    )
    cyto("cyto-init small.toml -o start.nc")
    peak = (  # in one write, or the ranks' numbers can run together
        "import atexit, os, resource; from cyto_tools.cli.run import main\n"
        "atexit.register(lambda: os.write(1, b'%d ' % resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)); main()"
    )
    short, long = (
        sorted(
            map(
                int,
                mpiexec(2, sys.executable, "-c", peak, "start.nc", "-fo", "run.nc", "--steps", steps).stdout.split(),
            )
        )
        for steps in (1000, 10_000)
    )
    print(f"peak kB per rank after 1,000 and 10,000 steps: {short}, {long}")
    assert len(short) == len(long) == 2
    np.testing.assert_allclose(long, short, atol=2048)
