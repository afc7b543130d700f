"""Least squares in named blocks of unknowns: terms that add, and the step to their minimum."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nmoplug.core.arrays import Array

_SLOWEST = 0.7  # a step over the one before is taken as at most this; noise makes the ratio large
_USUAL = 0.3  # that ratio after a first pass from a warm start, which is 0.15 to 0.3


class Blocks:
    """Where each named block lies in a vector of unknowns: `vector[blocks["velocity"]]`."""

    def __init__(self, sizes: dict[str, int]) -> None:
        self.sizes, self.size = sizes, sum(sizes.values())
        ends = pairwise([0, *accumulate(sizes.values())])
        self._slices = {name: slice(*pair) for name, pair in zip(sizes, ends, strict=True)}

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def __contains__(self, name: str) -> bool:
        return name in self._slices

    def __add__(self, other: "Blocks") -> "Blocks":
        """These blocks in their places, and the other's after them."""
        return Blocks(self.sizes | other.sizes)

    def span(self, first: str, last: str) -> slice:
        """The blocks from one to another, both included."""
        return slice(self[first].start, self[last].stop)


class NormalEquations(NamedTuple):
    """`matrix @ step[columns] = right`, at the minimum of one term by itself."""

    columns: slice
    matrix: Array
    right: Array


@dataclass(frozen=True)
class Quadratic:
    """Some terms of an objective, to second order in a step of the unknowns. They add with `+`."""

    terms: tuple[NormalEquations, ...] = ()

    @classmethod
    def of(cls, columns: slice, matrix: Array, right: Array) -> "Quadratic":
        return cls((NormalEquations(columns, matrix, right),))

    @classmethod
    def gaussian(cls, columns: slice, precision: Array, departure: Array) -> "Quadratic":
        """A Gaussian prior on unknowns that now have this `departure` from its mean."""
        return cls.of(columns, precision, -precision @ departure)

    def __add__(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(self.terms + other.terms)

    def assembled(self) -> tuple[Array, Array]:
        """The normal matrix of the sum, and its right side."""
        size = max(term.columns.stop for term in self.terms)
        matrix, right = np.zeros((size, size)), np.zeros(size)
        for term in self.terms:
            matrix[term.columns, term.columns] += term.matrix
            right[term.columns] += term.right
        return matrix, right


@dataclass(frozen=True)
class Step:
    change: Array  # of the unknowns
    chi2: float  # by which it lowers the objective: its square, measured in standard errors
    factor: Array  # the lower Cholesky factor of the normal matrix

    @cached_property
    def covariance(self) -> Array:
        """Of the unknowns, after the step."""
        root = lapack.dtrtri(self.factor, lower=True)[0]
        return root.T @ root


def solve(objective: Quadratic, lowest: Array, highest: Array) -> Step:
    """The step to the minimum, with the first unknowns' changes held between those limits.

    Raises LinAlgError if the objective has no minimum.
    """
    matrix, right = objective.assembled()
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the normal matrix is not positive definite")
    free = lapack.dpotrs(factor, right, lower=True)[0]
    change = _within_limits(free, factor, lowest, highest)
    return Step(change, float(np.sum((change @ factor) ** 2)), factor)


def still_to_come(sizes: list[float]) -> float:
    """From the χ² of the steps so far, that of all the rest together, as a geometric series."""
    ratio = min(np.sqrt(sizes[-1] / (sizes[-2] + 1e-30)), _SLOWEST) if sizes[1:] else _USUAL
    return sizes[-1] * (ratio / (1 - ratio)) ** 2


def _within_limits(free: Array, factor: Array, lowest: Array, highest: Array) -> Array:
    """Hold the unknowns that pass a limit on it, and let the others adjust: an active set."""
    change, count = free, len(lowest)
    held = np.full(count, np.nan)
    while (
        beyond := np.isnan(held) & (change[:count] != change[:count].clip(lowest, highest))
    ).any():
        held[beyond] = change[:count].clip(lowest, highest)[beyond]
        active = np.flatnonzero(~np.isnan(held))
        responses = lapack.dpotrs(factor, np.eye(len(free))[:, active], lower=True)[0]
        change = free + responses @ np.linalg.solve(responses[active], held[active] - free[active])
    return change
