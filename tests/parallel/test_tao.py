import sys
from pathlib import Path

import numpy as np
import pytest

SYSTEM = Path(__file__).parent / "periodic.toml"
# One start of PETSc serves all types.
EACH_TYPE = """
from cyto_tools.cli.run import main
from cyto_tools.parallel.launch import join_ranks
join_ranks("")
from petsc4py import PETSc
from cyto_tools.parallel.tao import BOUNDED_TYPES
for name in BOUNDED_TYPES:
    PETSc.Options()["tao_type"] = name
    main(["start.nc", "-qo", f"{name}.nc", "--steps", "1"], standalone_mode=False)
"""


@pytest.fixture
def reference(cyto, frames):
    cyto("cyto-init -o first.nc --set contacts.max_overlap=inf", SYSTEM)
    cyto("cyto-run first.nc -o warm.nc --steps 20")
    cyto("cyto-init warm.nc -o start.nc --set solver.tolerance=1e-7")
    cyto("cyto-run start.nc -o own.nc --steps 1")
    return frames("own.nc")[-1]


def test_all_of_tao_s_bounded_types_give_our_forces(mpiexec, frames, reference, tmp_path):
    mpiexec(2, sys.executable, "-c", EACH_TYPE)
    results = {path.stem for path in tmp_path.glob("*.nc")} - {"first", "warm", "start", "own"}
    assert results >= {"blmvm", "bqnls", "bncg", "tron", "gpcg", "bnls", "bntr"}
    for name in results:
        frame = frames(f"{name}.nc")[-1]
        assert 0 < frame["solver_residual"] <= 1e-7 and frame["solver_iterations"] != reference["solver_iterations"]
        np.testing.assert_allclose(frame["motor_force"], reference["motor_force"], atol=1e-3, err_msg=name)
        np.testing.assert_allclose(frame["rod_center"], reference["rod_center"], atol=2e-6, err_msg=name)


def test_options_work_on_one_rank_without_a_launcher(shell, frames, reference):
    result = shell("cyto-run start.nc -o run.nc --steps 1 --petsc '-tao_type blmvm -tao_monitor -tao_moniter'")
    assert result.stdout.count("Function value") > 10
    assert "has not used the option -tao_moniter" in result.stderr
    np.testing.assert_allclose(frames("run.nc")[-1]["rod_center"], reference["rod_center"], atol=2e-6)


@pytest.mark.parametrize("method", ["cg", "bbpgd"])
def test_our_own_methods_are_hosted_and_monitored(mpiexec, frames, reference, method):
    options = {"PETSC_OPTIONS": "-tao_monitor -tao_converged_reason"}
    arguments = ["start.nc", "-o", "run.nc", "--steps", 1, "--set", f"solver.method={method}"]
    lines = mpiexec(2, "cyto-run", *arguments, env=options).stdout.splitlines()
    frame = frames("run.nc")[-1]
    assert len(lines) == frame["solver_iterations"] + 2 and "CONVERGED" in lines[-1]
    objectives = [float(line.split("value:")[1].split(",")[0]) for line in lines[:-1]]
    assert objectives[-1] == pytest.approx(min(objectives)) and objectives[-1] < objectives[0]
    np.testing.assert_allclose(frame["rod_center"], reference["rod_center"], atol=2e-6)


@pytest.mark.parametrize(("options", "cause"), [("-tao_type lmvm", "bounds"), ("-tao_gatol 1e-3", "solver.tolerance")])
def test_options_that_would_mislead_are_refused(cyto, shell, tmp_path, options, cause):
    cyto("cyto-init -o start.nc", SYSTEM)
    assert cause in shell(f"cyto-run start.nc -o run.nc --petsc '{options}'", status=2).stderr
    assert not (tmp_path / "run.nc").exists()
