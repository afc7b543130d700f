"""The linear step: the most likely unknowns, their covariance, and the priors that the data favour.

The normal equations of an area have a few thousand unknowns, and are solved by Cholesky's method.
That gives the covariance too, which an iterative solver would not.
"""

from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from nmoplug.core.arrays import Array
from nmoplug.core.threads import in_threads
from nmoplug.earth.tomography.earth import Basis, Block, Earth, Kind
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.operators import Jacobian
from nmoplug.earth.tomography.smoothness import Prior

# The shortest wavelengths that the maps start with, in cells.
_FIRST_WAVE, _FIRST_WAVES = 10, {Kind.STATICS: 3.5, Kind.PICK_SHIFT: 3}
# The variance of an unknown's prior, over that which the data leave it when all others are known.
# With less, it takes next to nothing from the others.
_DORMANT = 1.0
_NEGLIGIBLE = 0.1  # the data's information over the prior's: unknowns with less are left out
_SETTLED = 0.05  # the change of the number of resolved unknowns, over it, that ends the revisions
_WORTHWHILE = 4  # resolved unknowns: a map is made finer if it gains this many
_FEWEST_COSINES = 20  # that a map is cut down to
_GROWTH = 5  # times the cosines that it has: the most that it gains at once
# A solve takes as long as the cube of the unknowns. Finer maps may multiply their number by this,
# which is held within these limits.
_MORE_UNKNOWNS, _MOST_UNKNOWNS = 1.5, (4000, 5500)
_ROWS = 256  # of a matrix, that one thread multiplies at a time


def _priors(earth: Earth) -> tuple[Array, Array]:
    """The mean and the variance of each unknown."""
    means = [np.full(block.basis.size, block.prior.mean) for block in earth.blocks]
    return np.concatenate(means), np.concatenate([block.prior.variances for block in earth.blocks])


def _factor(matrix: Array, scale: Array) -> Array:
    """Cholesky's lower factor of a normal `matrix` plus the priors, which overwrites that.

    It is for unknowns in units of `scale`, their priors' standard deviations.
    """
    matrix *= scale
    matrix *= scale[:, None]
    matrix[np.diag_indices_from(matrix)] += 1
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the normal matrix is not positive definite")
    return factor


class Posterior:
    """The covariance of an earth's unknowns. Those that the data hardly see keep their priors'."""

    def __init__(self, jacobian: Jacobian, normal: Array) -> None:
        means, self.variances = _priors(jacobian.earth)
        self._means, variances = means[jacobian.active], self.variances[jacobian.active]
        self._informed = informed = variances * normal.diagonal() > _NEGLIGIBLE
        self._solved, self._scale = jacobian.active[informed], np.sqrt(variances[informed])
        self._of_means = normal @ self._means
        self._factor = _factor(normal[informed].compress(informed, 1), self._scale)
        self._left_out = np.empty((len(self._scale), 0))  # independent errors, over the scale

    @cached_property
    def _root(self) -> Array:
        """The covariance of the solved unknowns, over their scales, is rootᵀ root."""
        return lapack.dtrtri(self._factor, lower=True)[0]

    def solve(self, right: Array) -> Array:
        """The active unknowns, for the data's normal equations with this `right` side."""
        unknowns = self._means.copy()
        unknowns[self._informed] += self._scale * self._response(right - self._of_means)
        return unknowns

    def _response(self, right: Array) -> Array:
        return lapack.dpotrs(self._factor, (right[self._informed].T * self._scale).T, lower=True)[0]

    def allow_for(self, rights: Array) -> None:
        """Add the errors of delays that the fit left out, from the right side that each makes."""
        self._left_out = self._response(rights)

    def covariance(self, indices: Array) -> Array:
        """Among some of all the unknowns."""
        scale, inside = np.sqrt(self.variances[indices]), np.isin(indices, self._solved)
        places = np.searchsorted(self._solved, indices[inside])
        columns = np.vstack([self._root[:, places], self._left_out[places].T])
        relative = np.eye(len(indices))
        relative[np.ix_(inside, inside)] = columns.T @ columns
        return scale[:, None] * relative * scale


class Marginals(NamedTuple):
    """What the data say of each active unknown, once all the others have taken their share."""

    information: Array  # and `gradient` are as in `Prior.log_evidence`
    gradient: Array
    resolution: Array  # the share of it that the data fix, and not its prior
    alone: Array  # the information that they would have if all the others were known


def marginals(jacobian: Jacobian, normal: Array, right: Array) -> Marginals:
    """Dormant unknowns are left at their priors' means, which spares most of the work."""
    means, variances = (each[jacobian.active] for each in _priors(jacobian.earth))
    right, dormant = right - normal @ means, variances * normal.diagonal() < _DORMANT
    awake, scale = ~dormant, np.sqrt(variances[~dormant])
    rows = normal[awake]
    root = lapack.dtrtri(_factor(rows.compress(awake, 1), scale), lower=True, overwrite_c=True)[0]
    whitened = root @ (scale * right[awake])
    information, gradient = np.empty((2, len(right)))

    left = np.einsum("ij,ij->j", root, root)  # of each one's prior variance
    information[awake] = (1 / left - 1) / scale**2
    gradient[awake] = whitened @ root / (left * scale)

    cross = rows.compress(dormant, 1) * scale[:, None]

    def shares_of(first: int) -> Array:
        """What some awake unknowns take from the dormant ones' information and gradient."""
        own = slice(first, first + _ROWS)
        shares = root[own, : own.stop] @ cross[: own.stop]
        return np.array([np.einsum("ij,ij->j", shares, shares), whitened[own] @ shares])

    taken = sum(in_threads(shares_of, range(0, len(root), _ROWS)), np.zeros((2, dormant.sum())))
    information[dormant] = normal.diagonal()[dormant] - taken[0]
    gradient[dormant] = right[dormant] - taken[1]
    information = np.maximum(information, 0)
    ratios = information * variances
    return Marginals(
        information, gradient + information * means, ratios / (1 + ratios), normal.diagonal()
    )


def choose_priors(jacobian: Jacobian, normal: Array, right: Array, revisions: int) -> Marginals:
    """Revise the earth's priors by their evidence, given that `normal @ unknowns = right`."""
    resolved = np.full(len(jacobian.columns), np.inf)
    for _ in range(revisions):
        found, before = marginals(jacobian, normal, right), resolved
        resolved = np.array([found.resolution[own].sum() for own in jacobian.columns])
        if np.all(np.abs(resolved - before) < 3 + _SETTLED * resolved):
            break
        blocks, evidence = jacobian.earth.blocks, defaultdict[Prior, Any](float)
        for block, own in zip(blocks, _log_evidences(jacobian, found), strict=True):
            evidence[block.prior] += own
        for prior, total in evidence.items():
            prior.revise(total)
    return found


def _log_evidences(jacobian: Jacobian, found: Marginals) -> list[Array]:
    def of_block(k: int) -> Array:
        own, prior = jacobian.columns[k], jacobian.earth.blocks[k].prior
        return prior.log_evidence(found.information[own], found.gradient[own])

    return in_threads(of_block, range(len(jacobian.columns)))


def without_overshoot(step: Array, last: Array, normal: Array) -> Array:
    """A `step`, shortened by the secant rule if it takes back some of the `last` one.

    A weak reflection's measured delay can change by twice the true one. Full steps then swing
    to and fro for ever.
    """
    pull = normal @ last
    return step / (1 - min(step @ pull / (last @ pull + 1e-30), 0))


def first_bases(earth: Earth, cell: float) -> list[Basis]:
    """The coarse maps that a fit starts with.

    Those of the near surface start finer, since what they cannot hold goes into all the others.
    """
    return [
        block.basis.down_to(cell * _FIRST_WAVES.get(block.kind, _FIRST_WAVE), rough=True)
        if isinstance(block.basis, Cosines)
        else block.basis
        for block in earth.blocks
    ]


def most_unknowns(first: list[Basis]) -> float:
    """How many a fit may come to have that starts with these bases."""
    return float(np.clip(_MORE_UNKNOWNS * sum(basis.size for basis in first), *_MOST_UNKNOWNS))


def finer_bases(
    jacobian: Jacobian, found: Marginals, most: float, more: float, last: bool
) -> list[Basis]:
    """Each map with the shorter cosines that the data would see, if they are as its prior says.

    The data are taken to say as much of those as of the shortest that are active, and there will be
    `more` times as many data. A map keeps its basis if they would add little to what is resolved.
    The `last` time, it then loses the cosines that no data see, which leaves room for the others'.
    """
    least, blocks, bases = _NEGLIGIBLE, jacobian.earth.blocks, jacobian.bases
    parts = [Marginals(*(each[own] for each in found)) for own in jacobian.columns]
    while True:
        each = zip(blocks, bases, parts, strict=True)
        finer = [_finer(block, basis, own, least, more, last) for block, basis, own in each]
        if sum(basis.size for basis in finer) <= max(most, len(jacobian.active)):
            return finer
        least *= 1.5


def _finer(
    block: Block, basis: Basis, found: Marginals, least: float, more: float, last: bool
) -> Basis:
    if not (isinstance(block.basis, Cosines) and isinstance(basis, Cosines)):
        return basis
    information = more * np.median(found.information[3 * basis.size // 4 :])
    ratios = block.prior.variances[basis.size :] * information
    ratios = ratios[: np.flatnonzero(ratios > least).max(initial=-1) + 1][: _GROWTH * basis.size]
    if np.sum(ratios / (1 + ratios)) > _WORTHWHILE + _SETTLED * found.resolution.sum():
        return block.basis.first(basis.size + len(ratios))
    if not last or block.kind is Kind.STATICS:
        return block.basis.first(basis.size)
    seen = np.flatnonzero(block.prior.variances[: basis.size] * more * found.alone > _NEGLIGIBLE)
    return block.basis.first(max(seen.max(initial=0) + 1, min(_FEWEST_COSINES, basis.size)))
