"""From the peaks of each sector's semblance to smooth velocities.

What the sectors share is smoothed over a fixed time. Their departures from it are the anisotropy.
By eq. 28, t0 times a departure is nearly straight within a layer, so a smoothing spline follows it:
closely through sharp peaks, and over many events where the peaks are weak or the offsets short.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import make_smoothing_spline

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis

_POWER = 4  # of the contrast, in the shared part: weak events are disturbed by their neighbours
_CLEAR = 30.0  # a contrast at which an event is as precise as its peak is sharp
_INDEPENDENT = 0.02  # s between picks whose errors are unrelated
# An interval's departure in ln V is taken to walk by this in a second, for the usual `smooth` [s].
_WALK, _USUAL_SMOOTH = 0.14, 0.03
_SMOOTH_RANGE = (0.1, 100.0)  # of the usual over the given: beyond it nothing more would change
_FEWEST = 4  # samples that a spline needs, besides the surface


class Ridge(NamedTuple):
    """One panel's peaks, at each time."""

    velocity: Array
    contrast: Array
    curvature: Array  # of the contrast in ln V: about one over a pick's variance
    events: Array  # where they stand above the noise
    measured: Array
    on_edge: Array


def _running_mean(values: Array, weights: Array, width: float) -> Array:
    """A weighted one where there are weights, and straight lines between."""
    held = np.flatnonzero(weights)
    top, bottom = (
        ndimage.gaussian_filter1d(a, width + 1e-3)[held] for a in (weights * values, weights)
    )
    return np.interp(np.arange(len(values)), held, top / bottom)


def _spline(t0: Array, departures: Array, information: Array, walk: float) -> Array:
    """The likeliest departures where there is `information`, and straight lines between."""
    held = information > 0
    times, weights = t0[held], information[held] / t0[held] ** 2
    moments = np.append(0, times * departures[held])  # that of the surface is known
    weights = np.append(weights.sum() * 1e3, weights)
    spline = make_smoothing_spline(np.append(0, times), moments, weights, lam=walk**-2)
    return np.interp(t0, times, spline(times) / times)


def _with_smooth_departures(
    time: Axis, logs: Array, curvatures: Array, trust: Array, walk: float
) -> Array:
    """The sectors' ln V, (sectors, times), with a spline through each one's departures."""
    sharpness = np.array([np.median(own[own > 0]) for own in curvatures])
    shared, weights = np.average(logs, 0, sharpness), sharpness[:, None] * (curvatures > 0)
    shares = weights / (weights.sum(axis=0) + 1e-30)
    information = shares * curvatures.sum(axis=0) * trust * time.d / _INDEPENDENT
    pairs = zip(logs - shared, information, strict=True)
    smooth = np.array([_spline(time.values, *pair, walk) for pair in pairs])
    return shared + smooth - np.average(smooth, 0, sharpness)


def smoothed_ridges(ridges: dict[int, Ridge], time: Axis, smooth: float) -> dict[int, Array]:
    """Each sector's velocities. `smooth` is the standard deviation of the running mean [s]."""
    # All sectors give an event the same weight, so that its own bias does not set them apart.
    total = sum((ridge.contrast for ridge in ridges.values()), np.zeros(time.n))
    strength = total / max(len(ridges), 1) + 1e-6
    width, found, curvatures = min(smooth / time.d, time.n), {}, {}
    for k, ridge in ridges.items():
        best = ridge.events if ridge.events.any() else ridge.contrast >= 0.7 * ridge.contrast.max()
        found[k] = _running_mean(ridge.velocity, strength**_POWER * best, width)
        if np.count_nonzero(own := ridge.curvature * ridge.events * (time.values > 0)) >= _FEWEST:
            curvatures[k] = own
    if smooth and len(curvatures) > 1:
        walk = _WALK * np.clip(_USUAL_SMOOTH / smooth, *_SMOOTH_RANGE) ** 2
        logs, sharp = np.log([found[k] for k in curvatures]), np.array([*curvatures.values()])
        logs = _with_smooth_departures(time, logs, sharp, strength / _CLEAR, walk)
        found |= zip(curvatures, np.exp(logs), strict=True)
    return found
