"""The time of one straight leg of a ray, and its derivatives.

A leg with the horizontal part d and the vertical time τ takes the time T of Alkhalifah and Tsvankin
(1995), with the NMO ellipse of eq. 3:

    T² = τ² + u - 2 η u² / (τ² + (1 + 2 η) u),    u = dᵀ W d.

Each value here is a vector of `signal.simd`, which holds it for sixteen rays.
"""

from typing import Any

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import inlined
from nmoplug.signal.simd.vectors import root

# The properties of the rock. The last two are the derivatives by C and S of the cracks' slowing.
WXX, WYY, WXY, WZZ, ETA, C, S, SLOWING_BY_C, SLOWING_BY_S, ROCK_COLUMNS = range(10)
# What is kept of a leg: its middle and its lower end, and the derivatives of the time by the depth
# of that end and by the properties of the leg's rock. A ray's first leg has BY_BENDING.
X, Y, END_X, END_Y, BY_DEPTH, BY_SLOWNESS, BY_C, BY_S, BY_ETA, BY_RATIO, BY_BENDING = range(11)
LEG_COLUMNS = 11
# Its wave: the slowness vector, one over the time, and the tensor of the ellipsoid that touches the
# wavefront.
PX, PY, PZ, PER_TIME, XX, YY, XY, ZZ, WAVE_COLUMNS = range(9)

_FAINT = 5e-4  # an ellipticity that is smaller has no direction for η to follow
_VERTICAL = 1e-12  # s²: added to u, so that a vertical leg divides by no zero


@inlined
def time_of_leg(
    rock: Array, ratio: float, dx: Any, dy: Any, dz: Any, wave: Array, by: Array
) -> Any:
    """The time through some `rock`. It fills the leg's `wave`, and its derivatives `by` the rock.

    `ratio` is how far η goes with the ellipse; see the top of earth.py.
    """
    wx, wy = rock[WXX] * dx + rock[WXY] * dy, rock[WXY] * dx + rock[WYY] * dy
    u, vertical = wx * dx + wy * dy + _VERTICAL, rock[WZZ] * dz * dz
    # cos 2φ and sin 2φ of the leg's direction, and how much slower that is than the fast axis.
    cosine = (rock[WXX] * dx * dx - rock[WYY] * dy * dy) / u
    sine = ((rock[WXX] + rock[WYY]) * dx * dy + rock[WXY] * (dx * dx + dy * dy)) / u
    size = root(rock[C] * rock[C] + rock[S] * rock[S] + _FAINT**2)
    across = (size - _FAINT + rock[C] * cosine + rock[S] * sine) / (2 * size)
    eta = rock[ETA] + ratio * size * across * across

    part = u / (vertical + (1 + 2 * eta) * u)
    time = root(vertical + u - 2 * eta * u * part)
    by_u = 1 - 4 * eta * part + 2 * eta * (1 + 2 * eta) * part * part
    by_vertical, per_time = 1 + 2 * eta * part * part, 1 / time
    wave[XX], wave[YY], wave[XY] = by_u * rock[WXX], by_u * rock[WYY], by_u * rock[WXY]
    wave[ZZ], wave[PER_TIME] = by_vertical * rock[WZZ], per_time
    wave[PX], wave[PY] = by_u * wx * per_time, by_u * wy * per_time
    wave[PZ] = wave[ZZ] * dz * per_time

    by_eta = u * part * (2 * eta * part - 1) * per_time
    by_slowing = by_u * u * per_time * 0.5
    by_ellipse = by_slowing + by_eta * ratio * across
    by_size = by_eta * ratio * across * (1 - across) / size
    by[BY_SLOWNESS], by[BY_ETA], by[BY_RATIO] = time, by_eta, by_eta * size * across * across
    by[BY_C] = by_ellipse * cosine + by_size * rock[C] + by_slowing * rock[SLOWING_BY_C]
    by[BY_S] = by_ellipse * sine + by_size * rock[S] + by_slowing * rock[SLOWING_BY_S]
    return time


@inlined
def curvature(wave: Array, m: int, n: int, slope_m: Any, slope_n: Any) -> Any:
    """The time's second derivative by the leg's extent along the axes m and n, up those slopes."""
    tensor = (wave[XX + m] if m == n else wave[XY]) + wave[ZZ] * slope_m * slope_n
    along = (wave[PX + m] + wave[PZ] * slope_m) * (wave[PX + n] + wave[PZ] * slope_n)
    return (tensor - along) * wave[PER_TIME]
