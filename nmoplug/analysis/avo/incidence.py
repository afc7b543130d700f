"""When each reflection arrives, at what angle it met its reflector, and how far it has spread.

All three follow from the moveout t(h), whose gradient is the ray's horizontal slowness p.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status
from nmoplug.intervals.dix import dix
from nmoplug.intervals.interpolation import REACH
from nmoplug.signal.flattening import arrival_times

# s: angles come from the interval this thick above the reflector. A thinner one would turn the
# scatter of the effective ellipses into anisotropy of the angles.
THICKNESS = 0.1
# An interval with more anisotropy than this [%], or a larger relative error of its squared
# velocity, is passed over for the nearest sound one above.
WILDEST, WORST_ERROR = 60.0, 0.1
# Percent: putting a model's events on the nearest samples leaves this much in an isotropic layer.
FAINTEST = 0.2
# Steps of the finite differences, in longest offsets: for the slope and for the curvature.
SLOPE_STEP, CURVATURE_STEP = 1e-3, 0.03
_BLOCK = 256  # traces at a time


@dataclass(frozen=True)
class Medium:
    """The rock just above the reflector at each time."""

    squared: Array  # (rows, 3): W⁻¹ of the interval, its squared NMO velocity
    covariance: Array  # (rows, 3, 3): of the mean, cos 2α and sin 2α terms of it, over the mean
    ratio: Array  # (rows,): its mean over that of the effective ellipse

    def select(self, rows: slice) -> "Medium":
        return Medium(self.squared[rows], self.covariance[rows], self.ratio[rows])


def incident_medium(effective: Ellipses) -> Medium:
    """By the generalized Dix equation, eq. 29, from one midpoint's ellipses on a time axis."""
    t0, own = effective.t0, algebra.inverse(effective.w)
    tops = np.maximum(t0 - THICKNESS, min(t0[0], 0.0))
    at_top = np.column_stack([np.interp(tops, t0, column) for column in own.T]) * tops[:, None]
    squared = (t0[:, None] * own - at_top) / np.where(t0 > tops, t0 - tops, np.nan)[:, None]

    # The errors are those of intervals laid end to end, each serving the rows around its middle.
    bases = np.arange(THICKNESS, t0[-1] + THICKNESS, THICKNESS)
    layers = dix(effective, bases, thin=0.0)
    relative = algebra.HARMONICS @ algebra.inverse_jacobian(layers.w)
    relative /= (algebra.inverse(layers.w) @ algebra.HARMONICS[0])[:, None, None]
    nearest = np.clip(np.rint(t0 / THICKNESS).astype(int) - 1, 0, len(bases) - 1)
    covariance = np.nan_to_num(algebra.propagate(relative, layers.covariance))[nearest]

    small, large, _ = algebra.principal(squared)
    sound = (small > 0) & (large < small * (1 + WILDEST / 100) ** 2)
    sound &= np.einsum("rii->ri", covariance).max(axis=1) < WORST_ERROR**2
    above = np.maximum.accumulate(np.where(sound, np.arange(len(t0)), -1))
    squared = np.where(above[:, None] >= 0, squared[above], own)
    covariance = np.where(above[:, None, None] >= 0, covariance[above], 0.0)
    return Medium(squared, covariance, squared[:, :2].sum(axis=1) / own[:, :2].sum(axis=1))


def fast_direction(effective: Ellipses, times: Array) -> dict[str, Array]:
    """The fast azimuth of the more anisotropic of the two intervals that meet at each time."""
    layers, sides = dix(effective), np.array([-1.0, 1.0])
    rows = np.searchsorted(layers.t0, times[:, None] + 1.5 * REACH * sides)
    rows = np.minimum(rows, len(layers.t0) - 1)
    sure = (layers.status == Status.OK) & (layers.anisotropy > FAINTEST)
    side = np.where(sure, layers.anisotropy, -1.0)[rows].argmax(axis=1)
    row = rows[np.arange(len(rows)), side]
    found = {
        "fast_azimuth": layers.azimuth[row],
        "fast_azimuth_err": layers.azimuth_err[row],
        "fast_side": sides[side],
    }
    return {name: np.where(sure[row], values, np.nan) for name, values in found.items()}


@dataclass(frozen=True)
class Rays:
    """Arrays shaped (rows, traces). Where there is no ray, `times` is NaN and the rest are 0."""

    times: Array  # [s]
    sin2: Array  # sin²θ
    cos_2a: Array  # cos 2α and sin 2α of the slowness's azimuth
    sin_2a: Array
    spreading: Array  # the factor that restores the amplitude, which is 1 at zero offset

    def map(self, change: Callable[[Array], Array]) -> Self:
        return type(self)(*(change(getattr(self, field.name)) for field in fields(self)))


def _squared_sine(px: Array, py: Array, squared: Array) -> Array:
    """pᵀ W⁻¹ p: Snell's law in a layer with an elliptical NMO velocity.

    The layer's vertical velocity is not known. This angle needs none, and with it a wavelet's
    stretch, 1 / cos θ, is the same at all azimuths, and so is the tuning of thin beds.
    """
    return squared[..., 0] * px**2 + squared[..., 1] * py**2 + 2 * squared[..., 2] * px * py


def _focusing(shifted: Callable[[float, float], Array], times: Array, step: float) -> Array:
    """The determinant of ∂²t/∂h², by central differences."""

    def second(dx: float, dy: float) -> Array:
        return (shifted(dx, dy) + shifted(-dx, -dy) - 2 * times) / step**2

    xx, yy, diagonal = second(step, 0), second(0, step), second(step, step)
    return xx * yy - ((diagonal - xx - yy) / 2) ** 2


def _rays(
    effective: Ellipses,
    medium: Medium,
    gather: Gather,
    rows: slice,
    longest: float,
    spreading: bool,
) -> list[Array]:
    """The fields of `Rays`, shaped (traces, rows)."""
    effective = effective.events(np.arange(len(effective.t0))[rows])

    def shifted(dx: float, dy: float) -> Array:
        return arrival_times(effective, gather.offsets + np.array([dx, dy]), gather.midpoints)

    times, step = shifted(0, 0), SLOPE_STEP * longest
    px, py = (shifted(step, 0) - times) / step, (shifted(0, step) - times) / step
    size = px**2 + py**2
    factor = np.ones_like(times)
    if spreading:
        # Xu, Tsvankin and Pech (2005): the spreading is cos φ / √det(∂²t/∂h²), with φ the ray's
        # angle at the surface. At zero offset ∂²t/∂h² is W / t0.
        top = medium.squared[np.isfinite(medium.squared).all(axis=1).argmax()]
        focusing = _focusing(shifted, times, CURVATURE_STEP * longest)
        vertical = algebra.determinant(effective.w) / effective.t0**2
        factor = np.sqrt((1 - _squared_sine(px, py, top)) * vertical / focusing)
    sin2 = _squared_sine(px, py, medium.squared[rows])
    return [times, sin2, (py**2 - px**2) / size, 2 * px * py / size, factor]


def trace_rays(
    effective: Ellipses, medium: Medium, gather: Gather, rows: slice, spreading: bool, tpow: float
) -> Rays:
    """The rays of a gather's traces to those `rows` of the ellipses' time axis.

    With `spreading`, the factor also takes off a gain of t ** `tpow` that the traces carry.
    """
    t0, longest = effective.t0[rows], float(gather.distances.max())
    found = np.empty((len(fields(Rays)), len(t0), gather.fold), np.float32)
    with np.errstate(invalid="ignore", divide="ignore"):
        for start in range(0, gather.fold, _BLOCK):
            part = np.arange(start, min(start + _BLOCK, gather.fold))
            block = _rays(effective, medium, gather.select(part), rows, longest, spreading)
            for out, values in zip(found, block, strict=True):
                out[:, start : start + _BLOCK] = values.T
        if spreading and tpow:
            found[-1] *= (t0[:, None] / found[0]) ** tpow
    exists = np.isfinite(found).all(axis=0) & (found[1] < 1) & (t0[:, None] > 0)
    found[:, ~exists] = 0
    found[0][~exists] = np.nan
    return Rays(*found)
