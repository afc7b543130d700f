"""The traces of open gathers in other superbins, without reading their headers again."""

from dataclasses import replace
from zlib import crc32

from nmoplug.core.axes import Grid
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.superbins import Requests
from nmoplug.geometry.binning import Superbins


def overlap(gathers: Gathers) -> bool:
    """Whether a trace may lie in more than one superbin."""
    bins = gathers.everything.bins if isinstance(gathers.everything, Requests) else None
    step = min((axis.d for axis in gathers.grid.axes), default=0)
    return bool(bins and bins.radius and 2 * bins.radius > step)


def rebinned(gathers: Gathers, grid: Grid) -> Gathers:
    """Each trace in its own cell of `grid`. Gathers that came binned stay as they are."""
    requests, unbinned = gathers.everything, gathers.unbinned
    if unbinned is None or not isinstance(requests, Requests):
        return gathers
    return replace(
        gathers,
        grid=grid,
        everything=replace(requests, grid=grid, bins=Superbins(grid, None)),
        unbinned=replace(unbinned, checksum=crc32(b"cells", unbinned.checksum)),
    )


def without_overlap(gathers: Gathers) -> Gathers:
    return rebinned(gathers, gathers.grid) if overlap(gathers) else gathers
