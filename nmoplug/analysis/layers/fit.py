"""The Gauss-Newton loop of the layered fit. docs/theory.md states its objective."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nmoplug.analysis.layers.measure.apertures import Apertures
from nmoplug.analysis.layers.measure.bad_traces import trace_quality
from nmoplug.analysis.layers.measure.delays import Delays, contrasts, measure
from nmoplug.analysis.layers.measure.flatten import Flat, Flattener
from nmoplug.analysis.layers.measure.traces import WeightedTraces
from nmoplug.analysis.layers.misfit.between import USUAL, Waveform
from nmoplug.analysis.layers.misfit.misfit import Linearised, Misfit
from nmoplug.analysis.layers.model.earth import Earth
from nmoplug.analysis.layers.model.moveout import Fan
from nmoplug.analysis.layers.priors.cracks import weigh_fills
from nmoplug.analysis.layers.priors.prior import Prior
from nmoplug.analysis.layers.solver import Quadratic, Step, solve, still_to_come
from nmoplug.core.arrays import Array

# An opening pass sees only so many periods of moveout, and frequencies up to the dominant one, so
# that a rough start skips no cycle. The passes that follow see everything.
OPENING = 5.0
# An opening pass that changes an effective anisotropy by more than this is repeated: what it leaves
# could be half a period at the far offsets.
_SKIPPING = 0.03
MOST_OPENINGS, MOST_PASSES = 3, 12
_MUTED_ANEW = (
    2  # passes: the mute then stays, or traces that came and went would keep the fit moving
)

# The fit has converged when the steps still to come have a χ² under this for each resolved unknown,
CONVERGED = 0.5
_SAME_VARIANCE = 2.0  # and the last pass has changed the delays' variance by less than this factor.
# A variance that noise hides swings from pass to pass without moving the layers, so it is waited
# for no longer than this.
_SIZING_PASSES = 4
_FEW_BAD = 0.001  # a share of bad traces that does no harm
# Reject a warm start whose first step has a χ² over this for each resolved unknown. The first
# step after an opening pass has about as much.
_TOO_FAR = 15.0


@dataclass(frozen=True)
class Fit:
    earth: Earth
    covariance: Array  # of its unknowns
    resolution: Array  # of each unknown: the share of it that the data fix, and not the priors
    converged: bool
    passes: int  # at full aperture
    fan: Fan
    misfit: Misfit
    linear: Linearised  # of the last pass, and so are the next three
    flat: Flat
    delays: Delays
    quality: Array  # the weight of each trace

    @property
    def frame(self) -> Flattener:
        return self.misfit.frame


@dataclass(frozen=True)
class _Pass:
    """One measurement of the delays about the earth `start`, and the step that they call for."""

    start: Earth
    flat: Flat
    delays: Delays
    quality: Array
    linear: Linearised
    data: Quadratic  # the misfit with the nuisances' priors
    in_full: Quadratic | None  # the same at their full variances, if any was held back
    step: Step
    covariance: Array  # of the unknowns, before the priors were revised
    share: float = 1.0  # of the step that is taken

    def after(self, before: "_Pass") -> "_Pass":
        """A step that turns back on the one `before` has overshot: the secant rule cuts it."""
        own = slice(0, self.start.blocks.size)
        weighted = self.linear.normal[own, own] @ before.step.change[own]
        ratio = self.step.change[own] @ weighted / (before.step.change[own] @ weighted + 1e-30)
        return replace(self, share=1 / (1 - np.clip(ratio, -1, 0)))

    @cached_property
    def change(self) -> Array:
        return self.step.change * min(self.share, self.start.linear_share(self.step.change))

    @cached_property
    def end(self) -> Earth:
        return self.start.moved(self.change)

    @property
    def chi2_per_unknown(self) -> float:
        resolved = float(np.vdot(self.covariance, self.linear.normal))  # none in a silent gather
        return self.share**2 * self.step.chi2 / resolved if resolved > 0 else 0.0


class LayeredFit:
    """Improves an earth until it flattens the traces against their own stack."""

    def __init__(
        self,
        traces: WeightedTraces,
        earth: Earth,
        priors: Sequence[Prior],
        stretch: float,
        avo: bool,
        waveform: Waveform = USUAL,
    ) -> None:
        """Traces are muted where t0 / t is less than `stretch`. `waveform` is as in `Misfit`."""
        self.start, self.priors, self.stretch, self.avo = earth, priors, stretch, avo
        self.frame, self.fan = Flattener(traces, earth.bases), Fan(traces.heading)
        self.misfit = Misfit(self.frame, earth, Apertures(earth).tangents2, waveform)

    def run(self, warm: bool = False) -> Fit | None:
        """A `warm` start needs no opening pass; if the traces say that it does, there is no fit.

        Nor is there one if the normal equations are singular.
        """
        try:
            return self._iterate(self.start if warm else self._opened(), warm)
        except np.linalg.LinAlgError:
            return None

    def _opened(self) -> Earth:
        earth, quality = self.start, np.ones(len(self.frame.ring_of))
        near = Apertures(earth).at_moveout(OPENING * self.frame.traces.period)
        for _ in range(MOST_OPENINGS):
            linear = self._measure(earth, quality, Apertures(earth).widest(self.stretch), near)[2]
            step = self._solve(earth, linear.term + self.misfit.priors(linear.blocks))
            change = step.change * earth.linear_share(step.change)
            self.misfit.move(linear, change)
            earth, before = earth.moved(change), earth
            if _change_of_anisotropy(earth, before) <= _SKIPPING:
                break
        return earth

    def _iterate(self, earth: Earth, warm: bool) -> Fit | None:
        quality, sizes = np.ones(len(self.frame.ring_of)), []
        last = None
        for number in range(1, MOST_PASSES + 1):
            if number <= _MUTED_ANEW:
                apertures = Apertures(earth).widest(self.stretch)
            new = self._pass(earth, quality, apertures)
            last = new.after(last) if last and number > _MUTED_ANEW else new
            earth = last.end
            sizes.append(last.chi2_per_unknown)
            if warm and (
                sizes[0] > _TOO_FAR or _change_of_anisotropy(earth, self.start) > _SKIPPING
            ):
                return None

            left = self.misfit.move(last.linear, last.change)
            rescaled = self.misfit.revise_errors(
                last.linear, last.change, last.covariance, left, warm
            )
            quality = trace_quality(last.flat, last.delays, self.frame)
            # One pass is enough only from a warm start, and with no statics or bad traces.
            clean = not self.misfit.statics.shared and quality.mean() > 1 - _FEW_BAD
            sized = rescaled < _SAME_VARIANCE or number >= _SIZING_PASSES
            settled = still_to_come(sizes) < CONVERGED and sized
            if settled and (number > 1 or (warm and clean)):
                return self._result(last, number, converged=True)
        assert last
        return self._result(last, MOST_PASSES, converged=False)

    def _measure(
        self, earth: Earth, quality: Array, apertures: Array, opening: Array | None = None
    ) -> tuple[Flat, Delays, Linearised]:
        """The delays that an earth leaves within `apertures`, and those of an `opening` pass."""
        moveout = self.fan.moveout(earth, np.minimum(apertures, 1))
        used = apertures if opening is None else np.minimum(apertures, opening)
        squares = self.misfit.terms @ moveout.coefficients.T
        flat = self.frame(squares, used, self.misfit.statics.values, quality)
        delays = measure(flat, self.frame, opening is not None, self.avo)
        return flat, delays, self.misfit(earth, moveout, flat, delays)

    def _solve(self, earth: Earth, data: Quadratic) -> Step:
        return solve(sum((prior(earth) for prior in self.priors), data), *earth.room())

    def _pass(self, earth: Earth, quality: Array, apertures: Array) -> _Pass:
        """Solve, let the priors learn their variances from the solution, and solve again."""
        flat, delays, linear = self._measure(earth, quality, apertures)
        trial = self._solve(earth, linear.term + self.misfit.priors(linear.blocks))
        solution = earth.moved(trial.change * earth.linear_share(trial.change))
        strengths = contrasts(delays, self.frame)
        for prior in self.priors:
            prior.revise(solution, trial.covariance, strengths)
        self.misfit.revise_priors(linear.blocks, trial)
        data = linear.term + self.misfit.priors(linear.blocks)
        step = self._solve(earth, data)
        in_full = None
        if self.misfit.is_held_back:
            in_full = linear.term + self.misfit.priors(linear.blocks, in_full=True)
        return _Pass(earth, flat, delays, quality, linear, data, in_full, step, trial.covariance)

    def _result(self, last: _Pass, passes: int, converged: bool) -> Fit:
        """The last pass's step is taken again, with the priors in their final form."""
        for prior in self.priors:
            prior.finish(last.end)
        step = self._solve(last.start, last.data)
        resolution = np.einsum("ij,ij->i", step.covariance, last.linear.normal)
        earth, covariance = self._posterior(last, step)
        if last.in_full:
            # The layers hold moveout that smooth statics may have made. Their mean square error is
            # the covariance with those statics free, and the square of what they would then take.
            rock, covariance = self._posterior(last, self._solve(last.start, last.in_full))
            covariance += np.outer(*[earth.unknowns - rock.unknowns] * 2)
        measured = last.linear, last.flat, last.delays, last.quality
        return Fit(
            earth, covariance, resolution, converged, passes, self.fan, self.misfit, *measured
        )

    def _posterior(self, last: _Pass, step: Step) -> tuple[Earth, Array]:
        """The earth after a step, and the covariance of its unknowns."""
        further = (step.change - last.step.change) * last.start.linear_share(step.change)
        earth = last.end.moved(further)
        rows = step.covariance[: earth.blocks.size]
        covariance = rows[:, : earth.blocks.size].copy()
        if last.linear.statics:
            covariance += last.linear.statics.of_stations(rows)
        return weigh_fills(earth, covariance) if earth.azimuths else (earth, covariance)


def _change_of_anisotropy(earth: Earth, start: Earth) -> float:
    """The most that any reflector's effective ellipticity differs between two earths."""
    layers = (earth.layers("c", "s") - start.layers("c", "s")) @ [1, 1j]
    return float(np.abs(np.cumsum(layers * earth.thickness) / earth.bases).max())
