"""A folder that aLENS has run in, read a frame at a time."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from cyto_tools import models
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Frame, MemoryTable, zero_columns
from cyto_tools.base.snapshot import Snapshot
from cyto_tools.base.text import as_number
from cyto_tools.formats.alens import dat, tables, translate
from cyto_tools.formats.alens.config import find_file, read_config
from cyto_tools.formats.alens.dat import Records
from cyto_tools.formats.alens.vtp import read_arrays
from cyto_tools.models.rods.layout import TABLES
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.load import validate
from cyto_tools.space.periodic import UnitCell

T = TypeVar("T")
ROD_OUTPUT = re.compile(r"SylinderAscii_(\d+)\.dat|Sylinder_(\d+)\.pvtp")
TIME_PRECISION = 0.6e-6
"""aLENS writes times with six decimals."""


class Lazy(Mapping[str, T], Generic[T]):
    """Values that are made when first asked for."""

    def __init__(self, makers: Mapping[str, Callable[[], T]]) -> None:
        self._makers = {name: cache(make) for name, make in makers.items()}

    def __getitem__(self, name: str) -> T:
        return self._makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


class FinishedRun:
    """Frames in aLENS's order, of which the first two are both at time zero.

    The .vtp files are read where they are kept, since they have more digits, and otherwise the .dat files.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        folder = Path(path)
        if folder.resolve().name == "result" and not find_file(folder, "RunConfig.yaml"):
            folder = folder.resolve().parent
        self._config = read_config(folder, strict=False)
        self._box = translate.box_of(self._config.run)
        found = [(ROD_OUTPUT.fullmatch(file.name), file) for file in folder.glob("result/**/Sylinder*")]
        self._frames = sorted({int(match[1] or match[2]): file.parent for match, file in found if match}.items())
        if not self._frames:
            raise InputError(f"{folder}: has no frames under result/; to start from its input files, use cyto-init")

        first = self._rod_records(0)
        self._types = tables.rod_types(first, [protein["group_bind"] for protein in self._config.proteins])
        rods = tables.rod_table(first, self._types, self._box)
        data = translate.surroundings(self._config) | {
            "description": f"Run by aLENS in {folder.resolve().name}",
            "rods": translate.given_rods(self._config.run, self._types, rods),
            "motors": {
                translate.species_name(protein): translate.species(self._config, protein, self._types)
                for protein in self._config.proteins
            },
        }
        self.scenario: Scenario = validate(data, str(folder))
        self._ids, self._start = rods["id"], rods["center"]
        self._followed = 0, self._start

    def __len__(self) -> int:
        return len(self._frames)

    @cached_property
    def times(self) -> Array:
        return np.array([self._time(index) for index in range(len(self))])

    def frame(self, index: int) -> Frame:
        index = range(len(self))[index]
        rods, stresses = cache(lambda: self._rods(index)), cache(lambda: self._stresses(index))
        makers: dict[str, Callable[[], MemoryTable]] = {
            name: lambda variables=variables: MemoryTable(zero_columns(variables, 0))  # type: ignore[misc]
            for name, variables in TABLES.items()
        }
        makers["rod"] = lambda: MemoryTable(rods())
        makers["link"] = lambda: MemoryTable(self._links())
        makers["motor"] = lambda: MemoryTable(self._motors(index, rods()))
        values = {"collision_stress": lambda: stresses()[0], "motor_stress": lambda: stresses()[1]}
        time = float(self.times[index])
        return Frame(round(time / self._config.run["dt"]), time, Lazy(values), Lazy(makers))

    def snapshot(self, index: int) -> Snapshot:
        return models.snapshot(self.scenario, self.frame(index))

    def _file(self, index: int, pattern: str) -> Path:
        number, folder = self._frames[index]
        return folder / pattern.format(number)

    def _time(self, index: int) -> float:
        """The written time, with the digits that it lacks. aLENS rounds its frame interval down to whole steps."""
        run, number = self._config.run, self._frames[index][0]
        due = float(f"{max(number - 1, 0) * int(run['timeSnap'] / run['dt']) * run['dt']:.12g}")
        try:
            with open(self._file(index, "SylinderAscii_{}.dat"), "rb") as stream:
                written = as_number(stream.read(200).decode("latin-1").split("\n")[1])
        except (OSError, IndexError):
            return due
        return due if written is None or abs(written - due) < TIME_PRECISION else written

    def _rod_records(self, index: int) -> Records:
        if not (path := self._file(index, "Sylinder_{}.pvtp")).exists():
            return tables.in_order_of_id(dat.read_dat(self._file(index, "SylinderAscii_{}.dat"), dat.ROD_FILE)[dat.ROD])
        shapes = {"gid": 1, "radius": 1, "position": 6, "group": 1}
        flags = {"isImmovable": 1, "isAnchor": 1}
        arrays = read_arrays(path, shapes | flags, optional=("group", *flags))
        arrays["radius"] = np.round(arrays["radius"].astype(float), 8)
        kind = np.select([arrays["isAnchor"][:, 0] > 0, arrays["isImmovable"][:, 0] > 0], ["A", "S"], "C")
        return tables.in_order_of_id(_records(path, kind, [arrays[name] for name in shapes]))

    def _rods(self, index: int) -> Columns:
        """aLENS wraps the centres, so each is followed from the first frame, by the shortest way between frames."""
        reached, center = self._followed if self._followed[0] <= index else (0, self._start)
        cell = UnitCell.of(self._box)
        for passed in [*(range(reached + 1, index) if cell.period.any() else ()), index]:
            rods = tables.rod_table(self._rod_records(passed), self._types, self._box)
            if not np.array_equal(rods["id"], self._ids):
                raise InputError(
                    f"{self._file(passed, 'SylinderAscii_{}.dat')}: this frame has other rods than the first"
                )
            center = center + cell.nearest(rods["center"] - center)
        self._followed = index, center
        return rods | {"center": center, "chain": self._chains}

    @cached_property
    def _linked_rows(self) -> Array:
        """Only the .dat files have the links. A B line repeats the pair of a P line."""
        if not (path := self._file(0, "SylinderAscii_{}.dat")).exists():
            return np.zeros((0, 2), int)
        links = dat.read_dat(path, dat.ROD_FILE)[dat.LINK]
        return np.unique(tables.rod_rows(links, links.values, self._ids), axis=0)

    @cached_property
    def _chains(self) -> Array:
        return tables.chains(self._ids, self._linked_rows)

    def _links(self) -> Columns:
        links = zero_columns(TABLES["link"], len(self._linked_rows))
        links["id"][:], links["rod"][:] = np.arange(len(links["id"])), self._ids[self._linked_rows]
        links["force"][:] = links["bending_force"][:] = np.nan
        return links

    def _motors(self, index: int, rods: Columns) -> Columns:
        if (path := self._file(index, "Protein_{}.pvtp")).exists():
            arrays = read_arrays(path, {"gid": 1, "tag": 1, "position": 6, "idBind": 2})
            records = _records(path, np.full(len(arrays["gid"]), "P"), list(arrays.values()))
        elif self._config.proteins:
            records = dat.read_dat(self._file(index, "ProteinAscii_{}.dat"), dat.PROTEIN_FILE)[dat.PROTEIN]
        else:
            return zero_columns(TABLES["motor"], 0)
        tags = [protein["tag"] for protein in self._config.proteins]
        motors = tables.motor_table(records, tags, rods, self._box)[1]
        motors["force"][:] = np.nan
        return motors

    def _stresses(self, index: int) -> Array:
        """Of contacts between rods, and of tethers and links, in the frame's one step; NaN where not saved."""
        path = self._file(index, "ConBlock_{}.pvtp")
        if self._frames[index][0] == 0 or not path.exists():
            return np.full((2, 3, 3), np.nan)
        arrays = read_arrays(path, {"oneSide": 1, "bilateral": 1, "Stress": 9})
        between_rods, spring = arrays["oneSide"][:, 0] == 0, arrays["bilateral"][:, 0] != 0
        sums = [arrays["Stress"][between_rods & chosen].sum(axis=0, dtype=float) for chosen in (~spring, spring)]
        return np.reshape(sums, (2, 3, 3)) / np.prod(np.subtract(self._box.high, self._box.low))


def _records(path: Path, kind: Array, columns: list[Array]) -> Records:
    records = Records(str(path), kind, np.hstack(columns, dtype=float), np.zeros(len(kind), int))
    records.refuse(~np.isfinite(records.values.sum(axis=1)), "holds NaN; did the aLENS run diverge?")
    return records
