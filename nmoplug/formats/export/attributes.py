"""The attributes that each kind of cube offers, behind one interface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import ROCK, Ellipses
from nmoplug.core.exceptions import InputError, suggest
from nmoplug.core.status import Status
from nmoplug.earth.cracks import CrackModel
from nmoplug.earth.depths import with_depths
from nmoplug.formats.text import attributes

PLACE = ("x", "y", "t0")


@dataclass(frozen=True)
class Attributes:
    """Named values of a result, each shaped as the result is."""

    columns: tuple[str, ...]  # all of them, in the order of a table
    main: tuple[str, ...]  # those of a volume or a map, unless others are named
    azimuth: str  # the one that bars are drawn along
    signed: tuple[str, ...]  # those for which -1 is a value, and 0 stands for none
    value: Callable[[Any, str], Array]
    masked: Callable[[Any, str], Array]  # NaN wherever the status casts doubt

    def check(self, names: Sequence[str]) -> tuple[str, ...]:
        for name in names:
            if name not in self.columns:
                raise InputError(f"this cube has no {name!r}; {suggest(name, self.columns)}")
        return tuple(dict.fromkeys(names))


def _avo_value(avo: AzimuthalAvo, name: str) -> Array:
    values = avo.column(name)
    if name.endswith("azimuth"):
        return algebra.fold_azimuth(values.round(4))  # 179.99999 must not print as 180
    return values


def _avo_masked(avo: AzimuthalAvo, name: str) -> Array:
    # Between reflections the amplitudes are measured too: they are near zero.
    sound = [Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.AZIMUTH_UNRESOLVED, Status.NO_SIGNAL]
    if name.startswith(("avo_azimuth", "angle_to_fast")):
        sound = [Status.OK]
    elif not name.startswith(("intercept", "gradient")):
        return _avo_value(avo, name)
    return np.where(np.isin(avo.status, sound), _avo_value(avo, name), np.nan)


_AVO_MAIN = (
    *("intercept", "gradient", "gradient_aniso", "avo_azimuth"),
    *("intercept_err", "gradient_err", "gradient_aniso_err", "avo_azimuth_err"),
    *("status", "angle_to_fast"),
)
AVO = Attributes(
    tuple(AzimuthalAvo.COLUMNS),
    _AVO_MAIN,
    "avo_azimuth",
    ("intercept", "gradient", "fast_side"),
    _avo_value,
    _avo_masked,
)
ELLIPSES = Attributes(
    attributes.COLUMNS, attributes.MAIN, "azimuth", (), Ellipses.column, attributes.masked
)
_PRODUCT = ("anisotropy_thickness", "anisotropy_thickness_err")
ANSWER = ("anisotropy_limit", *_PRODUCT)


def of_ellipses(
    rock: bool, layered: bool, cracks: CrackModel | None = None, wells: bool = False
) -> Attributes:
    """The attributes of an ellipse cube. Its events are intervals end to end if it is `layered`.

    The rock's have depths. They, `cracks` and `wells` also bring the columns of `ANSWER`.
    """
    if not (rock or cracks or wells):
        return ELLIPSES
    crack_names = cracks.names if cracks else ()
    depths = ROCK if rock else ("depth", "thickness") * layered

    def value(block: Ellipses, name: str) -> Array:
        if cracks and name in crack_names:
            return cracks.columns(block)[name]
        return (with_depths(block) if name in depths + _PRODUCT else block).column(name)

    def masked(block: Ellipses, name: str) -> Array:
        if name in depths:
            return value(block, name)
        if name in crack_names + ANSWER:
            sound = np.isfinite(attributes.masked(block, "anisotropy"))
            return np.where(sound, value(block, name), np.nan)
        return attributes.masked(block, name)

    columns = (*ELLIPSES.columns, *depths, *(ANSWER if layered else ANSWER[:1]), *crack_names)
    densities = (name for name in crack_names if name.startswith("crack_density"))
    return Attributes(columns, (*ELLIPSES.main, *depths, *densities), "azimuth", (), value, masked)


@dataclass(frozen=True)
class Rows:
    """Attributes of successive midpoints, ready to be written."""

    places: Array  # (midpoints, 2): x and y
    lines: Array  # (midpoints, 2): inline and crossline
    t0: Array  # (midpoints, events)
    azimuth: Array  # (midpoints, events): the direction of a bar, or NaN for none
    columns: dict[str, Array]  # each (midpoints, events)
