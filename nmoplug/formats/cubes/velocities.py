"""Semblance cubes and velocity cubes.

Their axes are time, velocity, azimuth, midpoints; and time or event, azimuth, midpoints.
A velocity that does not exist is NaN in memory and 0 in a file.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

import numpy as np

from nmoplug.analysis.sectors.picked import PickedSectors
from nmoplug.analysis.sectors.scanned import Origin
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.formats import cubes, rsf
from nmoplug.formats.cubes import scan_keys
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.formats.files import PathLike
from nmoplug.formats.rsf.header import Header, Value

_BLOCK = 500_000  # samples in memory at once
_MARKS = np.array([0, 0xA5, 0x5A], np.uint32)  # by Origin


def _azimuths_and_grid(header: Header, number: int) -> tuple[Axis, Grid]:
    """The azimuth axis, which is axis `number` unless there is none, and the midpoints after it."""
    axis = header.axis(number)
    if not cubes.is_azimuth(axis):
        return cubes.azimuth_axis(1), cubes.grid_of(header, number - 1)
    if axis.n > 1 and (f"d{number}" not in header.keys or axis.d == 0):
        raise InputError(f"{header.name} has no azimuth step; set d{number}= in degrees")
    return cubes.in_degrees(axis), cubes.grid_of(header, number)


def _event_times(header: Header) -> Array:
    axis = header.axis(1)
    try:
        times = np.array(header.text("event_times").split(","), dtype=float)
        return times[np.rint(axis.values).astype(int) - 1]  # sfwindow may have chosen some
    except (ValueError, IndexError):
        raise InputError(
            f"{header.name} does not give its events one time each; make it with times="
        ) from None


def marked(velocities: Array, origins: Array) -> Array:
    """Velocities as 32-bit floats, whose lowest byte tells those that were not measured.

    A pipe has no other room for that, and the byte is 3 parts in 100 000.
    """
    words = np.nan_to_num(velocities).astype(np.float32).view(np.uint32)
    plain = words + np.isin(words & 0xFF, _MARKS[1:])
    words = np.where(origins == Origin.MEASURED, plain, words & ~np.uint32(0xFF) | _MARKS[origins])
    return np.where(velocities > 0, words.view(np.float32), 0)


class VelocityCube:
    """A velocity cube that is open for reading."""

    def __init__(self, reader: rsf.Reader, unit: str | None = None) -> None:
        self._reader, self.header = reader, reader.header
        cubes.require_kind(self.header, "velocity")
        listed = self.header.axis(1).label.lower() == "event"
        self.time = None if listed else cubes.time_axis(self.header)
        self.t0 = self.time.values if self.time else _event_times(self.header)
        self.azimuth, self.grid = _azimuths_and_grid(self.header, 2)
        self.unit = cubes.unit_of(self.header, unit)
        self.interval = self.header.text("velocities") == "interval"
        self.record = scan_keys.record_of(self.header, self.azimuth)
        self.harmonics = self.record.harmonics
        self.sectors = PickedSectors(self.record, self.t0, self.time, self.unit, self.interval)

    @property
    def count(self) -> int:
        return len(self.t0)

    def marks(self, block: Array) -> Array | None:
        """The `Origin` of each of a block's velocities, if the file records it."""
        if not self.header.flag("pick_marks"):
            return None
        byte = block.astype(np.float32).view(np.uint32) & 0xFF
        return (byte[..., None] == _MARKS[1:]) @ np.arange(1, len(_MARKS))

    def blocks(self, midpoints: int | None = None) -> Iterator[Array]:
        """The velocities in file order, in blocks shaped (midpoints, azimuths, times)."""
        step = midpoints or max(1, _BLOCK // (self.azimuth.n * len(self.t0)))
        for start in range(0, self.grid.size, step):
            shape = (min(step, self.grid.size - start), self.azimuth.n, self.count)
            samples = self._reader.read(*shape).astype(float)
            yield np.where((samples > 0) & np.isfinite(samples), samples, np.nan)


def open_cube(reader: rsf.Reader, unit: str | None = None) -> VelocityCube | EllipseCube:
    """A velocity cube or an ellipse cube, whichever the file is."""
    kind = cubes.require_kind(reader.header, "ellipse", "velocity")
    return VelocityCube(reader, unit) if kind == "velocity" else EllipseCube(reader, unit)


@contextmanager
def create(
    target: PathLike | None,
    times: Axis | Array,
    azimuth: Axis,
    grid: Grid,
    unit: str,
    *,
    interval: bool = False,
    sectors: bool = False,
    parent: Header | None = None,
) -> Iterator[Callable[[Array], None]]:
    """Write a velocity cube. Yields a function that takes the next (..., azimuths, times).

    Picks on the parent's `sectors` keep its record of them, and must be `marked`.
    """
    first = cubes.event_axis(times if isinstance(times, Axis) else len(times))
    axes = [first, replace(azimuth, label="Azimuth", unit="deg")]
    keys: dict[str, Value] = {
        "event_times": "" if isinstance(times, Axis) else ",".join(f"{t:.7g}" for t in times),
        "velocities": "interval" if interval else "effective",
        "label": "Velocity",
        "unit": f"{unit}/s" if unit else "",
    }
    keys |= {"pick_marks": sectors} | ({} if sectors else scan_keys.NO_RECORD)
    with cubes.create(target, axes, grid, unit, keys, parent=parent) as writer:
        yield lambda part: writer.write(np.where(np.isfinite(part), part, 0))


def write_blocks(
    parts: Iterator[tuple[Ellipses, Array]],
    azimuth: Axis,
    source: "VelocityCube | EllipseCube",
    interval: bool,
) -> None:
    """Write velocities shaped (midpoints, events, azimuths), at the times of their ellipses."""
    first = next(parts)
    t0, place = first[0].t0[0], (source.grid, source.unit)
    with create(
        None, first[0].time or t0, azimuth, *place, interval=interval, parent=source.header
    ) as write:
        for ellipses, values in chain([first], parts):
            if not np.allclose(ellipses.t0, t0, rtol=1e-6):
                raise InputError("a velocity cube has the same times at all midpoints; give times=")
            write(np.swapaxes(values, 1, 2))


class SemblanceCube:
    """A semblance cube that is open for reading. A scan with no azimuth axis has one sector."""

    def __init__(self, reader: rsf.Reader, unit: str | None = None) -> None:
        self._reader, self.header = reader, reader.header
        cubes.require_kind(self.header, "semblance")
        self.time, self.velocity = cubes.time_axis(self.header), self.header.axis(2)
        self.azimuth, self.grid = _azimuths_and_grid(self.header, 3)
        self.unit = cubes.unit_of(self.header, unit)

    def __iter__(self) -> Iterator[Array]:
        """The panels of each midpoint in file order, shaped (azimuths, velocities, times)."""
        for _ in range(self.grid.size):
            yield self._reader.read(self.azimuth.n, self.velocity.n, self.time.n)


@contextmanager
def create_semblance(
    target: PathLike | None,
    time: Axis,
    velocity: Axis,
    azimuth: Axis,
    grid: Grid,
    unit: str,
    keys: dict[str, Value] | None = None,
    *,
    parent: Header | None = None,
) -> Iterator[Callable[[Array], None]]:
    """Write a semblance cube. Yields a function that takes the next midpoint's panels."""
    axes = [
        replace(time, label="Time", unit="s"),
        replace(velocity, label="Velocity", unit=f"{unit}/s" if unit else ""),
        replace(azimuth, label="Azimuth", unit="deg"),
    ]
    with cubes.create(target, axes, grid, unit, keys, parent=parent) as writer:
        yield writer.write
