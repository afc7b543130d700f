"""The result of an azimuthal AVO fit."""

from dataclasses import dataclass

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.results import PLACE, Result

PER_EVENT = (
    *("t0", "intercept", "gradient", "gradient_aniso", "avo_azimuth"),
    *("intercept_err", "gradient_err", "gradient_aniso_err", "avo_azimuth_err"),
    *("status", "fast_azimuth", "fast_azimuth_err", "fast_side", "fold", "max_angle", "residual"),
)
_TERMS = {"intercept": "", "gradient": "", "gradient_aniso": "", "avo_azimuth": "degrees"}
_ANGLES = ("angle_to_fast", "angle_to_fast_err", "fast_azimuth", "fast_azimuth_err")
_COLUMNS = {
    **PLACE,
    **_TERMS,
    **{f"{name}_err": unit for name, unit in _TERMS.items()},
    "status": "",
    **dict.fromkeys(_ANGLES, "degrees"),
    **{"fast_side": "", "fold": "", "max_angle": "degrees", "residual": "s"},
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AzimuthalAvo(Result):
    """amplitude = intercept + (gradient + gradient_aniso cos²(α − avo_azimuth)) sin²θ.

    Arrays are shaped (midpoints..., events), and NaN is a value that does not exist. Amplitudes
    are in the traces' unit, azimuths in degrees clockwise from north, and errors are one standard
    deviation. Amplitudes cannot tell the strike of fractures from their normal: `avo_azimuth` is
    one of the two.

    Attributes
    ----------
    t0
        Zero-offset time [s].
    intercept, intercept_err
        The amplitude at normal incidence.
    gradient, gradient_err
        The lowest gradient of any azimuth, 90 degrees from `avo_azimuth`.
    gradient_aniso, gradient_aniso_err
        The highest gradient less the lowest.
    avo_azimuth, avo_azimuth_err
        The azimuth of the highest gradient, in [0, 180).
    status
        `Status` codes.
    fast_azimuth, fast_azimuth_err
        The fast NMO azimuth of the more anisotropic of the intervals above and below the event,
        if either has a significant one.
    fast_side
        Which interval that is: -1 for the one above, 1 for the one below.
    fold
        The number of traces in the fit.
    max_angle
        Their largest angle of incidence [degrees].
    residual
        The largest residual moveout that was removed from them [s].
    x, y
        The midpoints, shaped (midpoints...).
    unit
        The unit of `x` and `y`.
    time
        The time axis, if the events are its samples.
    grid
        The grid, if the midpoints fill one.

    Examples
    --------
    A reflection of amplitude 1 at every offset:

    >>> from nmoplug import Axis, Ellipses, Model, azimuthal_avo, synthesize
    >>> offsets = np.random.default_rng(0).uniform(-0.8, 0.8, (100, 2))
    >>> model = Model([{"vp": 2.0, "bottom": {"depth": 1.0}}])
    >>> gather = synthesize(model, offsets, Axis(400, 0, 0.004), noise=0.1)
    >>> avo = azimuthal_avo(gather, Ellipses.from_axes(1.0, 2.0, 2.0, 0, unit="km"), [1.0])
    >>> avo.intercept.round(1), avo.labels.tolist()
    (array([1.]), ['azimuth-insignificant'])
    """

    PER_EVENT = PER_EVENT
    COLUMNS = _COLUMNS

    t0: Array
    intercept: Array
    gradient: Array
    gradient_aniso: Array
    avo_azimuth: Array
    intercept_err: Array
    gradient_err: Array
    gradient_aniso_err: Array
    avo_azimuth_err: Array
    status: Array
    fast_azimuth: Array
    fast_azimuth_err: Array
    fast_side: Array
    fold: Array
    max_angle: Array
    residual: Array
    x: Array
    y: Array
    unit: str = ""
    time: Axis | None = None
    grid: Grid | None = None

    @property
    def angle_to_fast(self) -> Array:
        """Degrees from `avo_azimuth` to `fast_azimuth`, in [0, 90]. Either end is agreement."""
        return np.abs(algebra.azimuth_difference(self.avo_azimuth, self.fast_azimuth))

    @property
    def angle_to_fast_err(self) -> Array:
        """The error of `angle_to_fast`."""
        error = np.hypot(self.avo_azimuth_err, np.nan_to_num(self.fast_azimuth_err))
        return np.where(np.isnan(self.fast_azimuth), np.nan, error)

    def gradient_toward(self, azimuth: ArrayLike) -> Array:
        """The gradient toward each `azimuth` [degrees], whose shape is appended to `shape`."""
        tail = (..., *[None] * np.ndim(azimuth))
        turn = np.radians(np.subtract(azimuth, self.avo_azimuth[tail]))
        return self.gradient[tail] + self.gradient_aniso[tail] * np.cos(turn) ** 2

    def __repr__(self) -> str:
        title = f"Azimuthal AVO, shape {self.shape}"
        if self.t0.size > 20:
            return f"<{title}>"
        names = ("t0", "intercept", "gradient", "gradient_aniso", "avo_azimuth", "labels")
        rows = zip(*(getattr(self, name).ravel() for name in names), strict=True)
        lines = ["{:7.3f} {:10.4g} {:10.4g} {:15.4g} {:12.1f}  {}".format(*row) for row in rows]
        heading = "     t0  intercept   gradient  gradient_aniso  avo_azimuth  status"
        return "\n".join([title, heading, *lines])
