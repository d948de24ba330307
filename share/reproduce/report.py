"""Plot one figure from its runs, or join the figures' rows into the table. The Makefile calls both."""

from __future__ import annotations

import csv
from pathlib import Path

import click
import matplotlib
from matplotlib.figure import Figure

from cyto_tools.analysis.core.plots import STYLE
from cyto_tools.share.reproduce import chung, nedelec, yan
from cyto_tools.share.reproduce.results import Comparison, Runs

FIGURES = {
    "gliding": ("Yan 2", yan.gliding),
    "straining": ("Yan 3", yan.straining),
    "bundle": ("Yan 5", yan.bundle),
    "shell": ("Yan 6", yan.shell),
    "asters": ("Yan 7", yan.asters),
    "tubes": ("Yan 8", yan.tubes),
    "spiral": ("Nedelec 8", nedelec.spiral),
    "gaits": ("Chung 2", chung.gaits),
    "best-gaits": ("Chung 5", chung.best_gaits),
}
COLUMNS = ("figure", "quantity", "ours", "paper", "peer", "test", "verdict")


def verdict(row: Comparison, reduced: bool) -> str:
    if row.passed:
        return "agrees"
    return "**differs** in this reduced run" if reduced else "**differs**"


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("name", type=click.Choice(list(FIGURES)))
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--reduced", is_flag=True, help="The runs are smaller or shorter than the paper's.")
def figure(name: str, folder: Path, reduced: bool) -> None:
    """Write FOLDER/NAME.png and FOLDER/NAME.csv from FOLDER/runs."""
    source, report = FIGURES[name]
    with matplotlib.rc_context(STYLE):
        drawing = Figure((5.6, 3.2), layout="constrained")
        rows = list(report(Runs(folder / "runs"), drawing))
        drawing.savefig(folder / f"{name}.png", dpi=120)
    with open(folder / f"{name}.csv", "w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows([COLUMNS, *((source, *row[:-1], verdict(row, reduced)) for row in rows)])


@main.command()
@click.argument("parts", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
def table(parts: tuple[Path, ...]) -> None:
    """Print the rows of those CSV files as one Markdown table."""
    rows = [row for part in parts for row in list(csv.reader(part.read_text("utf-8").splitlines()))[1:]]
    for cells in (COLUMNS, ["---"] * len(COLUMNS), *rows):
        click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
