"""Progress through frames, shown on a terminal only."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

log = logging.getLogger(__name__)

T = TypeVar("T")


def with_progress(frames: Iterable[T], count: int) -> Iterator[T]:
    if count < 2 or not sys.stderr.isatty() or not log.isEnabledFor(logging.INFO):
        return iter(frames)
    from tqdm import tqdm

    return iter(tqdm(frames, total=count, unit="frame", delay=1, leave=False))
