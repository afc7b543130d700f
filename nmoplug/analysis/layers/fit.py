"""The layered fit, step by step."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from nmoplug.analysis.layers.apertures import Apertures
from nmoplug.analysis.layers.crossing import crossing_share
from nmoplug.analysis.layers.delays import Delays, measure
from nmoplug.analysis.layers.earth import ETA, SX, C, Earth, S
from nmoplug.analysis.layers.equations import TUNING, Equations
from nmoplug.analysis.layers.flatten import Flat, Flattener
from nmoplug.analysis.layers.fractures import weigh_ratio, within_bounds
from nmoplug.analysis.layers.interference import Interference
from nmoplug.analysis.layers.jacobian import normal
from nmoplug.analysis.layers.moveout import ETA_LIMITS, Moveout
from nmoplug.analysis.layers.prior import Prior
from nmoplug.analysis.layers.statics import Coupling, Statics
from nmoplug.analysis.layers.traces import WeightedTraces
from nmoplug.core.arrays import Array, median

# An opening pass sees only so many periods of moveout, and frequencies up to the dominant one, so
# that the trend skips no cycle. The passes that follow see everything.
OPENING = 5.0
# An opening pass that changes an effective anisotropy by more than this is repeated: what it leaves
# could be half a period at the far offsets.
_SKIPPING = 0.03
MOST_OPENINGS, MOST_PASSES = 3, 12
# The passes end when the mean square of what is still to change, over the errors, is under this.
_SETTLED = 0.5
_OPENED = 15.0  # the same of the first step that sees everything: an opening pass leaves about this
_SLOWEST = 0.7  # the share of its work that a pass is taken to leave, at most; noise makes it large
_USUAL = 0.3  # the same of an ordinary first pass from a neighbour, which leaves 0.15 to 0.3
_SAME_MISFIT = 1.3  # a ratio of variances, which changes the errors by under 15 %
_LARGEST_STEP = 0.4  # of any velocity or η: beyond it the moveout is not linear in them
_BAD_TRACES = 0.05  # the share of traces that are expected to be dead, reversed or pure noise
_FEW_BAD = 0.001  # a share of them that does no harm


@dataclass(frozen=True)
class Fit:
    earth: Earth
    covariance: Array  # of its unknowns
    resolution: Array  # of each unknown: the share of it that the data fix, and not the prior
    tuning: float  # as in `Equations`
    frame: Flattener
    flat: Flat  # of the last pass, and so are the
    delays: Delays
    quality: Array  # the weight that each trace had in it
    statics: float  # rms [s]
    crossing: Array  # as in `crossing_share`
    removed: float = 0.0  # the rms of suppressed multiples, over that of the traces


@dataclass(frozen=True)
class _Linearised:
    """The data's normal equations for a step of the unknowns from `start`."""

    start: Array
    normal: Array
    right: Array

    def solve(self, earth: Earth, prior: Prior) -> tuple[Array, float]:
        """Move `earth` to the solution. Returns the Cholesky factor, and the step's χ²."""
        right = self.right - prior.precision @ (self.start - prior.mean)
        factor = cholesky(self.normal + prior.precision)
        step = lapack.dpotrs(factor, right, lower=True)[0]
        step += within_bounds(earth, self.start + step, factor)
        largest = np.abs(step[: earth.columns[SX].start]).max()
        earth.unknowns[:] = self.start + step * _LARGEST_STEP / max(largest, _LARGEST_STEP)
        etas = earth.unknowns[earth.columns[ETA]]
        etas.clip(*ETA_LIMITS, out=etas)  # beyond them the rays no longer respond
        return factor, float(step @ right)


def fit_layers(
    traces: WeightedTraces,
    earth: Earth,
    prior: Prior,
    stretch: float,
    avo: bool,
    opened: bool = False,
) -> Fit | None:
    """Improve `earth` by Gauss-Newton steps, until it flattens the traces against their own stack.

    WeightedTraces are muted where t0 / t is less than `stretch`. An earth that is `opened` needs no
    opening pass; if the traces say that it does, there is no fit.
    """
    frame, at_start = Flattener(traces, earth.bases), Apertures(earth)
    equations = Equations(frame, at_start.tangents2)
    opening = at_start.at_moveout(OPENING * traces.period)
    statics, quality = Statics(equations), np.ones(len(traces.data))

    narrow, sizes, start = not opened, [], earth.unknowns.copy()
    for number in range(1, MOST_PASSES + 1):
        apertures = Apertures(earth).widest(stretch)
        moveout = Moveout.of(earth, np.minimum(apertures, 1))
        longest = np.minimum(apertures, opening) if narrow else apertures
        flat = frame(
            equations.terms @ moveout.coefficients.T,
            longest,
            statics.values,
            quality,
        )
        delays = measure(flat, frame, narrow, avo)
        information, right, within, between = equations(flat, delays)

        interference = Interference(earth, moveout, information, delays.weakness)
        tied, right = interference.of_earth, right[..., None]
        from_data = normal(moveout.jacobian, information) - tied @ tied.T
        gradient = (moveout.adjoint(right) - tied @ interference.ties(right))[:, 0]
        coupling = None
        if statics.variance:
            coupling = Coupling(statics, within, between, right, moveout, interference)
            coupling.eliminate(from_data, gradient)
        linear = _Linearised(earth.unknowns.copy(), from_data, gradient)
        factor, size = linear.solve(earth, prior)
        if not narrow:
            covariance = _inverse(factor)
            prior.revise(covariance, _loudness(delays, frame))
            factor, size = linear.solve(earth, prior)

        step = earth.unknowns - linear.start
        left = within.left(change := moveout.forward(step))
        if coupling:
            explained = statics.learn_rings(coupling, step, None if narrow else covariance)
            between = replace(between, delays=between.delays - explained)
        before = statics.traces
        statics.learn(within, left, coupling, step)
        left -= within.of_statics(statics.traces - before)
        if narrow:
            narrow = _turned(earth, linear.start) > _SKIPPING and number < MOST_OPENINGS
            continue
        resolved = float(np.vdot(covariance, from_data))  # unknowns; none in a silent gather
        sizes.append(size / resolved if resolved > 0 else 0.0)
        if opened and (sizes[0] > _OPENED or _turned(earth, start) > _SKIPPING):
            return None
        equations.learn(within, left, between, change)
        revised = _quality(flat, delays, frame)
        known = len(sizes) > 1 or (opened and _is_ordinary(equations, statics, revised))
        if (known and _still_to_come(sizes) < _SETTLED) or number == MOST_PASSES:
            break
        quality = revised

    if earth.azimuths and not earth.interval.any():
        prior.loosen()
        factor = linear.solve(earth, prior)[0]
    covariance = _inverse(factor)
    resolution = np.einsum("ij,ij->i", covariance, from_data)
    if coupling:
        covariance += statics.extra_covariance(covariance, coupling)
    if earth.azimuths:
        weigh_ratio(earth, covariance)
    last = frame, flat, delays, quality, statics.variance**0.5, crossing_share(frame, flat)
    return Fit(earth, covariance, resolution, equations.tuning, *last)


def cholesky(matrix: Array) -> Array:
    """The lower factor of a normal matrix, which rounding may have left a little short of one."""
    for damping in (1e-9, 1e-6, 1e-3, 1.0, 1.0):
        factor, failed = lapack.dpotrf(matrix.T, lower=True)
        if not failed:
            return factor
        matrix = matrix + damping * np.diag(matrix.diagonal())
    raise np.linalg.LinAlgError


def _inverse(factor: Array) -> Array:
    root = lapack.dtrtri(factor, lower=True)[0]
    return root.T @ root


def _still_to_come(sizes: list[float]) -> float:
    """From the mean squares of the steps so far, that of all the rest, as a geometric series."""
    ratio = min(np.sqrt(sizes[-1] / (sizes[-2] + 1e-30)), _SLOWEST) if sizes[1:] else _USUAL
    return sizes[-1] * (ratio / (1 - ratio)) ** 2


def _is_ordinary(equations: Equations, statics: Statics, quality: Array) -> bool:
    """Whether a first pass found what it assumed: no statics, no bad traces, no more misfit."""
    excess = max((equations.tuning / TUNING) ** 2, equations.misfit)
    return not statics.variance and quality.mean() > 1 - _FEW_BAD and excess < _SAME_MISFIT


def _turned(earth: Earth, start: Array) -> float:
    """The most that any reflector's effective ellipticity has changed since `start`."""
    if not earth.azimuths:
        return 0.0
    step = earth.unknowns - start
    layers = step[earth.columns[C]] + 1j * step[earth.columns[S]]
    return float(np.abs(np.cumsum(layers * earth.thickness) / earth.bases).max())


def _loudness(delays: Delays, frame: Flattener) -> Array:
    """The energy of the stack at each reflector, over that of its neighbours."""
    energy = delays.stack**2 @ frame.windows / (frame.windows.sum(axis=0) + 1e-3)
    return energy / (energy @ frame.nearby @ frame.nearby @ frame.nearby + 1e-30)


def _quality(flat: Flat, delays: Delays, frame: Flattener) -> Array:
    """The chance that each trace holds its ring's reflections, rather than none of them."""
    typical = frame.members @ (flat.weights * delays.likeness) / delays.weights
    expected = np.einsum("jk,jk->j", flat.weights, np.maximum(typical, 0)[frame.ring_of])
    misses = np.einsum("jk,jk->j", flat.weights, delays.likeness) - expected
    live = expected > 0
    if not live.any():
        return np.ones(len(live))
    # The variance of each trace's amplitude: noise, and the honest differences between traces.
    noise = 2.2 * median(misses[live] ** 2 / expected[live])
    expected = np.maximum(expected, 1e-30)
    odds = (1 + 2 * misses / expected) / (2 * (noise / expected + 0.2**2)) - np.log(_BAD_TRACES)
    return np.maximum(1 / (1 + np.exp(-odds.clip(-20, 20))), 0.02)
