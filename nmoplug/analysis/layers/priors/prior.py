"""What a prior is, and the Gaussian random walk that most of them are made of."""

import numpy as np

from nmoplug.analysis.layers.model.earth import Earth
from nmoplug.analysis.layers.solver import Quadratic
from nmoplug.core.arrays import Array


class Prior:
    """One term of the objective. The fit takes any list of them."""

    def __call__(self, earth: Earth) -> Quadratic:
        """The term, for a step from this earth."""
        raise NotImplementedError

    def revise(self, earth: Earth, covariance: Array, contrasts: Array) -> None:
        """Learn the prior's own variances from a solution with that `covariance`, if it has any.

        `contrasts` is the energy of each reflector over that of its neighbours.
        """

    def finish(self, earth: Earth) -> None:
        """Take the form in which the last step and the errors are found, if that differs."""


class Gaussian(Prior):
    """A fixed `mean` and `precision` matrix for some `columns` of the unknowns."""

    def __init__(self, columns: slice, mean: Array | float, precision: Array) -> None:
        self.columns, self.mean, self.precision = columns, mean, precision

    def __call__(self, earth: Earth) -> Quadratic:
        departure = earth.unknowns[self.columns] - self.mean
        return Quadratic.gaussian(self.columns, self.precision, departure)


def walk(of_steps: Array, of_values: Array) -> Array:
    """The precision matrix of a random walk, from the precisions of its steps and of its values."""
    size = len(of_values)
    diagonal, precision = of_values.copy(), np.zeros(size * size)
    diagonal[1:] += of_steps
    diagonal[:-1] += of_steps
    precision[:: size + 1] = diagonal
    precision[1 :: size + 1] = precision[size :: size + 1] = -of_steps
    return precision.reshape(size, size)


def step_covariance(covariance: Array) -> Array:
    """The covariance of the steps between variables that have this one."""
    rows = covariance[1:] - covariance[:-1]
    return rows[:, 1:] - rows[:, :-1]
