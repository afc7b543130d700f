"""What every result shares: arrays with one value for each midpoint and event."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import FITS, Status

if TYPE_CHECKING:
    import pandas
    import xarray

PLACE = {"x": "{length}", "y": "{length}", "t0": "s"}  # the first columns of every table


def _extra(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"this needs {name}; pip install 'nmoplug[xarray]'") from None


class Result:
    """The base of frozen dataclasses whose arrays are shaped (midpoints..., events, ...)."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    PER_EVENT: ClassVar[tuple[str, ...]]  # the names of those arrays
    # The columns of a table, in order, each with its unit. {length} stands for the result's own.
    COLUMNS: ClassVar[dict[str, str]]

    t0: Array
    status: Array
    x: Array
    y: Array
    unit: str
    time: Axis | None
    grid: Grid | None

    @property
    def shape(self) -> tuple[int, ...]:
        """(midpoints..., events)."""
        return self.t0.shape

    @property
    def labels(self) -> Array:
        """The status of each row as text: "ok", "azimuth-insignificant", ..."""
        return np.array([status.label for status in Status])[self.status]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the values that a table of this result holds."""
        return tuple(self.COLUMNS)

    def column(self, name: str) -> Array:
        """The values of one of `columns`, by its `name`, with one for each row."""
        values = getattr(self, name)
        return np.broadcast_to(values[..., None], self.shape) if name in ("x", "y") else values

    def _readable(self, name: str) -> Array:
        """A column, with words in place of codes."""
        if name == "fit":
            return FITS[self.column(name)]
        return self.labels if name == "status" else self.column(name)

    def _unit_of(self, name: str) -> str:
        return self.COLUMNS[name].format(length=self.unit or "length")

    def to_dataframe(self) -> "pandas.DataFrame":
        """The table of `sfazattr csv=y`, for pandas, with the units in `attrs["units"]`."""
        columns = {name: self._readable(name).ravel() for name in self.columns}
        frame = _extra("pandas").DataFrame(columns)
        frame.attrs["units"] = {name: self._unit_of(name) for name in columns}
        return frame

    def to_xarray(self) -> "xarray.Dataset":
        """The same columns, for xarray, each with its `units`.

        The dimensions are y and x, or on a turned grid row and column; and then event, or t0 for
        samples of time. The coordinates x and y are always there.
        """
        places = (("midpoint",), ("row", "column"))[self.x.ndim > 1][: self.x.ndim]
        coordinates: dict[str, Any] = {"x": (places, self.x), "y": (places, self.y)}
        if self.x.ndim == 2 and self.grid is not None and self.grid.azimuth == 90:
            places, coordinates = ("y", "x"), {"x": ("x", self.x[0]), "y": ("y", self.y[:, 0])}
        last = "t0" if self.time else "event"
        coordinates[last] = (last, self.time.values if self.time else np.arange(self.shape[-1]))
        names = (name for name in self.columns if name not in coordinates)
        variables = {name: ((*places, last), self._readable(name)) for name in names}
        dataset = _extra("xarray").Dataset(variables, coordinates)
        for name in filter(self._unit_of, self.columns):
            dataset[name].attrs["units"] = self._unit_of(name)
        return dataset

    def whole_grid(self) -> Grid:
        """The grid of the midpoints, which for a single one is its place."""
        if self.grid is None and self.x.size != 1:
            raise InputError("a cube needs its midpoints on a grid; stack them with a grid=")
        return self.grid or Grid.point(self.x.item(), self.y.item(), self.unit)

    @classmethod
    def stack(cls, parts: Sequence[Self], grid: Grid | None = None) -> Self:
        """The `parts`, each of one midpoint, joined along a new first axis or laid on `grid`."""
        lead = (len(parts),) if grid is None else grid.shape

        def joined(name: str) -> Array:
            arrays = np.array([getattr(part, name) for part in parts])
            return arrays.reshape(lead + arrays.shape[1:])

        return parts[0]._with(joined, ("x", "y"), grid=grid)

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        """Successive `blocks` of midpoints as one, shaped (midpoints, events), with no grid."""

        def joined(name: str) -> Array:
            arrays = (getattr(block, name) for block in blocks)
            lead = blocks[0].x.ndim
            return np.concatenate([each.reshape(-1, *each.shape[lead:]) for each in arrays])

        return blocks[0]._with(joined, ("x", "y"), grid=None)

    def at(self, *midpoint: int) -> Self:
        """The rows of one `midpoint`, by its index on each midpoint axis."""
        return self._with(lambda name: getattr(self, name)[midpoint], ("x", "y"), grid=None)

    def events(self, index: ArrayLike) -> Self:
        """Some of the events, by the `index` of each."""
        chosen = (slice(None),) * self.x.ndim + (np.atleast_1d(index),)
        return self._with(lambda name: getattr(self, name)[chosen], time=None)

    def _with(self, new: Callable[[str], Array], also: Sequence[str] = (), **more: Any) -> Self:
        """A copy in which each array of events, and each of `also`, is `new(name)`."""
        return replace(self, **{name: new(name) for name in (*self.PER_EVENT, *also)}, **more)
