"""Time per step by phase, memory and thread scaling: python -m cyto_tools.share.bench [SOURCE]..."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import click

from cyto_tools import open_run
from cyto_tools.base.machine import default_threads

SCENARIOS = ("demo", "aster", "fiber-network", "fiber-aster", "worm-crawl")
_ENDLESS = 10**12


@dataclass(frozen=True)
class Timing:
    steps: int
    objects: dict[str, int]
    phase_seconds: dict[str, float]
    megabytes: float

    @property
    def seconds(self) -> float:
        return sum(self.phase_seconds.values())


def _call(program: str, *arguments: object) -> tuple[float, float]:
    """Wall seconds and peak megabytes of one command."""
    began = perf_counter()
    process = subprocess.Popen([Path(sys.executable).with_name(program), "--quiet", "--force", *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 75):
        raise click.ClickException(f"{program} failed")
    return perf_counter() - began, usage.ru_maxrss / 1024


def _time(start: Path, threads: int, *limit: object) -> Timing:
    output = start.with_name("run.nc")
    common = ("cyto-run", start, "-o", output, "--threads", threads, "--save-every", _ENDLESS)
    wall, megabytes = _call(*common, *limit)
    with open_run(output) as run:
        last = run[-1]
    phases = {name[8:]: float(value) for name, value in last.values.items() if name.startswith("seconds_")}
    # A model that does not time its phases is timed from outside, less its start-up.
    phases = phases or {"all": (wall - _call(*common, "--steps", 0)[0]) / last.step}
    return Timing(last.step, {name: len(table) for name, table in last.tables.items()}, phases, megabytes)


@click.command()
@click.argument("sources", nargs=-1)
@click.option("--seconds", default=10.0, show_default=True, help="Wall time of each scenario's run on one thread.")
def main(sources: tuple[str, ...], seconds: float) -> None:
    """Run each source on one thread, then the same steps on 2, 4, ... threads."""
    most = default_threads()
    for source in sources or SCENARIOS:
        with tempfile.TemporaryDirectory(prefix="cyto-") as folder:
            start = Path(folder, "start.nc")
            _call("cyto-init", source, "-o", start)
            single = _time(start, 1, "--steps", _ENDLESS, "--walltime", seconds)
            counts = "".join(f", {name} {count:,}" for name, count in single.objects.items() if count)
            click.echo(f"\n{source}: {single.steps:,} steps{counts}; times in ms per step")
            click.echo("".join(f"{name:>12}" for name in ("threads", *single.phase_seconds, "total", "speed-up", "MB")))
            for threads in sorted({min(2**power, most) for power in range(most.bit_length() + 1)}):
                timing = single if threads == 1 else _time(start, threads, "--steps", single.steps)
                times = "".join(f"{1e3 * part:12.4f}" for part in (*timing.phase_seconds.values(), timing.seconds))
                click.echo(f"{threads:12}{times}{single.seconds / timing.seconds:12.2f}{timing.megabytes:12.0f}")


if __name__ == "__main__":
    main()
