"""Unknowns that are of no interest themselves, and that would otherwise pass for moveout."""

import numpy as np

from nmoplug.analysis.evidence import mean_variance
from nmoplug.analysis.layers.solver import Quadratic, Step


class Nuisance:
    """A block of independent Gaussian unknowns of one variance, which the gather itself sizes.

    `typical` and `spread` are as in `mean_variance`. The passes allow a variance of at most `most`,
    and any more counts only in the errors.
    """

    def __init__(self, size: int, typical: float, spread: float) -> None:
        self.size, self.typical, self.spread, self.most = size, typical, spread, np.inf
        self.variance, self.values = typical, np.zeros(size)

    @property
    def allowed(self) -> float:
        return min(self.variance, self.most)

    def prior(self, columns: slice, in_full: bool) -> Quadratic:
        variance = self.variance if in_full else self.allowed
        return Quadratic.gaussian(columns, np.eye(self.size) / variance, self.values)

    def revise(self, columns: slice, step: Step) -> None:
        """Revise the variance, from a `step` that had the `allowed` one."""
        errors, axes = np.linalg.eigh(step.covariance[columns, columns])
        # Along those axes, the normal equations of the data alone are diagonal.
        right = (self.values + step.change[columns]) @ axes / errors
        self.variance = mean_variance(
            1 / errors - 1 / self.allowed, right, self.typical, self.spread
        )
