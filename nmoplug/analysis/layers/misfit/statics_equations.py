"""The statics' part in the normal equations of one pass.

A static s is a delay s / cos θ in the flattened gather. The traces' own statics are too many to
keep as unknowns, and are eliminated.
"""

import numpy as np

from nmoplug.analysis.layers.measure.flatten import TINY, Flattener
from nmoplug.analysis.layers.misfit.between import Between
from nmoplug.analysis.layers.misfit.statics import Patterns, Statics
from nmoplug.analysis.layers.misfit.within import Within
from nmoplug.analysis.layers.model.moveout import AZIMUTHAL
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.elimination import invert

_AZIMUTHAL = AZIMUTHAL.start
_LOOSE = 1 + 1e-6  # keeps the equations of noise-free traces from being singular in a ring's mean


class StaticsEquations:
    """The unknowns are those that move the reflectors' terms, and then the shared statics."""

    def __init__(self, statics: Statics, within: Within, between: Between, jacobian: Array) -> None:
        frame, patterns, rates = (
            statics.frame,
            statics.patterns,
            jacobian.reshape(len(jacobian), -1),
        )
        of_traces = _Traces(within)
        scaled, varying = of_traces.scaled, patterns.in_time.shape[1] * patterns.in_space.shape[1]

        # Within rings: the equations between each trace's static and the other unknowns.
        with_terms = np.zeros((*jacobian.shape[1:], scaled.shape[1]))
        weights = scaled / within.rates.T, scaled, scaled * within.across.T
        lines = within.means, within.slopes, frame.edges
        _with_terms(statics.terms.T.copy(), *lines, *weights, with_terms)
        with_deep = of_traces.at_each_reflector(patterns.in_space)
        self._cross = np.vstack(
            [
                rates @ with_terms.reshape(rates.shape[1], -1),
                of_traces.in_all(patterns.constant),
                np.tensordot(patterns.in_time.T, with_deep, 1).reshape(varying, scaled.shape[1]),
            ]
        )
        of_data = scaled * within.delays.T

        # Between rings, only a pattern's mean over each ring counts.
        self.design = _between_design(frame, within, between, patterns)
        weighted = between.precision @ self.design
        by_terms = between.design.swapaxes(1, 2) @ weighted

        # The columns of the shared statics: the constant ones, and then the overburden's.
        count, steady = len(rates), patterns.constant.shape[1]
        by_terms[..., steady:] += _in_time(with_terms @ patterns.in_space, patterns)
        columns = np.vstack(
            [
                rates @ by_terms.reshape(rates.shape[1], -1),
                np.tensordot(self.design, weighted, ([0, 1], [0, 1])),
            ]
        )
        constant = self._cross @ patterns.constant
        deep = _in_time(with_deep @ patterns.in_space, patterns)
        deep = np.tensordot(patterns.in_time.T, deep, 1).reshape(varying, varying)
        columns[:, :steady] += constant
        columns[count:, steady:] += np.vstack([constant[count + steady :].T, deep])
        self._columns = columns
        self._right = np.tensordot(between.delays, weighted, 2) + np.append(
            of_data.sum(axis=0) @ patterns.constant,
            patterns.in_time.T @ of_data @ patterns.in_space,
        )

        self._statics, self._own_variance = statics, statics.own_variance
        self._own_right = of_data.sum(axis=0) - statics.own / statics.own_variance
        solved = of_traces.solved(np.vstack([self._cross, self._own_right]), statics.own_variance)
        self.gain, self._for_no_step = solved[:-1], solved[-1]

    def joined(self, normal: Array, right: Array) -> tuple[Array, Array]:
        """The layers' normal equations, with the shared statics in and the traces' own out."""
        count = len(right)
        matrix = -self.gain @ self._cross.T
        matrix[:count, :count] += normal
        matrix[:, count:] += self._columns
        matrix[count:, :count] += self._columns[:count].T
        return matrix, np.append(right, self._right) - self.gain @ self._own_right

    def of_stations(self, covariance: Array) -> Array:
        """`Statics.of_stations` for the unknowns that have these rows of the `covariance`."""
        response = covariance @ self.gain / self._own_variance
        return self._own_variance * self._statics.of_stations(response)

    def own_change(self, change: Array) -> Array:
        """That of the traces' own statics, which goes with a `change` of the unknowns."""
        return self._for_no_step - change @ self.gain


class _Traces:
    """The normal matrix of the traces' statics, from the delays within rings.

    Delays are measured behind a straight line through their ring. So at each reflector the matrix
    is a diagonal, less the outer products of two vectors for each ring.
    """

    def __init__(self, within: Within) -> None:
        frame, weights = within.frame, within.weights.T.astype(float, order="C")
        information = within.information.T.astype(float, order="C")
        self.scaled = information / within.cosines.T
        self._frame, self._diagonals = frame, self.scaled / within.cosines.T
        root = np.sqrt(information * weights / _LOOSE) / within.cosines.T
        means = root / np.sqrt(weights @ frame.members.T + 1e-30)[:, frame.ring_of]
        self._lines = np.stack([means, root * within.across.T], axis=1)
        self._vectors = self._lines.reshape(-1, len(frame.ring_of))

    def at_each_reflector(self, patterns: Array) -> Array:
        """Its products with (traces, patterns), shaped (reflectors, patterns, traces)."""
        product = self._diagonals[:, None] * patterns.T.copy()
        for ring in self._frame.rings:
            lines = self._lines[..., ring]
            product[..., ring] -= (lines @ patterns[ring]).swapaxes(1, 2) @ lines
        return product

    def in_all(self, patterns: Array) -> Array:
        """The sum of those over the reflectors."""
        product = patterns.T * self._diagonals.sum(axis=0)
        for ring in self._frame.rings:
            product[:, ring] -= (self._vectors[:, ring] @ patterns[ring]).T @ self._vectors[:, ring]
        return product

    def solved(self, rows: Array, prior_variance: float) -> Array:
        """`rows` times the inverse of the whole matrix with a prior, by Woodbury's identity."""
        variances = 1 / (self._diagonals.sum(axis=0) + 1 / prior_variance)
        rows *= variances
        for ring in self._frame.rings:
            vectors = self._vectors[:, ring]
            weighted = vectors * variances[ring]
            if len(vectors) < vectors.shape[1]:
                inner = invert(np.eye(len(vectors))[None] - weighted @ vectors.T)[0]
                rows[:, ring] += rows[:, ring] @ vectors.T @ (inner @ weighted)
            else:  # a ring of few traces is solved for directly
                inner = invert(np.diag(1 / variances[ring])[None] - vectors.T @ vectors)[0]
                rows[:, ring] = rows[:, ring] / variances[ring] @ inner
        return rows


def _in_time(of_space: Array, patterns: Patterns) -> Array:
    """From (reflectors, any, patterns in space) to (reflectors, any, the overburden's unknowns)."""
    products = of_space[:, :, None] * patterns.in_time[:, None, :, None]
    return products.reshape(*of_space.shape[:2], products.shape[2] * products.shape[3])


def _between_design(
    frame: Flattener, within: Within, between: Between, patterns: Patterns
) -> Array:
    """The delays between rings for a unit of each shared static, (reflectors, rings - 1, any)."""
    weighted = (
        within.weights / within.cosines / (frame.members @ within.weights + TINY)[frame.ring_of]
    ).T
    both, steady = np.hstack([patterns.constant, patterns.in_space]), patterns.constant.shape[1]
    means = np.stack([weighted[:, ring] @ both[ring] for ring in frame.rings], axis=1)
    of_rings = np.dstack([means[..., :steady], _in_time(means[..., steady:], patterns)])
    return np.diff(of_rings, axis=1) * between.live[..., None]


@fast_kernel
def _with_terms(
    terms: Array,
    means: Array,
    slopes: Array,
    edges: Array,
    per_term: Array,
    per_mean: Array,
    per_slope: Array,
    cross: Array,
) -> None:
    """Fill the normal equations between the reflectors' azimuthal terms and the traces' statics."""
    for k in range(len(cross)):
        for term in range(_AZIMUTHAL, len(terms)):
            for ring in range(len(edges) - 1):
                mean, slope = means[k, ring, term], slopes[k, ring, term]
                for j in range(np.uint32(edges[ring]), np.uint32(edges[ring + 1])):
                    line = mean * per_mean[k, j] + slope * per_slope[k, j]
                    cross[k, term, j] = terms[term, j] * per_term[k, j] - line
