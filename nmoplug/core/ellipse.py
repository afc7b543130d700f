"""A set of NMO ellipses with their errors: what every part of the package hands to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.results import PLACE, Result
from nmoplug.core.status import WELL_FRACTURED, Method, Status, worst

CIRCLE = 1e-6  # eigenvalues this close differ by the rounding of a 32-bit file

# What only the ellipses of the rock have.
_ROCK_LENGTHS = ("depth", "depth_err", "thickness", "thickness_err", "footprint")
ROCK = (*_ROCK_LENGTHS, "delta")
# Each array of one value an event: its trailing shape, and its value when not given.
PER_EVENT: dict[str, tuple[tuple[int, ...], float]] = {
    "w": ((3,), np.nan),
    "t0": ((), np.nan),
    "status": ((), Status.OK),
    "semblance": ((), np.nan),
    "covariance": ((3, 3), np.nan),
    "shared": ((3, 3), 0.0),
    "slopes": ((2,), np.nan),
    "slopes_err": ((2,), np.nan),
    "eta": ((5,), np.nan),
    "fold": ((), np.nan),
    "spread": ((), np.nan),
    "measured": ((), True),
    "fit": ((), Method.NONE),
    "kappa": ((), np.nan),
    "resolution": ((), np.nan),
    "dix_covariance": ((3, 3), np.nan),
    "relief_w": ((3,), np.nan),
    **dict.fromkeys(ROCK, ((), np.nan)),
}
# The power of a length that each array is divided by.
_PER_LENGTH = {"w": 2, "covariance": 4, "shared": 2, "dix_covariance": 4, "relief_w": 2}
_PER_LENGTH |= {"slopes": 1, "slopes_err": 1, "x": -1, "y": -1} | dict.fromkeys(_ROCK_LENGTHS, -1)
# The columns that are one component of an array.
_PARTS = {
    "slope_x": ("slopes", 0),
    "slope_y": ("slopes", 1),
    "slope_x_err": ("slopes_err", 0),
    "slope_y_err": ("slopes_err", 1),
    "eta": ("eta", 0),
    "wxx": ("w", 0),
    "wyy": ("w", 1),
    "wxy": ("w", 2),
}
_ETA_TURNS = {"eta_fast": 0.0, "eta_slow": 90.0}  # degrees from the fast axis
_AXES = {"vfast": "{length}/s", "vslow": "{length}/s", "azimuth": "degrees", "anisotropy": "%"}
PLAIN_COLUMNS = {
    **PLACE,
    **_AXES,
    **{f"{name}_err": unit for name, unit in _AXES.items()},
    **dict.fromkeys(("semblance", "status", "fold", "spread"), ""),
    **dict.fromkeys(("slope_x", "slope_y", "slope_x_err", "slope_y_err"), "s/{length}"),
    **dict.fromkeys(("eta", *_ETA_TURNS), ""),
    **dict.fromkeys(("wxx", "wyy", "wxy"), "s2/{length}2"),
    **{"fit": "", "resolution": "s", "relief": "%"},
}
# The columns that the rock's intervals have as well.
_ROCK_COLUMNS = {
    **dict.fromkeys(_ROCK_LENGTHS, "{length}"),
    "delta": "",
    "anisotropy_limit": "%",
    **dict.fromkeys(("anisotropy_thickness", "anisotropy_thickness_err"), "% {length}"),
}
_DTYPES: dict[str, type] = {"status": np.int64, "fit": np.int64, "measured": np.bool_}
_NOT_GIVEN: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Ellipses(Result):
    """NMO ellipses, in arrays shaped (midpoints..., events). NaN is a value that does not exist.

    Azimuths are degrees clockwise from north, times two-way seconds, lengths in `unit`, and
    errors one standard deviation. Only `w` and `t0` are required.

    Parameters
    ----------
    w : array, shaped (..., 3)
        Wxx, Wyy and Wxy [s²/unit²].
    t0 : array
        The zero-offset time [s]; of an interval, that of its base.
    status : array
        `Status` codes. They are made no better than W and its errors allow.
    semblance : array
        The coherence of the flattened traces.
    covariance : array, shaped (..., 3, 3)
        Of `w`.
    shared : array, shaped (..., 3, 3)
        The errors that the events of one midpoint have in common, as statics are. The covariance
        between events j and k is ``shared[j] @ shared[k].T``.
    slopes, slopes_err : array, shaped (..., 2)
        dt0/dx and dt0/dy [s/unit], and their errors.
    eta : array, shaped (..., 5)
        η(α), as the coefficients of 1, cos 2α, sin 2α, cos 4α and sin 4α.
    fold : array
        The traces or picks behind the estimate.
    spread : array
        The longest offset used, over the depth Vnmo t0 / 2.
    measured : array
        False for time samples that were filled in between reflections.
    x, y : array, shaped (midpoints...)
        By default from `grid`.
    unit : {"m", "km", "ft", ""}
        The unit of length.
    interval : bool
        These are interval ellipses, not effective ones.
    time : Axis, optional
        Given if the events are the samples of a time axis.
    grid : Grid, optional
        Given if the midpoints fill a grid.
    fit : array
        Which fit to traces gave each: 0 none, 1 events, 2 layers, 3 tomography.
    kappa : array
        With `eta`, shapes the moveout at far offsets; 1 if absent.
    resolution : array
        The time [s] over which the layered fit's interval properties are averages.
    dix_covariance : array, shaped (..., 3, 3)
        The covariance of what `dix` makes of each row, where that is known: of the interval that
        ends there, or for an interval, of the effective ellipse at its base.
    relief_w : array, shaped (..., 3)
        The part of `w` that the relief of the horizons would make, if it were a change of velocity.
    depth, depth_err, thickness, thickness_err : array
        Of the rock's intervals: the depth of the base and the thickness, with their errors.
    footprint : array
        Of the rock's intervals: the width over which the ellipse is an average.
    delta : array
        Of the rock's intervals, if they are tied to wells: Thomsen's δ along the fast axis.

    Examples
    --------
    >>> e = Ellipses.from_axes(t0=[1.0], vfast=2.2, vslow=2.0, azimuth=30, unit="km")
    >>> e.anisotropy.round(6), e.azimuth.round(6)
    (array([10.]), array([30.]))
    """

    PER_EVENT = tuple(PER_EVENT)
    COLUMNS = PLAIN_COLUMNS | _ROCK_COLUMNS

    w: Array
    t0: Array
    status: Array = _NOT_GIVEN
    semblance: Array = _NOT_GIVEN
    covariance: Array = _NOT_GIVEN
    shared: Array = _NOT_GIVEN
    slopes: Array = _NOT_GIVEN
    slopes_err: Array = _NOT_GIVEN
    eta: Array = _NOT_GIVEN
    fold: Array = _NOT_GIVEN
    spread: Array = _NOT_GIVEN
    measured: Array = _NOT_GIVEN
    x: Array = _NOT_GIVEN
    y: Array = _NOT_GIVEN
    unit: str = ""
    interval: bool = False
    time: Axis | None = None
    grid: Grid | None = None
    fit: Array = _NOT_GIVEN
    kappa: Array = _NOT_GIVEN
    resolution: Array = _NOT_GIVEN
    dix_covariance: Array = _NOT_GIVEN
    relief_w: Array = _NOT_GIVEN
    depth: Array = _NOT_GIVEN
    depth_err: Array = _NOT_GIVEN
    thickness: Array = _NOT_GIVEN
    thickness_err: Array = _NOT_GIVEN
    footprint: Array = _NOT_GIVEN
    delta: Array = _NOT_GIVEN

    def __post_init__(self) -> None:
        w = np.atleast_2d(np.asarray(self.w, dtype=float))
        if w.shape[-1] != 3:
            raise InputError(f"w has shape {w.shape}; its last axis must hold Wxx, Wyy, Wxy")
        shape = w.shape[:-1]
        for name, (tail, default) in PER_EVENT.items():
            given = getattr(self, name)
            self._set(name, default if given is None else given, shape + tail)
        points = np.zeros((*shape[:-1], 2))
        if self.grid is not None and self.x is None:
            points = self.grid.points().reshape(points.shape)
        self._set("x", points[..., 0] if self.x is None else self.x, shape[:-1])
        self._set("y", points[..., 1] if self.y is None else self.y, shape[:-1])
        self._set("status", self._judged(), shape)

    def _set(self, name: str, value: ArrayLike, shape: tuple[int, ...]) -> None:
        array: Array = np.empty(shape, dtype=_DTYPES.get(name, float))
        try:
            array[...] = value
        except ValueError:
            raise InputError(f"{name} has shape {np.shape(value)}; w calls for {shape}") from None
        object.__setattr__(self, name, array)

    def _judged(self) -> Array:
        """The given status, made no better than W and its errors allow."""
        absent = np.isnan(self.w).any(axis=-1)
        stated = not np.isnan(self.covariance[..., 0, 0]).all()
        circle = stated and algebra.could_be_circle(self.w, self.covariance)
        found = np.where(circle, Status.AZIMUTH_INSIGNIFICANT, Status.OK)
        found = np.where(algebra.is_ellipse(self.w) | absent, found, Status.NOT_AN_ELLIPSE)
        unexplained = absent & (self.status == Status.OK)
        return worst(self.status, np.where(unexplained, Status.NO_DATA, found))

    @classmethod
    def from_axes(
        cls, t0: ArrayLike, vfast: ArrayLike, vslow: ArrayLike, azimuth: ArrayLike, **more: Any
    ) -> Self:
        """Ellipses from their axes.

        Parameters
        ----------
        t0 : array
            Zero-offset times [s].
        vfast, vslow : array
            The largest and the smallest NMO velocity [unit/s].
        azimuth : array
            Of `vfast` [degrees clockwise from north]. These four broadcast.
        **more
            Any other argument of `Ellipses`.
        """
        times, *axes = np.broadcast_arrays(np.atleast_1d(t0), vfast, vslow, azimuth)
        return cls(algebra.from_axes(*axes), times, **more)

    @classmethod
    def stack(cls, parts: Sequence[Self], grid: Grid | None = None) -> Self:
        """The `parts`, each of one midpoint, joined along a new first axis or laid on `grid`.

        Lengths are brought to the unit of the first part, which that of `grid` must be.
        """
        first = parts[0]
        if any((p.shape, p.interval) != (first.shape, first.interval) for p in parts):
            raise InputError("the ellipses to stack must have the same events, and be of one kind")
        unit = next((p.unit for p in parts if p.unit), "")
        parts = [p if p.unit == unit else p.in_unit(unit) for p in parts]
        return super().stack(parts, grid)

    def events(self, index: ArrayLike) -> Self:
        """Some of the events, by the `index` of each."""
        chosen = super().events(index)
        # An interval that skips events is no longer the one whose covariance was known.
        follows = np.diff(np.arange(self.shape[-1])[np.atleast_1d(index)], prepend=-1) == 1
        known = np.logical_and.accumulate(follows) if self.interval else follows
        chosen.dix_covariance[..., ~known, :, :] = np.nan
        return chosen

    def in_unit(self, unit: str) -> Self:
        """The same ellipses with lengths in another `unit`: "m", "km" or "ft"."""
        unit = unit and units.require_unit(unit)
        scale = units.conversion(self.unit, unit)
        arrays: dict[str, Any] = {n: getattr(self, n) / scale**k for n, k in _PER_LENGTH.items()}
        grid = self.grid and self.grid.in_unit(self.unit, unit)
        return replace(self, unit=unit or self.unit, grid=grid, **arrays)

    @property
    def has_depths(self) -> bool:
        """Whether these are intervals with the columns of a rock cube."""
        return self.interval and any(np.isfinite(getattr(self, name)).any() for name in ROCK)

    @property
    def is_rock(self) -> bool:
        """Whether these are the rock's own intervals, and not measured ones that got depths."""
        return self.has_depths and not np.isin(self.fit, (Method.EVENTS, Method.LAYERS)).any()

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the values that a table of these ellipses holds."""
        return tuple(self.COLUMNS if self.has_depths else PLAIN_COLUMNS)

    def column(self, name: str) -> Array:
        """The values of one of `columns`, by its `name`, with one for each ellipse."""
        if name in _PARTS:
            field, component = _PARTS[name]
            return getattr(self, field)[..., component]
        if name in _ETA_TURNS:
            return np.sum(algebra.eta_terms(self.azimuth + _ETA_TURNS[name]) * self.eta, axis=-1)
        return super().column(name)

    def velocity(self, azimuth: ArrayLike) -> Array:
        """NMO velocities [unit/s], with the shape of `azimuth` appended to `shape`."""
        return algebra.velocity(self.w, azimuth)

    @cached_property
    def _attributes(self) -> Array:
        """vfast, vslow, azimuth and anisotropy along the first axis."""
        small, large, azimuth = algebra.principal(self.w)
        vfast, vslow = algebra.velocity_of(small), algebra.velocity_of(large)
        resolved = (small > 0) & (self.status != Status.AZIMUTH_UNRESOLVED)
        azimuth = np.where(resolved & (large - small > CIRCLE * large), azimuth, np.nan)
        anisotropy = np.where(resolved, 100 * (vfast / vslow - 1), np.nan)
        return np.stack([vfast, vslow, azimuth, anisotropy])

    @cached_property
    def _errors(self) -> Array:
        vfast, vslow = self._attributes[:2, ..., None]
        toward = algebra.principal(self.w)[2]
        small, large = (algebra.offset_terms(algebra.direction(toward + turn)) for turn in (0, 90))
        fast, slow = -(vfast**3) / 2 * small, -(vslow**3) / 2 * large
        row = 100 * (fast - slow * vfast / vslow) / vslow
        variance = np.einsum("...i,...ij,...j->...", row, self.covariance, row)
        speeds = self._attributes[:2] ** 3 / 2 * algebra.eigenvalue_errors(self.w, self.covariance)
        azimuth = algebra.azimuth_error(self.w, self.covariance)
        errors = np.stack([*speeds, azimuth, np.sqrt(np.maximum(variance, 0))])
        return np.where(np.isnan(self._attributes), np.nan, errors)

    @property
    def vfast(self) -> Array:
        """The largest NMO velocity [unit/s]."""
        return self._attributes[0]

    @property
    def vslow(self) -> Array:
        """The smallest NMO velocity [unit/s]."""
        return self._attributes[1]

    @property
    def azimuth(self) -> Array:
        """The azimuth of `vfast`, in [0, 180). A circle has none."""
        return self._attributes[2]

    @property
    def anisotropy(self) -> Array:
        """100 (vfast / vslow - 1)."""
        return self._attributes[3]

    @property
    def vfast_err(self) -> Array:
        """The error of `vfast`."""
        return self._errors[0]

    @property
    def vslow_err(self) -> Array:
        """The error of `vslow`."""
        return self._errors[1]

    @property
    def azimuth_err(self) -> Array:
        """The error of `azimuth`."""
        return self._errors[2]

    @property
    def anisotropy_err(self) -> Array:
        """The error of `anisotropy`."""
        return self._errors[3]

    @property
    def anisotropy_limit(self) -> Array:
        """What the anisotropy is under, at any azimuth, with a confidence of at least 95 %."""
        limit = algebra.anisotropy_limit(self.w, self.covariance)
        return np.where(np.isnan(self.anisotropy), np.nan, limit)

    @property
    def isotropic(self) -> Array:
        """Where sound data show no azimuth, and `anisotropy_limit` is under 6 %."""
        circle = (self.status == Status.OK) & np.isnan(self.azimuth)
        circle |= self.status == Status.AZIMUTH_INSIGNIFICANT
        return circle & (self.anisotropy_limit < WELL_FRACTURED)

    @property
    def anisotropy_thickness(self) -> Array:
        """`anisotropy` times `thickness` [% unit], which a thin bed keeps in any interval."""
        return self.anisotropy * self.thickness

    @property
    def anisotropy_thickness_err(self) -> Array:
        """The error of `anisotropy_thickness`."""
        of_thickness = self.anisotropy * np.nan_to_num(self.thickness_err)
        return np.hypot(self.anisotropy_err * self.thickness, of_thickness)

    @property
    def relief(self) -> Array:
        """The points of anisotropy that the relief of the horizons could explain."""
        _, c, s = np.moveaxis(self.relief_w @ algebra.HARMONICS.T, -1, 0)
        return 100 * np.hypot(c, s) / self.w[..., :2].mean(axis=-1)

    def __repr__(self) -> str:
        title = f"{'Interval' if self.interval else 'Effective'} ellipses, shape {self.shape}"
        if self.t0.size > 20:
            return f"<{title}>"
        columns = (self.t0, *self._attributes, self.labels)
        rows = zip(*(column.ravel() for column in columns), strict=True)
        lines = ["{:7.3f} {:9.5g} {:9.5g} {:8.1f} {:11.2f}  {}".format(*row) for row in rows]
        return "\n".join(
            [title, "     t0     vfast     vslow  azimuth  anisotropy  status", *lines]
        )
