"""Tables of wells, and of the depths at which they meet the horizons."""

import re
from dataclasses import dataclass
from functools import cmp_to_key

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.earth.wells import Wells
from nmoplug.formats.files import PathLike
from nmoplug.formats.text import cells, headings, tables

_PLACE = {
    "well": r"(well|borehole|wellbore)( ?(name|id|identifier|no|number))?",
    "x": rf"((surface|well|wellhead) )?({tables.X})",
    "y": rf"((surface|well|wellhead) )?({tables.Y})",
}
_OTHER_NAMES = r"name|uwi|api|id"  # name the well, unless a column `well` does
_STRIKE = r"((measured|fractures?|fast|fmi) )*(strike|azimuth)( azimuth)?"
_HORIZON = r"(horizon|surface|top|marker|formation|pick)( ?name)?"
# Kinds of depth, the likeliest to be vertical and below the seismic datum first.
_DEPTHS = {"tvdss": r"(depth )?(tvd ?ss|ss ?tvd)", "depth": r"depth", "z": r"z"}
_DEPTHS |= {"tvd": r"(depth )?tvd", "md": r"md|measured depth|depth md"}
# Columns of numbers that a table of wells may have, and that are no horizon's depths.
_NO_TOP = r"kb|rkb|gl|td|total depth|elev\w*|datum|lat\w*|lon\w*|year|no|(in|cross|x) ?line|cdp|"
_NO_TOP += rf"{_OTHER_NAMES}|{_STRIKE}"
_NULLS = (999, 999.25, 9999, 99999)  # of either sign; 999 only if negative


@dataclass(frozen=True, eq=False)
class Tops:
    """One entry for each top that was found in a well."""

    horizons: tuple[str, ...]  # from the top down
    wells: tuple[str, ...]  # the well of each top
    horizon: Array  # of each top: an index into `horizons`
    points: Array  # (tops, 2): x and y
    depths: Array  # positive downward


def _table(source: PathLike, patterns: dict[str, str], further: str = "") -> tables.Table:
    name, lines = tables.read_lines(source)
    # A well may be called #1, and its row is then no comment.
    lines = [re.sub(r"^(#\d[\w-]*)(?=[,;|\t ]+[-\d\"])", r'"\1"', line) for line in lines]
    patterns = _PLACE | patterns
    if not headings.has_columns(lines, patterns, ("well",)):
        patterns["well"] += f"|{_OTHER_NAMES}"
    form = tables.Form(patterns, ("well", "x", "y"), texts=("well", "horizon"), further=further)
    table = tables.parse_table(name, lines, form)
    table.refuse(np.equal(table.texts["well"], ""), "the well has no name; fill it in")
    return table


def _points(table: tables.Table, unit: str, wanted: Array) -> Array:
    for role in "xy":
        table.check_unit(role, "length")
        table.refuse(wanted & np.isnan(table.columns[role]), f"the {role} is empty; fill it in")
    return np.column_stack([table.lengths(role, unit) for role in "xy"])


def read_wells(source: PathLike, unit: str) -> Wells:
    """A table of `well`, `x`, `y` and perhaps a `strike`, with its places brought to `unit`."""
    table = _table(source, {"strike": _STRIKE})
    names = table.texts["well"]
    points, strikes = _points(table, unit, np.array(True)), np.full(len(names), np.nan)
    if "strike" in table.columns:
        table.check_unit("strike", "angle")
        null = np.isin(np.abs(table.columns["strike"]), _NULLS)
        strikes = np.where(null, np.nan, table.degrees("strike"))
        table.refuse(np.abs(strikes) > 360, "the strike is over 360; give degrees from north")
    _, first, same = np.unique(names, return_index=True, return_inverse=True)
    rows = np.column_stack([points, np.nan_to_num(strikes % 180, nan=-1)])
    table.refuse(
        (rows != rows[first[same]]).any(axis=1),
        "an earlier line gives this well another place or strike; keep one, or rename it",
    )
    kept = np.sort(first)
    return Wells(tuple(names[k] for k in kept), points[kept], strikes[kept] % 180)


def _depths(table: tables.Table, role: str, unit: str) -> Array:
    """A column of depths in `unit`, with NaN for nulls."""
    words, values = table.words[role], table.columns[role]
    if {"twt", "time", *headings.MILLISECONDS}.intersection(words):
        raise InputError(f"{table.name}: the column {role!r} holds times; give tops in depth")
    if "md" in words or "measured" in words:
        log.warning(f"{table.name} holds measured depths, which are taken as vertical ones")
    null = np.isin(np.abs(values), _NULLS) & (values != 999)
    return np.where(null, np.nan, table.lengths(role, unit))


def _by_rows(table: tables.Table, unit: str) -> tuple[list[str], Array, Array]:
    """A row for each top. Returns each one's horizon, row and depth."""
    role = next((role for role in _DEPTHS if role in table.columns), None)
    if role is None:
        raise InputError(f"{table.name} has no column of depth; head one `depth`")
    table.check_unit(role, "length")
    names = list(table.texts["horizon"])
    table.refuse(np.equal(names, ""), "the horizon has no name; fill it in")
    return names, np.arange(len(names)), _depths(table, role, unit)


def _by_columns(table: tables.Table, unit: str) -> tuple[list[str], Array, Array]:
    """A column for each horizon. Returns each top's horizon, row and depth."""
    columns = {}
    for title, column in table.unused.items():
        numbers = any(cells.is_plain_number(cell) for cell in column)
        if numbers and title not in ("", "-") and not headings.role(title, {"other": _NO_TOP}):
            columns[title] = column
    table = table.with_numbers(columns)
    roles = [role for role in table.columns if role not in _PLACE]
    if not roles:
        raise InputError(
            f"{table.name} has no depths; add a column for each horizon, or `horizon` and `depth`"
        )
    count = len(table.lines)
    names = [re.sub(r"\s*[(\[].*", "", role) or role for role in roles for _ in range(count)]
    depths = np.concatenate([_depths(table, role, unit) for role in roles])
    return names, np.tile(np.arange(count), len(roles)), depths


def _from_the_top(depths: Array) -> list[int]:
    """The order of the columns of (wells, horizons), by the wells that meet both of a pair."""

    def below(a: int, b: int) -> int:
        apart = depths[:, a] - depths[:, b]
        if np.isnan(apart).all():
            apart = np.nanmedian(depths[:, a]) - depths[:, b]
        return int(np.sign(np.nanmedian(apart)))

    return sorted(range(depths.shape[1]), key=cmp_to_key(below))


def read_tops(source: PathLike, unit: str) -> Tops:
    """A table of `well`, `x`, `y`, and either a column for each horizon or `horizon` and `depth`.

    Lengths are brought to `unit`. Depths that are mostly negative are elevations.
    """
    table = _table(source, {}, further=".*")
    named = [title for title in table.unused if headings.role(title, {"horizon": _HORIZON})]
    by_rows = named and any(headings.role(title, _DEPTHS) for title in table.unused)
    if by_rows:
        table = _table(source, {"horizon": _HORIZON, **_DEPTHS})
    names, rows, depths = (_by_rows if by_rows else _by_columns)(table, unit)
    found = np.flatnonzero(np.isfinite(depths))
    if not found.size:
        raise InputError(f"{table.name} has no depths; fill some in")
    names, rows, depths = [names[k] for k in found], rows[found], depths[found]
    depths = -depths if np.median(depths) < 0 else depths
    points = _points(table, unit, np.isin(np.arange(len(table.lines)), rows))[rows]
    wells = [table.texts["well"][row] for row in rows]

    _, spelt, horizon = np.unique([cells.name_key(n) for n in names], True, True)
    well = np.unique(wells, return_inverse=True)[1]
    matrix = np.full((well.max() + 1, len(spelt)), np.nan)
    kept = np.sort(np.unique([well, horizon], axis=1, return_index=True)[1])
    matrix[well[kept], horizon[kept]] = depths[kept]
    table.refuse(
        np.isin(np.arange(len(table.lines)), rows[matrix[well, horizon] != depths]),
        "an earlier line gives this well another depth of the horizon; keep one",
    )
    order = _from_the_top(matrix)
    return Tops(
        tuple(names[spelt[k]] for k in order),
        tuple(wells[k] for k in kept),
        np.argsort(order)[horizon[kept]],
        points[kept],
        depths[kept],
    )
