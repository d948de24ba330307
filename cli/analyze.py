"""cyto-analyze: measure a run."""

from __future__ import annotations

import inspect
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args, get_origin

import click
from click.core import ParameterSource
from click.shell_completion import CompletionItem

from cyto_tools.analysis.core.frames import select_frames
from cyto_tools.analysis.core.registry import MEASURES, Entry, measure_class, summaries
from cyto_tools.base.errors import InputError, naming_errors
from cyto_tools.base.output import check_is_not_input, check_output, is_stream, output_file
from cyto_tools.cli.common import (
    CytoGroup,
    force_option,
    quiet_option,
    text_output,
    version_option,
)

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from cyto_tools.analysis.core.measure import Measure

TEXT_FORMATS = ("csv", "json")
PLOT_FORMATS = ("png", "pdf", "svg")
FORMATS = (*TEXT_FORMATS, "nc", *PLOT_FORMATS)

# The sweep steps a model, which no module of the analysis may do.
MEASURES["sweep"] = Entry("cyto_tools.cli.sweep:Sweep", "The worm's speed over wavenumbers and periods, on all cores.")


class Measures(CytoGroup):
    """Subcommands that are made when asked for, so that the list of measures imports none of them."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(summaries())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if ctx.resilient_parsing and cmd_name not in summaries():
            return None
        return measure_command(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Measures"):
            formatter.write_dl(list(summaries().items()))

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        names = [CompletionItem(name, help=text) for name, text in summaries().items() if name.startswith(incomplete)]
        return names + click.Command.shell_complete(self, ctx, incomplete)


@click.group("cyto-analyze", cls=Measures, subcommand_metavar="MEASURE FILE... [OPTIONS]", options_metavar="")
@version_option
def main() -> None:
    """Measure a run. FILE is a run file, - for standard input, or a finished aLENS folder.

    The result is CSV on standard output, or by the suffix of -o: .csv, .json, .nc, or a plot in .png, .pdf or .svg.
    Many files add the column `run`, and one for each key in which they differ. With --mean, and in a plot, the runs
    that differ only in their seeds are averaged, and each value gets a standard error.
    `cyto-analyze MEASURE --help` defines a measure and lists its options.
    """


def measure_command(name: str) -> click.Command:
    kind = measure_class(name)
    parameters: list[click.Parameter] = [
        click.Argument(["files"], nargs=-1, required=True, metavar="FILE...", type=click.Path(allow_dash=True)),
        *(as_flag(option, field) for option, field in kind.Options.model_fields.items()),
        click.Option(
            ["--frames"], metavar="INDEX|START:STOP:STEP", help="Which frames, as Python counts; default all."
        ),
        click.Option(["--mean"], is_flag=True, help="Means over the files' seeds, with standard errors."),
        click.Option(["--columns"], metavar="A,B,...", callback=_split, help="The values to average over runs."),
        click.Option(
            ["-o", "--output"], type=click.Path(), metavar="FILE", help="Where to write, not standard output."
        ),
        click.Option(["--format"], type=click.Choice(FORMATS), help="The output's format, whatever its suffix."),
    ]
    command = click.Command(
        name,
        callback=partial(measure, name),
        params=parameters,
        help=inspect.cleandoc(kind.__doc__ or ""),
        short_help=MEASURES[name].summary if name in MEASURES else None,
    )
    return quiet_option(force_option(command))


def as_flag(option: str, field: FieldInfo) -> click.Option:
    """A flag that hands on its text: the measure's options check it, as they do for callers from Python."""
    from cyto_tools.scenario.base import choices_of, leaf_types, unit_of

    flag, default = "--" + option.replace("_", "-"), field.get_default(call_default_factory=True)
    kinds = list(leaf_types(field.annotation))
    if bool in kinds:
        shown = f" [default: {flag if default else '--no' + flag[1:]}]" if default is not None else ""
        return click.Option([f"{flag}/--no{flag[1:]}", option], help=f"{field.description}{shown}")
    shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
    notes = [unit_of(field), "" if shown in (None, "") else f"default: {shown}"]
    text = f"{field.description} [{'; '.join(filter(None, notes))}]".removesuffix(" []")
    if choices := choices_of(field):
        return click.Option([flag, option], type=click.Choice(choices, case_sensitive=False), help=text)
    if any(get_origin(kind) is tuple for kind in (field.annotation, *get_args(field.annotation))):
        return click.Option([flag, option], metavar="A,B,...", help=text, callback=_split)
    return click.Option([flag, option], metavar="N" if int in kinds else "X" if float in kinds else "NAME", help=text)


def _split(ctx: click.Context, parameter: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else text.split(",")


def output_format(output: str | None, chosen: str | None) -> str:
    suffix = Path(output or "").suffix.lower().removeprefix(".")
    if chosen or suffix in FORMATS:
        return chosen or suffix
    if suffix and suffix not in ("txt", "dat") and not is_stream(output):
        raise InputError(f"{output}: unknown suffix; use {', '.join('.' + kind for kind in FORMATS)}, or give --format")
    return "csv"


def measure(
    name: str,
    /,
    files: tuple[str, ...],
    frames: str | None,
    mean: bool,
    columns: list[str] | None,
    output: str | None,
    format: str | None,
    force: bool,
    **options: Any,
) -> None:
    from cyto_tools.analysis.core import driver, writers
    from cyto_tools.formats.source import open_source, source_name

    source_of = click.get_current_context().get_parameter_source
    given = {option: value for option, value in options.items() if source_of(option) is ParameterSource.COMMANDLINE}
    checked, kind = driver.checked_options(name, given), output_format(output, format)
    mean = mean or (len(files) > 1 and kind in PLOT_FORMATS)
    if columns and not mean:
        raise InputError("--columns applies only with --mean, or to a plot of many runs")
    if kind in PLOT_FORMATS and not mean and not measure_class(name).can_plot:
        raise InputError(f"{name} has no plot; write it as .csv or .json")
    for file in files:
        check_is_not_input(output, file, "choose another name")
    check_output(output, force, binary=kind not in (*TEXT_FORMATS, "svg"))

    progress, shown_name = not (is_stream(output) and sys.stdout.isatty()), source_name(files[0])
    started: Measure
    if mean or len(files) > 1:
        from cyto_tools.analysis.core.runs import ManyRuns

        started = many = ManyRuns(name, files, frames, checked, mean, columns or ())
        batches, shown_name = many.batches(progress), name
    else:
        source = open_source(files[0])
        with naming_errors(shown_name):
            chosen = select_frames(frames, len(source))
            if kind in PLOT_FORMATS and measure_class(name).plots_one_frame:
                chosen = chosen[-1:]
            started = driver.start_measure(name, source, chosen, checked)
        batches = driver.batches(started, shown_name, progress)
    about = {"measure": name, "source": files if files[1:] else files[0], "options": checked.model_dump(mode="json")}
    if kind in TEXT_FORMATS:
        with text_output(output, force) as stream:
            stream.writelines(
                writers.csv_blocks(started, batches) if kind == "csv" else writers.json_blocks(started, batches, about)
            )
        return
    with output_file(output, force, binary=kind != "svg", suffix=f".{kind}") as draft:
        if kind == "nc":
            writers.write_netcdf(started, batches, draft, about)
        else:
            with naming_errors(shown_name):
                writers.write_plot(started, batches, draft, kind)
