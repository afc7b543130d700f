"""Residual statics within a superbin: one more unknown for each trace, eliminated from the fit.

A static delays all the reflections of a trace alike, which no layer does. Where the traces show
statics, they are solved for with the layers, so that they neither blur the pilots nor pass for
moveout.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.equations import Between, Equations
from nmoplug.analysis.layers.interference import Interference
from nmoplug.analysis.layers.moveout import AZIMUTHAL, Moveout
from nmoplug.analysis.layers.within import Within
from nmoplug.analysis.prepare import median
from nmoplug.analysis.static_variance import station_statics
from nmoplug.core.arrays import Array

_EVIDENT = 4.0  # standard errors: a smaller variance of the statics is taken as none
_UNUSED = 1e-12  # of the largest weight: a trace with less lies in the mute at all times


@dataclass(frozen=True)
class Coupling:
    """The statics' part of the normal equations."""

    unknowns: Array  # (unknowns, traces): the terms between the earth and each static
    variances: Array  # of each static, for a known earth
    right: Array

    def eliminate(self, normal: Array, right: Array) -> None:
        """Take from the earth's normal equations what statics could explain as well."""
        normal -= (self.unknowns * self.variances) @ self.unknowns.T
        right -= self.unknowns @ (self.variances * self.right)


class TraceStatics:
    """`values` [s] are positive where a trace is late."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.values = equations, np.zeros(len(equations.terms))
        self.variance = 0.0
        self._measured = self._information = self.values

    def couple(self, within: Within, moveout: Moveout, interference: Interference) -> Coupling:
        scaled = (within.information / within.cosines).T
        terms, ring_of = self.equations.terms, self.equations.frame.ring_of
        design = terms.T / within.rates.T[:, None] - np.swapaxes(within.means, 1, 2)[..., ring_of]
        design[:, : AZIMUTHAL.start] = 0
        information = np.sum(scaled / within.cosines.T, axis=0)
        return Coupling(
            moveout.adjoint(interference.discounted(design * scaled[:, None])),
            1 / (information + 1 / self.variance),
            np.sum(scaled * within.delays.T, axis=0) - self.values / self.variance,
        )

    def learn(self, within: Within, left: Array) -> None:
        """Revise the statics and their variance from the delays that the layers have `left`."""
        scaled = within.information / within.cosines
        information = np.vecdot(scaled, 1 / within.cosines).astype(float) + 1e-30
        measured = self.values + np.vecdot(scaled, left) / information
        self._measured, self._information = measured, information
        weights = (information / (1 + self.variance * information)) ** 2
        weights = np.minimum(weights, 4 * median(weights[weights >= _UNUSED * weights.max()]))
        variance = weights @ (measured**2 - 1 / information) / weights.sum()
        error = np.sqrt(2 * ((weights / information) ** 2).sum()) / weights.sum()
        self.variance = float(variance) if variance > _EVIDENT * error else 0.0
        self.values = measured * (1 - 1 / (1 + self.variance * information))

    def extra_covariance(
        self,
        covariance: Array,
        coupling: Coupling,
        within: Within,
        between: Between,
        moveout: Moveout,
    ) -> Array:
        """What the fit leaves out: traces share stations, and the rings' mean statics move them."""
        frame = self.equations.frame
        response = covariance @ (coupling.unknowns * coupling.variances / self.variance)
        known = self._information
        weights = np.minimum(known, median(known[known**2 >= _UNUSED * known.max() ** 2]))
        fitted = np.vstack([np.ones(len(weights)), self.equations.terms[:, [0, 5, 9]].T])
        stations = station_statics(frame.traces.gather, self._measured, weights, fitted)
        share = min(self.variance / (stations.variance + 1e-30), 1)
        by_stations = stations.of_stations(response)
        extra = share * (by_stations @ by_stations.T - stations.variance * response @ response.T)

        counts = np.diff(frame.edges)
        stretch = (frame.members @ (1 / within.cosines)).T / counts
        steps = np.diff(np.eye(len(counts)), axis=0) * stretch[:, None]
        by_rings = moveout.adjoint(np.swapaxes(between.design, 1, 2) @ between.precision @ steps)
        # Traces that share a station count as fewer.
        crowd = 1 + max(np.trace(extra), 0) / (self.variance * np.sum(response**2) + 1e-30)
        by_rings = covariance @ by_rings * np.sqrt(crowd * self.variance / counts)
        return extra + by_rings @ by_rings.T
