"""Diffusion along the filament."""

from typing import Any

from cyto_tools.scenario.activities import Activity, HeadContext, NonNegativeOrSame, PerHead, or_else
from cyto_tools.scenario.base import NonNegative, key


class DiffuseKeys(Activity):
    bound_diffusion: PerHead[NonNegative] = key((0.0, 0.0), "um^2/s", "Diffusivity along the filament (d_S).")
    bridge_diffusion: PerHead[NonNegativeOrSame] = key(("same", "same"), "um^2/s", "That, with both heads held (d_D).")
    diffusion_feels_force: PerHead[bool] = key((True, True), "", "The tether drags a diffusing head, as physics asks.")

    def per_step(self, head: int, context: HeadContext) -> dict[str, Any]:
        alone, dt = self.bound_diffusion[head], context.time_step
        diffusion = (alone * dt, or_else(self.bridge_diffusion[head], alone) * dt)
        return {"diffusion": diffusion, "feels_force": self.diffusion_feels_force[head]}
