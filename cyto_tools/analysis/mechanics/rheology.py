"""The answer of the material to shear."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cyto_tools.analysis.core import plots
from cyto_tools.analysis.core.measure import TIME, Column, Measure, Rows
from cyto_tools.analysis.core.surfaces import Surroundings
from cyto_tools.base.averages import has_whole_stress
from cyto_tools.base.errors import InputError
from cyto_tools.base.frame import Array, Columns, Frame
from cyto_tools.scenario.base import NonNegative, Section, key
from cyto_tools.scenario.space import Box

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

FITTED = ("viscosity", "storage_modulus", "loss_modulus")
FEWEST_PER_PERIOD = 3


class ResponseFit:
    """The mean stresses of intervals with the same shear keys, as a constant plus a sine and a cosine."""

    def __init__(self, box: Box, start: float) -> None:
        self.keys, self.start, self.end = shear_keys(box), start, start
        self._basis: list[list[float]] = []
        self._stresses: list[Array] = []
        self._weights: list[float] = []
        self._turned = 0.0

    def add(self, end: float, duration: float, phases: tuple[float, float], stresses: Array) -> None:
        """Over an interval, the means of sin and cos are their values at its middle times sinc(half its angle)."""
        middle, angle = 0.5 * sum(phases), phases[1] - phases[0]
        fade = np.sinc(angle / (2 * np.pi))
        self._basis.append([1, fade * np.sin(middle), fade * np.cos(middle)][: 3 if self.keys[1] else 1])
        self._stresses.append(stresses)
        self._weights.append(duration)
        self.end, self._turned = end, self._turned + angle

    def result(self) -> Rows:
        rate, amplitude, frequency = self.keys
        root = np.sqrt(self._weights)[:, None]
        basis, stresses = root * self._basis, root * self._stresses
        count, terms = basis.shape
        fitted, errors = np.full((2, 3), np.nan)
        per_period = 2 * np.pi * count / self._turned if amplitude else np.inf
        if amplitude and (self._turned < 2 * np.pi * (1 - 1e-6) or per_period < FEWEST_PER_PERIOD * (1 - 1e-6)):
            log.warning(
                "no moduli from %g to %g s: they need a whole period, with at least %d frames in each; see"
                " time.save_every",
                *(self.start, self.end, FEWEST_PER_PERIOD),
            )
        else:
            fitted[:terms] = np.linalg.lstsq(basis, stresses[:, 0], rcond=None)[0]
            if count > terms:
                variance = ((stresses[:, 0] - basis @ fitted[:terms]) ** 2).sum() / (count - terms)
                errors[:terms] = np.sqrt(variance * np.linalg.pinv(basis.T @ basis).diagonal())
        scales = np.array([rate or np.nan, amplitude or np.nan, amplitude or np.nan])
        means = np.average(self._stresses, axis=0, weights=self._weights)
        return {
            "start": self.start,
            "end": self.end,
            "shear_rate": rate,
            "shear_amplitude": amplitude,
            "shear_frequency": frequency if amplitude else np.nan,
            **dict(zip(("shear_stress", "first_normal", "second_normal"), means, strict=True)),
            **dict(zip(FITTED, fitted / scales, strict=True)),
            **{f"{name}_error": error for name, error in zip(FITTED, errors / np.abs(scales), strict=True)},
        }


def shear_keys(box: Box) -> tuple[float, float, float]:
    return box.shear_rate, box.shear_amplitude, box.shear_frequency * bool(box.shear_amplitude)


class Rheology(Measure):
    """The stress-strain curve of a sheared run; with --fit, its viscosity and its moduli G' and G''.

    The stress s is minus the total of `stress`, so that it has the rheologists' sign. It is the material's alone: for
    the whole suspension, add medium.viscosity to the viscosity, and 2 pi f times that to G''. In a planar run it is
    per area. Each row of the curve is the mean over the steps since the file's previous frame, with the time and the
    strain of that interval's middle.

    \b
        shear_stress  = s_xy            viscosity     = s_xy / shear_rate
        first_normal  = s_xx - s_yy     second_normal = s_yy - s_zz

    --fit gives a row for each stretch of time in which the shear keys stay the same, by least squares:

    \b
        strain = rate t + amplitude sin(2 pi f t)
        s_xy   = viscosity rate + amplitude (G' sin(2 pi f t) + G'' cos(2 pi f t))

    G' is `storage_modulus` and G'' is `loss_modulus`. The fit allows for the averaging between frames. Its standard
    errors hold if frames are further apart than the stress's memory. Leave out the start-up with --settle.
    """

    class Options(Section):
        fit: bool = key(False, "", "Give the viscosity, G' and G'' in place of the curve.")
        settle: NonNegative = key(0.0, "s", "Time to leave out after the start, and after each change of the shear.")

    least_frames = 2

    def start(self) -> dict[str, Column]:
        if self.frames.step < 0:
            raise InputError("the stress follows the strain, so the frames must run forward")
        self.surroundings = Surroundings(self.source.scenario)
        self._fits: list[ResponseFit] = []
        self._is_sheared = self._has_rows = False
        stress, viscosity = ("pN/um", "pN s/um") if self.surroundings.planar else ("pN/um^2", "pN s/um^2")
        shared = {
            "shear_stress": Column(stress, "shear stress"),
            "first_normal": Column(stress, "first normal stress difference"),
            "second_normal": Column(stress, "second normal stress difference"),
            "viscosity": Column(viscosity, "viscosity"),
        }
        rate = {"shear_rate": Column("1/s", "shear rate")}
        if not self.options.fit:
            return TIME | {"strain": Column("", "strain")} | rate | shared
        shared |= {"storage_modulus": Column(stress, "G'"), "loss_modulus": Column(stress, "G''")}
        return {
            "start": Column("s", "start"),
            "end": Column("s", "end"),
            **rate,
            "shear_amplitude": Column("", "strain amplitude"),
            "shear_frequency": Column("Hz", "frequency"),
            **shared,
            **{f"{name}_error": Column(shared[name].units, f"error of {shared[name].long_name}") for name in FITTED},
        }

    def frame(self, index: int) -> Iterator[Rows]:
        frame = self.source.frame(index)
        if (before := self._start_of_mean(index, frame)) is None:
            return
        scenario, region = self.surroundings.at(frame)
        strains, phases = (
            [float(one.values.get(name, 0)) for one in (before, frame)] for name in ("shear_strain", "shear_phase")
        )
        self._is_sheared |= any(strains) or scenario.box.is_sheared
        if not self._fits or self._fits[-1].keys != shear_keys(scenario.box):
            self._fits.append(ResponseFit(scenario.box, before.time + self.options.settle))
        fit, duration = self._fits[-1], frame.time - before.time
        if before.time < fit.start - 1e-6 * duration:
            return
        tensor = -sum(np.asarray(frame.values[f"{origin}_stress"]) for origin in ("collision", "motor", "carried"))
        tensor *= np.prod(np.subtract(scenario.box.high, scenario.box.low)) / region.volume
        second = np.nan if self.surroundings.planar else tensor[1, 1] - tensor[2, 2]
        stresses = np.array([0.5 * (tensor[0, 1] + tensor[1, 0]), tensor[0, 0] - tensor[1, 1], second])
        if self.options.fit:
            if scenario.box.is_sheared and _follows(fit.keys, duration, strains, phases):
                self._has_rows = True
                fit.add(frame.time, duration, (phases[0], phases[1]), stresses)
            return
        self._has_rows, rate = True, (strains[1] - strains[0]) / duration
        bulge = np.sin(0.5 * sum(phases)) - np.sin(phases).mean()
        yield {
            "time": 0.5 * (before.time + frame.time),
            "strain": 0.5 * sum(strains) + scenario.box.shear_amplitude * bulge,
            "shear_rate": rate,
            **dict(zip(("shear_stress", "first_normal", "second_normal"), stresses, strict=True)),
            "viscosity": stresses[0] / rate if rate and not scenario.box.shear_amplitude else np.nan,
        }

    def _start_of_mean(self, index: int, frame: Frame) -> Frame | None:
        """Not always the one before, since a frame that was saved on a stop does not restart the means."""
        steps = int(frame.values.get("averaged_steps", 0))
        for earlier in range(index - 1, -1, -1) if steps and has_whole_stress(frame.values) else ():
            if (before := self.source.frame(earlier)).step <= frame.step - steps:
                return before if before.step == frame.step - steps else None
        return None

    def finish(self) -> Iterator[Rows]:
        if not self._is_sheared:
            raise InputError("the chosen frames were not sheared; set box.shear_rate or box.shear_amplitude")
        if not self._has_rows:
            raise InputError("no interval between frames is left that has settled under unchanging shear keys")
        for fit in self._fits:
            if fit.end > fit.start:
                yield fit.result()

    def plot(self, figure: Figure, table: Columns) -> None:
        if self.options.fit:
            self._plot_fits(figure, table)
            return
        figure.set_size_inches(plots.WIDTH, 5.5)
        curve, series = figure.subplots(2, 1)
        plots.line(curve, table["strain"], table["shear_stress"])
        curve.set(xlabel="strain", ylabel=plots.label(self.columns["shear_stress"]))
        for name, legend in (("shear_stress", "shear"), ("first_normal", "N1"), ("second_normal", "N2")):
            if np.isfinite(table[name]).any():
                plots.line(series, table["time"], table[name], legend)
        series.set(xlabel="time (s)", ylabel=plots.label(self.columns["shear_stress"], "stress"))
        plots.legend(series)

    def _plot_fits(self, figure: Figure, table: Columns) -> None:
        """A flow curve, and the moduli against the frequency, or against the amplitude if only that varies."""
        oscillates, names = table["shear_amplitude"] != 0, ("shear_frequency", "shear_amplitude")
        swept = max(names, key=lambda name: len(np.unique(table[name][oscillates])) > 1)
        panels = [("shear_rate", FITTED[:1]), (swept, FITTED[1:])]
        panels = [(x, ys) for x, ys in panels if np.isfinite(table[ys[0]]).any()]
        if not panels:
            raise InputError("there is no viscosity and no modulus to plot")
        figure.set_size_inches(plots.WIDTH, 0.5 + 2.8 * len(panels))
        for axes, (x, ys) in zip(figure.subplots(len(panels), 1, squeeze=False)[:, 0], panels, strict=True):
            rows = np.flatnonzero(np.isfinite(table[ys[0]]))
            rows = rows[np.argsort(table[x][rows])]
            for y in ys:
                bars = np.nan_to_num(table[f"{y}_error"][rows])
                axes.errorbar(table[x][rows], table[y][rows], bars, marker="o", label=self.columns[y].long_name)
            axes.set_xlabel(plots.label(self.columns[x]))
            axes.set_ylabel(plots.label(self.columns[ys[0]], "modulus" if len(ys) > 1 else ""))
            if 0 < 10 * table[x][rows[0]] <= table[x][rows[-1]]:
                axes.set_xscale("log")
            plots.legend(axes)


def _follows(keys: tuple[float, float, float], duration: float, strains: list[float], phases: list[float]) -> bool:
    """Whether these keys held all through an interval, as its strain and its phase tell."""
    rate, amplitude, frequency = keys
    strain = rate * duration + amplitude * (np.sin(phases[1]) - np.sin(phases[0]))
    is_in_step = np.isclose(phases[1] - phases[0], 2 * np.pi * frequency * duration, rtol=1e-6, atol=0)
    return bool(is_in_step and abs(strains[1] - strains[0] - strain) <= 1e-6 * (abs(rate) * duration + abs(amplitude)))
