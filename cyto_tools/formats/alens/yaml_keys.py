"""Typed values from a YAML file, with the line of each for messages. Nothing but text is ever constructed."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import MAX_DEPTH, parse_float, parse_int, quote, read_text, suggestion, too_deep

log = logging.getLogger(__name__)

MAX_BYTES = 1 << 20
FLAGS = dict.fromkeys(("true", "yes", "on", "y", "1"), True) | dict.fromkeys(("false", "no", "off", "n", "0"), False)
NULLS = ("", "~", "null")
REQUIRED = object()


@dataclass(frozen=True)
class Value:
    """A piece of YAML that is yet to be given a meaning."""

    node: Node
    source: str
    name: str = ""

    @property
    def where(self) -> str:
        return f"{self.source}:{self.node.start_mark.line + 1}" + (f": {self.name}" if self.name else "")

    @property
    def is_null(self) -> bool:
        return isinstance(self.node, ScalarNode) and self.node.value.lower() in NULLS


Parser = Callable[[Value], Any]
Schema = Mapping[str, tuple[Parser, Any]]
"""Per key, how to read it and its default, which may be REQUIRED."""


class Keys(dict[str, Any]):
    """One table's values, with defaults filled in."""

    def __init__(self, table: Value, schema: Schema, strict: bool = True) -> None:
        """Unknown keys are refused, or only reported if not `strict`."""
        if not isinstance(table.node, MappingNode):
            raise InputError(f"{table.where}: expected lines of the form `key: value`")
        self.given: dict[str, Value] = {}
        self.where = table.where
        by_folded = {name.casefold(): name for name in schema}
        for key_node, node in table.node.value:
            key = Value(key_node, table.source)
            written = word(key)
            name = by_folded.get(written.casefold())
            if name is None and strict:
                raise InputError(f"{key.where}: unknown key {quote(written)}{suggestion(written, schema)}")
            if name is None:
                log.info("%s: unknown key %s is not used", key.where, quote(written))
            elif name in self.given:
                raise InputError(f"{key.where}: {name} is given twice")
            else:
                if isinstance(node, ScalarNode):
                    node.start_mark = key_node.start_mark  # an empty value is marked on the next line
                self.given[name] = Value(node, table.source, name)
        for name, (parse, default) in schema.items():
            if name not in self.given and default is REQUIRED:
                raise InputError(f"{table.where}: {name} is missing")
            self[name] = parse(self.given[name]) if name in self.given else default

    def place(self, name: str) -> str:
        return self.given[name].where if name in self.given else f"{self.where}: {name}"


def read_yaml(path: Path) -> Value:
    text = read_text(path, MAX_BYTES)
    brackets = re.findall(r"[][{}]", re.sub("#.*", "", text))
    if max(accumulate(1 if bracket in "[{" else -1 for bracket in brackets), default=0) > MAX_DEPTH:
        raise too_deep(str(path))  # before the parser, whose time grows with the square of the depth
    # YAML forbids tabs in indentation, but editors put them there, each at its own width.
    for width in (8, 4) if "\t" in text else ():
        with suppress(InputError):
            return _compose(text.expandtabs(width), path)
    return _compose(text.expandtabs(2), path)


def _compose(text: str, path: Path) -> Value:
    try:
        node = YAML(typ="base", pure=True).compose(text)
    except RecursionError:
        raise too_deep(str(path)) from None
    except MarkedYAMLError as error:
        marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
        lines = sorted({mark.line + 1 for mark in marks})
        begun = f", in what begins on line {lines[0]}" if len(lines) > 1 else ""
        raise InputError(f"{path}:{max(lines, default=1)}: not valid YAML: {error.problem}{begun}") from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:  # what ruamel makes of bad directives
        raise InputError(f"{path}: not valid YAML: {str(error).partition(chr(10))[0]}") from None
    if node is None:
        raise InputError(f"{path}: holds no keys")
    return Value(node, str(path))


def word(value: Value) -> str:
    if not isinstance(value.node, ScalarNode):
        raise InputError(f"{value.where}: expected a single value")
    return value.node.value.strip()


def anything(value: Value) -> Value:
    return value


def flag(value: Value) -> bool:
    if word(value).lower() not in FLAGS:
        raise InputError(f"{value.where}: {quote(word(value))} is not true or false")
    return FLAGS[word(value).lower()]


def number(value: Value) -> float:
    return parse_float(word(value), value.where)


def integer(value: Value) -> int:
    return parse_int(word(value), value.where)


def limited(parse: Parser, holds: Callable[[Any], bool], demand: str) -> Parser:
    def parse_and_check(value: Value) -> Any:
        if not holds(parsed := parse(value)):
            raise InputError(f"{value.where}: must be {demand}, not {parsed}")
        return parsed

    return parse_and_check


def list_of(parse: Parser, size: int | None = None) -> Parser:
    def parse_list(value: Value) -> list[Any]:
        if not value.is_null and not isinstance(value.node, SequenceNode):
            raise InputError(f"{value.where}: expected a list" + (f" of {size} values in [brackets]" if size else ""))
        nodes = [] if value.is_null else value.node.value
        if size is not None and len(nodes) != size:
            raise InputError(f"{value.where}: expected {size} values, not {len(nodes)}")
        return [parse(Value(node, value.source, value.name)) for node in nodes]

    return parse_list
