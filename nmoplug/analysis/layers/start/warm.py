"""The previous superbin's model as the next one's start, which spares it the opening passes.

Only the start is shared: the traces of each superbin alone decide where its fit ends. A start that
these traces do not bear out is dropped, and the fit begins again without it.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.fit import Fit
from nmoplug.analysis.layers.misfit.between import Waveform
from nmoplug.analysis.layers.model.earth import SLOPES, Earth
from nmoplug.analysis.layers.results.verdict import Verdict
from nmoplug.analysis.layers.start.trend import Trend
from nmoplug.core.arrays import Array

_STATICS = 0.1  # periods, rms: with more, traces skip cycles unless an opening pass finds them
# With less than this share of the previous semblance, in all or at any depth, far traces may have
# skipped a cycle. At one depth, chance lowers a semblance S by up to _CHANCE √(S / fold).
_AS_FLAT, _CHANCE = 0.9, 1.5


def _is_sound(fit: Fit, verdict: Verdict) -> bool:
    small_statics = fit.misfit.statics.variance <= (_STATICS * fit.frame.traces.period) ** 2
    faulty = (verdict.unaligned | verdict.multiples).any()
    return fit.converged and verdict.layered and small_statics and not faulty


@dataclass(frozen=True)
class WarmStart:
    """What the next superbin takes from a fit that has no fault."""

    earth: Earth
    length: float  # its unit, as in `WeightedTraces`
    trend: Trend
    waveform: Waveform
    semblance: Array  # around each reflector, or 0 where there are no reflections

    @classmethod
    def of(cls, fit: Fit, trend: Trend, verdict: Verdict) -> "WarmStart | None":
        if not _is_sound(fit, verdict):
            return None
        semblance = verdict.semblance @ fit.frame.nearby * verdict.coherent
        return cls(fit.earth, fit.frame.traces.length, trend, fit.misfit.waveform, semblance)

    def copy_to(self, earth: Earth, length: float) -> None:
        """Set an `earth` in that unit of `length` to the previous one."""
        overlaps = self.earth.share_above(earth.bases) - self.earth.share_above(earth.tops)
        overlaps[:, -1] += 1e-9  # the last layer goes on
        layers = overlaps / overlaps.sum(axis=1, keepdims=True) @ self.earth.layers(*earth.basis)
        for name, values in zip(earth.basis, layers.T, strict=True):
            if name in SLOPES:  # at their knots
                earth[name] = values[earth.basis[name].argmax(axis=0)] * length / self.length
            else:
                earth[name] = earth.cell_means(name, values)
        earth["velocity"] += 2 * np.log(self.length / length)

    def is_matched(self, fit: Fit, verdict: Verdict) -> bool:
        """Whether a fit that it started has no fault, and is everywhere about as flat."""
        expected = np.interp(fit.earth.bases, self.earth.bases, self.semblance)
        excess = verdict.semblance @ fit.frame.nearby - _AS_FLAT * expected
        flat = excess + _CHANCE * np.sqrt(expected / np.maximum(verdict.fold, 1)) >= 0
        flat &= excess @ (verdict.fold * (expected > 0)) >= 0
        return bool(flat.all()) and _is_sound(fit, verdict)


@dataclass
class Chain:
    """Superbins that are fitted one after another. It holds the start for the next, if any."""

    start: WarmStart | None = None
