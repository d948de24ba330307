import os
import subprocess

import numpy as np
import pytest

from cyto_tools import open_run

# More ranks than cores: a waiting rank must give way.
GENTLE = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "64",
    "OMP_NUM_THREADS": "1",
}


@pytest.fixture
def mpiexec(tmp_path):
    """`mpiexec(2, "cyto-run", ...)` in `tmp_path`."""

    def launch(ranks, *command, status=0, env=None):
        process = subprocess.Popen(
            ["mpiexec", "-n", str(ranks), *map(str, command)],
            cwd=tmp_path,
            env=os.environ | GENTLE | (env or {}),
            text=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        try:
            output, errors = process.communicate(timeout=3000)
        finally:
            process.terminate()
        assert process.returncode == status, errors
        return subprocess.CompletedProcess(command, status, output, errors)

    return launch


@pytest.fixture
def frames(tmp_path):
    """All that a run file holds but its timings: per frame, a dict by `table_column` or by value."""

    def read(name):
        with open_run(tmp_path / name) as run:
            return [
                {key: np.array(value) for key, value in frame.values.items() if not key.startswith("seconds")}
                | {
                    f"{name}_{key}": column
                    for name, table in frame.tables.items()
                    for key, column in table.read().items()
                }
                for frame in run
            ]

    return read
