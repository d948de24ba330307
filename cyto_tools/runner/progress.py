"""How far a run has come: a bar on a terminal, plain log lines elsewhere."""

from __future__ import annotations

import logging
import sys
import time
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from cyto_tools.base.frame import Array

log = logging.getLogger(__name__)

_FIGURES = {
    "solver_iterations": "{:.3g} iterations",
    "solver_residual": "residual {:.2g}",
    "deepest_overlap": "overlap {:.2g} um",
}
_FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE_SECONDS = 600.0


class Progress:
    def __init__(self, step: int, final_step: int, visible: bool) -> None:
        self.values: Mapping[str, Array] = {}
        """Those of the latest frame."""
        self._first_step, self._final_step = step, final_step
        self._visible = visible and log.isEnabledFor(logging.INFO)
        self._began = time.monotonic()
        self._bar: Any = None
        if self._visible and sys.stderr.isatty():
            from tqdm import tqdm

            shape = "{percentage:3.0f}%|{bar}| {remaining} left{postfix}"
            self._bar = tqdm(initial=step, total=final_step, bar_format=shape, leave=False, dynamic_ncols=True)
        self._due = self._began + (0.0 if self._bar is not None else _FIRST_LINE_SECONDS)

    def update(self, step: int, simulated: float) -> None:
        now = time.monotonic()
        if now < self._due or not self._visible:
            return
        elapsed = now - self._began
        if self._bar is not None:
            self._bar.set_postfix_str(self._state(step, simulated), refresh=False)
            self._bar.update(step - self._bar.n)
            self._due = now + 0.2
        else:
            left = _clock(elapsed * (self._final_step - step) / (step - self._first_step))
            log.info("step %d of %d, %s, %s left", step, self._final_step, self._state(step, simulated), left)
            self._due = now + min(max(_FIRST_LINE_SECONDS, elapsed / 10), _LONGEST_SILENCE_SECONDS)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def conclude(self, step: int, simulated: float) -> None:
        if self._visible:
            took = _clock(time.monotonic() - self._began)
            log.info("done in %s: step %d, %s", took, step, self._state(step, simulated))

    def _state(self, step: int, simulated: float) -> str:
        parts = [f"time {simulated:.6g} s"]
        if step > self._first_step:
            parts.append(f"{1e3 * (time.monotonic() - self._began) / (step - self._first_step):.3g} ms/step")
        parts += [shape.format(float(self.values[name])) for name, shape in _FIGURES.items() if name in self.values]
        return ", ".join(parts)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))
