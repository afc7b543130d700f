"""What every result shares: arrays with one value for each midpoint and event."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Status


class Result:
    """The base of frozen dataclasses whose arrays are shaped (midpoints..., events, ...)."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    PER_EVENT: ClassVar[tuple[str, ...]]  # the names of those arrays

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
