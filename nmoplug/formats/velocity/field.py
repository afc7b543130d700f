"""A velocity as its file has it, and as the ellipses of any midpoint on the data's time axis."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.lines import LineNumbers
from nmoplug.formats.locations import Locations
from nmoplug.geometry.blending import NEGLIGIBLE, blend
from nmoplug.geometry.surfaces import OnGrid, Places, places_at

# m: a midpoint farther from a velocity's places than this, and than they are across, is in
# another area or another system of coordinates.
ANOTHER_AREA = 5000.0


class Functions(Protocol):
    """The functions of time at each place, in the file's own unit."""

    def on(self, place: int, time: Axis) -> Ellipses:
        """The effective ellipses of one place at the samples of `time`."""


@dataclass(frozen=True, eq=False)
class Velocity:
    """A velocity that is open. Its places are a `grid`, or `locations`; one serves everywhere."""

    name: str  # such as guide=v.txt, for messages
    functions: Functions
    fingerprint: Callable[[], str]  # it reads all of a volume, so it waits until it is needed
    unit: str = ""  # of length, in its velocities; "" for the data's
    grid: Grid | None = None
    place_unit: str = ""  # of `grid`
    locations: Locations | None = None
    interval: bool = False

    def on(
        self,
        unit: str,
        time: Axis,
        lines: LineNumbers | None = None,
        cdps: Array | None = None,
    ) -> "VelocityField":
        """The field for data with lengths in `unit`, samples at `time`, and that numbering."""
        if self.interval:
            raise InputError(
                f"{self.name} holds interval ellipses or velocities; "
                "give effective ones, or average them with sfgendix inv=y"
            )
        places: Places = OnGrid((self.grid or Grid()).in_unit(self.place_unit, unit))
        if self.locations is not None and (self.grid is None or lines or cdps is not None):
            places = places_at(self.locations.points(unit or self.unit, lines, cdps))
        return VelocityField(self, places, unit or self.unit, time)


@dataclass(frozen=True, eq=False)
class VelocityField:
    """Effective ellipses at any midpoint. It can be pickled, and shared between threads."""

    source: Velocity
    places: Places
    unit: str
    time: Axis

    @cached_property
    def fingerprint(self) -> str:
        """Text that changes when the velocity does."""
        return self.source.fingerprint()

    def at(self, x: float, y: float) -> Ellipses:
        """The ellipses at (x, y) on the time axis; circles, for a plain velocity."""
        indices, weights, beyond = self.places.around(np.array([x, y], dtype=float))
        if beyond > max(self.places.extent, ANOTHER_AREA * units.conversion("m", self.unit)):
            if self.source.locations and self.source.locations.may_be_lines:
                raise InputError(
                    f"{self.source.name} misses the midpoints as x and y, and as inline and "
                    "crossline if the data hold those; give one of the same area, with x and y"
                )
            raise InputError(
                f"{self.source.name} has no midpoint near x={x:.10g} y={y:.10g}; "
                "give one of the same area"
            )
        used = weights > NEGLIGIBLE
        parts = [_function(self, int(place)) for place in indices[used]]
        fields = blend(parts, weights[used]) if len(parts) > 1 else {}
        return replace(parts[0], x=np.array(x), y=np.array(y), **fields)


@lru_cache(maxsize=16)  # neighbouring midpoints ask for the same places
def _function(field: VelocityField, place: int) -> Ellipses:
    found = field.source.functions.on(place, field.time).in_unit(field.unit)
    if np.isfinite(found.vslow).any():
        speed = float(np.nanmedian(found.vslow))
        units.check_velocity(f"in {field.source.name}, v", speed, field.unit)
    return found
