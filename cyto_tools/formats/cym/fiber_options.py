"""The length and end states of new fibers, which `new`, asters, bundles and nucleators all give alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cyto_tools.base.frame import Array
from cyto_tools.formats.cym.end_hands import STATES
from cyto_tools.formats.cym.matter import SHORTEST, fiber_activity, length_limits
from cyto_tools.formats.cym.parameters import Parameters
from cyto_tools.formats.cym.syntax import LineError
from cyto_tools.formats.cym.world import Keys, Property


@dataclass(frozen=True)
class FiberOptions:
    length: float
    spread: float
    exponential: bool
    limits: tuple[float, float]
    states: Keys

    @property
    def varies(self) -> bool:
        return bool(self.spread or self.exponential)

    @property
    def keys(self) -> Keys:
        return {
            "length": self.length,
            "length_spread": self.spread,
            "exponential_length": self.exponential,
            **self.states,
        }

    def draw_lengths(self, random: np.random.Generator, count: int) -> Array:
        """Lengths that vary are held between the kind's limits. Those that do not are given once."""
        least, most = self.limits
        if self.exponential:
            return least - self.length * np.log1p(random.random(count) * np.expm1((least - most) / self.length))
        if self.spread:
            return random.uniform(max(least, self.length - self.spread), min(most, self.length + self.spread), count)
        return np.array([self.length])


def read_fiber_options(kind: Property, options: Parameters) -> FiberOptions:
    least, most = length_limits(kind)
    exponential = options.word("length", 1) == "exponential"
    length = options.number("length", min(max(1.0, least), most), low=SHORTEST)
    spread = 0.0 if exponential else options.number("length", 0, 1)
    if (spread or exponential) and (most < least or (spread and not least - spread < length < most + spread)):
        raise LineError(
            options.place_of("length"), f"{options.owner}: no length lies between min_length and max_length"
        )
    states = {}
    if fiber_activity(kind) == "none":
        options.pass_over(("plus_end", "minus_end", "end_state"), f"{kind.name} has no activity")
    else:
        for index, end in enumerate(("plus_end", "minus_end")):
            state = options.choice(f"{end}_state", options.choice("end_state", "default", STATES, index), STATES)
            states[end] = options.choice(end, state, STATES)
    return FiberOptions(length, spread, exponential, (least, most), states)
