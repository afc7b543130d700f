"""The traces of one superbin."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError


@dataclass(frozen=True, eq=False)
class Gather:
    """The prestack traces of one superbin. There may be none.

    Parameters
    ----------
    data : array, shaped (traces, samples)
        The samples, which are kept in 32 bits.
    offsets : array, shaped (traces, 2)
        Full offsets, receiver minus source, as (east, north) in `unit`.
    time : Axis
        Of the samples [s].
    midpoints : array, shaped (traces, 2), optional
        Each trace's own midpoint minus (x, y), in `unit`. Dip cannot be measured without them.
    x, y : float
        The centre of the superbin, east and north, in `unit`.
    unit : {"m", "km", "ft", ""}
        The unit of length.
    statics_errors : function, optional
        Set when a table of statics has been applied, so that `estimate` carries its errors on.
        For sources (0) or receivers (1) and their places, it gives likely sets of those errors [s].

    Examples
    --------
    >>> gather = Gather(np.zeros((2, 500)), [[0, 300], [400, 0]], Axis(500, 0, 0.004), unit="m")
    >>> gather.distances, gather.azimuths
    (array([300., 400.]), array([ 0., 90.]))
    """

    data: Array
    offsets: Array
    time: Axis
    midpoints: Array | None = None
    x: float = 0.0
    y: float = 0.0
    unit: str = ""
    statics_errors: Callable[[int, Array], Array] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", np.ascontiguousarray(self.data, dtype=np.float32))
        if self.data.ndim != 2 or self.data.shape[1] != self.time.n:
            raise InputError(f"data has shape {self.data.shape}; give (traces, {self.time.n})")
        if not self.time.d > 0:
            raise InputError(f"the sample interval is {self.time.d:g} s; it must be positive")
        for name in ("offsets", "midpoints"):
            if (given := getattr(self, name)) is not None:
                vectors = np.ascontiguousarray(given, dtype=float)
                if vectors.shape != (self.fold, 2) or not np.isfinite(vectors).all():
                    raise InputError(f"{name} must be {self.fold} finite (east, north) pairs")
                object.__setattr__(self, name, vectors)

    @property
    def fold(self) -> int:
        """The number of traces."""
        return len(self.data)

    @property
    def distances(self) -> Array:
        """Source-receiver distances, in `unit`."""
        return np.hypot(self.offsets[:, 0], self.offsets[:, 1])

    @property
    def azimuths(self) -> Array:
        """Source-receiver azimuths in [0, 180), clockwise from north."""
        return algebra.azimuth_of(self.offsets)

    def select(self, traces: Array) -> Self:
        """Some of the `traces`, by index or mask."""
        midpoints = None if self.midpoints is None else self.midpoints[traces]
        return replace(
            self, data=self.data[traces], offsets=self.offsets[traces], midpoints=midpoints
        )
