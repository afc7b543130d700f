"""Residual statics within a superbin: more unknowns, which are eliminated from the fit.

A static delays all the reflections of a trace alike, which no layer does. Where the traces show
statics, they are solved for with the layers, so that they neither blur the pilots nor pass for
moveout. Each ring of offsets has one, and each trace one more, by which it departs from its ring.
"""

import numpy as np

from nmoplug.analysis.layers.equations import Between, Equations
from nmoplug.analysis.layers.interference import Interference
from nmoplug.analysis.layers.moveout import AZIMUTHAL, ELLIPTIC, Moveout
from nmoplug.analysis.layers.undulations import undulations
from nmoplug.analysis.layers.within import Within
from nmoplug.analysis.static_variance import station_statics
from nmoplug.core.arrays import Array, median
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.elimination import invert

_EVIDENT = 4.0  # standard errors: a smaller variance of the statics is taken as none
_UNUSED = 1e-12  # of the largest weight: a trace with less lies in the mute at all times
# A ring's traces share few stations, so its static is larger than the mean of as many independent
# ones. The excess is at first taken as this share of a trace's variance.
_FIRST_SHARE = 0.1
_AZIMUTHAL = AZIMUTHAL.start
_LOOSE = 1 + 1e-6  # keeps the equations of noise-free traces from being singular in a ring's mean


class Statics:
    """Those of the `traces` and of the `rings` [s] are positive where they are late."""

    def __init__(self, equations: Equations) -> None:
        self.terms, self.frame = equations.terms, equations.frame
        self.counts = np.diff(self.frame.edges)
        self.traces, self.rings = np.zeros(len(self.terms)), np.zeros(len(self.counts))
        self.variance, self.share = 0.0, _FIRST_SHARE
        self._measured = self._information = self.traces

    @property
    def values(self) -> Array:
        return self.traces + self.rings[self.frame.ring_of]

    def learn(self, within: Within, left: Array, coupling: "Coupling | None", step: Array) -> None:
        """Revise the traces' statics and their variance after a `step` of the earth.

        Before there is a `coupling`, they come from the delays that the layers have `left`.
        """
        scaled = within.information / within.cosines
        information = np.vecdot(scaled, 1 / within.cosines).astype(float) + 1e-30
        if coupling:
            measured = (self.traces + coupling.changes(step)[0]) * (
                1 + 1 / (self.variance * information)
            )
        else:
            measured = self.traces + np.vecdot(scaled, left) / information
        self._measured, self._information = measured, information
        weights = (information / (1 + self.variance * information)) ** 2
        weights = np.minimum(weights, 4 * median(weights[weights >= _UNUSED * weights.max()]))
        variance = weights @ (measured**2 - 1 / information) / weights.sum()
        error = np.sqrt(2 * ((weights / information) ** 2).sum()) / weights.sum()
        self.variance = float(variance) if variance > _EVIDENT * error else 0.0
        self.traces = measured * (1 - 1 / (1 + self.variance * information))

    def learn_rings(self, coupling: "Coupling", step: Array, covariance: Array | None) -> Array:
        """Revise the rings' statics, and return what that takes from the delays between them.

        With the earth's `covariance`, `share` is revised by MacKay's (1992) evidence rule.
        """
        change = coupling.changes(step)[1]
        self.rings += change
        if covariance is not None:
            gain = coupling.gain[:, len(self.traces) :]
            unknown = (coupling.ring_covariance + gain.T @ covariance @ gain).diagonal()
            seen = np.sum(self.rings**2 / coupling.ring_prior)
            self.share *= (seen + 1) / (np.sum(1 - unknown / coupling.ring_prior) + 1)
        return coupling.ring_design @ change

    def extra_covariance(self, covariance: Array, coupling: "Coupling") -> Array:
        """What the fit leaves out: traces share stations, and the ground undulates."""
        by_traces, by_rings = np.hsplit(covariance @ coupling.gain, [len(self.traces)])
        by_traces = by_traces / coupling.variance
        by_rings = (by_rings / (coupling.ring_prior * self.counts))[:, self.frame.ring_of]
        known = self._information
        weights = np.minimum(known, median(known[known**2 >= _UNUSED * known.max() ** 2]))
        fitted = np.vstack([np.ones(len(weights)), self.terms[:, [0, *ELLIPTIC]].T])
        stations = station_statics(self.frame.traces.gather, self._measured, weights, fitted)
        shared, alone = stations.of_stations(by_traces + by_rings), np.hstack([by_traces, by_rings])
        share = min(coupling.variance / (stations.variance + 1e-30), 1)
        smooth = (by_traces + by_rings) @ undulations(self.frame, self.traces)
        return share * (shared @ shared.T - stations.variance * alone @ alone.T) + smooth @ smooth.T


class Coupling:
    """The statics' part of the normal equations of one pass: the traces', and then the rings'."""

    def __init__(
        self,
        statics: Statics,
        within: Within,
        between: Between,
        right: Array,
        moveout: Moveout,
        interference: Interference,
    ) -> None:
        """`right` is the right side in the terms of each reflector, as columns."""
        frame, self.variance, self._count = statics.frame, statics.variance, len(statics.traces)
        information = within.information.T.astype(float, order="C")
        scaled = information / within.cosines.T
        variances = 1 / (np.sum(scaled / within.cosines.T, axis=0) + 1 / self.variance)
        of_traces = np.sum(scaled * within.delays.T, axis=0) - statics.traces / self.variance

        stretch = (frame.members @ (1 / within.cosines)).T / statics.counts
        steps = np.diff(np.eye(len(statics.counts)), axis=0)
        self.ring_design = steps * stretch[:, None] * between.live[..., None]
        self.ring_prior = self.variance * (statics.share + 1 / statics.counts)
        weighted = between.precision @ self.ring_design
        normal = np.tensordot(self.ring_design, weighted, ([0, 1], [0, 1]))
        self.ring_covariance = np.linalg.inv(normal + np.diag(1 / self.ring_prior))
        of_rings = np.tensordot(between.delays, weighted, 2) - statics.rings / self.ring_prior

        cross = np.zeros((*right.shape[:2], self._count + len(statics.counts)))
        _of_traces(
            statics.terms.T.copy(),
            within.means,
            frame.edges,
            scaled,
            scaled / within.rates.T,
            cross,
        )
        cross[..., self._count :] = between.design.swapaxes(1, 2) @ weighted
        ties = interference.ties(cross)
        self.unknowns = moveout.adjoint(cross) - interference.of_earth @ ties
        self.right = np.append(of_traces, of_rings) - interference.ties(right)[:, 0] @ ties
        weighed = np.vstack([self.unknowns, self.right, ties])
        weighed[:, : self._count] *= variances
        weighed[:, self._count :] = weighed[:, self._count :] @ self.ring_covariance
        # Delays are measured behind their ring's mean, which ties its traces to each other.
        means = scaled / np.sqrt(information @ frame.members.T * _LOOSE + 1e-30)[:, frame.ring_of]
        for ring in frame.rings:
            _tie(weighed[:, ring], means[:, ring], means[:, ring] * variances[ring])
        weighed, tied = np.vsplit(weighed, [-len(ties)])
        _tie(weighed, ties, tied)
        self.gain, self._for_no_step = weighed[:-1], weighed[-1]

    def eliminate(self, normal: Array, right: Array) -> None:
        """Take from the earth's normal equations what statics could explain as well."""
        normal -= self.gain @ self.unknowns.T
        right -= self.gain @ self.right

    def changes(self, step: Array) -> list[Array]:
        """Those of the traces' statics and of the rings' that go with a `step` of the earth."""
        return np.split(self._for_no_step - step @ self.gain, [self._count])


@fast_kernel
def _of_traces(
    terms: Array, means: Array, edges: Array, scaled: Array, per_rate: Array, cross: Array
) -> None:
    """Fill the normal equations between the reflectors' azimuthal terms and the traces' statics."""
    for k in range(len(cross)):
        for term in range(_AZIMUTHAL, len(terms)):
            for ring in range(len(edges) - 1):
                mean = means[k, ring, term]
                for j in range(np.uint32(edges[ring]), np.uint32(edges[ring + 1])):
                    cross[k, term, j] = terms[term, j] * per_rate[k, j] - mean * scaled[k, j]


def _tie(weighed: Array, ties: Array, tied: Array) -> None:
    """Turn rows times N⁻¹ into those rows times (N - tiesᵀ ties)⁻¹, by Woodbury's identity.

    `tied` is the ties times N⁻¹.
    """
    weighed += weighed @ ties.T @ (invert(np.eye(len(ties))[None] - tied @ ties.T)[0] @ tied)
