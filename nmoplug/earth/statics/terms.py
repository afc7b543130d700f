"""The shapes of delay that belong to a superbin's reflections, and so never to its stations.

A trace has the offset h, and the midpoint m within its bin. Reflection time is even in h, by
reciprocity, so whatever is odd in h is left to the statics.
"""

from enum import IntEnum

import numpy as np
from scipy import sparse

from nmoplug.core.arrays import Array

DIP, ELLIPSE = slice(1, 3), slice(3, 6)  # among the `moveout_terms`


class Strata(IntEnum):
    """What is assumed of the rock. Each assumes more than the last, and sees smoother statics."""

    ANY = 0
    UNIFORM = 1  # the ellipses do not change across a bin
    PLANE = 2  # and the reflectors have one dip throughout the survey


def _unit_square(midpoints: Array | None, count: int) -> Array:
    """The midpoints as complex numbers of about unit size; zeros if they are all in one place."""
    if midpoints is None:
        return np.zeros(count, complex)
    m = (midpoints - midpoints.mean(axis=0)) @ [1, 1j]
    return m / max(np.abs(m).max(), 1e-30)


def moveout_terms(offsets: Array, midpoints: Array | None, longest: Array) -> Array:
    """Time, dip, ellipse and far-offset terms, shaped (*longest.shape, traces, terms).

    The ellipse is the three terms in h². Layered orthorhombic rock adds the five in h⁴, and the one
    in h⁶ follows a long spread. Offsets count up to `longest`.
    """
    h = offsets @ [1, 1j]
    turn, m = np.exp(2j * np.angle(h)), _unit_square(midpoints, len(h))
    square = np.minimum(np.abs(h) / (longest[..., None] + 1e-30), 1) ** 2
    ellipse = [square, square * turn.real, square * turn.imag]
    quartic = [square**2 * f for f in (1, turn.real, turn.imag, (turn**2).real, (turn**2).imag)]
    terms = np.broadcast_arrays(1.0, m.real, m.imag, *ellipse, *quartic, square**3)
    return np.stack(terms, axis=-1)


def free_terms(offsets: Array, midpoints: Array | None, strata: Strata = Strata.ANY) -> Array:
    """All that the solve leaves free in a bin, shaped (traces, terms).

    To the moveout this adds the curvature of the reflectors, and the change of the ellipse across
    the bin. They are small, but where they are held at zero they alone decide the smoothest
    statics: an anticline would pass for a bowl of statics, which is a false ellipse in every bin.
    """
    moveout = moveout_terms(offsets, midpoints, np.hypot(*offsets.T).max())
    if strata == Strata.PLANE:
        return np.delete(moveout, DIP, axis=1)
    (x, y), ellipse = moveout[:, DIP].T, moveout[:, ELLIPSE]
    change = [x[:, None] * ellipse, y[:, None] * ellipse] if strata == Strata.ANY else []
    return np.column_stack([moveout, x * x, y * y, x * y, *change])


def by_station(stations: Array, weights: Array) -> tuple[Array, sparse.csr_array]:
    """The distinct ones of some traces' `stations`, and the matrix that sums the traces of each."""
    own, counts = np.unique(stations, return_counts=True)
    traces = np.argsort(stations.ravel(), kind="stable") % max(len(weights), 1)
    parts = weights[traces], traces, np.append(0, np.cumsum(counts))
    return own, sparse.csr_array(parts, (len(own), len(weights)))
