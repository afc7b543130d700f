"""What the cubes have in common: their kind, their unit and their midpoint axes."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

from nmoplug.core import units
from nmoplug.core.axes import MIDPOINT_LABELS, ROTATED_LABELS, Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.formats import rsf
from nmoplug.formats.files import PathLike
from nmoplug.formats.rsf.header import Header, Value

Kind = Literal["semblance", "velocity", "ellipse", "other"]

FORMAT_VERSION = 2
ROCK_FORMAT = 3  # the latest; other cubes stay in format 2, which earlier releases open
AZIMUTHS = "degrees clockwise from north, in [0,180)"

_DEGREES = ("deg", "degree", "degrees", "°", "^o", r"\^o\_")
_MILLISECONDS = ("ms", "msec", "millisecond", "milliseconds")
_MAKERS = {
    "semblance": "sfazsemb",
    "velocity": "sfazpick",
    "ellipse": "sfazvelan or sfnmoellipse",
}


def is_azimuth(axis: Axis) -> bool:
    return axis.label.lower().startswith("azimuth") or axis.unit.lower() in _DEGREES


def in_degrees(axis: Axis) -> Axis:
    scale = 180 / math.pi if axis.unit.lower().startswith("rad") else 1.0
    return Axis(axis.n, axis.o * scale, axis.d * scale, "Azimuth", "deg")


def azimuth_axis(count: int) -> Axis:
    """`count` azimuths that share 180 degrees evenly, from north."""
    return Axis(count, 0.0, 180.0 / count, "Azimuth", "deg")


def event_axis(events: Axis | int) -> Axis:
    """Axis 1 of a cube that holds a time axis, or a number of events."""
    if isinstance(events, Axis):
        return replace(events, label="Time", unit="s")
    return Axis(events, 1, 1, "Event")


def time_axis(header: Header) -> Axis:
    """Axis 1 as time in seconds."""
    axis = header.axis(1)
    if "d1" not in header.keys and axis.n > 1:
        raise InputError(f"{header.name} has no d1=; add the sample interval in seconds")
    if axis.d <= 0:
        raise InputError(f"{header.name}: d1={axis.d:g}, but time must increase; correct it")
    scale = 1e-3 if axis.unit.lower() in _MILLISECONDS else 1.0
    return Axis(axis.n, axis.o * scale, axis.d * scale, "Time", "s")


def kind_of(header: Header) -> Kind:
    """A cube's kind, from its axes alone: other programs pass our own keys on unchanged."""
    second = header.axis(2)
    label = second.label.lower()
    if label.startswith("velocity"):
        return "semblance"
    if is_azimuth(second):
        return "velocity"
    if "component" in (label, header.axis(1).label.lower()):
        return "ellipse"
    other = any(word in label for word in ("offset", "trace", "attribute")) or "head" in header.keys
    return "ellipse" if second.n == 3 and not other else "other"


def require_kind(header: Header, *wanted: Kind) -> Kind:
    """The cube's kind, if it is one of `wanted`."""
    version = header.number("nmoplug_format", FORMAT_VERSION)
    if version > ROCK_FORMAT:
        raise InputError(f"{header.name} is in format {version:g}; upgrade nmoplug to read it")
    kind = kind_of(header)
    if kind not in wanted:
        second = header.axis(2)
        found = f"holds {second.n} samples of {second.label or 'no label'} on axis 2"
        found = found if kind == "other" else f"is {article(kind)} cube"
        needed = " or ".join(f"{article(k)} cube (from {_MAKERS[k]})" for k in wanted)
        raise InputError(f"{header.name} {found}; give {needed}")
    return kind


def article(kind: str) -> str:
    return f"an {kind}" if kind[0] in "aeiou" else f"a {kind}"


def unit_of(header: Header, override: str | None = None) -> str:
    """The unit of length: `override`, else the header's own, else that of any axis."""
    if override:
        return units.require_unit(override)
    stated = [header.text("length_unit"), header.text("unit"), *(a.unit for a in header.axes[1:])]
    return next(filter(None, map(units.length_unit, stated)), "")


def grid_of(header: Header, skip: int) -> Grid:
    """The midpoint grid on the axes after the first `skip`."""
    axes = header.axes[skip:]
    for labels in (MIDPOINT_LABELS, ROTATED_LABELS):
        # sfwindow moves an axis of one sample to the end; the labels tell which is which.
        ours = tuple(axis for label in labels for axis in axes if axis.label == label)
        if len(ours) == 2 and all(axis.n == 1 for axis in axes if axis not in ours):
            as_stored = tuple(axis for axis in axes if axis in ours)
            axes = ours if min(axis.n for axis in ours) == 1 else as_stored
            break
    else:
        axes = tuple(axis for i, axis in enumerate(axes) if axis.n > 1 or i < 2)
    if len(axes) > 2:
        raise InputError(f"{header.name} has {len(axes)} midpoint axes; give at most two")
    origin = (header.number("grid_x0", 0.0), header.number("grid_y0", 0.0))
    azimuth = header.number("grid_azimuth", 90.0)
    if len(axes) == 2 and min(axis.n for axis in axes) > 1 and _are_transposed(*axes):
        # A grid's second axis lies anticlockwise of its first, and so here it runs backwards.
        first = replace(axes[0], label=ROTATED_LABELS[0])
        second = replace(axes[1], o=-axes[1].o, d=-axes[1].d, label=ROTATED_LABELS[1])
        return Grid((first, second), (azimuth - 90) % 360, origin)
    return Grid(axes, azimuth, origin)


def _are_transposed(first: Axis, second: Axis) -> bool:
    """Whether the labels say that y comes before x, as after sftransp."""
    names = (
        rf"((midpoint|cdp|cmp|bin)[ _-]?)?({name})|{turned}"
        for name, turned in zip(
            ("y|north(ing)?", "x|east(ing)?"), ROTATED_LABELS[::-1], strict=True
        )
    )
    pairs = zip(names, (first, second), strict=True)
    return all(re.fullmatch(name, axis.label, re.IGNORECASE) for name, axis in pairs)


@contextmanager
def create(
    target: PathLike | None,
    axes: Sequence[Axis],
    grid: Grid,
    unit: str,
    keys: dict[str, Value] | None = None,
    *,
    parent: Header | None = None,
) -> Iterator[rsf.Writer]:
    """Write a cube with `axes` at each midpoint of `grid`."""
    common: dict[str, Value] = {
        "nmoplug_format": FORMAT_VERSION,
        "length_unit": unit,
        "azimuths": AZIMUTHS,
        "grid_azimuth": grid.azimuth,
        "grid_x0": grid.origin[0],
        "grid_y0": grid.origin[1],
        "label": "",
        "unit": "",
    }
    midpoints = [replace(a, unit=unit) if units.length_unit(a.unit) else a for a in grid.axes]
    with rsf.create(target, [*axes, *midpoints], common | (keys or {}), parent=parent) as writer:
        yield writer
