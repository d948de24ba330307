"""Discrete sites along the filament, on which heads exclude each other."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Annotated, Any

from pydantic import Field, model_validator

from cyto_tools.scenario.activities import Activity, HeadContext, PerHead
from cyto_tools.scenario.base import NonNegative, key

FINEST = 1e-4
"""In um. The kernel keeps a byte for each site."""


class LatticeKeys(Activity):
    lattice: PerHead[NonNegative] = key((0.0, 0.0), "um", "Spacing of the sites that a head keeps to; 0 for none.")
    footprint: PerHead[Annotated[int, Field(ge=1, le=1000)]] = key((1, 1), "", "Sites in a row that a head covers.")
    site_shift: PerHead[float] = key((0.0, 0.0), "um", "From the middle of its footprint to the head, toward plus.")
    lanes: PerHead[Annotated[int, Field(ge=0, le=255)]] = key(
        (1, 1), "", "Heads exclude each other if they share a lane. A sum of lanes 1, 2, 4 ... 128; 0 for none."
    )

    @model_validator(mode="after")
    def _fits_its_lattice(self: Any) -> Any:
        for name in ("footprint", "site_shift", "lanes"):
            if not any(self.lattice) and getattr(self, name) != LatticeKeys.model_fields[name].default:
                raise ValueError(f"{name} needs a lattice")
        for head, spacing in self.spacings():
            if spacing < FINEST:
                raise ValueError(f"lattice is the spacing of sites in um, and must be at least {FINEST:g}")
            if abs(self.site_shift[head]) > 0.500001 * self.footprint[head] * spacing:
                raise ValueError("site_shift must keep the head within its footprint")
            if abs((sites := self.step_size[head] / spacing) - round(sites)) > 1e-6 * sites:
                raise ValueError("step_size must be a whole number of the lattice's sites")
            if self.saturates:
                raise ValueError("a lattice fills up by itself; leave out saturates")
        return self

    def spacings(self: Any) -> Iterator[tuple[int, float]]:
        """Each head that is on a lattice, with its spacing. A head that never lets go is on none."""
        return ((head, self.lattice[head]) for head in range(self.kind != "two-headed", 2) if self.lattice[head])

    def per_step(self: Any, head: int, context: HeadContext) -> dict[str, Any]:
        if not (spacing := dict(self.spacings()).get(head)):
            return {}
        return {
            "spacing": spacing,
            "inverse_spacing": 1 / spacing,
            "phase": 0.5 * self.footprint[head] * spacing + self.site_shift[head],
            "footprint": self.footprint[head],
            "stride": max(1, round(self.step_size[head] / spacing)),
            "lanes": self.lanes[head],
        }


def uses_lattice(motors: Mapping[str, LatticeKeys]) -> bool:
    return any(any(species.spacings()) for species in motors.values())


def check_spacings(motors: Mapping[str, Any]) -> None:
    """A filament has one lattice."""
    heads = [(name, size, one.binds_to[head]) for name, one in motors.items() for head, size in one.spacings()]
    for (name, spacing, types), (other, other_spacing, other_types) in combinations(heads, 2):
        if spacing != other_spacing and (not types or not other_types or set(types) & set(other_types)):
            raise ValueError(
                f"motors.{name}.lattice is {spacing:g} um and motors.{other}.lattice {other_spacing:g} um, on the same"
                " filaments; give them one lattice and their own step_size and footprint, or part them by binds_to"
            )
