"""How a frame stores what probes have measured since the frame before it.

The rows are part of the frame, so they share its fate in a pipe, a checkpoint, a kill and a resumption.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Frame, MemoryTable, Variable

PROBE_TABLES = {
    "probe": {
        "value": Variable("f8", "1", "probes' rows since the previous frame; see legend_text", (), 0, allows_nan=True)
    },
    "legend": {"text": Variable("u1", "1", "JSON that parts probe_value into probes, rows and columns", default=0)},
}
KINDS: dict[str, type] = {"float": float, "int": int, "str": str}
Heading = tuple[str, str, str, str]
"""A column's name, units, long name and kind."""


@dataclass
class ProbeRows:
    """Consecutive rows of one probe that have the same columns. Text is held as an index into `labels`."""

    probe: str
    first_row: int
    """How many rows of this probe came before, since time zero."""
    headings: list[Heading]
    labels: list[str] = field(default_factory=list)
    parts: list[Array] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def add(self, table: Columns) -> None:
        names = [name for name, *_ in self.headings]
        texts = [name for name, *_, kind in self.headings if kind == "str"]
        if texts:
            # Labels are numbered row by row, so the numbers do not depend on how the rows were batched.
            cells = np.column_stack([table[name].astype(str) for name in texts])
            words, first, which = np.unique(cells.ravel(), return_index=True, return_inverse=True)
            index = {word: code for code, word in enumerate(self.labels)}
            for word in words[np.argsort(first)].tolist():
                index.setdefault(word, len(index))
            self.labels = list(index)
            codes = np.array([index[word] for word in words.tolist()], float)[which].reshape(cells.shape)
            table = table | dict(zip(texts, codes.T, strict=True))
        self.parts.append(np.column_stack([table[name] for name in names]).astype(float, copy=False))

    def numbers(self) -> Array:
        return np.concatenate([np.empty((0, len(self.headings))), *self.parts])

    def columns(self) -> Columns:
        labels, columns = np.array(self.labels, object), {}
        for (name, *_, kind), numbers in zip(self.headings, self.numbers().T, strict=True):
            columns[name] = numbers if kind == "float" else numbers.astype(np.int64)
            if kind == "str":
                columns[name] = labels[columns[name]]
        return columns


def probe_tables(blocks: Iterable[ProbeRows], averages: Mapping[str, Mapping[str, Array]]) -> dict[str, MemoryTable]:
    """`averages` has, for each probe that is between two samples, the means since the first of them."""
    blocks = list(blocks)
    legend = {
        "blocks": [
            {"probe": b.probe, "first_row": b.first_row, "rows": len(b), "columns": b.headings, "labels": b.labels}
            for b in blocks
        ],
        "averages": {probe: {name: one.tolist() for name, one in means.items()} for probe, means in averages.items()},
    }
    values = np.concatenate([np.empty(0), *(part.ravel() for block in blocks for part in block.parts)])
    text = np.frombuffer(json.dumps(legend, separators=(",", ":")).encode(), np.uint8)
    return {"probe": MemoryTable({"value": values}), "legend": MemoryTable({"text": text})}


def stored_probes(frame: Frame) -> tuple[list[ProbeRows], dict[str, Columns]]:
    """What `probe_tables` was given."""
    if not len(frame.tables.get("legend", ())):
        return [], {}
    text, values = frame.tables["legend"].read()["text"], frame.tables["probe"].read()["value"]
    try:
        legend, blocks = json.loads(text.tobytes()), []
        for entry in legend["blocks"]:
            headings = [(name, units, words, KINDS[kind].__name__) for name, units, words, kind in entry["columns"]]
            numbers, values = np.split(values, [entry["rows"] * len(headings)])
            numbers = numbers.reshape(entry["rows"], len(headings))
            codes = numbers[:, [kind == "str" for *_, kind in headings]]
            if not ((codes >= 0) & (codes < len(entry["labels"]))).all():
                raise ValueError
            blocks.append(ProbeRows(entry["probe"], int(entry["first_row"]), headings, entry["labels"], [numbers]))
        if len(values):
            raise ValueError
        means = legend["averages"].items()
        return blocks, {probe: {name: np.array(one, float) for name, one in each.items()} for probe, each in means}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"damaged run file: at step {frame.step}, legend_text does not fit probe_value") from None


def without_probes(frame: Frame) -> Frame:
    return replace(frame, tables={name: table for name, table in frame.tables.items() if name not in PROBE_TABLES})
