"""Makes a worm scenario follow a recording: a table of joint angles, or a tracker's midlines."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Frame
from cyto_tools.base.text import MAX_DATA_BYTES, decode, read_bytes
from cyto_tools.formats import kymogram, wcon
from cyto_tools.formats.kymogram import Recording
from cyto_tools.models.worm.layout import bends, kymogram_constants, midpoints
from cyto_tools.models.worm.start import initial_frame
from cyto_tools.scenario.base import Scenario
from cyto_tools.scenario.keys import Data, apply_settings
from cyto_tools.scenario.load import validate
from cyto_tools.scenario.worm import MOST_RODS, WormScenario

log = logging.getLogger(__name__)

LONGEST_SECONDS = 1e7
USUAL_LENGTHS = (0.05, 20.0)
"""In mm. A worm outside them suggests a wrong unit."""


def with_recording(
    data: Data, path: str | os.PathLike[str], given: Iterable[str] = ()
) -> tuple[Data, Callable[[Scenario], Frame]]:
    """The scenario's data, changed to follow the file, and the function that makes its first frame.

    The recording sets the run's length and whatever else it tells, except the dotted keys in `given`.
    """
    source, given = os.fspath(path), {name.casefold() for name in given}
    if str(next((value for name, value in data.items() if name.casefold() == "model"), "")).lower() != "worm":
        raise InputError("--kymogram is for the worm model; start from a worm scenario, such as worm-turn")
    data = apply_settings(data, {"control": "kymogram"})
    scenario = validate(data, "the scenario for --kymogram")
    assert isinstance(scenario, WormScenario)
    for name in sorted(given):
        if name.partition(".")[0] == "gait":
            log.warning("--set %s has no effect, since --kymogram replaces the gait", name)
    with np.errstate(all="ignore"):  # What overflows is refused, or becomes a gap.
        recording, told = read_recording(source, scenario)
        time, rows = _without_gaps(recording, source)
    told |= _clock(time, scenario, given)
    told = {name: value for name, value in told.items() if not {name, name.partition(".")[0]} & given}

    def make_frame(final: Scenario) -> Frame:
        assert isinstance(final, WormScenario)
        return initial_frame(final, kymogram_constants(time, rows))

    return apply_settings(data, told), make_frame


def read_recording(source: str, scenario: WormScenario) -> tuple[Recording, dict[str, Any]]:
    """Joint angles from any of the formats, and the values of the scenario keys that the file tells."""
    raw, keys = read_bytes(source, MAX_DATA_BYTES), scenario.kymogram
    documents = []
    if raw.startswith(wcon.ZIP_MARK):
        documents = wcon.unzip(raw, source)
    elif raw.startswith(kymogram.NPY_MARK):
        recording = kymogram.parse_npy(raw, source, keys)
    elif (text := decode(raw, source)).lstrip().startswith("{") or source.lower().endswith(wcon.SUFFIXES):
        documents = wcon.with_other_chunks(wcon.parse_document(text, source))
    else:
        recording = kymogram.parse_text(text, source, keys)
    for name in ("unit", "frame_rate") if documents else ("worm",):
        if getattr(keys, name) is not None:
            raise InputError(f"{source}: kymogram.{name} does not apply to {'WCON' if documents else 'a table'}")
    if documents:
        return _from_midlines(wcon.read_midlines(documents, source, keys), source, scenario.body.rods)
    rods = recording.bends.shape[1] + 1
    if rods > MOST_RODS:
        raise InputError(f"{source}: has {rods - 1:,} joints, and the limit is {MOST_RODS - 1:,}; is it transposed?")
    return recording, {} if "rods" in scenario.body.model_fields_set else {"body.rods": rods}


def _from_midlines(midlines: wcon.Midlines, source: str, rods: int) -> tuple[Recording, dict[str, Any]]:
    """Cut each whole midline into equal arcs. The worm takes their median length, and the first one's place."""
    lines = [points[:, 0] + 1j * points[:, 1] for points in midlines.points]
    arcs = {k: np.cumsum(np.abs(np.diff(line, prepend=line[0]))) for k, line in enumerate(lines) if len(line) > 2}
    arcs = {k: arc for k, arc in arcs.items() if 0 < arc[-1] < math.inf}
    if len(arcs) < 2:
        raise InputError(
            f"{source}: following a worm takes midlines of three or more points at two or more times, and this "
            f"animal has {len(arcs)} in {len(lines)} frames of up to {max(map(len, lines), default=0)} points"
        )
    # Cutting finer than the tracker did would put each of its corners on a single joint.
    fractions = np.linspace(0, 1, min(rods + 1, max(map(len, arcs.values()))))
    ends = np.array([np.interp(fractions * arc[-1], arc, lines[k]) for k, arc in arcs.items()])
    angles = np.unwrap(np.angle(np.diff(ends)))
    rows = np.full((len(lines), len(fractions) - 2), math.nan)
    rows[list(arcs)] = bends(angles)
    length = float(np.median([arc[-1] for arc in arcs.values()]))
    if not USUAL_LENGTHS[0] < length < USUAL_LENGTHS[1]:
        log.warning("%s: the worm is %.3g mm long; are the file's units right?", source, length)
    center = midpoints(ends[0][:, None]).mean()
    told = {
        "body.length": length,
        "start.position": [float(center.real), float(center.imag)],
        "start.heading": math.remainder(angles[0].mean() - math.pi, 2 * math.pi),
    }
    return Recording(midlines.time, rows), told


def _without_gaps(recording: Recording, source: str) -> tuple[Array, Array]:
    """Times from zero, and each joint interpolated across its gaps, or held beyond its first and last values."""
    rows, missing = recording.bends.copy(), np.isnan(recording.bends)
    if (~missing).any(axis=1).sum() < 2:
        raise InputError(f"{source}: a kymogram needs angles at two or more times")
    if missing.all(axis=0).any():
        raise InputError(f"{source}: joint {missing.all(axis=0).argmax() + 1} has no angles at all")
    time = recording.time - recording.time[0]
    if not time[-1] <= LONGEST_SECONDS:
        raise InputError(
            f"{source}: lasts {time[-1]:g} s, and the limit is {LONGEST_SECONDS:g}; are its times seconds?"
        )
    log.info("%s: %d frames of %d joints over %g s", source, *rows.shape, time[-1])
    if recording.time[0]:
        log.info("%s: its first time, %g s, becomes time zero", source, recording.time[0])
    absent = _absent_frames(time)
    longest = max(zip(np.diff(time)[absent > 0], time[:-1][absent > 0], strict=True), default=(0.0, 0.0))
    for joint in np.flatnonzero(missing.any(axis=0)):
        known = ~missing[:, joint]
        rows[~known, joint] = np.interp(time[~known], time[known], rows[known, joint])
        edges = np.concatenate([[0], np.flatnonzero(known), [len(time) - 1]])
        spans = np.diff(time[edges]) * (missing[edges[:-1], joint] | missing[edges[1:], joint] | (np.diff(edges) > 1))
        longest = max(longest, (spans.max(), time[edges[spans.argmax()]]))
    if missing.any() or absent.any():
        log.warning(
            "%s: gaps in %d frames are bridged; the longest lasts %.3g s from %.4g s",
            *(source, missing.any(axis=1).sum() + absent.sum(), *longest),
        )
    return time, rows


def _absent_frames(time: Array) -> Array:
    """How many frames each interval lacks, to judge by the usual one. Jitter and uneven sampling lack none."""
    intervals = np.diff(time)
    usual, long = np.quantile(intervals, [0.5, 0.75], method="lower")
    return np.where(intervals > 1.75 * long, np.minimum(np.rint(intervals / usual) - 1, 1e9), 0.0)


def _clock(time: Array, scenario: WormScenario, given: set[str]) -> dict[str, float]:
    """Run to the end of the recording, and save at its frames if they are evenly spaced and not very dense."""
    clock = {"time.end": float(time[-1])}
    interval, step = float(f"{time[-1] / (len(time) - 1):.12g}"), scenario.time.step
    even = np.abs(time - interval * np.arange(len(time))).max() < 0.01 * interval
    if even and step <= interval <= 0.25 and not {"time.step", "time.save_every"} & given:
        clock |= {"time.step": interval / math.ceil(interval / step - 1e-6), "time.save_every": interval}
    return clock
