"""Each property of the layers is a random walk in time.

A given horizon is a place where a large step is expected. Elsewhere the variance of a step goes
with the energy of its reflection, and the data revise the size of the steps by MacKay's (1992)
evidence rule. Each step of the ellipticity has a variance of its own, since fractured rock begins
and ends abruptly.
"""

import numpy as np

from nmoplug.analysis.layers.measure.flatten import NEARBY, averages
from nmoplug.analysis.layers.model.earth import SLOPES, Earth
from nmoplug.analysis.layers.priors.prior import Gaussian, Prior, step_covariance, walk
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.elimination import invert

# Standard deviations: of a walk after one second, of the step at a horizon, and of the mean over
# one second. Those of ln V² are twice those of the velocity.
VELOCITY_WALK, VELOCITY_STEP, VELOCITY_SPREAD = 0.25, 0.15, 10.0
ELLIPSE_WALK, ELLIPSE_STEP, ELLIPSE_SPREAD = 0.05, 0.07, 0.07
ETA_WALK, ETA_STEP, ETA_SPREAD = 0.07, 0.07, 0.15
SLOPE_WALK, SLOPE_SPREAD = 0.3, 1.0  # times the slowness, so that 1 is a dip of 30 degrees
VELOCITY_TREND = 1.0  # the standard deviation of compaction's rise of ln V², from top to bottom
_FIRST_STEP = 0.3  # in place of VELOCITY_STEP, until the data have shown how large each step is
ETA_MEAN = 0.04
LEAST_ELLIPSE_WALK = 0.02  # no rock is more uniform
_WIDEST_STEP = 0.14  # of the ellipticity: the data may widen a step's prior no further
_UNSEEN_WALK = 0.035  # of steps of the ellipticity that are too small for the data to find

# Degrees of freedom of the inverse-gamma priors on the steps' variances. The ellipticity has few,
# which gives its steps heavy tails.
_VELOCITY_FREEDOM, _ELLIPSE_FREEDOM = 2.0, 0.4
_REVISIONS = 6  # of the variances of the ellipticity's steps, in each pass
_CONTRAST_LIMITS = (0.2, 10.0)  # a step can reflect nothing, and a strong reflector can be thin


def cell_walk(
    earth: Earth, name: str, mean: float, per_second: float, step: float, spread: float
) -> Gaussian:
    """A walk with fixed variances, of a property that has one value in each cell of layers."""
    gaps = np.diff(earth.cell_means(name, earth.middles))
    at_horizon = np.diff(earth.cell_means(name, earth.interval)) > 0.5
    seconds = earth.thickness @ earth.basis[name]
    steps = per_second**2 * gaps + step**2 * at_horizon
    return Gaussian(earth.blocks[name], mean, walk(1 / steps, seconds / spread**2))


def smoothness(earth: Earth, velocity: float) -> list[Prior]:
    """The priors on the velocity, the ellipticity, η and the dip. `velocity` is a typical one."""
    priors: list[Prior] = [
        VelocityPrior(earth, velocity),
        cell_walk(earth, "eta", ETA_MEAN, ETA_WALK, ETA_STEP, ETA_SPREAD),
    ]
    if earth.azimuths:
        priors.append(EllipticityPrior(earth))
    for name in SLOPES if earth.dips else ():
        priors.append(cell_walk(earth, name, 0, SLOPE_WALK / velocity, 0, SLOPE_SPREAD / velocity))
    return priors


def _weighted_gaps(earth: Earth, contrasts: Array) -> Array:
    """The time between the middles of the layers, longer across a strong reflector."""
    contrasts = contrasts[:-1].clip(*_CONTRAST_LIMITS)
    return np.diff(earth.middles) * contrasts / contrasts.mean()


class VelocityPrior(Gaussian):
    """ln V² walks about a linear trend, at any level."""

    def __init__(self, earth: Earth, velocity: float) -> None:
        self.columns, self.mean = earth.blocks["velocity"], 2 * np.log(velocity)
        self._at_horizon = np.diff(earth.interval) > 0
        self._set(
            earth, VELOCITY_WALK**2 * np.diff(earth.middles) + self._at_horizon * _FIRST_STEP**2
        )

    def _set(self, earth: Earth, variances: Array) -> None:
        self._variances = variances
        precision = walk(1 / self._variances, earth.thickness / VELOCITY_SPREAD**2)
        drift = precision @ earth.middles
        stiffness = drift @ earth.middles + (earth.bases[-1] / VELOCITY_TREND) ** 2
        self.precision = precision - drift[:, None] * (drift / stiffness)

    def revise(self, earth: Earth, covariance: Array, contrasts: Array) -> None:
        gaps, steps = _weighted_gaps(earth, contrasts), np.diff(earth["velocity"])
        errors = step_covariance(covariance[self.columns, self.columns]).diagonal()
        resolved, inner = np.maximum(1 - errors / self._variances, 0), ~self._at_horizon
        squares = (steps - steps[inner].sum() / max(inner.sum(), 1)) ** 2
        per_second = (np.sum((squares / gaps)[inner]) + _VELOCITY_FREEDOM * VELOCITY_WALK**2) / (
            resolved[inner].sum() + _VELOCITY_FREEDOM
        )
        of_steps = (squares + _VELOCITY_FREEDOM * VELOCITY_STEP**2) / (resolved + _VELOCITY_FREEDOM)
        self._set(earth, per_second * gaps + of_steps * self._at_horizon)


class EllipticityPrior(Gaussian):
    """c and s walk about zero, and share the variance of each step."""

    def __init__(self, earth: Earth) -> None:
        self.columns, self.mean = earth.blocks.span("c", "s"), 0.0
        self._at_horizon = np.diff(earth.interval) > 0
        self._of_values = earth.thickness / ELLIPSE_SPREAD**2
        self._set(ELLIPSE_WALK**2 * np.diff(earth.middles) + ELLIPSE_STEP**2 * self._at_horizon)

    def _set(self, variances: Array) -> None:
        self._variances, count = variances, len(self._of_values)
        self.precision = np.zeros((2 * count, 2 * count))
        each = walk(1 / variances, self._of_values)
        self.precision[:count, :count] = self.precision[count:, count:] = each

    def revise(self, earth: Earth, covariance: Array, contrasts: Array) -> None:
        if self._at_horizon.all():
            return
        c, s, variances = earth.blocks["c"], earth.blocks["s"], self._variances.copy()
        posterior = invert(step_covariance(covariance[c, c] + covariance[s, s])[None] / 2)[0]
        right = np.diff([earth["c"], earth["s"]]) @ posterior
        normal, gaps = posterior - np.diag(1 / variances), _weighted_gaps(earth, contrasts)
        _revise_steps(variances, normal, right, gaps, ~self._at_horizon)
        self._set(variances)

    def finish(self, earth: Earth) -> None:
        """With no horizons, let each step lie anywhere nearby, and be whole.

        Noise spreads a step over several layers. The evidence rule sees only the small parts, and
        so holds it too tightly: a fractured interval would come out weak, and too sure of that.
        """
        if self._at_horizon.any():
            return
        # Scaled so that the squares of a lone step's parts add up to its own square.
        near = averages(len(self._variances), NEARBY) * (2 * np.sqrt(np.pi) * NEARBY) ** 0.5
        dc, ds = np.diff([earth["c"], earth["s"]]) @ near
        own = np.maximum(self._variances, _UNSEEN_WALK**2 * np.diff(earth.middles))
        cc, ss, cs = own + dc * dc, own + ds * ds, dc * ds
        determinant, held = cc * ss - cs * cs, self._of_values
        mixed = walk(-cs / determinant, 0 * held)
        self.precision = np.block(
            [[walk(ss / determinant, held), mixed], [mixed, walk(cc / determinant, held)]]
        )


@fast_kernel
def _revise_steps(steps: Array, normal: Array, right: Array, gaps: Array, free: Array) -> None:
    """Revise the `free` variances of the `steps` in c and s, which have these normal equations."""
    n = len(steps)
    revised, squares, measured = np.empty((1, n, n)), np.empty(n), np.empty(n)
    for _ in range(_REVISIONS):
        for i in range(n):
            for j in range(n):
                revised[0, i, j] = normal[i, j]
            revised[0, i, i] += 1 / steps[i]
        invert(revised)
        count = logs = seen = expected = 0.0
        for i in range(n):
            c = s = 0.0
            for j in range(n):
                c += revised[0, i, j] * right[0, j]
                s += revised[0, i, j] * right[1, j]
            squares[i], measured[i] = c * c + s * s, 2 * max(1 - revised[0, i, i] / steps[i], 1e-6)
            if free[i]:
                count, logs = count + 1, logs + np.log(steps[i] / gaps[i])
                seen, expected = seen + squares[i] / steps[i], expected + measured[i]
        typical = np.exp(logs / count) * seen / expected
        for i in range(n):
            wanted = (squares[i] + _ELLIPSE_FREEDOM * typical * gaps[i]) / (
                measured[i] + _ELLIPSE_FREEDOM
            )
            if free[i]:
                steps[i] = min(max(wanted, LEAST_ELLIPSE_WALK**2 * gaps[i]), _WIDEST_STEP**2)
