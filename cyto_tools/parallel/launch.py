"""Finds out whether this process is one of several, without loading MPI when it is not."""

from __future__ import annotations

import os
import sys
import time
from typing import NoReturn

from cyto_tools.base.errors import InputError
from cyto_tools.parallel.communicator import Communicator, SingleProcess

SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")


def join_ranks(petsc_options: str | None) -> Communicator:
    """Under a launcher, or where options are meant for TAO, MPI ranks with PETSc; otherwise this process alone."""
    launched = _first_number(SIZE_VARIABLES, 1)
    wants_tao = petsc_options is not None or "-tao_" in os.environ.get("PETSC_OPTIONS", "")
    if launched == 1 and not wants_tao and "PMIX_RANK" not in os.environ:
        return SingleProcess()
    try:
        from cyto_tools.parallel.mpi import start

        comm = start(petsc_options or "")
    except (ImportError, RuntimeError) as error:
        if launched == 1 and not wants_tao and not _first_number(RANK_VARIABLES, 0):
            return SingleProcess()
        need = f"started as {launched} processes" if launched > 1 else "PETSc's options are given"
        cause = str(error).partition("\n")[0]
        _refuse(f"{need}, but MPI and PETSc cannot be loaded ({cause}); install cyto-tools[mpi], see docs/clusters.md")
    if launched > 1 and comm.size == 1:
        _refuse(f"started as {launched} processes that MPI cannot join; use the launcher of the MPI that mpi4py loads")
    return comm


def abort_comm(comm: Communicator, error: Exception) -> NoReturn:
    """End all ranks with one message, whether this rank alone has failed or all of them."""
    from cyto_tools.parallel.mpi import MpiCommunicator

    assert isinstance(comm, MpiCommunicator)
    comm.fail(error)


def _first_number(names: tuple[str, ...], otherwise: int) -> int:
    return next((int(value) for name in names if (value := os.environ.get(name, "")).isdecimal()), otherwise)


def _refuse(message: str) -> NoReturn:
    if _first_number(RANK_VARIABLES, 0):
        time.sleep(1)  # the launcher may end the first process as soon as another fails
        sys.exit(InputError.exit_status)
    raise InputError(message)
