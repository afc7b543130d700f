"""Automatic velocity picks on semblance panels.

Dynamic programming finds the path through each panel that gathers the most semblance for the
least change of velocity. Picks that stand above the noise climb to their ridge, and are smoothed
and joined. Sectors are picked apart, so that their scatter measures their error.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from nmoplug.analysis.sectors.ridges import Ridge, smoothed_ridges
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.compiled import kernel
from nmoplug.core.exceptions import InputError
from nmoplug.intervals.interpolation import NEAR

_RISE, _FALL = 0.1, 0.4  # gain times seconds that an e-fold change of velocity must earn
_NOISE, _EVENT = 5.0, 10.0  # contrasts: one that noise often reaches, and one that it seldom does
_PLAIN = 0.75  # a semblance that is an event at any fold, if its contrast is half that of noise
_SHORTEST_EVENT = 0.008  # s
_NOISE_WINDOW = 0.2  # s: the half-length of time over which the level of noise is taken
_MUTE_MARGIN = 0.012  # s: this close to the mute or the record's end, few traces are left
_GUIDE_AFTER = 0.15  # s from any event, the guide fills in
_BAND = 1.23  # tolerances from the guide, where its taper has fallen to a tenth


@dataclass(frozen=True)
class Picks:
    """Velocity picks, in arrays shaped (sectors, times).

    Attributes
    ----------
    velocities
        The picks [unit/s]; NaN in a sector with no semblance at all.
    weights
        The semblance at each pick.
    on_edge
        Where the semblance still rises at the end of the scan, or of the guide's tolerance.
    measured
        Where an event lies within 0.03 s. Other picks are filled in, from events or the guide.
    """

    velocities: Array
    weights: Array
    on_edge: Array
    measured: Array


@kernel
def _best_path(gains: Array, rises: Array, falls: Array) -> Array:
    """The index of velocity at each time, for `gains` shaped (times, velocities)."""
    nt, nv = gains.shape
    total, source = np.zeros(nv), np.empty((nt, nv), np.int32)
    for i in range(nt):
        for k in range(nv):
            source[i, k] = k
        for k in range(1, nv):
            if total[k - 1] - rises[k - 1] > total[k]:
                total[k], source[i, k] = total[k - 1] - rises[k - 1], source[i, k - 1]
        for k in range(nv - 2, -1, -1):
            if total[k + 1] - falls[k] > total[k]:
                total[k], source[i, k] = total[k + 1] - falls[k], source[i, k + 1]
        for k in range(nv):
            total[k] += gains[i, k]
    path, k = np.empty(nt, np.int64), int(total.argmax())
    for i in range(nt - 1, -1, -1):
        path[i], k = k, source[i, k]
    return path


def _samples(half: float, time: Axis) -> int:
    """The length of a window that runs `half` seconds either way."""
    return 2 * round(half / time.d) + 1


def _contrast(panel: Array, time: Axis) -> Array:
    """-(fold - 1) ln(1 - semblance), which is about 1 for noise at any fold.

    The cube does not hold the live fold. But noise has a mean semblance of one over it, and it
    only grows with velocity: so it follows from the lowest mean at this or any lower velocity.
    """
    size = (2 * (len(panel) // 12) + 1, _samples(_NOISE_WINDOW, time))
    total, live = (ndimage.uniform_filter(a, size) for a in (panel, np.float32(panel > 0)))
    least_live, least_fold, most_fold = 0.02, 3, 1000
    level = np.where(live > least_live, total / np.maximum(live, least_live), np.inf)
    level = np.minimum.accumulate(level, axis=0)
    margin = (3, _samples(_MUTE_MARGIN, time))
    muted = ndimage.maximum_filter(panel == 0, margin, mode=("nearest", "constant"), cval=1)
    fold = np.where(muted, 1.01, np.clip(1 / (level + 1 / most_fold), least_fold, None))
    return -(fold - 1) * np.log1p(-np.minimum(panel, 0.999))


def _path(contrast: Array, time: Axis, velocity: Axis, away: Array | None) -> Array:
    """The index of velocity at each time. `away` is the distance from a guide, in tolerances."""
    # A loud event must not outweigh a run of quiet ones. Noise only breaks ties.
    gains = np.log1p((np.maximum(contrast - _NOISE, 0) / 3) ** 2) + 0.002 * contrast.clip(0, _NOISE)
    if away is not None:
        gains = (gains + 1) * np.exp(-(np.minimum(away, 2 * _BAND) ** 4))
    steps = np.diff(np.log(velocity.values))
    return _best_path(np.ascontiguousarray(gains.T * time.d, float), _RISE * steps, _FALL * steps)


def _climb(panel: Array, path: Array, first: Array, last: Array) -> tuple[Array, Array, Array]:
    """The nearest peak between two indices: its place in steps, its index, and if it is one."""
    times, path = np.arange(panel.shape[1]), path.clip(first, last)

    def around() -> list[Array]:
        return [panel[np.clip(path + k, first, last), times] for k in (-1, 0, 1)]

    for _ in range(3 + len(panel) // 10):
        low, here, high = around()
        path = path + np.where(np.maximum(low, high) > here, np.where(high > low, 1, -1), 0)
    low, here, high = around()
    peak = (here >= np.maximum(low, high)) & (here > 0)
    inside = peak & (path > first) & (path < last)
    # The top of the Gaussian through three samples
    low, here, high = (np.log(np.maximum(value, 1e-6)) for value in (low, here, high))
    shift = (high - low) / (2 * np.maximum(2 * here - low - high, 1e-9))
    return path + shift * inside, path, peak


def _follow(panel: Array, time: Axis, velocity: Axis, guide: Array, tolerance: float) -> Ridge:
    """The ridge of semblance through a panel. A `guide` of NaN is none."""
    contrast, times = _contrast(panel, time), np.arange(time.n)
    away, first, last = None, np.zeros(time.n, int), np.full(time.n, velocity.n - 1)
    if np.isfinite(guide).any():
        away = np.abs(np.nan_to_num(np.log(velocity.values[:, None] / guide))) / (tolerance / 100)
        band = away <= np.maximum(away.min(axis=0), _BAND)
        first, last = band.argmax(axis=0), last - band[::-1].argmax(axis=0)
    place, index, peak = _climb(panel, _path(contrast, time, velocity, away), first, last)

    found = contrast[index, times] * np.where(peak, 1.0, 0.5)
    plain = (found > 0.6 * _NOISE) & (panel[index, times] > _PLAIN)
    shortest = np.ones(1 + round(_SHORTEST_EVENT / time.d))
    events = ndimage.binary_opening(plain | (found >= _EVENT), shortest)

    # An event beyond the edge leaves side lobes inside it, which the edge itself then outshines.
    edges = np.maximum(contrast[first, times], contrast[last, times])
    rim = ndimage.maximum_filter1d(edges, _samples(2 * NEAR, time))
    top = ndimage.maximum_filter1d(contrast[index, times] * events, _samples(NEAR, time))
    low, here, high = (contrast[(index + k).clip(0, velocity.n - 1), times] for k in (-1, 0, 1))
    curvature = peak * (2 * here - low - high).clip(0) * (velocity.values[index] / velocity.d) ** 2
    speeds = velocity.o + velocity.d * place
    return Ridge(speeds, found, curvature, events, top > 0, (top > 0) & (rim >= top))


def _filled(speeds: Array, events: Array, guide: Array, time: Axis) -> Array:
    """The picks near `events`, the guide far from them, and straight lines between."""
    near, within = (
        ndimage.maximum_filter1d(events, _samples(s, time)) for s in (NEAR, _GUIDE_AFTER)
    )
    held = np.flatnonzero(near | ~within)
    values = np.where(near | np.isnan(guide), speeds, guide)
    return np.interp(np.arange(time.n), held, values[held])


def pick_velocities(
    semblance: Array,
    time: Axis,
    velocity: Axis,
    guide: Array | None = None,
    *,
    tolerance: float = 15.0,
    smooth: float = 0.03,
) -> Picks:
    """Smooth velocity picks on the semblance of each sector.

    Parameters
    ----------
    semblance
        Panels shaped (sectors, velocities, times), as `sector_semblance` gives them.
    time
        The panels' time axis [s].
    velocity
        Their axis of velocity [unit/s], of three or more values.
    guide
        Velocities [unit/s] near the primaries', which broadcast to (sectors, times). They steer
        the picks, and fill in far from any event, where `measured` is false.
    tolerance
        How far picks may lie from the guide [%].
    smooth
        The standard deviation of the smoothing along time [s]. The sectors' differences are
        smoothed further where their picks are weak.

    Returns
    -------
    Picks
        `velocities`, `weights`, `on_edge` and `measured`, each shaped (sectors, times).

    Examples
    --------
    >>> time, velocity = Axis(251, 0, 0.004), Axis(41, 2000, 25)
    >>> away = ((time.values - 0.6) / 0.02) ** 2 + ((velocity.values[:, None] - 2510) / 80) ** 2
    >>> picks = pick_velocities(0.01 + 0.9 * np.exp(-away)[None], time, velocity)
    >>> picks.velocities[0, 150].round(), picks.measured[0, [50, 150]]
    (np.float64(2510.0), array([False,  True]))
    """
    if velocity.n < 3 or not velocity.d or not (velocity.values > 0).all():
        raise InputError("picking needs a scan of three or more positive velocities; scan again")
    if velocity.d < 0:
        semblance, velocity = semblance[:, ::-1], Axis(velocity.n, velocity.last, -velocity.d)
    shape, times = (len(semblance), time.n), np.arange(time.n)
    picks = Picks(np.full(shape, np.nan), np.zeros(shape), *np.zeros((2, *shape), bool))
    guides = np.broadcast_to(np.nan if guide is None else guide, shape)
    panels = np.nan_to_num(np.asarray(semblance, np.float32), posinf=0).clip(0)
    ridges = {
        k: _follow(panel / max(panel.max(), 1), time, velocity, guides[k], tolerance)
        for k, panel in enumerate(panels)
        if panel.any()
    }
    for k, speeds in smoothed_ridges(ridges, time, smooth).items():
        ridge = ridges[k]
        picks.velocities[k] = (
            speeds if guide is None else _filled(speeds, ridge.events, guides[k], time)
        )
        place = (picks.velocities[k] - velocity.o) / velocity.d
        picks.weights[k] = panels[k, np.rint(place).astype(int).clip(0, velocity.n - 1), times]
        picks.on_edge[k], picks.measured[k] = ridge.on_edge, ridge.measured
    return picks
