"""What small delays of the traces do to an NMO ellipse that is fitted to them."""

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array

NO_ETA = 1e6  # the stiffness of an η that was not fitted
_RIDGE = 1e-5  # of the velocity's information: damps the terms that the offsets do not determine


def w_from_delays(
    offsets: Array, lengths: Array, times: Array, weights: Array, eta_stiffness: Array, kappa: float
) -> Array:
    """The operator from delays [s] to the change of each row's W, shaped (rows, 3, traces).

    It is the least-squares fit of δ(t² / t0²) = δ0 + x·δW·x - 2 δη x⁴ / (1 + κ x²), where x is the
    offset in `lengths`, each row's V t0. The `times` of the reflections and the `weights` of their
    t² are shaped (rows, traces). With an `eta_stiffness` of 1, a change of η costs as much as the
    same relative change of W would if it were left in the traces.
    """
    squares = lengths[:, None] ** 2
    x2 = np.sum(offsets**2, axis=1) / squares
    elliptic = algebra.offset_terms(offsets) @ algebra.FROM_HARMONICS / squares[..., None]
    design = np.dstack([elliptic, np.ones_like(x2), -2 * x2**2 / (1 + kappa * x2)])
    weighted = np.swapaxes(design * weights[..., None], 1, 2)
    normal = weighted @ design
    size = normal[:, 0, 0] + 1e-12
    normal += np.eye(5) * _RIDGE * size[:, None, None]
    normal[:, 4, 4] += size * eta_stiffness
    harmonics = np.linalg.solve(normal, weighted)[:, :3] * (2 * times / squares)[:, None]
    return algebra.FROM_HARMONICS @ harmonics
