"""Velocities with a record for each place: SEG-Y and RSF volumes, velocity and ellipse cubes."""

import re
from dataclasses import dataclass, replace
from functools import partial
from zlib import crc32

import numpy as np

from nmoplug.analysis.sectors.fitting import fit_harmonics
from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.formats import cubes, locations, remarks, rsf, segy
from nmoplug.formats.cubes import ellipses
from nmoplug.formats.cubes.velocities import VelocityCube, open_cube
from nmoplug.formats.locations import Locations
from nmoplug.formats.traces import TraceFile, rows_of
from nmoplug.formats.velocity.field import Velocity
from nmoplug.intervals.interpolation import circles, resample

_NEGATIVE = 0.1  # the share of negative samples over which a trace is no velocity function


def _record(rows: TraceFile, place: int) -> Array:
    return rows.read(np.array([place]))[0].astype(float)


def on_samples(found: Ellipses, time: Axis) -> Ellipses:
    own = found.time
    if own and own.n == time.n and np.allclose(own.values, time.values, atol=1e-3 * time.d):
        return found
    return resample(found, time)


@dataclass(frozen=True)
class VelocityTraces:
    """A trace of velocities at each place. Zero, or a null value, is no velocity."""

    name: str
    rows: TraceFile
    time: Axis
    unit: str

    def on(self, place: int, time: Axis) -> Ellipses:
        speeds = _record(self.rows, place)
        if np.mean(speeds < 0) > _NEGATIVE and np.ptp(speeds[speeds < 0]) > 0:
            raise InputError(f"{self.name} holds seismic traces; give a volume of velocities")
        return circles(self.time.values, speeds, time, self.unit)


@dataclass(frozen=True)
class StoredEllipses:
    """An ellipse cube."""

    rows: TraceFile
    count: int  # of events, or of time samples
    time: Axis | None
    unit: str
    interval: bool

    def ellipses(self, place: int) -> Ellipses:
        samples = _record(self.rows, place).reshape(-1, self.count)
        return ellipses.decode(samples, self.time, unit=self.unit, interval=self.interval)

    def on(self, place: int, time: Axis) -> Ellipses:
        return on_samples(self.ellipses(place), time)


@dataclass(frozen=True)
class SectorPicks:
    """The velocities of one midpoint, shaped (azimuths, times)."""

    velocities: Array
    t0: Array
    azimuth: Axis
    sampled: bool  # the times are a regular axis, not events

    def at(self, times: Array) -> Array:
        """The velocities nearest to each of `times`, shaped (times, azimuths)."""
        return self.velocities.T[np.abs(self.t0 - times[:, None]).argmin(axis=1)]

    def toward(self, azimuth: float) -> Array:
        """The velocities of the sector that holds `azimuth`."""
        return self.velocities[algebra.nearest_azimuth(self.azimuth.values, azimuth)]


@dataclass(frozen=True, eq=False)
class StoredSectors:
    """A velocity cube. Its ellipses are fitted to the sectors."""

    rows: TraceFile
    t0: Array
    time: Axis | None
    azimuth: Axis
    harmonics: Array
    unit: str
    interval: bool

    def picks(self, place: int) -> SectorPicks:
        values = _record(self.rows, place).reshape(self.azimuth.n, -1)
        values = np.where(values > 0, values, np.nan)
        return SectorPicks(values, self.t0, self.azimuth, self.time is not None)

    def ellipses(self, place: int) -> Ellipses:
        fields = fit_harmonics(self.harmonics, self.picks(place).velocities.T)
        return Ellipses(
            t0=self.t0, time=self.time, unit=self.unit, interval=self.interval, **fields
        )

    def on(self, place: int, time: Axis) -> Ellipses:
        return on_samples(self.ellipses(place), time)


def _fingerprint(rows: TraceFile, description: object) -> str:
    """A checksum of all the samples, and of what is said about them."""
    checksum, step = crc32(repr(description).encode()), 1 + (1 << 20) // rows.samples
    for first in range(0, rows.count, step):
        checksum = crc32(
            rows.read(np.arange(first, min(first + step, rows.count))).tobytes(), checksum
        )
    return f"{checksum:08x}"


def _holds_traces(reader: rsf.Reader, rows: TraceFile) -> bool:
    """Whether an RSF file is a plain volume. Three traces of one are shaped as a bare W is."""
    header = reader.header
    kind = cubes.kind_of(header)
    if kind != "ellipse" or "component" in (header.axis(k).label.lower() for k in (1, 2)):
        return kind == "other"
    wxx, wyy, wxy = rows.read(np.arange(3))
    return bool(np.sum(wxy) > 0.7 * np.sum(np.sqrt(np.abs(wxx * wyy))))


def from_rsf(name: str, reader: rsf.Reader, unit: str | None = None) -> Velocity:
    """A plain volume, a velocity cube or an ellipse cube. `unit` overrides the header's."""
    header, rows = reader.header, rows_of(reader, reader.axes[0].n)
    functions: VelocityTraces | StoredSectors | StoredEllipses
    if _holds_traces(reader, rows):
        if units.length_unit(header.axis(1).unit) or header.axis(1).label.lower() == "depth":
            raise InputError(f"{name} is in depth; give rms velocities in two-way time")
        if re.search("offset|trace|attribute", header.axis(2).label, re.I) and rows.count > 1:
            cubes.require_kind(header, "ellipse", "velocity")
        grid, own = cubes.grid_of(header, 1), cubes.unit_of(header, unit)
        functions = VelocityTraces(name, rows, cubes.time_axis(header), own)
        interval = "interval" in header.text("label").lower()
        place_unit = locations.on_axes(name, grid).unit or own
    else:
        cube = open_cube(reader, unit)
        grid, own, place_unit, interval = cube.grid, cube.unit, cube.unit, cube.interval
        rows = replace(rows, count=grid.size, samples=reader.size // grid.size)
        if isinstance(cube, VelocityCube):
            functions = StoredSectors(
                rows, cube.t0, cube.time, cube.azimuth, cube.harmonics, own, interval
            )
        else:
            functions = StoredEllipses(rows, cube.count, cube.time, own, interval)
    numbered = locations.on_axes(name, grid) if locations.numbers_of(grid) else None
    fingerprint = partial(_fingerprint, rows, (header.axes, grid, own))
    return Velocity(name, functions, fingerprint, own, grid, place_unit, numbered, interval)


def from_segy(name: str, file: segy.SegyFile) -> Velocity:
    """A volume whose traces are placed by their coordinates, or else by their numbers."""
    remarks.warn_of_depth(name, file.text_header())
    remarks.warn_of_interval_velocities(name, file.text_header())
    keys = ("cdpx", "cdpy", "sx", "sy", "iline", "xline", "cdp", "scalco", "delrt")
    positions = {key: segy.BYTES[key] for key in keys}
    blocks = [segy.words(block, file.order, positions) for block in file.traces.headers()]
    words = {key: np.concatenate([block[key] for block in blocks]).astype(float) for key in keys}
    if not file.interval > 0:
        raise InputError(f"{name} states no sample interval; set bytes 3217-3218")
    time = Axis(file.traces.samples, words["delrt"][0] / 1000, file.interval)
    scale = np.abs(words["scalco"]).clip(1) ** np.sign(words["scalco"])
    choices = [
        {"x": words["cdpx"] * scale, "y": words["cdpy"] * scale},
        {"x": words["sx"] * scale, "y": words["sy"] * scale},
        {"inline": words["iline"], "crossline": words["xline"]},
        {"cdp": words["cdp"]},
    ]
    values = next((c for c in choices if any(np.ptp(v) for v in c.values())), None)
    functions = VelocityTraces(name, file.traces, time, file.unit)
    if values is None and np.ptp(file.traces.read(np.array([0, file.traces.count - 1])), 0).any():
        raise InputError(f"{name} gives its traces no places; put x and y in bytes 181 and 185")
    places = values and Locations(name, values, file.unit)
    fingerprint = partial(
        _fingerprint, file.traces, (time, [crc32(v.data) for v in words.values()])
    )
    return Velocity(name, functions, fingerprint, file.unit, locations=places or None)
