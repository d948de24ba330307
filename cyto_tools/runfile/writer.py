"""Writing a run file so that a kill or a full disk, at any moment, leaves one that can be read and resumed.

A file changes in only three ways: bytes go beyond the counted records; a few bytes of the header are overwritten;
or a finished draft takes its place by renaming.
"""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cyto_tools.base.errors import CytoError, InputError
from cyto_tools.base.frame import Frame, Layout
from cyto_tools.base.output import PathLike, draft_path, open_locked, write_error
from cyto_tools.runfile.classic import COUNT_OFFSET, MAGIC, encode_count
from cyto_tools.runfile.reader import RunFile, open_frames
from cyto_tools.runfile.records import Record, RecordFile, write_at
from cyto_tools.runfile.schema import Description, make_header

log = logging.getLogger(__name__)

PUBLISH_SECONDS = 0.5
"""Frames that come faster than this share one wait for the disk."""
_GROWTH = 1.5
_HEADROOM_OF_RECORD = 0.03


def checkpoint_path(path: PathLike) -> Path:
    return Path(f"{os.path.realpath(path)}.checkpoint")


def as_record(frame: Frame, provisional: bool = False) -> Record:
    return Record(frame.step, frame.time, frame.values, frame.tables, provisional)


class RunWriter:
    """The one writer of a run file and of its checkpoint. It holds the file's lock until it is closed."""

    def __init__(self, path: PathLike, file: RecordFile, description: Description) -> None:
        self.name = os.fspath(path)
        self.path = Path(os.path.realpath(path))
        self._file = file
        self._description = description
        self._published_at = time.monotonic()
        with self._reader() as run:
            last = run[-1]
            self.last_step = last.step
            self._ends_provisionally = len(run) > 1 and run.is_provisional(-1)
            self._regular_step = run[-2].step if self._ends_provisionally else last.step
            self._last_counts = _counts(as_record(last))
        self._has_checkpoint = False
        self._may_change = True

    @classmethod
    def create(cls, path: PathLike, description: Description, first: Frame, force: bool = False) -> RunWriter:
        """A new file, which appears with its first frame in it."""
        target, record = Path(os.path.realpath(path)), as_record(first)
        with _Reporting(path), ExitStack() as stack:
            with _draft(target, path, description, _counts(record)) as file:
                if target.exists():
                    stack.callback(os.close, open_locked(target, os.O_RDWR, path))
                    if not force:
                        raise InputError(f"{path}: exists; give --force to overwrite it")
                file.append(record)
                checkpoint_path(target).unlink(missing_ok=True)
            return cls(path, file, description)

    @classmethod
    def reopen(cls, path: PathLike, salvage: bool = False) -> RunWriter:
        """Lock an existing file. Nothing in it changes yet."""
        if not os.path.isfile(path):
            raise InputError(f"{path}: there is no such run file to resume")
        descriptor = open_locked(Path(path), os.O_RDWR, path)
        try:
            with RunFile(os.dup(descriptor), os.fspath(path), salvage=salvage) as run:
                description, records = run.description, len(run)
            if os.pread(descriptor, len(MAGIC), 0) != MAGIC:
                raise InputError(f"{path}: has been converted; `nccopy -k cdf5` makes it fit to resume")
            writer = cls(path, RecordFile(descriptor, description, records), description)
        except BaseException:
            os.close(descriptor)
            raise
        writer._may_change = False
        return writer

    def __len__(self) -> int:
        return self._file.records

    @property
    def description(self) -> Description:
        return self._description

    def amend(self, **fields: Any) -> None:
        """Change the description. For any field but `final_step`, the file is copied."""
        old, self._description = self._description, replace(self._description, **fields)
        with _Reporting(self.name, resumable=True):
            if set(fields) != {"final_step"}:
                self._rewrite(self._file.capacities)
                checkpoint_path(self.path).unlink(missing_ok=True)  # it is of the old description
                self._has_checkpoint = False
            elif fields["final_step"] != old.final_step:
                offset = self._file.header.attribute_offsets["final_step"]
                write_at(self._file.descriptor, encode_count(fields["final_step"]), offset)

    def latest_state(self, before_step: int) -> Path:
        """The file whose last frame to go on from."""
        path = checkpoint_path(self.path)
        if path.exists():
            with suppress(InputError), open_frames(path) as checkpoint:
                theirs, ours = checkpoint.description, self._description
                if theirs.scenario_toml == ours.scenario_toml and ours.history.startswith(theirs.history):
                    follows = theirs.follows_step == self._regular_step
                    self._has_checkpoint = follows and self.last_step < checkpoint[-1].step < before_step
                    return path if self._has_checkpoint else self.path
            log.warning("%s: not a checkpoint of this run; going on from the last frame", path)
        return self.path

    def go_on(self, command: str, final_step: int, layout: Layout) -> None:
        """Record that the run is being resumed, clear away what a killed writer left, and add newer variables."""
        old, header = self._description, self._file.header
        self._description = replace(old, history=f"{old.history}\n{command}", final_step=final_step, layout=layout)
        history = self._description.history.encode()
        self._may_change = True
        with _Reporting(self.name):
            write_at(self._file.descriptor, encode_count(len(self)), COUNT_OFFSET)
            self._file.trim()
            for file in (self.path, checkpoint_path(self.path)):
                draft_path(file).unlink(missing_ok=True)
            if len(history) > len(header.attributes["history"].encode()) or not self._is_laid_out_by_us():
                self._rewrite(self._file.capacities)
            else:
                write_at(self._file.descriptor, encode_count(final_step), header.attribute_offsets["final_step"])
                write_at(self._file.descriptor, history, header.attribute_offsets["history"])
                self._file = RecordFile(self._file.descriptor, self._description, len(self))  # which has the defaults

    def _is_laid_out_by_us(self) -> bool:
        """Other NetCDF tools may have put the variables in another order, and an earlier release stored fewer."""
        ours = make_header(self._description, dict.fromkeys(self._description.layout.tables, 1))
        return list(ours.variables) == list(self._file.header.variables)

    def append(self, record: Record) -> None:
        """Add a frame, in place of a provisional one if the file ends with that."""
        counts = _counts(record)
        with _Reporting(self.name, resumable=True):
            if self._ends_provisionally:
                self._retract()
            if any(count > self._file.capacities[table] for table, count in counts.items()):
                self._rewrite(self._roomier(counts))
            self._file.append(record)
            self.last_step, self._last_counts, self._ends_provisionally = record.step, counts, record.provisional
            if not record.provisional:
                self._regular_step = record.step
        self.publish(at_once=False)

    def publish(self, at_once: bool = True) -> None:
        """Show readers the frames appended so far."""
        if at_once or time.monotonic() - self._published_at > PUBLISH_SECONDS:
            with _Reporting(self.name, resumable=True):
                self._file.publish()
            self._published_at = time.monotonic()

    def checkpoint(self, record: Record) -> Path:
        """Keep a state beside the file, in place of the one kept before."""
        self.publish()
        path = checkpoint_path(self.path)
        description = replace(self._description, follows_step=self._regular_step)
        with _Reporting(path, resumable=True), _draft(path, path, description, _counts(record)) as file:
            file.append(record)
        os.close(file.descriptor)
        self._has_checkpoint = True
        return path

    def finish(self) -> None:
        """End a run whose latest state is the file's last frame."""
        self.publish()
        with _Reporting(self.name, resumable=True):
            os.fdatasync(self._file.descriptor)
            checkpoint_path(self.path).unlink(missing_ok=True)

    def close(self) -> None:
        """Keep what is whole, and release the lock."""
        with suppress(OSError):
            if self._may_change:
                self._file.publish()
                self._file.trim()
        os.close(self._file.descriptor)

    def _reader(self) -> RunFile:
        return RunFile(os.dup(self._file.descriptor), self.name, salvage=True)

    def _retract(self) -> None:
        """Move the provisional frame to the checkpoint, so that a kill before its successor is whole costs nothing."""
        self.publish()
        if not self._has_checkpoint:
            with self._reader() as run:
                self.checkpoint(as_record(run[-1]))
        self._file.records -= 1
        self._file.publish()
        os.fdatasync(self._file.descriptor)
        self._ends_provisionally = False

    def _roomier(self, counts: Mapping[str, int]) -> dict[str, int]:
        """Capacities that make rewriting rare: each time, the record grows by a fixed factor at least."""
        header, capacities = self._file.header, dict(self._file.capacities)
        for table, count in counts.items():
            if count > self._last_counts.get(table, 0):
                columns = self._description.layout.tables[table]
                row_bytes = sum(header.variables[f"{table}_{column}"].row_bytes for column in columns)
                headroom = _HEADROOM_OF_RECORD * header.record_size / row_bytes
                capacities[table] = max(capacities[table], int(max(_GROWTH * count, count + headroom)) + 8)
        return capacities

    def _rewrite(self, capacities: Mapping[str, int]) -> None:
        self._file.publish()
        with self._reader() as run, _draft(self.path, self.name, self._description, capacities) as file:
            for index, frame in enumerate(run):
                file.append(as_record(frame, run.is_provisional(index)))
        old, self._file = self._file, file
        os.close(old.descriptor)


def _counts(record: Record) -> dict[str, int]:
    return {name: len(table) for name, table in record.tables.items()}


@contextmanager
def _draft(path: Path, name: PathLike, description: Description, capacities: Mapping[str, int]) -> Iterator[RecordFile]:
    """A file that takes the place of `path` if the block succeeds. It is locked before that, and stays open."""
    draft = draft_path(path)
    descriptor = open_locked(draft, os.O_RDWR | os.O_CREAT, name)
    try:
        file = RecordFile.begin(descriptor, description, capacities)
        yield file
        file.publish()
        os.fdatasync(descriptor)
        with suppress(FileNotFoundError, PermissionError):
            os.fchmod(descriptor, os.stat(path).st_mode)
        os.replace(draft, path)
    except BaseException:
        draft.unlink(missing_ok=True)
        os.close(descriptor)
        raise


class _Reporting(AbstractContextManager[None]):
    """Turns the system's errors into one message."""

    def __init__(self, name: PathLike, resumable: bool = False) -> None:
        self._name = name
        self._remedy = "; the frames so far are safe, and `cyto-run --resume` goes on from them" if resumable else ""

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, OSError):
            raise CytoError(f"{write_error(self._name, error)}{self._remedy}") from None
