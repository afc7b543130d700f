"""A velocity that a job is given, placed on the job's gathers."""

from typing import TypeAlias

from nmoplug.core.arrays import ArrayLike
from nmoplug.core.ellipse import Ellipses
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.velocity import Velocity, VelocityField, open_velocity
from nmoplug.formats.velocity.held import from_ellipses
from nmoplug.survey.events import as_parameter

# Effective ellipses, a file of any kind of velocity, or T1, V1, T2, V2, ...
VelocityLike: TypeAlias = Ellipses | Velocity | PathLike | ArrayLike


def opened(given: VelocityLike, name: str) -> Velocity:
    """The velocity that the parameter `name` gives."""
    if isinstance(given, Velocity):
        return given
    if isinstance(given, Ellipses):
        return from_ellipses(f"{name}=", given)
    return open_velocity(as_parameter(given), name)


def field_on(gathers: Gathers, given: VelocityLike, name: str) -> VelocityField:
    """The velocity at any midpoint. The gathers' lines and CDPs place one that has no x and y."""
    return opened(given, name).on(gathers.unit, gathers.time, gathers.lines, gathers.cdps)


def guide_for(gathers: Gathers, guide: VelocityLike | None) -> VelocityField | None:
    """The guide that is given, or else the velocity that the traces were flattened with."""
    return gathers.flattened_with if guide is None else field_on(gathers, guide, "guide")
