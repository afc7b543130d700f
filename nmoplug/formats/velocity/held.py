"""Ellipses in memory, as a velocity."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.formats.cubes.ellipses import encode
from nmoplug.formats.velocity.field import Velocity
from nmoplug.formats.velocity.volumes import on_samples


@dataclass(frozen=True)
class HeldEllipses:
    """The ellipses of one midpoint, or of a grid of them."""

    held: Ellipses

    def ellipses(self, place: int) -> Ellipses:
        return self.held.at(*map(int, np.unravel_index(place, self.held.x.shape)))

    def on(self, place: int, time: Axis) -> Ellipses:
        return on_samples(self.ellipses(place), time)

    def fingerprint(self) -> str:
        return f"{crc32(encode(self.held).tobytes(), crc32(repr(self.held.grid).encode())):08x}"


def from_ellipses(name: str, ellipses: Ellipses) -> Velocity:
    functions, grid, unit = HeldEllipses(ellipses), ellipses.whole_grid(), ellipses.unit
    return Velocity(
        name, functions, functions.fingerprint, unit, grid, unit, interval=ellipses.interval
    )
