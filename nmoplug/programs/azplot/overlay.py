"""One midpoint of an ellipse or velocity cube, in the unit of the plot that it goes into."""

from dataclasses import dataclass, replace

import numpy as np

from nmoplug import algebra, units
from nmoplug.arrays import Array
from nmoplug.axes import Axis
from nmoplug.ellipse import Ellipses
from nmoplug.formats import cubes, rsf
from nmoplug.formats.ellipses import EllipseCube
from nmoplug.formats.velocities import VelocityCube
from nmoplug.programs.azplot import request


@dataclass(frozen=True)
class Picks:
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
        return self.velocities[sector(self.azimuth, azimuth)]


def sector(centres: Axis, azimuth: float) -> int:
    """The index of the sector nearest to `azimuth`."""
    return int(np.abs(algebra.azimuth_difference(centres.values, azimuth)).argmin())


def span(first: float, last: float) -> Axis:
    """A fine time axis, for choosing a window of something that has none."""
    return Axis(10_001, first, (last - first) / 10_000)


def ellipses_at(cube: EllipseCube, point: Array, unit: str) -> Ellipses:
    """The ellipses of the midpoint nearest to `point`."""
    scale = units.conversion(cube.unit, unit)
    index = request.same_midpoint(cube.grid, scale, point, cube.header.name)
    step = max(1, 20_000 // cube.count)
    e = request.item(cube.blocks(step), index // step, cube.header).at(index % step)
    return replace(
        e,
        w=e.w / scale**2,
        covariance=e.covariance / scale**4,
        shared=e.shared / scale**2,
        slopes=e.slopes / scale,
        slopes_err=e.slopes_err / scale,
        x=e.x * scale,
        y=e.y * scale,
        unit=unit or cube.unit,
    )


def picks_at(cube: VelocityCube, point: Array, unit: str) -> Picks:
    """The velocities of the midpoint nearest to `point`."""
    scale = units.conversion(cube.unit, unit)
    index = request.same_midpoint(cube.grid, scale, point, cube.header.name)
    midpoints = (one for block in cube.blocks() for one in block)
    velocities = request.item(midpoints, index, cube.header) * scale
    return Picks(velocities, cube.t0, cube.azimuth, cube.time is not None)


def read(name: str, point: Array, unit: str) -> Ellipses | Picks:
    """The midpoint nearest to `point` of the file that velocity= names."""
    with rsf.Reader(name) as reader:
        if cubes.require_kind(reader.header, "ellipse", "velocity") == "ellipse":
            return ellipses_at(EllipseCube(reader), point, unit)
        return picks_at(VelocityCube(reader), point, unit)
