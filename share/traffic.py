"""What each rank sends per step: mpiexec -n N python -m cyto_tools.share.traffic FILE [--steps N]"""

from __future__ import annotations

from dataclasses import astuple

import click
import numpy as np

from cyto_tools import models, open_run
from cyto_tools.parallel.mpi import start


@click.command()
@click.argument("file")
@click.option("--steps", default=100, show_default=True, help="One migration falls in every 100.")
def main(file: str, steps: int) -> None:
    """Step on from the last frame of a rods run, and print the mean and the largest over the ranks."""
    comm = start("")
    with open_run(file) as run:
        simulation = models.open_simulation(run.scenario, run[-1], models.Resources(1, comm))
    simulation.advance(1)
    before = np.array(astuple(comm.traffic))
    simulation.advance(steps)
    per_step = np.array(comm.gather_all((np.array(astuple(comm.traffic)) - before) / steps))
    if comm.rank == 0:
        click.echo("ranks,over_ranks,messages,bytes,collectives")
        for name, row in (("mean", per_step.mean(axis=0)), ("largest", per_step.max(axis=0))):
            click.echo(",".join([str(comm.size), name, *(f"{value:.0f}" for value in row)]))


if __name__ == "__main__":
    main()
