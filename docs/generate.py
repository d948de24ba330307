"""Writes the scenario and command references from the code. `make docs` runs it; a test checks that it was run."""

from __future__ import annotations

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, get_origin

import click
from pydantic.fields import FieldInfo

from cyto_tools.base.text import read_text
from cyto_tools.scenario.base import Section, is_fixed, leaf_types, unit_of
from cyto_tools.scenario.build import MODELS, scenario_class
from cyto_tools.scenario.load import parse_toml, shipped_scenarios
from cyto_tools.scenario.write import help_text, toml_value

NOTE = "<!-- Generated from the code by `make docs`. -->"


def pages() -> dict[str, str]:
    made = {"command-reference.md": command_reference(), "scenario-reference.md": scenario_reference()}
    return {name: "\n".join([NOTE, *lines]).rstrip() + "\n" for name, lines in made.items()}


def command_reference() -> Iterator[str]:
    yield "# Command reference\n\n[Commands](commands.md) explains what they share.\n"
    for name in ("init", "run", "analyze", "render"):
        yield from _help(import_module(f"cyto_tools.cli.{name}").main, f"cyto-{name}", None)


def _help(command: click.Command, name: str, parent: click.Context | None) -> Iterator[str]:
    context = click.Context(command, parent, name, terminal_width=116, **command.context_settings)
    text = re.sub(r" +\n", "\n", command.get_help(context))
    yield f"{'###' if parent else '##'} {context.command_path}\n\n```text\n{text}\n```\n"
    if isinstance(command, click.Group):
        for subname in command.list_commands(context):
            if subcommand := command.get_command(context, subname):
                yield from _help(subcommand, subname, context)


def scenario_reference() -> Iterator[str]:
    yield "# Scenario reference\n\n[Scenarios](scenarios.md) explains the format. `NAME` stands for a name of your own."
    yield "A key marked † only shapes the first state: `[[changes]]`, and `--set` on a run file, refuse it.\n"
    yield "## Shipped scenarios\n\n| name | model | shows |\n|---|---|---|"
    for name, path in shipped_scenarios().items():
        data = parse_toml(read_text(path), name)
        yield _row(f"`{name}`", data.get("model", MODELS[0]), data.get("description", ""))
    seen: dict[type[Section], str] = {}
    for model in MODELS:
        yield f"\n## Model `{model}`"
        yield from _table(scenario_class(model), "", model, seen, fixed=False)


def _table(section: type[Section], path: str, model: str, seen: dict[type[Section], str], fixed: bool) -> Iterator[str]:
    """A table's keys, then the tables within it. One that stands in several places is listed once."""
    inner = {name: found for name, field in section.model_fields.items() if (found := _section_in(field))}
    if keys := {name: field for name, field in section.model_fields.items() if name not in inner}:
        yield "\n| key | default | unit | meaning |\n|---|---|---|---|"
    for name, field in keys.items():
        default = model if (path, name) == ("", "model") else field.get_default(call_default_factory=True)
        yield _row(f"`{name}`{' †' * (fixed or is_fixed(field))}", _default(default), unit_of(field), help_text(field))
    for name, child in inner.items():
        field, origin = section.model_fields[name], get_origin(section.model_fields[name].annotation)
        place = f"{path}{name}{'.NAME' * (origin is dict)}"
        header = f"`[[{place}]]`" if origin in (tuple, list) else f"`[{place}]`"
        yield f"\n### {header}{' †' * (fixed or is_fixed(field))}\n\n{help_text(field)}"
        if child in seen:
            yield f"Its keys are those of {seen[child]}."
            default = field.get_default(call_default_factory=True)
            if isinstance(default, Section) and (own := default.model_dump(exclude_defaults=True)):
                yield f"Left out, it is `{toml_value(own)}`."
        else:
            seen[child] = f"{header} in model `{model}`"
            yield from _table(child, f"{place}.", model, seen, fixed or is_fixed(field))


def _section_in(field: FieldInfo) -> type[Section] | None:
    leaves = leaf_types(field.annotation)
    return next((leaf for leaf in leaves if isinstance(leaf, type) and issubclass(leaf, Section)), None)


def _default(value: Any) -> str:
    return "unset" if value is None else "required" if repr(value) == "PydanticUndefined" else f"`{toml_value(value)}`"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
