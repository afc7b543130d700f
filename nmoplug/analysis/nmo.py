"""Elliptical NMO correction, and the stack."""

from dataclasses import replace

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather
from nmoplug.intervals.interpolation import resample
from nmoplug.signal.flattening import arrival_times, flattened

_BLOCK = 256  # traces at a time


def best_circles(ellipses: Ellipses, offsets: Array) -> Ellipses:
    """The isotropic moveout that best fits the ellipses over these offsets."""
    squares, terms = np.sum(offsets**2, axis=1), algebra.offset_terms(offsets)
    w = (ellipses.w @ (squares @ terms) / (squares @ squares + 1e-300))[:, None] * [1, 1, 0]
    return replace(ellipses, w=w, eta=ellipses.eta * [1, 0, 0, 0, 0])


def _on_samples(ellipses: Ellipses, gather: Gather) -> Ellipses:
    if ellipses.interval:
        raise InputError("these are interval ellipses; give effective ones, or average them first")
    if ellipses.x.size != 1:
        raise InputError("a gather takes the ellipses of one midpoint; choose it with .at()")
    ellipses = ellipses.at(*[0] * ellipses.x.ndim).in_unit(gather.unit)
    own, time = ellipses.time, gather.time
    same = own and own.n == time.n and np.allclose(own.values, time.values, atol=1e-3 * time.d)
    return ellipses if same else resample(ellipses, time)


def nmo(
    gather: Gather,
    ellipses: Ellipses,
    *,
    inverse: bool = False,
    stretch: float = 0.5,
    isotropic: bool = False,
    slopes: bool = True,
) -> Gather:
    """The gather flattened with one midpoint's effective ellipses, and their η if they have one.

    Parameters
    ----------
    gather : Gather
        The traces of one superbin.
    ellipses : Ellipses
        Effective ellipses of one midpoint. Those of the layered fit carry its moveout.
    inverse : bool
        Put the moveout back.
    stretch : float
        Mute where t0 / t is less than this; 0 for no mute.
    isotropic : bool
        Use the one velocity that best fits the ellipse over this gather's offsets.
    slopes : bool
        Also remove the dip between each trace's midpoint and the gather's.

    Returns
    -------
    Gather
        With zeros where it is muted.

    Examples
    --------
    >>> from nmoplug import Axis
    >>> spike = Gather([np.arange(200) == 125], [[600.0, 0.0]], Axis(200, 0, 0.004))
    >>> int(nmo(spike, Ellipses.from_axes(0.4, 2000, 2000, 0)).data.argmax())
    100
    """
    e, time = _on_samples(ellipses, gather), gather.time
    e = best_circles(e, gather.offsets) if isotropic else e
    out = np.zeros_like(gather.data)
    for part in (slice(k, k + _BLOCK) for k in range(0, gather.fold, _BLOCK)):
        midpoints = gather.midpoints[part] if slopes and gather.midpoints is not None else None
        times = arrival_times(e, gather.offsets[part], midpoints)
        local = e.t0 if midpoints is None else e.t0 + midpoints @ np.nan_to_num(e.slopes).T
        out[part] = flattened(gather.data[part], time, local, times, stretch, inverse)
    return replace(gather, data=out)


def stack(gather: Gather) -> Array:
    """The mean of the traces that are not muted at each time."""
    return gather.data.sum(axis=0) / np.maximum(np.count_nonzero(gather.data, axis=0), 1)
