"""The checks that an expert makes of an interval's azimuths, each as one plain sentence."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.status import WELL_MEASURED, Status
from nmoplug.earth.domains import FALSE_ALARMS, UNLIKELY, beyond_chance
from nmoplug.intervals.dip import dip_effect
from nmoplug.report import statistics

# Degrees. An azimuth that comes from the layout or the dip lies within its error of them.
ALIGNED = 10.0
# Degrees. Moveout averages the interval and amplitudes see its edge, so they may differ more.
AGREEING = 15.0
# A cause that accounts for under this share of the anisotropy is minor.
MINOR = 0.25
# Scatter beyond this many times the errors is not luck, given at least so many differences.
ROUGH, LEAST_DIFFERENCES = 1.5, 12
# Errors. Noise is shared by neighbouring intervals, with opposite signs, but by less than this.
IMPRINT = 1.3
ALIKE = 0.5  # a correlation that is not dismissed, even where chance could give it
LEAST_MAP = 25  # superbins; with fewer, the likeness of two maps cannot be judged

Verdict = Literal["pass", "look", "untested"]


@dataclass(frozen=True)
class Check:
    question: str
    verdict: Verdict
    sentence: str


@dataclass(frozen=True)
class Lines:
    """The directions in which a survey was laid out."""

    azimuths: tuple[float, ...]
    name: str  # of one of them, such as "acquisition line"


def _percent(share: float) -> str:
    return "under 1 %" if 0 < share < 0.01 else f"{100 * share:.0f} %"


def _turned(found: statistics.Alignment) -> str:
    return f"a map turned at random lies as close {_percent(found.chance)} of the time"


@dataclass(frozen=True)
class Evidence:
    """One interval of a survey, and what its azimuths are compared with."""

    intervals: Ellipses  # all of them, shaped (bins, intervals)
    index: int
    grid: Grid
    lines: Lines | None = None
    # The AVO azimuth of each bin at the interval's top and base; NaN unless it is significant.
    avo: dict[str, Array] | None = None

    @cached_property
    def own(self) -> Ellipses:
        return self.intervals.events(self.index)

    @cached_property
    def significant(self) -> Array:
        """Where an azimuth was measured, whatever its cause."""
        doubted = self.doubted & ~algebra.could_be_circle(self.own.w, self.own.covariance)[:, 0]
        clear = (self.own.status[:, 0] == Status.OK) | doubted
        return clear & np.isfinite(self.own.azimuth[:, 0])

    @cached_property
    def sound(self) -> Array:
        return np.isin(self.own.status[:, 0], WELL_MEASURED)

    @cached_property
    def doubted(self) -> Array:
        return self.own.status[:, 0] == Status.DIP_OR_OVERBURDEN

    @cached_property
    def azimuths(self) -> Array:
        return self.own.azimuth[self.significant, 0]

    @cached_property
    def found(self) -> bool:
        """Whether more azimuths are significant than noise would make so."""
        return beyond_chance(self.significant.sum(), self.sound.sum())

    @cached_property
    def slopes(self) -> Array:
        """Of each interval's base: as measured, or else from its times on the map."""
        measured = self.intervals.slopes
        if np.isfinite(measured).any():
            return measured
        times = self.intervals.t0.T
        mapped = np.stack([statistics.gradient(t0, self.grid) for t0 in times], axis=1)
        return mapped if np.nanmax(np.abs(mapped), initial=0) > 0 else measured

    def checks(self) -> list[Check]:
        """All that apply. Where no azimuth was found, there is none to explain."""
        always = [self.significance(), self.errors()]
        always += [self.causes()] if self.doubted.any() else []
        further = (self.acquisition, self.dip, self.relief, self.amplitudes)
        below = (self.overburden,) * (self.index > 0)
        return always + [check() for check in (*further, *below) if self.found]

    def significance(self) -> Check:
        question, tried = "Is there an azimuth at all?", self.sound.sum()
        if not tried:
            return Check(question, "look", "No superbin gave a usable ellipse; see the statuses.")
        if np.isnan(self.own.anisotropy_err).all():
            return Check(question, "untested", "These ellipses have no errors to judge it by.")
        count = self.significant.sum()
        sentence = (
            f"{'Yes' if self.found else 'No'}: it is significant in {count} of the {tried} usable "
            f"superbins ({_percent(count / tried)}), where noise alone gives about "
            f"{_percent(FALSE_ALARMS)}."
        )
        if lost := self.sound.size - tried - np.sum(self.own.status == Status.NO_DATA):
            sentence += f" Another {lost} have traces and are flagged."
        return Check(question, "look" if lost > tried else "pass", sentence)

    def causes(self) -> Check:
        count, tried = self.doubted.sum(), self.sound.sum()
        often = count > FALSE_ALARMS * tried
        sentence = (
            f"{'Yes' if often else 'Seldom'}: they could have made, turned or hidden it in {count} "
            f"of {tried} superbins ({_percent(count / tried)}), which are flagged "
            f"{Status.DIP_OR_OVERBURDEN.label}. sfaztomo takes them out."
        )
        question = "Could dip or the overburden explain the anisotropy?"
        return Check(question, "look" if often else "pass", sentence)

    def errors(self) -> Check:
        question = "Do the errors cover the scatter?"
        if np.nanmax(self.own.footprint, initial=0) > 1.5 * abs(self.grid.pair[0].d):
            sentence = "The tomography smooths over neighbours, so their scatter is no test."
            return Check(question, "untested", sentence)
        ratio, count = statistics.scatter_over_errors(self.own, self.sound, self.grid)
        if count < LEAST_DIFFERENCES:
            return Check(question, "untested", "Too few superbins with errors lie side by side.")
        meaning = (
            "so the errors are too small or the rocks change from bin to bin"
            if ratio > ROUGH
            else "where right errors give 1, or less if superbins overlap or are smoothed"
        )
        sentence = (
            f"{'No' if ratio > ROUGH else 'Yes'}: the anisotropy departs from that of its "
            f"neighbours by {ratio:.1f} times the stated error, {meaning}."
        )
        return Check(question, "look" if ratio > ROUGH else "pass", sentence)

    def acquisition(self) -> Check:
        question = "Does it follow the acquisition lines?"
        if self.lines is None:
            return Check(question, "untested", "The traces show no lines and no long axis.")
        found = statistics.alignment(self.azimuths, self.lines.azimuths)
        names = " and ".join(f"{round(azimuth) % 180}°" for azimuth in self.lines.azimuths)
        follows = found.angle <= ALIGNED
        sentence = (
            f"{'Yes' if follows else 'No'}: the fast azimuth lies a median of {found.angle:.0f}° "
            f"from the nearest {self.lines.name} ({names}); {_turned(found)}."
        )
        advice = " Statics or uneven offsets can do this: rule them out."
        return Check(question, "look" if follows else "pass", sentence + advice * follows)

    def dip(self) -> Check:
        question = "Does it follow the dip?"
        effect = dip_effect(self.intervals, self.slopes)[self.significant, self.index]
        if not (known := np.isfinite(effect)).any():
            return Check(question, "untested", "The dip is not known: the cube has no slopes.")
        points, toward = 100 * np.abs(effect[known]), np.angle(effect[known], deg=True) / 2
        share = np.median(points / self.own.anisotropy[self.significant, 0][known])
        size = f"{np.median(points):.2f} points of anisotropy, {_percent(share)} of what was found"
        if share < MINOR:
            return Check(question, "pass", f"No: the dip can make only {size}.")
        found = statistics.alignment(self.azimuths[known], toward[:, None])
        if self.intervals.is_rock:
            follows = found.angle <= ALIGNED
            sentence = (
                f"{'Yes' if follows else 'No'}: the tomography has taken the dip out, and the fast "
                f"azimuth lies a median of {found.angle:.0f}° from it; {_turned(found)}."
            )
            return Check(question, "look" if follows else "pass", sentence)
        sentence = (
            f"{'Yes' if found.angle <= ALIGNED else 'No, but the dip biases it'}: the dip alone "
            f"makes {size}, a median of {found.angle:.0f}° from the fast azimuth; "
            f"{_turned(found)}. sfaztomo takes it out."
        )
        return Check(question, "look", sentence)

    def relief(self) -> Check:
        """A delay above the interval adds its own curvature to W (Grechka and Tsvankin, 1999)."""
        question, shape = "Does it follow the relief?", [a.n for a in reversed(self.grid.pair)]
        slopes = np.where(self.sound[:, None], self.slopes[:, self.index], np.nan)
        bend = algebra.azimuthal_part(statistics.curvature(slopes, self.grid))
        part = self._azimuthal(self.index)[0]
        if np.isfinite(bend * part).sum() < LEAST_MAP:
            sentence = f"That takes a map of at least {LEAST_MAP} superbins with known slopes."
            return Check(question, "untested", sentence)
        found = statistics.likeness(part.reshape(shape), bend.reshape(shape))
        error = float(np.median(np.nan_to_num(self.own.anisotropy_err[self.sound])))
        follows = found.chance <= UNLIKELY and found.shared > error / 2
        sentence = (
            f"{'Yes' if follows else 'No'}: {found.shared:.2f} points of the anisotropy, rms, go "
            "with the curvature of the interval's base. The correlation is "
            f"{found.correlation:z.2f}, which unrelated maps as smooth as these reach "
            f"{_percent(found.chance)} of the time."
        )
        advice = " A lens above can do this, and so can fractures in a fold."
        advice += " sfaztomo tells them apart." * (not self.intervals.is_rock)
        return Check(question, "look" if follows else "pass", sentence + advice * follows)

    def _azimuthal(self, index: int) -> tuple[Array, Array]:
        """An interval's anisotropy as complex points, and ln V; NaN where it is not usable."""
        one = self.intervals.events(index)
        sound = np.isin(one.status, WELL_MEASURED)
        w = np.where(sound, one.w[:, 0], np.nan)
        mean = w[:, :2].mean(axis=1)
        return 100 * algebra.azimuthal_part(w / mean[:, None]), -np.log(mean) / 2

    def _explained_by_relief(self) -> float:
        """The share of the significant superbins that `relief_w` mostly accounts for."""
        own, relief = (
            algebra.azimuthal_part(w[self.significant, 0]) for w in (self.own.w, self.own.relief_w)
        )
        return float(np.mean(np.nan_to_num((relief / own).real) > 0.5))

    def overburden(self) -> Check:
        """Rock above leaves a copy or a negative of its anisotropy, or its delay's curvature."""
        question, shape = "Is it an imprint of the overburden?", [a.n for a in self.grid.pair[::-1]]
        own, found = self._azimuthal(self.index)[0], {}
        for k in range(self.index):
            part, speed = self._azimuthal(k)
            bend = statistics.curvature(statistics.gradient(speed, self.grid), self.grid)
            maps = {
                "anisotropy": part,
                "curvature of the velocity": algebra.azimuthal_part(bend),
            }
            for (name, other), sign in product(maps.items(), (1, -1)):
                if np.isfinite(own * other).sum() >= LEAST_MAP:
                    alike = statistics.likeness(own.reshape(shape), sign * other.reshape(shape))
                    found[f"the {name} of interval {k + 1}", sign] = alike
        if (explained := self._explained_by_relief()) > MINOR:
            sentence = (
                "Perhaps: if the relief of the horizons is a lateral change of velocity above, it "
                f"makes most of the anisotropy in {_percent(explained)} of the significant "
                "superbins. sfaztomo takes that out, and so does relief=auto."
            )
            return Check(question, "look", sentence)
        if not found:
            return Check(
                question, "untested", f"That takes maps of at least {LEAST_MAP} superbins."
            )
        error = float(np.median(np.nan_to_num(self.own.anisotropy_err[self.sound])))
        suspects = {k: v for k, v in found.items() if v.shared > max(IMPRINT * error, 0.1)}
        (cause, sign), best = min((suspects or found).items(), key=lambda item: item[1].chance)
        chance = min(best.chance * len(found), 1.0)  # for the number of maps that were tried
        follows = bool(suspects) and chance <= UNLIKELY
        smooth = bool(suspects) and not follows and best.correlation > ALIKE
        word = "Perhaps" if follows else "The maps are too smooth to tell" if smooth else "No"
        sentence = (
            f"{word}: the likest map above is {cause}, which goes with "
            f"{best.shared:.2f} points of the anisotropy, rms. The correlation is "
            f"{sign * best.correlation:z.2f}; of so many unrelated maps, one reaches it "
            f"{_percent(chance)} of the time."
        )
        advice = " Fractures that cut both intervals do this too."
        advice += " sfaztomo takes an imprint out." * (not self.intervals.is_rock)
        verdict: Verdict = "look" if follows else "untested" if smooth else "pass"
        return Check(question, verdict, sentence + advice * follows)

    def _rules(self, edge: str) -> bool:
        """Whether this interval is mostly more anisotropic than the one across its top or base."""
        other = self.index + (1 if edge == "base" else -1)
        if not 0 <= other < self.intervals.shape[-1]:
            return True
        strength = np.where(self.intervals.status == Status.OK, self.intervals.anisotropy, 0)
        return bool(
            np.median((strength[:, self.index] - strength[:, other])[self.significant]) >= 0
        )

    def amplitudes(self) -> Check:
        question = "Does it agree with the AVO?"
        if self.avo is None:
            return Check(question, "untested", "No result of sfazavo was given, with avo=.")
        if not (edges := [edge for edge in self.avo if self._rules(edge)]):
            sentence = "The amplitudes at its edges answer to a more anisotropic neighbour."
            return Check(question, "untested", sentence)
        shared = {edge: self.significant & np.isfinite(self.avo[edge]) for edge in edges}
        edge = max(shared, key=lambda edge: shared[edge].sum())
        count, tried = shared[edge].sum(), self.significant.sum()
        if not beyond_chance(count, tried):
            sentence = (
                f"The amplitudes at its top or base have a significant azimuth in {count} of these "
                f"{tried} superbins, no more than noise gives."
            )
            return Check(question, "untested", sentence)
        axes = self.avo[edge][shared[edge], None] + [0, 90]
        found = statistics.alignment(self.own.azimuth[shared[edge], 0], axes)
        agrees = found.angle <= AGREEING
        sentence = (
            f"{'Yes' if agrees else 'No'}: in {count} superbins the fast azimuth lies a median of "
            f"{found.angle:.0f}° from an axis of the AVO at the interval's {edge}; "
            f"{_turned(found)}. Amplitudes cannot tell the fractures' strike from their normal."
        )
        return Check(question, "pass" if agrees else "look", sentence)
