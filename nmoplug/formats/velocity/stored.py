"""A cube's own rows at the nearest midpoint, with no interpolation: what a plot marks."""

from dataclasses import replace

from nmoplug.core import units
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.formats.velocity.field import Velocity
from nmoplug.formats.velocity.held import HeldEllipses
from nmoplug.formats.velocity.volumes import SectorPicks, StoredEllipses, StoredSectors


def _place(velocity: Velocity, x: float, y: float, unit: str) -> int:
    index = (velocity.grid or Grid()).in_unit(velocity.place_unit, unit).nearest(x, y)
    if index is None:
        raise InputError(
            f"{velocity.name} has no midpoint near x={x:.10g} y={y:.10g}; give one of the same area"
        )
    return index


def stored_ellipses(velocity: Velocity, x: float, y: float, unit: str) -> Ellipses | None:
    """The ellipses of an ellipse cube, or those fitted to a velocity cube; else None."""
    if not isinstance(velocity.functions, StoredEllipses | StoredSectors | HeldEllipses):
        return None
    return velocity.functions.ellipses(_place(velocity, x, y, unit)).in_unit(unit)


def stored_picks(velocity: Velocity, x: float, y: float, unit: str) -> SectorPicks | None:
    """The velocities of a velocity cube's sectors; None for any other velocity."""
    if not isinstance(velocity.functions, StoredSectors):
        return None
    picks = velocity.functions.picks(_place(velocity, x, y, unit))
    return replace(picks, velocities=picks.velocities * units.conversion(velocity.unit, unit))
