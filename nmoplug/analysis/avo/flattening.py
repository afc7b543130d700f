"""A gather's reflections lined up, with all that is learnt about them from the whole record."""

from dataclasses import dataclass, replace

import numpy as np

from nmoplug.analysis.avo.incidence import Medium, Rays
from nmoplug.analysis.avo.moveout import Residual, residual_moveout
from nmoplug.analysis.avo.panel import TINY, Amplitudes, Panel, analytic
from nmoplug.analysis.avo.stations import StationErrors, measured_gains, trace_gains
from nmoplug.analysis.avo.terms import AZIMUTHAL, GRADIENT
from nmoplug.core.arrays import Array
from nmoplug.core.gather import Gather

FEWEST = 6  # traces: with fewer, the equation has no solution
WELL_SEEN = 0.1  # sin²θ: short of it, a fitted gradient is mostly noise, and no sign of strength
ONE_MIDPOINT = 1e-3  # of the longest offset: midpoints this close differ only by rounding
SILENCE = 1e-6  # of the gather's peak: the least strength that a reflection is given
ANGLE_FACTORS = (0.5, 1.5)  # on tan²θ: residual moveout that asks for more is not to be believed
GAIN_ANGLE = 50.0  # degrees: wide enough to reach the stations of the longest offsets
_GRADIENTS = np.r_[GRADIENT, AZIMUTHAL]
_APART = np.array([[1, 0, 0], [0, 1, 1], [0, 1, 1]])  # the mean's error is not the azimuthal part's


@dataclass(frozen=True)
class Flattened:
    """What the fit needs, at each row of `t0`."""

    t0: Array
    traces: Amplitudes
    places: Array  # (2, traces): the midpoints over their rms distance from the centre
    rays: Rays  # corrected for the residual moveout
    weights: Array  # (rows, traces)
    stations: list[StationErrors]
    signal: Array  # whether there is a reflection
    misaligned: Array  # whether the traces fail to line up with it
    stack: Array
    strength: Array  # the envelope of the intercept and gradient together
    removed: Array  # the largest residual moveout [s]
    moveout_variances: Array  # (rows, 3): what moveout that is left may add to G, c and s
    angle_covariance: Array  # (rows, 3, 3): of sin²θ's relative mean, cos 2α and sin 2α terms


def _places(gather: Gather) -> Array:
    if gather.midpoints is None:
        return np.zeros((2, gather.fold))
    scatter = np.sqrt(np.mean(gather.midpoints**2))
    return gather.midpoints.T / max(scatter, ONE_MIDPOINT * gather.distances.max())


def _station_errors(gather: Gather, panel: Panel, flat: Array, used: Array) -> list[StationErrors]:
    """A gain adds a multiple of the reflections to a trace; a static, one of their derivative."""
    model = panel.predict(panel.fit(flat))
    residuals = panel.weights * (flat - model)
    widest = panel.terms.of_row(int(panel.normal[:, 0, 0].argmax())).astype(float)
    return [
        StationErrors.measure(gather, pattern * used, residuals, widest)
        for pattern in (model, np.gradient(model, axis=0))
    ]


def _strength(panel: Panel, coefficients: Array, widest: Array) -> Array:
    line = panel.two_terms(coefficients)
    line[:, 1] *= np.minimum(widest / WELL_SEEN, 1) / panel.scale
    return np.linalg.norm(analytic(line), axis=1) + SILENCE


def _corrected(rays: Rays, delays: Array, change: Array) -> Rays:
    """With the `delays`, and with tan²θ changed by those relative mean, cos 2α and sin 2α terms."""
    mean, c, s = change.T[..., None].astype(np.float32)
    factor = np.clip(1 + mean + c * rays.cos_2a + s * rays.sin_2a, *ANGLE_FACTORS)
    tangents = factor * rays.sin2 / (1 - rays.sin2)
    return replace(rays, times=rays.times + delays, sin2=tangents / (1 + tangents))


def _first_fit(
    gather: Gather, rays: Rays, max_angle: float
) -> tuple[Amplitudes, Panel, Array, Array]:
    """The traces, their weighted panel, where they are live, and the rows that have signal."""
    traces = Amplitudes(gather)
    live = traces.live(rays.times) & (rays.sin2 <= np.sin(np.radians(max_angle)) ** 2)
    live[live.sum(axis=1) < FEWEST] = False
    flat = traces.at(rays.times)
    panel = Panel.of(rays, _places(gather), live.astype(np.float32)).reweighted(flat, gather.time.d)
    return traces, panel, live, panel.has_signal(flat)


def gains_along(gather: Gather, rays: Rays) -> tuple[Array, Array]:
    """The `measured_gains` of a gather's traces, and their variances."""
    traces, panel, _, signal = _first_fit(gather, rays, GAIN_ANGLE)
    return measured_gains(panel, traces.at(rays.times), signal, alike=False)


def flatten(
    gather: Gather,
    rays: Rays,
    medium: Medium,
    t0: Array,
    *,
    max_angle: float,
    align: bool,
    balance: bool,
) -> Flattened:
    """Line up the traces from their `rays` to the reflectors at `t0`, which lie in `medium`."""
    traces, panel, live, signal = _first_fit(gather, rays, max_angle)
    places, dt = _places(gather), gather.time.d

    residual = Residual(*np.zeros((2, *panel.normal.shape[:2])))
    if align and signal.any():
        residual = residual_moveout(traces, rays.times, panel, signal)
    delays = panel.predict(residual.delays) * live
    # Residual moveout shows the ellipse to be wrong: δW / W = 2 δt / (t0 sin²θ) in a uniform earth.
    # The interval is taken to be wrong in the same proportion, give or take half of that.
    lever = 2 * medium.ratio / (panel.scale * np.maximum(t0, dt))
    change = np.nan_to_num(lever)[:, None] * residual.delays[:, _GRADIENTS]
    rays = _corrected(rays, delays, change)

    if balance:
        traces.scale(1 / trace_gains(panel, traces.at(rays.times) * rays.spreading, signal))
    flat = traces.at(rays.times)
    panel = panel.reweighted(flat, dt)
    signal = panel.has_signal(flat)
    stack = np.sum(panel.weights * flat, axis=1) / (panel.normal[:, 0, 0] + TINY)
    slope = np.gradient(stack, dt) / panel.scale
    return Flattened(
        t0=t0,
        traces=traces,
        places=places,
        rays=rays,
        weights=panel.weights,
        stations=_station_errors(gather, panel, flat, live & signal[:, None]),
        signal=signal,
        misaligned=panel.is_misaligned(flat, gather.offsets, dt),
        stack=stack,
        strength=_strength(panel, panel.fit(flat), np.max(rays.sin2 * live, axis=1)),
        removed=np.abs(delays).max(axis=1),
        moveout_variances=slope[:, None] ** 2 * residual.variances[:, _GRADIENTS],
        angle_covariance=medium.covariance + change[:, :, None] * change[:, None] * _APART / 4,
    )
