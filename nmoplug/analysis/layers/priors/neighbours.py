"""A prior from outside the superbin, such as its neighbours' ellipses or a survey-wide earth."""

import numpy as np

from nmoplug.analysis.layers.model.earth import Earth
from nmoplug.analysis.layers.priors.prior import Prior
from nmoplug.analysis.layers.solver import Quadratic
from nmoplug.core import algebra
from nmoplug.core.ellipse import Ellipses


class IntervalPrior(Prior):
    """Draws the layers' Dix average over each interval (eq. 28) toward an expected ellipse.

    The covariance of each of the `intervals` says how far this superbin may differ from it. One
    that has no ellipse or no covariance is left free. `length` is the unit of the earth's lengths.
    """

    def __init__(self, intervals: Ellipses, length: float) -> None:
        there = np.isfinite(intervals.t0)
        w, covariance, bases = intervals.w[there], intervals.covariance[there], intervals.t0[there]
        known = algebra.is_ellipse(w) & np.isfinite(covariance).all(axis=(1, 2))
        self._tops, self._bases = np.append(0, bases)[:-1][known], bases[known]
        self._squares = algebra.inverse(w[known]) / length**2
        to_squares = algebra.inverse_jacobian(w[known]) / length**2
        self._precision = np.linalg.inv(algebra.propagate(to_squares, covariance[known]))

    def __call__(self, earth: Earth) -> Quadratic:
        shares = earth.share_above(self._bases) - earth.share_above(self._tops)
        reached = shares.any(axis=1)
        shares = shares[reached] / shares[reached].sum(axis=1, keepdims=True)
        layers, by_rock = earth.kinematics()
        jacobian = np.zeros((len(shares), 3, earth.blocks.size))
        for name, rates in zip(earth.rock, by_rock[..., :3], strict=True):
            jacobian[..., earth.blocks[name]] = (shares[:, None] * rates.T) @ earth.basis[name]
        weighted = self._precision[reached] @ jacobian
        misses = self._squares[reached] - shares @ layers[:, :3]
        matrix = np.tensordot(jacobian, weighted, ([0, 1], [0, 1]))
        return Quadratic.of(slice(0, earth.blocks.size), matrix, np.tensordot(misses, weighted, 2))
