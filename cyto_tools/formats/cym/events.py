"""Events: those that make a fiber at a rate become nucleation, and those that only report are passed over."""

from __future__ import annotations

from cyto_tools.formats.cym import poses
from cyto_tools.formats.cym.fiber_options import read_fiber_options
from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.syntax import Code, Command, LineError, commands, shorten
from cyto_tools.formats.cym.world import Keys, MadeSource, World

OUTPUT_COMMANDS = ("report", "write", "export", "save", "dump")
LISTED_POSES = 4096
"""How many places are drawn for the fibers of an event, which take them in turn."""


def new_event(world: World, options: Parameters) -> None:
    options.require("code")
    code = options.code("code") or Code("", options.place)
    if add_event(world, options.number("rate", 0), code):
        options.require("rate")
        options.pass_over(["mark"], "marks have no effect here")
        options.refuse_unused()


def only_shows(code: Code) -> bool:
    def displays(command: Command) -> bool:
        return command.verb in ("set", "change") and command.words[-1:] == ("display",)

    return all(command.verb in OUTPUT_COMMANDS or displays(command) for command in commands(code))


def add_event(world: World, rate: float, code: Code) -> MadeSource | None:
    if only_shows(code):
        world.findings.notice(code.place, "passed over an event that only reports or displays")
        return None
    command, *others = commands(code)
    words = [word for word in command.words if word not in ("1", "fiber")]
    kind = world.named(words[0]) if len(words) == 1 else None
    if others or command.verb != "new" or command.argument or not kind or kind.category != "fiber":
        raise LineError(code.place, f"an event can only make one fiber, not `{shorten(code.text)}`")
    options = Parameters(f"new {kind.name}", command.place, world.findings, command.block, poses.ALIASES)
    keys = {"fibers": kind.name, **read_fiber_options(kind, options).keys, "place": _placement(world, options)}
    options.pass_over(["mark"], "marks have no effect here")
    options.refuse_unused()
    world.sources.append(MadeSource(kind, 1, world.started, keys, rate))
    return world.sources[-1]


def _placement(world: World, options: Parameters) -> Keys:
    reference = options.choice("reference", "center", {"center": "center", "minus_end": "minus", "plus_end": "plus"})
    if poses.is_anywhere(world, options, ("inside", "all_inside")):
        return {"reference": reference, "clear_of_walls": options.word("placement") == "all_inside"}
    if options.word("placement") == "all_inside":
        options.refuse("placement", "is not supported in an event that gives a position or a direction")
    drawn = poses.draw_poses(world, options, LISTED_POSES)
    if not len(drawn):
        raise LineError(options.place, f"{options.owner}: the event finds no place for its fibers")
    return {"reference": reference, **drawn.as_placement()}
