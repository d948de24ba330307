"""From plain data to the keys of one model, or to a message that says which key is wrong."""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import import_module

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from cyto_tools.base.errors import InputError
from cyto_tools.base.text import quote, suggestion
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import Data, KeyPath

MODELS = ("rods", "fibers", "worm")
_PHRASES = {
    "finite_number": "must be a finite number",
    "missing": "needs more values",
    "tuple_type": "must be a list",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table, with a name for each entry",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
}


def scenario_class(model: str) -> type[Scenario]:
    return getattr(import_module(f"cyto_tools.scenario.{model}"), f"{model.capitalize()}Scenario")


def build(data: Data, place: Callable[[KeyPath], str], before: Scenario | None = None) -> Scenario:
    """Validate the keys alone. `place` tells where a key came from. Tables taken whole from `before` are shared."""
    model = next((value for name, value in data.items() if name.casefold() == "model"), MODELS[0])
    if str(model).lower() not in MODELS:
        raise InputError(f"{place(('model',))}: model: no model {quote(model)}{suggestion(str(model), MODELS)}")
    data = {name: value for name, value in data.items() if name.casefold() != "model"} | {"model": model.lower()}
    try:
        return scenario_class(data["model"]).model_validate(data, context=before)
    except ValidationError as errors:
        path, cause = _describe(errors.errors(include_url=False))
        raise InputError(": ".join(filter(None, [place(path), ".".join(path), cause]))) from None


def _describe(errors: list[ErrorDetails]) -> tuple[KeyPath, str]:
    error = next((error for error in errors if error["type"] == "key"), errors[0])
    # A union adds the name of each member that it tried.
    tags = re.compile(r".*\[.*|constrained-.*|float|int|str|bool")
    path = tuple(str(part) for part in error["loc"] if not tags.fullmatch(str(part)))
    context = error.get("ctx", {})
    if error["type"] == "key":
        return (*path, str(context["key"])), context["cause"]
    if error["type"] == "value_error":
        return path, str(context["error"])
    if error["type"] == "missing" and path[-1].isdecimal():
        path = path[:-1]
    if error["type"] == "too_long":
        return path, f"takes {context['max_length']} values at most, not {context['actual_length']}"
    cause = _PHRASES.get(error["type"], error["msg"].replace("Input should", "must"))
    return path, f"{cause} (got {quote(error['input'])})"
