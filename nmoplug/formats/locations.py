"""Where the rows of a file lie: at coordinates, at inlines and crosslines, or at CDP numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.lines import LineNumbers, places_of_cdps
from nmoplug.formats.text import tables

_NUMBER = r"( ?(no|nr|num|number|3d))?"
PATTERNS = {
    "x": tables.X,
    "y": tables.Y,
    "inline": rf"(in ?line|i ?line|inl|il|line|sub ?line){_NUMBER}",
    "crossline": rf"(cross ?line|x ?line|crl|xl|trace){_NUMBER}",
    "cdp": rf"(cdp|cmp|bin|ensemble|midpoint|location|station|sp|shot ?point){_NUMBER}",
}
# The axes of a cube whose midpoints are known only by their numbers.
LABELS = {"inline": "Inline number", "crossline": "Crossline number", "cdp": "CDP number"}
_AXES = {**PATTERNS, "cdp": rf"(cdp|cmp){_NUMBER}"}
_WIDEST = 10_000  # bins across a survey


@dataclass(frozen=True, eq=False)
class Locations:
    """The values of each row under the keys of PATTERNS; none, for a file of one place."""

    name: str
    values: Mapping[str, Array]
    unit: str = ""  # of x and y
    unlabelled: bool = False  # x and y had no headings, and may be inline and crossline
    axes: bool = False  # the values are those of an RSF file's axes

    @classmethod
    def of(cls, table: tables.Table) -> Self:
        """Those of a table. Coordinates are preferred to lines, and lines to CDP numbers."""
        held = table.columns
        for role in "xy":
            table.check_unit(role, "length")
        varied = [key for key in PATTERNS if key in held and len(np.unique(held[key])) > 1]
        choices = (("x", "y"), ("inline", "crossline"), ("cdp",), tuple(PATTERNS))
        whole = [keys for keys in choices[:3] if held.keys() >= set(keys)]
        # Coordinates that were never filled in are the same in all rows.
        keys = next((k for k in whole if set(k) & set(varied) or not varied), choices[3])
        values, unit = {key: held[key] for key in keys if key in held}, table.length_unit("x")
        if "y" in values:
            values["y"] = values["y"] * units.conversion(table.length_unit("y"), unit)
        if keys == ("cdp",) and "inline" in varied:  # several 2-D lines
            values = {"inline": held["inline"], "crossline": held["cdp"]}
        return cls(table.name, values, unit, keys == ("x", "y") and not table.words["x"])

    def select(self, rows: Array) -> Self:
        return replace(self, values={key: values[rows] for key, values in self.values.items()})

    def pair(self, *keys: str) -> Array:
        zeros = np.zeros(len(next(iter(self.values.values()))))
        return np.column_stack([self.values.get(key, zeros) for key in keys])

    @property
    def has_coordinates(self) -> bool:
        return bool(self.values.keys() & {"x", "y"})

    @property
    def may_be_lines(self) -> bool:
        """Whether two columns with no headings are whole numbers, as lines are."""
        return self.unlabelled and not np.any(np.nan_to_num(self.pair("x", "y")) % 1)

    def points(
        self, unit: str, lines: LineNumbers | None = None, cdps: Array | None = None
    ) -> Array:
        """The (x, y) of each row in `unit`, by the survey's `lines` or its rows of CDP, x and y."""
        lines = lines and lines.in_unit(unit)
        if self.has_coordinates:
            given = self.pair("x", "y")
            if lines and self.may_be_lines and _are_lines(given, lines):
                return lines.places(given)
            return given * units.conversion(self.unit, unit)
        if lines and self.values.keys() >= {"inline", "crossline"}:
            return lines.places(self.pair("inline", "crossline"))
        if cdps is not None and len(cdps) > 1 and "cdp" in self.values:
            return places_of_cdps(self.values["cdp"], cdps)
        if self.axes:  # as in a Madagascar flow, whose gathers have the same axes
            return self.as_numbers(list(self.values))
        raise self.unplaced()

    def as_numbers(self, keys: Sequence[str]) -> Array:
        """The rows as points of a grid whose axes are those numbers."""
        if not self.values.keys() >= set(keys):
            wanted = " and ".join(keys)
            raise InputError(f"the data are placed by {wanted} only; give {self.name} those too")
        return self.pair(*[*keys, ""][:2])

    def unplaced(self, cure: str = "") -> InputError:
        """The refusal of numbers that nothing ties to coordinates."""
        by = "CDP number" if set(self.values) == {"cdp"} else "inline and crossline"
        return InputError(
            f"{self.name} is placed by {by}, and the data hold no such numbers; "
            f"export it with x and y{cure}"
        )


def _are_lines(pairs: Array, lines: LineNumbers) -> bool:
    """Whether whole numbers with no headings are a survey's lines, and not its coordinates."""
    if np.isnan(pairs).any(axis=1).all():
        return False
    as_lines, as_given = (
        np.nanmin(np.hypot(*(places - lines.origin).T)) for places in (lines.places(pairs), pairs)
    )
    # Near the origin of coordinates either may land on the survey. But places that are distinct
    # are not much closer than a bin.
    distinct = np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0)
    closest = np.hypot(*np.diff(distinct, axis=0).T).min(initial=np.inf)
    bin_size = np.hypot(*lines.steps.T).min()
    if as_given < np.ptp(distinct, axis=0).max() + bin_size:
        return bool(closest < bin_size / 2 and as_lines < _WIDEST * bin_size)
    return bool(as_lines < as_given)


def numbers_of(grid: Grid) -> list[str]:
    """The keys of PATTERNS that a grid's axes count, if they are numbers and not lengths."""
    keys = [
        key
        for axis in grid.axes
        for key in LABELS
        if re.fullmatch(_AXES[key], axis.label.lower().replace("-", ""))
        and not units.length_unit(axis.unit)
    ]
    return keys if sorted(keys) in (["cdp"], ["crossline", "inline"]) else []


def on_axes(name: str, grid: Grid) -> Locations:
    """The nodes of an RSF file's grid."""
    unit = next(filter(None, (units.length_unit(axis.unit) for axis in grid.axes)), "")
    values = dict(zip(numbers_of(grid) or "xy", grid.points().T, strict=False))
    return Locations(name, values, unit, axes=True)
