"""Zero-offset rays and two-point reflection times, for arrays of midpoints."""

from dataclasses import dataclass

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Status
from nmoplug.core.threads import in_slices
from nmoplug.modelling.earth import Earth, Mode, earth_of
from nmoplug.modelling.model import Model
from nmoplug.modelling.raytracing import legs, shooting

_MOST_POINTS = 100_000  # on the path of one ray
_CAUSES = {
    legs.POST_CRITICAL: "is post-critical in this layer; reduce the dip or the velocity contrast",
    legs.MISSED: "turns away from this layer's bottom; reduce the dip, curvature or gradient",
    legs.CROSSING: "meets crossing interfaces: this layer's bottom lies above its top; "
    "deepen it, or reduce the dip",
    legs.SINGULAR: "runs along a shear singularity of this layer, where no NMO ellipse exists; "
    "split the shear waves with gamma1 and gamma2, or use mode=p",
    legs.OFF_GRID: "leaves this layer's grid; extend the grid",
    legs.NOT_FOUND: "was not found; smooth the model, or move the midpoint",
}


def explain(fault: int, reflector: int, x: float, y: float) -> str:
    """Why there is no ray to a reflector, which is counted from 0."""
    layer, cause = divmod(int(fault), legs.CAUSES)
    ray = f"the zero-offset ray from x={x:.10g} y={y:.10g} to reflector {reflector + 1}"
    return f"layer {layer + 1}: {ray} {_CAUSES[cause]}"


def status_of(faults: Array) -> Array:
    singular = faults % legs.CAUSES == legs.SINGULAR
    return np.select([singular, faults > 0], [Status.SHEAR_SINGULARITY, Status.NO_RAY])


@dataclass(frozen=True)
class Bundle:
    """Rays from the ground down to one interface. All is NaN for a ray with a fault."""

    table: Array  # (rays, shooting.COLUMNS)
    faults: Array
    sheets: Array  # (rays, layers) of zero-offset rays: which of its two sheets each layer took

    def __post_init__(self) -> None:
        self.table[self.faults > 0] = np.nan

    @property
    def time(self) -> Array:
        """One-way."""
        return self.table[:, shooting.TIME]

    @property
    def slowness(self) -> Array:
        return self.table[:, shooting.SLOWNESS : shooting.VELOCITY]

    @property
    def blocks(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C, D: at the far end, δx' = A δx + B δp and δπ = C δx + D δp."""
        m = self.table[:, shooting.PROPAGATOR : shooting.ALONG].reshape(-1, 4, 4)
        return m[:, :2, :2], m[:, :2, 2:], m[:, 2:, :2], m[:, 2:, 2:]

    @property
    def along(self) -> Array:
        """π at the far end: the slowness along the interface, per unit of x and of y."""
        return self.table[:, shooting.ALONG : shooting.SLOPE]

    @property
    def slope(self) -> Array:
        """zx and zy of the interface, at the far end."""
        return self.table[:, shooting.SLOPE : shooting.CURVATURE]

    @property
    def curvature(self) -> Array:
        """zxx, zyy and zxy of the interface, at the far end."""
        return self.table[:, shooting.CURVATURE :]

    @property
    def w(self) -> Array:
        """W = τ P X⁻¹ (eqs 4 and 50), from the far end. By reciprocity, P = Aᵀ and X = Bᵀ."""
        a, b, _, _ = self.blocks
        return self.time[:, None] * algebra.pack(invert(b) @ a)

    @property
    def spreading(self) -> Array:
        """Of the reflection, down and up: the length of a ray with as much in a uniform medium."""
        _, b, _, d = self.blocks
        velocity = self.table[:, shooting.VELOCITY : shooting.PROPAGATOR]
        obliquity = velocity[:, 2] / np.linalg.norm(velocity, axis=1)
        area = np.abs(_determinant(b) * _determinant(d))
        return 2 * np.sqrt(area) * obliquity * np.linalg.norm(self.slowness, axis=1)


def _determinant(m: Array) -> Array:
    return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]


def invert(m: Array) -> Array:
    """Inverses of (..., 2, 2) matrices; NaN where there is none."""
    det = _determinant(m)[..., None, None]
    return np.swapaxes(m[..., ::-1, ::-1], -1, -2) * [[1, -1], [-1, 1]] / np.where(det, det, np.nan)


def normal_rays(earth: Earth, last: int, points: Array) -> Bundle:
    """The zero-offset rays of (points, 2) to the bottom of layer `last`."""
    points = np.array(points, float, order="C")
    table, faults = np.empty((len(points), shooting.COLUMNS)), np.empty(len(points), np.int64)
    sheets = np.zeros((len(points), last + 1), np.int64)

    def trace(s: slice) -> None:
        shooting.zero_offset(earth, last, points[s], table[s], sheets[s], faults[s])

    in_slices(trace, len(points))
    return Bundle(table, faults, sheets)


def shot_rays(
    earth: Earth, last: int, starts: Array, path: Array | None = None, interfaces: int = 1
) -> Bundle:
    """The rays that start down with the x, y, px and py in the rows of `starts`.

    Each has a row for each of the `interfaces` that end with the bottom of layer `last`.
    """
    table = np.empty((len(starts), interfaces, shooting.COLUMNS))
    faults = np.empty(table.shape[:2], np.int64)
    starts, points = np.array(starts, float, order="C"), np.zeros((0, 7)) if path is None else path
    in_slices(
        lambda s: shooting.shoot(earth, last, starts[s], table[s], faults[s], points), len(table)
    )
    return Bundle(table.reshape(-1, shooting.COLUMNS), faults.ravel(), np.zeros((faults.size, 0)))


@dataclass(frozen=True)
class Ray:
    """A zero-offset ray. Vectors are (east, north, down)."""

    path: Array  # (points, 3), from the midpoint down to the reflector
    times: Array  # (points,): one-way time from the midpoint
    slowness: Array  # (3,): at the ground, on the way down
    spreading: float  # geometrical, down and up; the path's length in a uniform isotropic medium
    t0: float
    w: Array  # Wxx, Wyy, Wxy


def zero_offset_ray(
    model: Model, reflector: int = -1, x: float = 0.0, y: float = 0.0, mode: Mode = "p"
) -> Ray:
    """The normal-incidence ray from a midpoint to a reflector, by dynamic ray tracing.

    Parameters
    ----------
    model : Model
        The layers. Each one's bottom is a reflector.
    reflector : int
        The layer at whose bottom the ray ends, counted from 0; by default the last.
    x, y : float
        The midpoint, east and north, in the model's unit.
    mode : {"p", "s1", "s2", "sv", "sh"}
        The wave: P, the fast or the slow shear wave, or in TI models SV or SH.

    Returns
    -------
    Ray
        Its `path` [unit] and one-way `times` [s], its `slowness` at the ground [s/unit], its
        `spreading` [unit], `t0` [s], and `w` [(s/unit)²] by eqs 4 and 50.

    Examples
    --------
    >>> model = Model([{"vp": 2.0, "bottom": {"depth": 2.0, "dip": 30, "azimuth": 90}}])
    >>> zero_offset_ray(model).path[-1].round(3) + 0.0
    array([-0.866,  0.   ,  1.5  ])
    """
    earth, last = earth_of(model, mode), range(len(model.layers))[reflector]
    ray = normal_rays(earth, last, np.array([[x, y]]))
    if ray.faults[0]:
        raise InputError(explain(ray.faults[0], last, x, y))
    path = np.zeros((_MOST_POINTS, 7))
    shot_rays(earth, last, np.array([[x, y, *ray.slowness[0, :2]]]), path)
    path = path[: int(path[-1, 0])].copy()
    t0, spreading = 2 * float(ray.time[0]), float(ray.spreading[0])
    return Ray(path[:, :3], path[:, 6], ray.slowness[0], spreading, t0, ray.w[0])


def reflections(
    earth: Earth, last: int, points: Array, offsets: Array, arrivals: bool = True
) -> tuple[Array, Array]:
    """Two-point rays, for (points, 2) midpoints and (points, offsets, 2) offsets.

    Returns the times (points, offsets) and, if asked, how the legs from the source and from the
    receiver arrive at the reflector, shaped (points, offsets, 2, 4, 6). Row 0 holds the point and
    π, rows 1 and 2 their derivatives with respect to the leg's px and py on the ground, and row 3
    the reflector's normal (-zx, -zy, 1) and that slowness.
    """
    points, offsets = (np.array(a, float, order="C") for a in (points, offsets))
    rays, times = normal_rays(earth, last, points), np.empty(offsets.shape[:2])
    guides = np.column_stack([2 * rays.time, rays.slowness[:, :2], rays.w])
    ends = np.full((len(points) * arrivals, offsets.shape[1], 2, 4, 6), np.nan)

    def trace(s: slice) -> None:
        given = points[s], offsets[s], guides[s], rays.sheets[s]
        shooting.two_point(earth, last, *given, times[s], ends[s])

    in_slices(trace, len(points), 1 + 512 // max(1, offsets.shape[1]))
    return times, ends


def reflection_times(earth: Earth, last: int, points: Array, offsets: Array) -> Array:
    """Times shaped (points, offsets), for (points, 2) midpoints and (points, offsets, 2)."""
    return reflections(earth, last, points, offsets, arrivals=False)[0]


def traveltimes(
    model: Model, offsets: ArrayLike, midpoints: ArrayLike = (0.0, 0.0), mode: Mode = "p"
) -> Array:
    """Exact reflection times, by two-point ray tracing.

    Parameters
    ----------
    model : Model
        The layers. Each one's bottom is a reflector.
    offsets : array, shaped (..., 2)
        Receiver minus source as (east, north), in the model's unit.
    midpoints : array, shaped (..., 2)
        As (east, north), in the model's unit. They broadcast against `offsets`.
    mode : {"p", "s1", "s2", "sv", "sh"}
        The wave: P, the fast or the slow shear wave, or in TI models SV or SH.

    Returns
    -------
    array, shaped (..., reflectors)
        Two-way times [s]; NaN where there is no ray.

    Examples
    --------
    >>> model = Model([{"vp": 2.0, "bottom": {"depth": 1.5}}])
    >>> traveltimes(model, [[0, 0], [4, 0]]).round(9).ravel()
    array([1.5, 2.5])
    """
    vectors, points = np.asarray(offsets, float), np.asarray(midpoints, float)
    if vectors.shape[-1:] != (2,) or points.shape[-1:] != (2,):
        raise InputError("offsets and midpoints must be (east, north) pairs along the last axis")
    shape = np.broadcast_shapes(vectors.shape, points.shape)
    own = (1,) * (len(shape) - points.ndim) + points.shape
    varying = max((k + 1 for k, n in enumerate(own[:-1]) if n > 1), default=0)
    # Offsets that share a midpoint share its zero-offset ray.
    points = np.broadcast_to(points, (*shape[:varying], *own[varying:])).reshape(-1, 2)
    vectors = np.broadcast_to(vectors, shape).reshape(len(points), -1, 2)
    earth = earth_of(model, mode)
    times = [reflection_times(earth, k, points, vectors) for k in range(len(model.layers))]
    return np.stack(times, axis=-1).reshape(*shape[:-1], len(times))


def stacking_velocities(
    model: Model,
    azimuths: ArrayLike,
    spread: float,
    x: float = 0.0,
    y: float = 0.0,
    mode: Mode = "p",
    count: int = 21,
) -> Array:
    """Finite-spread moveout velocities: the hyperbola of eq. 1, fitted to exact times.

    Each is from the least-squares line through t² against offset². As the spread shrinks, they
    tend to the NMO velocities (eq. 2).

    Parameters
    ----------
    model : Model
        The layers. Each one's bottom is a reflector.
    azimuths : array
        Of the lines of offsets [degrees clockwise from north].
    spread : float
        The longest offset, in the model's unit.
    x, y : float
        The midpoint, east and north, in the model's unit.
    mode : {"p", "s1", "s2", "sv", "sh"}
        The wave: P, the fast or the slow shear wave, or in TI models SV or SH.
    count : int
        The number of offsets, evenly spaced from 0 to `spread`.

    Returns
    -------
    array, shaped (reflectors, azimuths)
        Velocities [unit/s]; NaN where a ray is missing or the moveout is reversed.

    Examples
    --------
    >>> model = Model([{"vp": 2.0, "bottom": {"depth": 2.0, "dip": 60, "azimuth": 90}}])
    >>> stacking_velocities(model, [0, 90], spread=0.5).round(6)
    array([[2., 4.]])
    """
    if not spread > 0 or count < 2:
        raise InputError("a stacking velocity needs a positive spread and two or more offsets")
    distances = np.linspace(0, spread, count)
    offsets = algebra.direction(np.atleast_1d(azimuths))[:, None] * distances[:, None]
    squares = traveltimes(model, offsets, (x, y), mode) ** 2
    centred = distances**2 - np.mean(distances**2)
    return algebra.velocity_of(np.einsum("aor,o->ra", squares, centred) / (centred @ centred))
