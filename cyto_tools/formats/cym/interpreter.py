"""Follows the commands of a config, and ends with the scenario that they describe."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from cyto_tools.base.text import as_number, suggestion
from cyto_tools.formats.cym import hands, matter, poses
from cyto_tools.formats.cym.arithmetic import evaluate
from cyto_tools.formats.cym.dice import Dice
from cyto_tools.formats.cym.events import OUTPUT_COMMANDS, add_event, new_event, only_shows
from cyto_tools.formats.cym.findings import AlreadyRefused, Findings
from cyto_tools.formats.cym.new_asters import new_asters
from cyto_tools.formats.cym.new_bodies import new_beads, new_solids, new_spheres
from cyto_tools.formats.cym.new_bundles import new_bundles, new_nuclei
from cyto_tools.formats.cym.new_fibers import new_fibers
from cyto_tools.formats.cym.new_motors import new_motors
from cyto_tools.formats.cym.parameters import FLAGS, Aliases, Parameters, whole_number
from cyto_tools.formats.cym.sections import first_state, keys_in_force
from cyto_tools.formats.cym.spaces import read_shape, read_space, stand_in
from cyto_tools.formats.cym.syntax import Code, Command, LineError, Location, shorten
from cyto_tools.formats.cym.timeline import Timeline
from cyto_tools.formats.cym.world import Keys, MadeSpace, Property, World
from cyto_tools.scenario.schedule import MAX_STEPS

OTHER_COMMANDS = ("delete", "move", "mark", "cut", "import", "load", "call", "equilibrate", "restart")
OTHER_CLASSES = ("event", "field", "fake")
MAX_KINDS = 1000

_POLE: Aliases = {"pole": ("focus",)}
_ALIASES: dict[str, Aliases] = {
    "simul": matter.SIMUL_ALIASES,
    "space": {},
    "fiber": matter.FIBER_ALIASES,
    "hand": hands.HAND_ALIASES,
    "single": {},
    "couple": hands.COUPLE_ALIASES,
    **dict.fromkeys(("bead", "solid", "sphere"), matter.BODY_ALIASES),
    **dict.fromkeys(("aster", "bundle"), _POLE),
    "nucleus": {},
}
_CLASSES = (*_ALIASES, *OTHER_CLASSES)
_MAKERS: dict[str, Callable[[World, Property, int, Parameters], None]] = {
    "fiber": new_fibers,
    "single": new_motors,
    "couple": new_motors,
    "bead": new_beads,
    "solid": new_solids,
    "sphere": new_spheres,
    "aster": new_asters,
    "bundle": new_bundles,
    "nucleus": new_nuclei,
}
_FIXED_KEYS = (
    *("dim", "random_seed", "shape", "geometry", "dimensions", "activity"),
    *("hand", "hand1", "hand2", "overlap", "focus", "bipolar"),
)
_NAME = re.compile(r"[A-Za-z]\w{0,99}")
_REPORTS = "cyto-analyze does the reporting"
_DISPLAY = "cyto-render does the drawing"


class Interpreter:
    def __init__(self, findings: Findings, dimension: int, random: np.random.Generator) -> None:
        self.findings = findings
        simul = Parameters("simul", Location(findings.file, 1), findings, aliases=_ALIASES["simul"])
        self.world = World(findings, Dice(random, dimension), Property("", "simul", simul))
        self.timeline = Timeline()
        self._clock: Keys = {"save_every": None}
        self._solves = True
        self._changed = True

    def scenario(self, program: Sequence[Command]) -> Keys:
        """Meaningless if anything was refused."""
        handlers = {"set": self.set, "change": self.change, "new": self.new, "add": self.new, "run": self.run}
        for command in program:
            with self.findings.collecting():
                if command.verb in handlers:
                    handlers[command.verb](command)
                elif command.verb in OUTPUT_COMMANDS:
                    if handlers.keys() & set(command.words):
                        raise LineError(command.place, f"`{command}` runs two commands together; part them with `;`")
                    self.findings.notice(command.place, f"passed over `{command.verb}`: {_REPORTS}")
                elif command.verb in OTHER_COMMANDS:
                    self.world.incomplete = True
                    raise LineError(command.place, f"the command `{command}` is not supported")
                else:
                    hint = suggestion(command.verb, [*handlers, *OUTPUT_COMMANDS, "repeat", "for", "read"])
                    raise LineError(command.place, f"`{command}` is not a command{hint}")
        with self.findings.collecting():
            return self._finish(program[-1].place)
        return {}

    def _finish(self, place: Location) -> Keys:
        world = self.world
        self._begin_stage(place)
        world.simul.parameters.codes("dim")
        world.simul.parameters.codes("random_seed")
        for kind in [world.simul, *world.of_category(*_ALIASES)]:
            kind.parameters.pass_over(["display"], _DISPLAY)
            kind.parameters.refuse_unused()
        self.findings.stop_if_refused()
        return self.timeline.scenario(first_state(world))

    def set(self, command: Command) -> None:
        words = list(command.words)
        if len(words) == 3 and words[1].isdigit():  # as in the properties that Cytosim writes
            del words[1]
        category = words[0].lower() if words else ""
        if category not in _CLASSES or len(words) != 2 or words[1].lower() == "display":
            self.change(command)
            return
        name, world = words[1], self.world
        block = _block_of(command)
        if category == "simul":
            if not world.simul.name:
                world.simul.parameters.place = command.place
            world.simul.name = name
            self._update(world.simul, block, ())
            return
        if not _NAME.fullmatch(name):
            raise LineError(command.place, f"`{shorten(name)}` is not a name: use a letter, then letters, digits and _")
        if name in world.kinds:
            raise LineError(
                command.place, f"`{name}` was already set on line {world.kinds[name].parameters.place.line}"
            )
        if len(world.kinds) == MAX_KINDS:
            raise LineError(command.place, f"more than {MAX_KINDS:,} kinds are set")
        parameters = Parameters(f"{category} {name}", command.place, self.findings, aliases=_ALIASES.get(category))
        viscosity = matter.medium_viscosity(world.simul.parameters)
        kind = world.kinds[name] = Property(name, category, parameters, viscosity, refused=True)
        self._changed = True
        if category in OTHER_CLASSES:
            raise LineError(command.place, f"`{command}`: the class {category} is not supported")
        parameters.update(block)
        if category == "space":
            read_shape(parameters)
        kind.refused = False

    def change(self, command: Command) -> None:
        """`NAME [KEY]` and `all CLASS [KEY]`, or in the old syntax `CLASS[:KEY] NAME` and `CLASS[:KEY] *`."""
        words, block = list(command.words), _block_of(command)
        first, _, key = (words[0] if words else "").partition(":")
        if first.lower() == "all" and words[1:]:
            first, words = words[1], [words[1], "*", *words[2:]]
        by_class = first.lower() in _CLASSES and words[1:] and (key or not self.world.named(first))
        target, rest = (words[1], words[2:]) if by_class else (first, words[1:])
        if by_class and target.lower() == "display":
            target, rest = "*", [target]
        if not first or len(rest) + bool(key) > 1:
            raise LineError(command.place, f"expected `set CLASS NAME` or `change NAME`, not `{command}`")
        key = key or "".join(rest)
        if key.lower() == "display":
            self.findings.notice(command.place, f"passed over `display`: {_DISPLAY}")
            return
        if command.verb == "set" and rest and not by_class and not self._is_known(target):
            raise LineError(command.place, f"`{shorten(first)}` is not a class{suggestion(first, _CLASSES)}")
        if key:
            block = Code(f"{key} = {block.text.strip()}", command.place)
        if (by_class and first.lower() == "simul") or target.lower() == self.world.simul.name.lower():
            kinds = [self.world.simul]
        elif target == "*":
            kinds = list(self.world.of_category(first.lower()))
        else:
            kinds = [self.world.kind(Code(target, command.place))]
        for kind in kinds:
            self._update(kind, block, _FIXED_KEYS)

    def _is_known(self, name: str) -> bool:
        return bool(self.world.named(name)) or name.lower() == self.world.simul.name.lower()

    def _update(self, kind: Property, block: Code, fixed: Sequence[str]) -> None:
        self._changed = True
        spaces = [made for made in self.world.spaces if made.kind is kind]
        for made in spaces:
            sizes = Parameters(made.sizes.owner, block.place, self.findings, block)
            space = read_space(kind.parameters, sizes, self.world.dimension, made.space)
            sizes.pass_over(["display"], _DISPLAY)
            sizes.refuse_unused()
            if np.any(np.array(space.periodic) & (np.array(space.size) != made.space.size)):
                raise LineError(block.place, f"{made.sizes.owner}: the period of a space cannot change")
            made.history.append(space)
        if not spaces:
            before = [kind.parameters.peek(key) for key in fixed]
            kind.parameters.update(block)
            for key, old in zip(fixed, before, strict=True):
                if kind.parameters.peek(key) != old:
                    kind.parameters.refuse(key, "cannot change once it is set")

    def new(self, command: Command) -> None:
        try:
            self._new(command)
        except (LineError, AlreadyRefused):
            self.world.incomplete = True
            raise

    def _new(self, command: Command) -> None:
        world, words = self.world, list(command.words)
        count = self._count(Code(words.pop(0), command.place)) if len(words) > 1 and not words[0][:1].isalpha() else 1
        if [word.lower() for word in words] == ["event"] and count == 1:
            self._changed = True
            new_event(
                world, Parameters("new event", command.place, self.findings, command.block, {"activity": ("code",)})
            )
            return
        if words and words[0].lower() in OTHER_CLASSES and not world.named(words[0]):
            raise LineError(command.place, f"`{command}`: the class {words[0]} is not supported")
        if not words or len(words) > 1 + (words[0].lower() in _CLASSES):
            raise LineError(command.place, f"expected `new [COUNT] NAME`, not `{command}`")
        categories = [word.lower() for word in words[:-1]] or ["space", *_MAKERS]
        kind = world.named(words[-1])
        if kind and kind.refused:
            if kind.category == "space":
                self._stand_in_for(kind, command.place)
            raise AlreadyRefused
        kind = world.kind(Code(words[-1], command.place), *categories)
        options = Parameters(f"new {kind.name}", command.place, self.findings, command.block, poses.ALIASES)
        if not options and kind.category != "space":
            self._read_short_form(command, options)
        elif command.argument:
            raise LineError(command.place, f"`{command}` takes a position in parentheses or a block, not both")
        self._changed = True
        if kind.category == "space":
            try:
                self._new_space(kind, count, options)
            except (LineError, AlreadyRefused):
                self._stand_in_for(kind, command.place)
                raise
        elif kind.category in _MAKERS:
            _MAKERS[kind.category](world, kind, count, options)
            options.pass_over(["mark"], "marks have no effect here")
            options.pass_over(["display"], _DISPLAY)
            options.refuse_unused()
        else:
            raise LineError(command.place, f"`{command}`: a {kind.category} is not an object of its own")

    def _read_short_form(self, command: Command, options: Parameters) -> None:
        """Cytosim does not test a position in parentheses against the space."""
        if where := command.argument:
            text = f"position = {' '.join(where.text.split())}"
            options.update(Code(text, where.place))
            if options.word("position") not in ("inside", "random"):
                options.update(Code("placement = anywhere; nb_trials = 1", where.place))

    def _count(self, code: Code) -> int:
        if code.text.startswith("["):
            space = self.world.first_space
            value = float(evaluate(Code(code.text[1:-1], code.place), {"volume": space.volume()} if space else {}))
            code = Code(f"{math.floor(value + 0.5) if math.isfinite(value) else value}", code.place)
        return whole_number(code, "the count of `new`")

    def _stand_in_for(self, kind: Property, place: Location) -> None:
        """In place of a space that is refused, so that the lines that need it can be checked."""
        sizes, kind.refused = Parameters("", place, self.findings), True
        self.world.spaces.append(MadeSpace(kind, 1, False, kind.name, sizes, [stand_in(self.world.dimension)]))

    def _new_space(self, kind: Property, count: int, sizes: Parameters) -> None:
        world = self.world
        space = read_space(kind.parameters, sizes, world.dimension)
        sizes.pass_over(["display"], _DISPLAY)
        sizes.refuse_unused()
        if count != 1:
            raise LineError(sizes.place, f"{sizes.owner}: spaces are made one at a time")
        if world.spaces and any(space.periodic):
            raise LineError(sizes.place, f"{sizes.owner}: only the first space can be periodic")
        if not world.spaces and (world.started or world.fibers or world.bodies or world.motors):
            raise LineError(sizes.place, f"{sizes.owner}: the first space must be made before any object or run")
        world.reserve(0, sizes.place)
        world.spaces.append(MadeSpace(kind, 1, world.started, world.type_name(kind), sizes, [space]))

    def run(self, command: Command) -> None:
        words, simul = [word.lower() for word in command.words], self.world.simul
        counted = words.pop(0) if words and as_number(words[0]) is not None else ""
        if not set(words) <= {"simul", "all", "*", simul.name.lower()} or command.argument:
            raise LineError(command.place, f"expected `run [STEPS] {simul.name or 'NAME'}`, not `{command}`")
        options = Parameters("run", command.place, self.findings, command.block, {"time": ("duration",)})
        if bool(counted) + ("nb_steps" in options) + ("duration" in options) > 1:
            raise LineError(command.place, "run: give one of a count, nb_steps and duration")
        step = simul.parameters.positive("time_step", 1.0)
        steps = options.integer("nb_steps", 1, high=MAX_STEPS)
        if counted:
            steps = whole_number(Code(counted, command.place), "the steps of `run`", MAX_STEPS)
        elif "duration" in options:
            steps = round(min(options.number("duration", 0) / step, MAX_STEPS))
        frames = min(abs(round(options.signed("nb_frames", 0))), steps)
        solves = options.choice("solve", True, FLAGS | {"auto": True, "2": True})
        options.pass_over(("prune", "binary"), "it concerns Cytosim's output")
        if (code := options.code("nb_frames", 1)) and not only_shows(code):
            options.refuse("nb_frames", "is not supported: commands between frames can only report")
        elif code:
            self.findings.notice(code.place, "passed over the reports between frames")
        event = options.code("event", 1)
        source = add_event(self.world, options.number("event", 0), event) if event else None
        self._changed |= bool(source)
        options.refuse_unused()
        if steps:
            save_every = float(f"{steps * step / frames:.15g}") if frames else None
            self._changed |= (save_every, solves) != (self._clock["save_every"], self._solves)
            self._clock["save_every"], self._solves = save_every, solves
            self._begin_stage(command.place)
            self.timeline.advance(steps * step)
            self.world.started = True
        if source:
            source.rate, self._changed = 0.0, True

    def _begin_stage(self, place: Location) -> None:
        if self._changed:
            simul = self.world.simul.parameters
            simul.require("time_step")
            tables = keys_in_force(self.world)
            tables["time",] = self._clock | {"step": simul.positive("time_step", 1.0)}
            tables["solver",] = {"enabled": self._solves}
            self.timeline.begin_stage(tables, place)
            self._changed = False


def _block_of(command: Command) -> Code:
    if command.block is None or command.argument:
        raise LineError(command.place, f"`{command}` must be followed by parameters in braces")
    return command.block
