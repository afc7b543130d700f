"""The algebra of NMO ellipses.

A symmetric 2 x 2 matrix W is stored as (Wxx, Wyy, Wxy) along an array's last axis, x east and
y north, so that t² = t0² + Wxx hx² + Wyy hy² + 2 Wxy hx hy for the full offset (hx, hy).
Azimuths are degrees clockwise from north.
"""

import numpy as np

from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.moveout import ETA_RANGE, squared_time

SIGNIFICANT_CHI2 = 5.991  # a circle exceeds this by chance 5 % of the time
ONE_SIDED = 1.645  # standard deviations that an error exceeds on one side 5 % of the time
# Takes W to (mean, c, s) with 1 / V²(α) = mean + c cos 2α + s sin 2α.
HARMONICS = np.array([[0.5, 0.5, 0.0], [-0.5, 0.5, 0.0], [0.0, 0.0, 1.0]])
FROM_HARMONICS = np.array([[1.0, -1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 1.0]])


def pack(matrix: Array) -> Array:
    """(..., 2, 2) matrices in x, y as (..., 3) components."""
    cross = (matrix[..., 0, 1] + matrix[..., 1, 0]) / 2
    return np.stack([matrix[..., 0, 0], matrix[..., 1, 1], cross], axis=-1)


def unpack(w: Array) -> Array:
    """(..., 3) components as (..., 2, 2) matrices in x, y."""
    return w[..., [[0, 2], [2, 1]]]


def determinant(w: Array) -> Array:
    return w[..., 0] * w[..., 1] - w[..., 2] ** 2


def is_ellipse(w: Array) -> Array:
    """Whether W is positive definite."""
    return (w[..., 0] > 0) & (determinant(w) > 0)


def inverse(w: Array) -> Array:
    """The matrix inverse; NaN where there is none."""
    det = determinant(w)[..., None]
    return w[..., [1, 0, 2]] * [1, 1, -1] / np.where(det == 0, np.nan, det)


def inverse_jacobian(w: Array) -> Array:
    """The (..., 3, 3) derivatives of `inverse(w)` with respect to `w`."""
    a, b, c = np.moveaxis(inverse(w), -1, 0)
    rows = [[a * a, c * c, 2 * a * c], [c * c, b * b, 2 * b * c], [a * c, b * c, a * b + c * c]]
    return -np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def exponential(logs: Array) -> Array:
    """The ellipse that is the matrix exponential of harmonics (mean, c, s), as in `HARMONICS`."""
    radius = np.hypot(logs[..., 1:2], logs[..., 2:]) + 1e-12
    harmonics = logs * (np.sinh(radius) / radius)
    harmonics[..., :1] = np.cosh(radius)
    return np.exp(logs[..., :1]) * harmonics @ FROM_HARMONICS.T


def exponential_jacobian(logs: Array) -> Array:
    """The (..., 3, 3) derivatives of `exponential(logs)`, by central differences."""
    steps = 1e-5 * np.eye(3)
    ahead, behind = (exponential(logs[..., None, :] + sign * steps) for sign in (1, -1))
    return np.swapaxes(ahead - behind, -1, -2) / 2e-5


def offset_terms(offsets: Array) -> Array:
    """(hx², hy², 2 hx hy) of (..., 2) offset vectors: times W they give t² - t0² (eqs 1, 3)."""
    hx, hy = offsets[..., 0], offsets[..., 1]
    return np.stack([hx * hx, hy * hy, 2 * hx * hy], axis=-1)


def direction(azimuth: ArrayLike) -> Array:
    """The (..., 2) unit vectors (east, north) of azimuths."""
    angle = np.radians(azimuth)
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1)


def fold_azimuth(azimuth: ArrayLike) -> Array:
    """Azimuths of lines, in [0, 180)."""
    return np.mod(azimuth, 180.0) % 180.0  # the first leaves 180 for a tiny negative angle


def azimuth_of(offsets: Array) -> Array:
    """The azimuths in [0, 180) of (..., 2) offset vectors."""
    return fold_azimuth(np.degrees(np.arctan2(offsets[..., 0], offsets[..., 1])))


def azimuth_difference(first: ArrayLike, second: ArrayLike) -> Array:
    """The turn from the line `second` to the line `first`, in [-90, 90)."""
    return fold_azimuth(np.subtract(first, second) + 90.0) - 90.0


def nearest_azimuth(azimuths: Array, azimuth: float) -> int:
    """The index of the line nearest to `azimuth`."""
    return int(np.abs(azimuth_difference(azimuths, azimuth)).argmin())


def polar_offsets(distances: Array, azimuths: Array) -> Array:
    """The offset vectors of every pair, with distance varying fastest."""
    return (direction(azimuths)[:, None] * distances[:, None]).reshape(-1, 2)


def velocity_of(slowness2: Array) -> Array:
    """The velocity of a squared slowness; NaN for reverse moveout."""
    return np.where(slowness2 > 0, slowness2, np.nan) ** -0.5


def velocity(w: Array, azimuth: ArrayLike) -> Array:
    """NMO velocities (eq. 3), shaped (*w.shape[:-1], *azimuth.shape); NaN for reverse moveout."""
    return velocity_of(np.tensordot(w, offset_terms(direction(azimuth)), axes=(-1, -1)))


def from_axes(vfast: ArrayLike, vslow: ArrayLike, azimuth: ArrayLike) -> Array:
    """W of the ellipse whose velocity is `vfast` toward `azimuth` and `vslow` across it: eqs A2-A4.

    >>> from_axes(2.0, 1.0, 0.0)
    array([1.  , 0.25, 0.  ])
    """
    fast, slow = np.asarray(vfast, float) ** -2, np.asarray(vslow, float) ** -2
    east, north = np.moveaxis(direction(azimuth), -1, 0)
    wxx, wyy = fast * east**2 + slow * north**2, fast * north**2 + slow * east**2
    return np.stack([wxx, wyy, (fast - slow) * east * north + 0.0], axis=-1)


def principal(w: Array) -> tuple[Array, Array, Array]:
    """The smaller and larger eigenvalue of W, and the azimuth of the smaller: eqs 5 and 6."""
    mean, c, s = np.moveaxis(w @ HARMONICS.T, -1, 0)
    radius = np.hypot(c, s)
    return mean - radius, mean + radius, fold_azimuth(np.degrees(np.arctan2(-s, -c)) / 2)


def azimuthal_part(w: Array) -> Array:
    """A symmetric tensor's terms in cos 2α and sin 2α, as one complex number."""
    return (w[..., 1] - w[..., 0]) / 2 + 1j * w[..., 2]


def ellipticity(w: Array) -> Array:
    """The azimuthal part of W⁻¹ over its mean; NaN if that is not positive.

    Its size is nearly vfast / vslow - 1, and its angle is twice the fast azimuth.
    """
    mean = (w[..., 0] + w[..., 1]) / 2
    return -azimuthal_part(w) * np.where(mean > 0, mean, np.nan) ** -1


def propagate(jacobian: Array, covariance: Array) -> Array:
    """The covariance of a linear function of variables with that `covariance`."""
    return jacobian @ covariance @ np.swapaxes(jacobian, -1, -2)


def _polar_errors(w: Array, covariance: Array) -> tuple[Array, Array, Array, Array]:
    """hypot(c, s), the variances of (c, s) along itself and across, and their covariance."""
    # Written out, since products of so many small matrices would take most of a short run.
    c, s = (w[..., 1] - w[..., 0]) / 2, w[..., 2]
    cc = (covariance[..., 0, 0] + covariance[..., 1, 1]) / 4 - covariance[..., 0, 1] / 2
    ss, cs = covariance[..., 2, 2], (covariance[..., 1, 2] - covariance[..., 0, 2]) / 2
    radius = np.hypot(c, s)
    length = np.where(radius == 0, 1, radius)
    cos, sin = c / length + (radius == 0), s / length
    along = cos * cos * cc + 2 * cos * sin * cs + sin * sin * ss
    across = sin * sin * cc - 2 * cos * sin * cs + cos * cos * ss
    return radius, along, across, cos * sin * (ss - cc) + (cos * cos - sin * sin) * cs


def azimuth_error(w: Array, covariance: Array) -> Array:
    """Half the reach of the fast azimuth's 95 % confidence interval, by Fieller's method.

    For a clear ellipse it is the linearised standard deviation. For a faint one that would be too
    small, and this grows to 45 degrees, at which two of them cover every azimuth.
    """
    radius, along, across, mixed = _polar_errors(w, covariance)
    room = mixed**2 + across * (radius**2 / 4 - along)
    reach = np.arctan2(np.maximum(across, 0), np.sqrt(np.maximum(room, 0)) - np.abs(mixed))
    return np.degrees(np.where(room < 0, np.pi, reach)) / 4


def eigenvalue_errors(w: Array, covariance: Array) -> tuple[Array, Array]:
    """Half the reach of the two-sigma range of W's smaller and larger eigenvalue.

    For a clear ellipse these are the linearised standard deviations. Where the axes could lie in
    a direction that is worse measured, they are larger.
    """
    small, large, azimuth = principal(w)
    reach = np.zeros((2, *small.shape))
    for turn in range(0, 180, 10):
        terms = offset_terms(direction(azimuth + turn))
        variance = np.sum((covariance @ terms[..., None])[..., 0] * terms, axis=-1)
        value, error = np.sum(terms * w, axis=-1), np.sqrt(np.maximum(variance, 0))
        reach = np.maximum(reach, [error - (value - small) / 2, error - (large - value) / 2])
    return reach[0], reach[1]


def worst_radius_error(w: Array, covariance: Array) -> Array:
    """The standard deviation of W's azimuthal part (c, s), in its worst measured direction."""
    _, along, across, mixed = _polar_errors(w, covariance)
    return np.sqrt(np.maximum((along + across) / 2 + np.hypot((along - across) / 2, mixed), 0))


def anisotropy_limit(w: Array, covariance: Array) -> Array:
    """What the anisotropy [%] is under, at any azimuth, with a confidence of at least 95 %."""
    small, large, _ = principal(w)
    reach = ONE_SIDED * np.nan_to_num(worst_radius_error(w, covariance))
    return 100 * (velocity_of(small - reach) / velocity_of(large + reach) - 1)


def could_be_circle(w: Array, covariance: Array) -> Array:
    """Whether the errors leave the azimuth of W without meaning.

    That is so if a circle fits them, or if they are so lopsided that the azimuth or the very sign
    of the anisotropy is in doubt.
    """
    radius, along, across, mixed = _polar_errors(w, covariance)
    within = radius**2 * across < SIGNIFICANT_CHI2 * (along * across - mixed**2)
    return within | (radius**2 < 1.5**2 * np.maximum(along, across))


def reflection_time(
    t0: ArrayLike, moveout: Array, eta: ArrayLike = 0.0, kappa: ArrayLike = 1.0
) -> Array:
    """The time on a curve whose hyperbola, eq. 1, has t² - t0² = `moveout`; NaN if there is none.

    With an `eta` it is the nonhyperbolic curve of `core.moveout`.
    """
    if np.any(eta):
        square = squared_time(np.asarray(t0), moveout, np.clip(eta, *ETA_RANGE), np.asarray(kappa))
    else:
        square = np.square(t0) + moveout
    return np.sqrt(np.where(square >= 0, square, np.nan))


def eta_terms(azimuth: ArrayLike) -> Array:
    """(1, cos 2α, sin 2α, cos 4α, sin 4α): their dot product with `Ellipses.eta` is η(α)."""
    a = 2 * np.radians(azimuth)
    return np.stack([np.ones_like(a), np.cos(a), np.sin(a), np.cos(2 * a), np.sin(2 * a)], axis=-1)
