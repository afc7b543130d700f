"""The misfit of the delays, as normal equations for a step of the layers and of the nuisances."""

from dataclasses import dataclass

import numpy as np

from nmoplug.analysis.layers.measure.delays import Delays
from nmoplug.analysis.layers.measure.flatten import Flat, Flattener
from nmoplug.analysis.layers.misfit.between import Between, Waveform, waveform_shapes
from nmoplug.analysis.layers.misfit.interference import interference, interference_patterns
from nmoplug.analysis.layers.misfit.nuisance import Nuisance
from nmoplug.analysis.layers.misfit.statics import Statics
from nmoplug.analysis.layers.misfit.statics_equations import StaticsEquations
from nmoplug.analysis.layers.misfit.within import Within, noise_of, padded
from nmoplug.analysis.layers.model.earth import Earth
from nmoplug.analysis.layers.model.moveout import AZIMUTHAL, TERMS, Moveout, series_terms
from nmoplug.analysis.layers.solver import Blocks, Quadratic, Step
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_inner, fast_kernel

# Noise alone gives an `elliptic_misfit` of under 2/3, the mean square of a reflector's window.
_MISFIT_OF_NOISE = 1 / 1.2


@dataclass(frozen=True)
class Linearised:
    """The misfit about one earth. Its `blocks` are the earth's, and then the nuisances."""

    blocks: Blocks
    normal: Array
    right: Array
    jacobian: Array  # (unknowns, reflectors, TERMS), of the earth and the interference
    interference: Array  # (reflectors, TERMS): the part of the moveout that is put down to it
    within: Within
    between: Between
    statics: StaticsEquations | None

    @property
    def term(self) -> Quadratic:
        return Quadratic.of(slice(0, self.blocks.size), self.normal, self.right)

    def explained(self, change: Array) -> Array:
        """The change of each reflector's terms, for a `change` of the unknowns."""
        return self.interference + np.tensordot(change[: len(self.jacobian)], self.jacobian, 1)


class Misfit:
    """Holds the nuisance unknowns and the sizes of the delays' errors, from pass to pass."""

    def __init__(
        self, frame: Flattener, earth: Earth, tangents2: Array, waveform: Waveform
    ) -> None:
        """`tangents2` is as in `waveform_shapes`, and `waveform` holds their first variances."""
        self.frame, self.terms = frame, series_terms(frame.traces.offsets, frame.traces.midpoints)
        self._padded, self._shapes = padded(self.terms), waveform_shapes(frame, tangents2)
        self.waveform = waveform
        self.excess = 1.0  # the variance of the delays within rings, over that of their noise
        self.statics = Statics(frame, self.terms)
        self.interference = interference(earth) if earth.azimuths else None
        self._growth = 1.0  # of the interference's variance, at its last revision

    @property
    def nuisances(self) -> dict[str, Nuisance]:
        first = {"interference": self.interference} if self.interference else {}
        return first | self.statics.shared

    def __call__(self, earth: Earth, moveout: Moveout, flat: Flat, delays: Delays) -> Linearised:
        """About an `earth`, whose `moveout` and the statics have left these `delays`."""
        noise = noise_of(self.frame, flat, delays)
        within = Within.of(self.frame, self._padded, flat, delays, noise * self.excess)
        between = Between.of(self.frame, delays, within.means, noise, self._shapes, self.waveform)

        # The normal equations of each reflector, in the terms of its moveout.
        weighted = between.precision @ between.design
        information = between.design.swapaxes(1, 2) @ weighted
        of_terms = (between.delays[:, None] @ weighted)[:, 0]
        information[:, AZIMUTHAL, AZIMUTHAL] += within.normal
        of_terms[:, AZIMUTHAL] += within.right

        jacobian, present = moveout.jacobian, np.zeros_like(of_terms)
        if self.interference:
            patterns = interference_patterns(earth, moveout, delays.neighbours)
            jacobian = np.concatenate([jacobian, np.eye(len(patterns))[..., None] * patterns])
            present = self.interference.values[:, None] * patterns
        normal = _normal_matrix(jacobian, information)
        right = np.tensordot(jacobian, of_terms, 2)
        statics = None
        if self.statics.shared:
            statics = StaticsEquations(self.statics, within, between, jacobian)
            normal, right = statics.joined(normal, right)

        blocks = earth.blocks + Blocks({name: each.size for name, each in self.nuisances.items()})
        if self.interference:  # it is not in the flattening, so it is still in the delays
            right -= normal[:, blocks["interference"]] @ self.interference.values
        return Linearised(blocks, normal, right, jacobian, present, within, between, statics)

    @property
    def is_held_back(self) -> bool:
        """Whether the passes allow a nuisance less variance than it has."""
        return any(each.allowed < each.variance for each in self.nuisances.values())

    def priors(self, blocks: Blocks, in_full: bool = False) -> Quadratic:
        terms = (each.prior(blocks[name], in_full) for name, each in self.nuisances.items())
        return sum(terms, Quadratic())

    def revise_priors(self, blocks: Blocks, step: Step) -> None:
        for name, each in self.nuisances.items():
            before = each.variance
            each.revise(blocks[name], step)
            if each is self.interference:
                self._growth = each.variance / before

    def move(self, linear: Linearised, change: Array) -> Array:
        """Take the nuisances' part of a step. Returns the delays that are left within rings."""
        within, statics, before = linear.within, self.statics, self.statics.values
        left = within.left(linear.explained(change))
        if linear.statics:
            total = change.copy()
            if self.interference:
                total[linear.blocks["interference"]] += self.interference.values
            statics.own = statics.own + linear.statics.own_change(total)
        for name, each in self.nuisances.items():
            each.values = each.values + change[linear.blocks[name]]
        statics.revise(
            within, left - within.of_statics(statics.values - before) if linear.statics else left
        )
        return left - within.of_statics(statics.values - before) if statics.shared else left

    def revise_errors(
        self, linear: Linearised, change: Array, covariance: Array, left: Array, warm: bool
    ) -> float:
        """Size the delays' errors by what a step has left, `left` being that within rings.

        Returns the factor by which the variance of either kind of delay has changed, up or down,
        or that of the interference has grown: a step that is too long to be linear passes for it.
        A `warm` start has the neighbour's variance of the tuning. That is as good as this gather's
        own, unless the two differ by more than chance.
        """
        between = linear.between
        remains = between.delays - (between.design @ linear.explained(change)[..., None])[..., 0]
        # With many stations, only what all azimuths share can absorb much of the delays.
        moved, shared = len(linear.jacobian), np.arange(len(linear.jacobian), linear.blocks.size)
        own = (
            slice(0, moved) if self.statics.few_stations else linear.blocks.span("eta", "velocity")
        )
        design = between.design @ linear.jacobian[own].transpose(1, 2, 0)
        if linear.statics:
            remains -= linear.statics.design @ change[shared]
            design = np.dstack([design, linear.statics.design])
        covariance = covariance[np.ix_(*[np.r_[own, shared]] * 2)]
        absorbed = np.tensordot(design, covariance, 1) @ design.swapaxes(1, 2)
        waveform, error = between.revised(remains, absorbed)
        seen = linear.within.elliptic_misfit(left) / _MISFIT_OF_NOISE
        if linear.statics:
            seen = max(seen, self.statics.coherent_excess(linear.within, left))
        excess = max(self.excess * seen, 1.0)
        ratios = np.array([waveform.tuning / self.waveform.tuning, excess / self.excess])
        if warm and abs(waveform.tuning - self.waveform.tuning) < 2 * error:
            ratios[0] = 1
        self.waveform, self.excess = waveform, excess
        return float(max(*ratios, *(1 / ratios), self._growth))


@fast_kernel
def _normal_matrix(jacobian: Array, information: Array) -> Array:
    """The sum over the reflectors of J N Jᵀ. A reflector has no part in most of the unknowns."""
    count = len(jacobian)
    normal, seen = np.zeros((count, count)), np.empty(count, np.uint32)
    own, weighted, row = np.empty((TERMS, count)), np.empty((TERMS, count)), np.empty(count)
    for k in range(len(information)):
        size = 0
        for unknown in range(count):
            total = 0.0
            for term in range(TERMS):
                own[term, size] = jacobian[unknown, k, term]
                total += abs(own[term, size])
            seen[size] = unknown
            size += total > 0
        for term in range(TERMS):
            _combine(information[k, term], own, size, weighted[term])
        for i in range(size):
            _combine(jacobian[seen[i], k], weighted, i + 1, row)
            for j in range(i + 1):
                normal[seen[i], seen[j]] += row[j]
    for i in range(count):
        for j in range(i):
            normal[j, i] = normal[i, j]
    return normal


@fast_inner
def _combine(factors: Array, rows: Array, size: int, out: Array) -> None:
    """The first values of `factors @ rows`."""
    for j in range(size):
        total = 0.0
        for term in range(TERMS):
            total += factors[term] * rows[term, j]
        out[j] = total
