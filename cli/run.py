"""cyto-run: advance a run file's state in time."""

from __future__ import annotations

import logging
import math
import os
import shlex
from typing import TYPE_CHECKING, Any

import click

from cyto_tools.base.errors import InputError
from cyto_tools.base.output import check_is_not_input, check_output, is_stream
from cyto_tools.cli.common import (
    CytoCommand,
    as_failure,
    command_line,
    force_option,
    importing,
    log,
    quiet_option,
    set_option,
    settings_from,
    text_output,
    version_option,
)
from cyto_tools.runner.stopping import StopRequest, parse_duration

if TYPE_CHECKING:
    from cyto_tools.parallel.communicator import Communicator
    from cyto_tools.runner.jobs import Outcome

CAN_BE_RESUMED = 75


@click.command("cyto-run", cls=CytoCommand)
@click.argument("file", type=click.Path())
@click.option("-o", "--output", type=click.Path(), metavar="FILE", help="Where to write; otherwise standard output.")
@click.option("--resume", is_flag=True, help="Go on in FILE itself. With --force, even if FILE is truncated.")
@click.option("--until", type=float, metavar="SECONDS", help="End at this simulated time, in place of time.end.")
@click.option("--steps", type=int, metavar="N", help="End after this many steps since time zero.")
@click.option("--save-every", type=float, metavar="SECONDS", help="Simulated time between frames.")
@set_option
@click.option("--seed", type=int, metavar="N", help="Seed of the noise from here on.")
@click.option("--frame", type=int, metavar="INDEX", help="Which frame of FILE to start from; the default is -1.")
@click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="The most threads per process; the default is its share of the CPUs.",
)
@click.option("--walltime", metavar="DURATION", help="Stop with status 75 by then: 90, 30m, 12h or D-HH:MM:SS.")
@click.option(
    "--checkpoint-every",
    default="10m",
    show_default=True,
    metavar="DURATION",
    help="The most wall time that a kill can cost, however rare the frames.",
)
@click.option("--petsc", metavar="OPTIONS", help="Solve with PETSc's TAO and these options, as '-tao_monitor'.")
@click.option(
    "--vary", multiple=True, metavar="KEY=A,B,...", help="Run each value, or FIRST:LAST:STEP. Repeat it for a grid."
)
@click.option("--seeds", metavar="N|A,B,...", help="Run seeds 1 to N, or those listed, or FIRST:LAST.")
@click.option("--print", "prints", is_flag=True, help="Write the grid as lines for sweep.sbatch, and run nothing.")
@force_option
@quiet_option
@version_option
def main(walltime: str | None, vary: tuple[str, ...], seeds: str | None, prints: bool, **options: Any) -> None:
    """Simulate from a state in FILE into a new run file, or resume FILE in place. `-` is standard input.

    A new run from any frame but the first has its clock at zero and fresh noise. SIGTERM, SIGINT and SIGUSR1 save the
    state and exit with status 75; --resume then gives, bit for bit, the run that was never stopped.

    With --vary or --seeds, FILE is any SOURCE of cyto-init and -o is a folder, which gets a file for each point of the
    grid, up to 10,000. The runs share all cores. The same command again goes on where they stopped.

    \b
    Examples:
      cyto-run start.nc -o run.nc --until 2 --save-every 0.05
      cyto-run run.nc --resume --until 10
      cyto-run mine.toml --vary medium.viscosity=0.01,0.1 --seeds 3 -o runs
      mpiexec -n 4 cyto-run start.nc -o run.nc
    """
    stop = StopRequest(math.inf if walltime is None else parse_duration(walltime, "--walltime"))
    if vary or seeds is not None:
        with stop.listening():
            return _run_grid(stop, vary, seeds, prints, **options)
    if prints:
        raise click.UsageError("--print writes a grid, so it needs --vary or --seeds.")
    # Listening starts before the slow imports, so that an early signal stops the run and does not kill it.
    with stop.listening():
        from cyto_tools.parallel.launch import abort_comm, join_ranks

        comm = join_ranks(options["petsc"])
        if comm.rank:
            log.setLevel(logging.ERROR)
        try:
            with stop.listening():  # MPI and PETSc may have put in handlers of their own.
                outcome = _run(comm, stop, **options)
        except Exception as error:
            if comm.size > 1:
                abort_comm(comm, as_failure(error) if isinstance(error, MemoryError | OSError) else error)
            raise
    if outcome.stopped_by:
        path = options["file"] if options["resume"] else options["output"]
        remedy = f"cyto-run {'FILE' if is_stream(path) else shlex.quote(path)} --resume"
        place = f"step {outcome.step} (time {outcome.time:g} s)"
        log.info("stopped by %s at %s; `%s` goes on", outcome.stopped_by, place, remedy)
        click.get_current_context().exit(CAN_BE_RESUMED)


def _run_grid(stop: StopRequest, vary: tuple[str, ...], seeds: str | None, prints: bool, **options: Any) -> None:
    with importing():
        from cyto_tools.parallel.launch import join_ranks
        from cyto_tools.runner import ensemble, jobs
        from cyto_tools.scenario.grid import grid_points

    if options["petsc"] is not None or join_ranks(None).size > 1:
        raise InputError("an ensemble runs on one machine, without MPI or --petsc; --print writes it for a job array")
    end, output = jobs.RunEnd(options["until"], options["steps"]), options["output"]
    shortcuts = {"seed": options["seed"], "time.save_every": options["save_every"], "time.end": options["until"]}
    common = settings_from(options["assignments"], **shortcuts)
    points = grid_points(vary, seeds, common)
    members = ensemble.members_of(options["file"], options["frame"], common, points, output or "", end)
    if prints:
        if end.steps is not None or options["frame"] is not None:
            raise InputError("a line for the job array holds only keys, so --print takes no --steps or --frame")
        check_is_not_input(output, options["file"], "choose another name")
        lines = ensemble.lines_for_job_array(members)
        with text_output(output, options["force"]) as stream:
            stream.writelines(f"{line}\n" for line in lines)
        return
    if is_stream(output) or (os.path.exists(output) and not os.path.isdir(output)):
        raise InputError("an ensemble has a file for each run, so give -o FOLDER")
    checkpoint = parse_duration(options["checkpoint_every"], "--checkpoint-every")
    left, cause = ensemble.run_ensemble(members, options["force"], command_line(), options["threads"], stop, checkpoint)
    if left:
        log.info("stopped by %s with %d of %d runs unfinished; the same command goes on", cause, left, len(members))
        click.get_current_context().exit(CAN_BE_RESUMED)


def _run(
    comm: Communicator,
    stop: StopRequest,
    file: str,
    output: str | None,
    resume: bool,
    until: float | None,
    steps: int | None,
    save_every: float | None,
    assignments: tuple[str, ...],
    seed: int | None,
    frame: int | None,
    threads: int | None,
    checkpoint_every: str,
    petsc: str | None,
    force: bool,
) -> Outcome:
    with importing():
        from cyto_tools.base.machine import default_threads
        from cyto_tools.models import Resources, open_run
        from cyto_tools.parallel.communicator import SingleProcess
        from cyto_tools.runner import jobs
        from cyto_tools.runner.recorder import on_leader
        from cyto_tools.runner.sources import start_anew

    end = jobs.RunEnd(until, steps)
    settings = settings_from(assignments, **{"seed": seed, "time.save_every": save_every})
    resources = Resources(threads or default_threads(comm.gather_all), comm)
    checkpoint_seconds = parse_duration(checkpoint_every, "--checkpoint-every")
    conditions = jobs.Conditions(resources, stop, checkpoint_seconds, petsc is not None)
    if resume:
        if output is not None or frame is not None or is_stream(file):
            raise InputError("--resume goes on in a named file from its latest state, so it takes no -o or --frame")
        return jobs.resume(file, settings, force, command_line(), end, conditions)
    if comm.size > 1 and (is_stream(file) or is_stream(output)):
        raise InputError("under MPI, give FILE and -o as files that every rank can reach, not as pipes")
    if is_stream(output) and not isinstance(comm, SingleProcess):
        raise InputError("with options for PETSc, give -o FILE: its monitors print on standard output")
    check_is_not_input(output, file, "--resume goes on in place")
    on_leader(comm, lambda: check_output(output, force))
    run = open_run(file)
    setup = start_anew(run, -1 if frame is None else frame, settings)
    if assignments:
        setup.advise(before=run.scenario)
    return jobs.run_new(setup, setup.make_frame(setup.scenario), output, force, command_line(), end, conditions)
