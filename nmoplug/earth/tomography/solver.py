"""The linear step: the most likely unknowns, their covariance, and the priors that the data favour.

The normal equations of an area have a few thousand unknowns, and are solved by Cholesky's method.
That gives the covariance too, which an iterative solver would not.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.linalg import lapack

from nmoplug.core.arrays import Array
from nmoplug.earth.tomography.earth import Basis, Block, Earth, Kind
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.operators import Jacobian

_FIRST_WAVE, _FIRST_WAVES = (
    10,
    {Kind.STATICS: 3.5, Kind.PICK_SHIFT: 3},
)  # shortest wavelengths, in cells
_UNSEEN = 0.1  # the data's information over the prior's: shorter cosines with less are left out
_SETTLED = 0.05  # the change of the number of resolved unknowns, over it, that ends the revisions
_MOST_REVISIONS = 6  # in one pass; the next goes on from there
_WORTHWHILE = 4  # resolved unknowns: a map is made finer if it gains this many
_GROWTH = 5  # times the cosines that it has: the most that it gains at once
MOST_UNKNOWNS = 4000  # a solve takes as long as their cube


class Posterior:
    """The covariance of an earth's unknowns. Those that are not active keep their priors'."""

    def __init__(self, jacobian: Jacobian, normal: Array) -> None:
        self.active = jacobian.active
        self.variances = np.concatenate([block.prior.variances for block in jacobian.earth.blocks])
        self._scale = np.sqrt(self.variances[self.active])
        means = [np.full(b.basis.size, b.prior.mean) for b in jacobian.earth.blocks]
        self.pull = (np.concatenate(means) / self.variances)[
            self.active
        ]  # toward the priors' means
        matrix = normal * self._scale
        matrix *= self._scale[:, None]
        matrix[np.diag_indices_from(matrix)] += 1
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the normal matrix is not positive definite")
        # The covariance of the active unknowns, over their priors' deviations, is rootᵀ root.
        self._root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._unseen = np.empty((len(self.active), 0))  # independent errors, over those deviations
        self.resolution = np.maximum(1 - np.einsum("ij,ij->j", self._root, self._root), 0)
        # What the data say of each active unknown, once all the others have taken their share.
        self.information = self.resolution / (1 - self.resolution + 1e-16) / self._scale**2

    def solve(self, right: Array) -> Array:
        """The active unknowns, for the data's normal equations with this `right` side."""
        return self._scale * (self._root.T @ (self._root @ (self._scale * (right + self.pull))))

    def allow_for(self, rights: Array) -> None:
        """Add the errors of delays that the fit left out, from the right side that each makes."""
        scale = self._scale[:, None]
        self._unseen = self._root.T @ (self._root @ (scale * rights))

    def covariance(self, indices: Array) -> Array:
        """Among some of all the unknowns."""
        scale, inside = np.sqrt(self.variances[indices]), np.isin(indices, self.active)
        places = np.searchsorted(self.active, indices[inside])
        columns = np.vstack([self._root[:, places], self._unseen[places].T])
        relative = np.eye(len(indices))
        relative[np.ix_(inside, inside)] = columns.T @ columns
        return scale[:, None] * relative * scale


def choose_priors(jacobian: Jacobian, normal: Array, right: Array) -> Posterior:
    """Revise the earth's priors by their evidence, given that `normal @ unknowns = right`."""
    resolved = np.full(len(jacobian.columns), np.inf)
    for revision in range(_MOST_REVISIONS + 1):
        posterior = Posterior(jacobian, normal)
        before, resolved = (
            resolved,
            np.array([posterior.resolution[c].sum() for c in jacobian.columns]),
        )
        if revision == _MOST_REVISIONS or np.all(
            np.abs(resolved - before) < 3 + _SETTLED * resolved
        ):
            break
        precisions = posterior.information + 1 / posterior.variances[posterior.active]
        gradient = posterior.solve(right) * precisions - posterior.pull
        evidence: dict[Any, Any] = defaultdict(float)
        for block, own in zip(jacobian.earth.blocks, jacobian.columns, strict=True):
            evidence[block.prior] += block.prior.log_evidence(
                posterior.information[own], gradient[own]
            )
        for prior, total in evidence.items():
            prior.revise(total)
    return posterior


def first_bases(earth: Earth, cell: float) -> list[Basis]:
    """The coarse maps that a fit starts with.

    Those of the near surface start finer, since what they cannot hold goes into all the others.
    """
    return [
        block.basis.down_to(cell * _FIRST_WAVES.get(block.kind, _FIRST_WAVE))
        if isinstance(block.basis, Cosines)
        else block.basis
        for block in earth.blocks
    ]


def finer_bases(jacobian: Jacobian, posterior: Posterior) -> list[Basis]:
    """Each map with the shorter cosines that the data would see, if they are as its prior says.

    The data are taken to say as much of those as of the shortest that are active. A map keeps its
    basis if they would add little to what is resolved.
    """
    least = _UNSEEN
    while True:
        parts = zip(jacobian.earth.blocks, jacobian.bases, jacobian.columns, strict=True)
        bases = [_finer(block, basis, posterior, own, least) for block, basis, own in parts]
        if sum(basis.size for basis in bases) <= max(MOST_UNKNOWNS, len(jacobian.active)):
            return bases
        least *= 1.5


def _finer(block: Block, basis: Basis, posterior: Posterior, own: slice, least: float) -> Basis:
    information = np.median(posterior.information[own][3 * basis.size // 4 :])
    ratios = block.prior.variances[basis.size :] * information
    ratios = ratios[ratios > least][: _GROWTH * basis.size]
    if np.sum(ratios / (1 + ratios)) <= _WORTHWHILE + _SETTLED * posterior.resolution[own].sum():
        return basis
    assert isinstance(block.basis, Cosines)
    return block.basis.down_to(2 * np.pi / block.basis.wavenumbers[basis.size + len(ratios) - 1])
