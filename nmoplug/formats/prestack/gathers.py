"""The gathers of a survey, read from disk one at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, overload
from zlib import crc32

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.gather import Gather
from nmoplug.core.lines import LineNumbers
from nmoplug.formats.line_keys import lines_of
from nmoplug.formats.prestack.loading import Loader, Request
from nmoplug.formats.rsf.header import Header
from nmoplug.formats.segy import SegyFile
from nmoplug.formats.traces import files_of

if TYPE_CHECKING:
    from nmoplug.formats.velocity import VelocityField

__all__ = ["Gathers", "Intake", "Loader", "Request"]

# The disk is asked for this much at a time. Two such tiles must fit in the page cache.
TILE_BYTES = 128 << 20
# So that a tile's geometry stays small, however short the traces or fine the bins.
_TILE_TRACES, _TILE_BINS = 100_000, 1024


@dataclass(frozen=True)
class Intake:
    """What was read, and how many traces were left out for each reason before any was loaded."""

    files: tuple[str, ...] = ()
    traces: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Unbinned:
    """What is known of gathers whose traces came with headers, in any order."""

    checksum: int  # of the geometry, and of how it is binned
    trace_headers: Callable[[Array], Array]
    cdps: Callable[[], Array | None]
    files: tuple[SegyFile, ...]
    header_statics: str  # how they are applied


@dataclass(eq=False, repr=False)
class Gathers(Sequence[Gather]):
    """The superbins of a survey, in the order of `grid`: its first axis fastest.

    No samples are held in memory. Dead and damaged traces are left out of each gather.
    Indexing, `grid`, `time`, `unit` and `lines` are public; the rest serves the programs.
    """

    grid: Grid
    loader: Loader
    everything: Callable[[int], Request]  # of one gather, before the offset limits
    header: Header | None = None  # for outputs to continue
    trace_axes: tuple[Axis, ...] = ()  # of a cube: the axes between time and the midpoints
    limits: tuple[float, float] = (0.0, np.inf)  # of the offsets
    intake: Intake = Intake()
    unbinned: Unbinned | None = None

    @property
    def time(self) -> Axis:
        """The time axis of every trace [s]."""
        return self.loader.time

    @property
    def unit(self) -> str:
        """The unit of length: "m", "km", "ft", or "" if nothing states it."""
        return self.loader.unit

    @property
    def lines(self) -> LineNumbers | None:
        """The survey's inline and crossline numbering, if its headers have one."""
        return lines_of(self.header, self.unit)

    @property
    def cdps(self) -> Array | None:
        """Rows of CDP number, x and y, by increasing number, if the headers have those."""
        return self.unbinned.cdps() if self.unbinned else None

    @property
    def flattened_with(self) -> "VelocityField | None":
        """The velocity whose moveout is put back on reading."""
        return self.loader.flattened_with

    @property
    def files(self) -> tuple[SegyFile, ...]:
        """The SEG-Y or SU files that hold the traces; none for RSF."""
        return self.unbinned.files if self.unbinned else ()

    @property
    def in_order(self) -> bool:
        """Whether the traces come through a pipe, and so once, in order and on one thread."""
        return not files_of(self.loader.source)

    @property
    def fingerprint(self) -> dict[str, str]:
        """All that decides the gathers but the samples in the files, by the parameter to blame."""
        checksum = crc32(repr((self.grid, self.time, self.unit, self.limits)).encode())
        if self.unbinned:
            checksum = crc32(str(self.unbinned.checksum).encode(), checksum)
        else:
            for request in map(self.everything, range(len(self))):
                for array in (request.offsets, request.midpoints):
                    checksum = checksum if array is None else crc32(array.tobytes(), checksum)
        table, velocity = self.loader.statics, self.flattened_with
        headers = self.unbinned.header_statics if self.unbinned else ""
        return {
            "data": f"{checksum:08x}",
            "statics": headers + (str(table.fingerprint) if table else ""),
            "nmo": str(velocity.fingerprint) if velocity else "",
        }

    def __len__(self) -> int:
        return self.grid.size

    @overload
    def __getitem__(self, index: int) -> Gather: ...
    @overload
    def __getitem__(self, index: slice) -> list[Gather]: ...
    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[k] for k in chosen]
        return self.load(chosen)[0]

    def __repr__(self) -> str:
        return f"<{len(self)} gathers of {self.time.n} samples, on a grid shaped {self.grid.shape}>"

    def only(self, chosen: Array) -> "Gathers":
        """The same gathers, with those that are not `chosen` emptied."""

        def needed(index: int) -> Request:
            request = self.everything(index)
            return request if chosen[index] else request.select(np.zeros(0, int))

        return replace(self, everything=needed)

    def within_limits(self, offsets: Array) -> Array:
        distances, (least, most) = np.hypot(offsets[:, 0], offsets[:, 1]), self.limits
        return (distances >= least * (1 - 1e-6)) & (distances <= most * (1 + 1e-6))

    def request(self, index: int) -> Request:
        request = self.everything(index)
        if self.limits == (0, np.inf):
            return request
        return request.select(self.within_limits(request.offsets))

    def load(self, index: int, whole: bool = False) -> tuple[Gather, Array]:
        """A gather and the numbers of its dead traces. If `whole`, traces left out are zeros."""
        if not whole:
            return self.loader.live(self.request(index))
        request = self.everything(index)
        gather, bad = self.loader.whole(request)
        gather.data[~self.within_limits(request.offsets)] = 0
        return gather, request.lost(bad)

    def trace_headers(self, numbers: Array) -> Array | None:
        """The standard headers of a request's traces, as big-endian bytes; a cube has none."""
        return self.unbinned.trace_headers(numbers) if self.unbinned else None

    def tiles(self, rows: int, columns: int, chain: int = 1) -> Iterator[Array]:
        """The indices of the gathers in blocks of that many rows and columns of the grid.

        They are widened to a multiple of `chain` columns, and have fewer rows for it.
        """
        width, wider = self.grid.pair[0].n, columns + -columns % chain
        rows, columns = max(rows * columns // wider, 1), wider
        for top in range(0, len(self), rows * width):
            starts = np.arange(top, min(top + rows * width, len(self)), width)[:, None]
            for left in range(0, width, columns):
                yield (starts + np.arange(left, min(left + columns, width))).ravel()

    def reading_order(self, chain: int = 1) -> Iterator[int]:
        """The order that suits a disk, which is asked for each tile while the last is worked on.

        A square tile of superbins takes long runs of channels from each shot that reaches it,
        whichever way the lines run, and holds most of what overlapping superbins share.
        """
        if self.unbinned is None:
            yield from range(len(self))
            return
        files = files_of(self.loader.source)
        traces = min(TILE_BYTES // max(file.stride for file in files), _TILE_TRACES)
        bins = min(max(1, traces * len(self) // self.loader.source.count), _TILE_BINS)
        width, height = (axis.n for axis in self.grid.pair)
        rows = min(height, max(math.isqrt(bins), bins // width))
        waiting: list[int] = []
        for tile in self.tiles(rows, bins // rows, chain):
            self.loader.prefetch(map(self.request, tile.tolist()))
            yield from waiting
            waiting = tile.tolist()
        yield from waiting
