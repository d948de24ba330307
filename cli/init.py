"""cyto-init: from a scenario, or another program's input, to a run file of one frame."""

from __future__ import annotations

import click
from click.shell_completion import CompletionItem

from cyto_tools.base.output import check_is_not_input, check_output
from cyto_tools.cli.common import (
    CytoCommand,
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
from cyto_tools.share import FOLDER


def _complete_source(ctx: click.Context, parameter: click.Parameter, start: str) -> list[CompletionItem]:
    from cyto_tools.scenario.load import shipped_scenarios

    names = [CompletionItem(name) for name in shipped_scenarios() if start and name.startswith(start)]
    return names or [CompletionItem(start, type="file")]


def _print_share(ctx: click.Context, parameter: click.Parameter, asked: bool) -> None:
    if asked and not ctx.resilient_parsing:
        click.echo(FOLDER)
        ctx.exit()


@click.command("cyto-init", cls=CytoCommand)
@click.argument("source", required=False, shell_complete=_complete_source)
@click.option("-o", "--output", type=click.Path(), metavar="FILE", help="Where to write; otherwise standard output.")
@set_option
@click.option("--seed", type=int, metavar="N", help="Seed of all random numbers.")
@click.option("--frame", type=int, metavar="INDEX", help="Which frame of a run file to start from; the default is -1.")
@click.option("--kymogram", type=click.Path(), metavar="FILE", help="Drive the worm by a table, .npy or WCON file.")
@click.option("--print", "prints", is_flag=True, help="Write the whole scenario as commented TOML, to edit.")
@click.option("--list", "lists", is_flag=True, help="Name the shipped scenarios.")
@click.option(
    "--share",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_share,
    help="Print the folder of shipped scenarios and scripts.",
)
@force_option
@quiet_option
@version_option
def main(
    source: str | None,
    output: str | None,
    assignments: tuple[str, ...],
    seed: int | None,
    frame: int | None,
    kymogram: str | None,
    prints: bool,
    lists: bool,
    force: bool,
) -> None:
    """Build the first state of a simulation, as a run file of one frame.

    SOURCE is a shipped scenario's name, a TOML file, an aLENS folder, a .cym file, or a run file to start anew from
    with the clock at zero and fresh noise. `-` is standard input.

    \b
    Examples:
      cyto-init demo -o start.nc --set time.end=2 --seed 7
      cyto-init demo --print > mine.toml
    """
    if lists:
        if source or assignments or kymogram or prints or seed is not None or frame is not None:
            raise click.UsageError("--list takes no SOURCE and no scenario options.")
        return _list_scenarios(output, force)
    if source is None:
        raise click.UsageError("Missing SOURCE; --list names the shipped scenarios.")

    with importing():
        from cyto_tools.models import initial_frame
        from cyto_tools.runner.jobs import write_start
        from cyto_tools.runner.sources import read_source
        from cyto_tools.scenario.write import to_toml

    settings = settings_from(assignments, seed=seed)
    for given in (source, kymogram):
        check_is_not_input(output, given, "choose another name")
    check_output(output, force, binary=not prints)
    setup = read_source(source, settings, frame=frame, kymogram=kymogram, as_stored=prints)
    if prints:
        if setup.make_frame is not initial_frame:
            log.warning("%s: only its keys are printed, without the state or the recording that was read", setup.name)
        with text_output(output, force) as stream:
            stream.write(to_toml(setup.scenario, comments=True))
    else:
        write_start(setup, output, force, command_line())


def _list_scenarios(output: str | None, force: bool) -> None:
    from cyto_tools.base.text import read_text
    from cyto_tools.scenario.load import parse_toml, shipped_scenarios

    scenarios = {name: parse_toml(read_text(path), name) for name, path in shipped_scenarios().items()}
    width = max(map(len, scenarios), default=0)
    with text_output(output, force) as stream:
        for name, data in scenarios.items():
            stream.write(f"{name:{width}}  {data.get('model', 'rods'):6}  {data.get('description', '')}\n")
