"""Other models that fit the data as well as the best one.

Errors describe one minimum of the misfit, and angles can have several. Over a flat reflector, a
symmetry axis that leans toward one azimuth gives the ellipse of one that leans the opposite way.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError
from nmoplug.modelling.inversion.misfit import NO_PRIOR, Problem

EQUAL_CHI2 = 4.0  # a model whose χ² is within this of the best is within two standard deviations
_APART = 3.0  # errors: a solution that is no farther off in any parameter is the same one
_SAME = 1e-3  # relative: models that differ by less are one earth, described in two ways


@dataclass(frozen=True)
class Solution:
    x: Array
    chi2: float
    layer: int  # whose angle was turned to find it


def _turned(problem: Problem, x: Array, free: Array) -> Iterator[tuple[int, Array]]:
    """Starts with one angle of a medium turned, each with the layer that has it."""
    for i, unknown in enumerate(problem.unknowns):
        angle = unknown.start + unknown.scale * x[i]
        others = {
            "azimuth": (angle + 180, angle + 90, angle - 90),
            "tilt": (-angle, 90 - angle, angle - 90),
        }
        for other in others.get(unknown.name, ()) if free[i] else ():
            start = x.copy()
            start[i] = (other - unknown.start) / unknown.scale
            yield unknown.layer, start


def _same_earth(problem: Problem, first: Array, second: Array) -> bool:
    """Whether two sets of parameters give the same stiffnesses, gradients and bottoms."""
    try:
        pairs = list(zip(problem.at(first).parsed, problem.at(second).parsed, strict=True))
    except InputError:
        return False
    return all(
        np.abs(a - b).max() <= _SAME * np.abs(a).max()
        for one, other in pairs
        for a, b in (
            (one.stiffness()[0], other.stiffness()[0]),
            (one.gradient, other.gradient),
            (one.surface, other.surface),
        )
    )


def differing(problem: Problem, first: Array, second: Array, errors: Array) -> Array:
    """Which parameters of two solutions differ by more than the `errors` of their values allow."""
    apart = problem.values(first) - problem.values(second)
    half_turn = problem.periods / 2
    angle = half_turn > 0
    apart[angle] = (apart + half_turn)[angle] % problem.periods[angle] - half_turn[angle]
    return np.abs(apart) > _APART * errors


def other_minima(problem: Problem, x: Array, free: Array, errors: Array) -> list[Solution]:
    """The distinct minima of the misfit that are reached by turning the angles of `x`, best first.

    Only the `free` parameters move. `errors` are those of the values at `x`.
    """

    def is_known(other: Array) -> bool:
        return any(
            not differing(problem, known, other, errors).any() or _same_earth(problem, known, other)
            for known in (x, *(each.x for each in found))
        )

    found: list[Solution] = []
    for layer, start in _turned(problem, x, free):
        if not is_known(start):
            cost, other = problem.fit(start, free, problem.events, NO_PRIOR)
            if np.isfinite(cost) and not is_known(other):
                found.append(Solution(other, 2 * cost, layer))
    return sorted(found, key=lambda each: each.chi2)
