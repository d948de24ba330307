"""Which frames to measure or draw."""

from __future__ import annotations

import re

from cyto_tools.base.errors import InputError


def select_frames(selection: str | int | slice | None, count: int) -> range:
    """The frames that an index or a slice picks, as Python counts. Either may be the text of --frames; None is all."""
    chosen, frames = _parse(selection) if isinstance(selection, str) else selection, range(count)
    if chosen is None:
        return frames
    if not isinstance(chosen, slice):
        frames = frames[chosen:][:1] if -count <= chosen < count else range(0)
    elif chosen.step == 0:
        raise InputError(f"--frames {selection}: the step cannot be 0")
    else:
        frames = frames[chosen]
    if not frames:
        raise InputError(f"--frames {selection}: picks no frame; there are {count}, numbered from 0")
    return frames


def _parse(text: str) -> int | slice:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) > 3 or parts == [""] or not all(re.fullmatch(r"([+-]?[0-9]{1,18})?", part) for part in parts):
        raise InputError(f"--frames {text}: expected INDEX or START:STOP:STEP, such as -1 or ::10")
    return int(parts[0]) if len(parts) == 1 else slice(*(int(part) if part else None for part in parts))
