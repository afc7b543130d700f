"""Starting a fit from the layers of the superbin before, which spares it the opening passes.

Only the start is shared: the traces of each superbin alone decide where its fit ends. A start that
these traces do not bear out is dropped, and the fit begins again without it.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.earth import PROPERTIES, SLOPES, SX, SY, VELOCITY, Earth
from nmoplug.analysis.layers.fit import Fit
from nmoplug.analysis.layers.trend import Trend
from nmoplug.analysis.layers.verdict import Verdict
from nmoplug.core.arrays import Array

_STATICS = 0.1  # periods, rms: with more, traces skip cycles unless an opening pass finds them
# With less than this share of the lead's semblance, in all or at any depth, far traces may have
# skipped a cycle. At one depth, chance lowers a semblance S by up to _CHANCE √(S / fold).
_AS_FLAT, _CHANCE = 0.9, 1.5


@dataclass(frozen=True)
class Lead:
    """A fit that has no fault, and so may start the next."""

    earth: Earth
    length: float  # its unit, as in `WeightedTraces`
    trend: Trend
    semblance: Array  # around each reflector, or 0 where there are no reflections

    @classmethod
    def of(cls, fit: Fit, trend: Trend, verdict: Verdict) -> "Lead | None":
        traces, faulty = fit.frame.traces, verdict.unaligned | verdict.crossed
        if faulty.any() or fit.statics > _STATICS * traces.period or not verdict.layered:
            return None
        semblance = verdict.semblance @ fit.frame.nearby * verdict.coherent
        return cls(fit.earth, traces.length, trend, semblance)

    def start(self, earth: Earth, length: float) -> None:
        """Set an `earth` in that unit of `length` to the lead's."""
        overlaps = self.earth.share_above(earth.bases) - self.earth.share_above(earth.tops)
        overlaps[:, -1] += 1e-9  # the last layer goes on
        layers = overlaps / overlaps.sum(axis=1, keepdims=True) @ self.earth.own_properties()
        layers[:, VELOCITY] += 2 * np.log(self.length / length)
        layers[:, SLOPES] *= length / self.length
        for which in range(PROPERTIES):
            if which in (SX, SY):  # at their knots
                values = layers[earth.functions[which].argmax(axis=0), which]
            else:
                values = earth.cell_means(which, layers[:, which])
            earth.unknowns[earth.columns[which]] = values

    def is_matched(self, fit: Fit, verdict: Verdict) -> bool:
        """Whether a fit that it started has no fault, and is everywhere about as flat."""
        expected = np.interp(fit.earth.bases, self.earth.bases, self.semblance)
        excess = verdict.semblance @ fit.frame.nearby - _AS_FLAT * expected
        flat = excess + _CHANCE * np.sqrt(expected / np.maximum(verdict.fold, 1)) >= 0
        flat &= excess @ (verdict.fold * (expected > 0)) >= 0
        return bool(flat.all()) and Lead.of(fit, self.trend, verdict) is not None


@dataclass
class Relay:
    """Hands each superbin's lead, if it has one, to the next."""

    lead: Lead | None = None
