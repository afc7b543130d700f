"""What the errors of a table of statics add to the errors of the ellipses.

The smoothest part of the statics is moveout to every superbin, so no solve can find it, and no fit
can see that it is left. It turns all the ellipses of an area the same way. The table holds likely
sets of such errors, and each is carried through a linear fit to the superbin's own traces.
"""

import numpy as np
from scipy.interpolate import make_interp_spline

from nmoplug.analysis.sensitivity import NO_ETA, w_from_delays
from nmoplug.analysis.shared_errors import small_sample_factor, with_shared_errors
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method
from nmoplug.geometry.stations import ends_of

KNOT_SPACING = 0.2  # s: among samples, the errors are found this far apart and interpolated
TAPER = 0.1  # of the longest offset: the width over which traces leave the fit


def _knots(found: Ellipses) -> Array:
    """The rows at which the errors are worked out."""
    rows = np.flatnonzero(found.measured & algebra.is_ellipse(found.w) & (found.spread > 0))
    if found.time is None or not np.any(found.fit == Method.LAYERS) or not len(rows):
        return rows
    count = 2 + int(np.ptp(found.t0[rows]) / KNOT_SPACING)
    return np.unique(np.quantile(rows, np.linspace(0, 1, count), method="nearest"))


def _changes_of_w(found: Ellipses, rows: Array, gather: Gather, delays: Array) -> Array:
    """What `delays`, shaped (traces, draws), add to the W of some `rows`."""
    t0, w = found.t0[rows, None], found.w[rows]
    lengths = t0[:, 0] / np.sqrt(w[:, :2].mean(axis=1))
    longest = (found.spread[rows] * lengths / 2)[:, None]
    times = np.sqrt(t0**2 + w @ algebra.offset_terms(gather.offsets).T)
    weights = np.clip((1 - gather.distances / longest) / TAPER + 0.5, 0, 1) * (t0 / times) ** 2
    stiffness = np.where(np.isfinite(found.eta[rows, 0]), 0, NO_ETA)
    return w_from_delays(gather.offsets, lengths, times, weights, stiffness, kappa=0) @ delays


def weight_of_draws(count: int) -> float:
    """The factor on each of so many draws, after which their outer products sum to a covariance."""
    return float(np.sqrt(small_sample_factor(count - 1) / (count - 1))) if count > 1 else 0.0


def with_statics_errors(found: Ellipses, gather: Gather) -> Ellipses:
    """A gather's ellipses, with the errors of any statics that were applied to it."""
    if (draws_of := gather.statics_errors) is None:
        return found
    sources, receivers = ends_of(gather)
    delays, knots = draws_of(0, sources) + draws_of(1, receivers), _knots(found)
    if (count := delays.shape[1]) < 2 or not len(knots):
        return found
    changes = _changes_of_w(found, knots, gather, delays)
    # As between events, t0 W⁻¹ is linear between the knots, and W constant beyond them.
    times, own = found.t0[knots], np.nan_to_num(found.t0).clip(*found.t0[knots[[0, -1]]])
    moments = times[:, None, None] * algebra.inverse_jacobian(found.w[knots]) @ changes
    moments = make_interp_spline(times, moments, k=min(len(knots) - 1, 1))(own)
    errors = algebra.inverse_jacobian(algebra.inverse(found.w)) @ moments / own[:, None, None]
    return with_shared_errors(found, weight_of_draws(count) * np.nan_to_num(errors))
