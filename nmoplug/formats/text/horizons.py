"""Interpreted horizons, as RSF maps or as text: their picks, and their times on a grid."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.lines import LineNumbers, fit_lines
from nmoplug.formats import cubes, files, locations, rsf
from nmoplug.formats.locations import Locations
from nmoplug.formats.text import cells, horizon_text, tables
from nmoplug.formats.text.headings import MILLISECONDS
from nmoplug.formats.text.horizon_text import Picks
from nmoplug.geometry.horizon import Horizon, are_apart, from_the_top

NULLS = (999, 999.25, 999.9, 999.99, 9999, 9999.25, 9999.9, 9999.99)  # of either sign
_MOST_HORIZONS = 100  # in one file: a column with more values than this holds something else
_TIE = ", or tie the lines to coordinates with corners="


def _horizon(points: Array, values: Array, in_ms: bool, end: float | None) -> Horizon:
    """The picks whose `values`, of either sign and in either unit, are times and not nulls."""
    sizes = np.abs(values)
    held = np.isfinite(points).all(axis=1) & (sizes > 0) & (sizes < 1000 * tables.LATEST)
    null = np.isclose(sizes[:, None], NULLS, rtol=1e-6).any(axis=1) | (values == -1)
    # A horizon may pass through 999 ms, or -1 s; then other picks lie close to that.
    others = values[held & ~null]
    for value in np.unique(values[held & null]):
        if others.size and np.abs(others / value - 1).min() > 0.005:
            held &= values != value
    held &= values * np.median(values[held]) > 0 if held.any() else held
    times = sizes[held] / 1000 if in_ms else tables.in_seconds(sizes[held], end)
    kept = times < tables.LATEST
    return Horizon(points[held][kept], times[kept], len(values) == 1 and bool(kept.any()))


def _horizons(points: Array, picks: Picks, end: float | None) -> list[Horizon]:
    """The horizons in one file, from the top down.

    A column of names parts horizons if its groups lie at different times where they meet. The
    names of lines or of interpreters do not.
    """
    name, found = picks.places.name, [_horizon(points, picks.values, picks.in_ms, end)]
    for title, labels in picks.labels.items():
        if not 1 < len(set(labels)) <= _MOST_HORIZONS:
            continue
        keys = {label: cells.name_key(label) for label in set(labels)}
        _, first, group = np.unique([keys[label] for label in labels], True, True)
        names = [labels[k] for k in first]
        parts = [
            replace(_horizon(points[rows], picks.values[rows], picks.in_ms, end), name=str(label))
            for label, rows in zip(names, group == np.arange(len(names))[:, None], strict=True)
        ]
        parts = [part for part in parts if len(part.times)]
        headed = re.fullmatch(horizon_text.NAMES, title, re.I) and title.lower() != "name"
        if len(parts) > 1 and (headed or are_apart(parts)):
            found = from_the_top(parts)
            log.info(f"{name} holds the horizons {', '.join(each.name for each in found)}")
            break
    if any(each.has_two_times() for each in found):
        raise InputError(
            f"{name} has two times at many places; give each horizon a file of its own, or a "
            "column with its name"
        )
    return found


def _is_rsf(name: str) -> bool:
    with files.open_input(name) as stream:
        return name.lower().endswith(".rsf") or b"n1=" in stream.read(1 << 16)


def _from_rsf(name: str, grid: Grid) -> Iterator[Picks]:
    """A map (x, y), or several: along axis 3, or as in our cubes along axis 1."""
    times, header = rsf.read(name)
    sizes, bins = ([axis.n for axis in axes if axis.n > 1] for axes in (header.axes, grid.axes))
    bins_last = bool(bins) and sizes[1:] == bins and sizes[:-1] != bins and not header.axis(1).label
    if listed := bins_last or header.axis(1).label.lower() in ("event", "horizon"):
        own = cubes.grid_of(header, 1)
    else:
        own = cubes.grid_of(replace(header, keys={**header.keys, "n3": "1", "label3": ""}), 0)
    placed = any(
        f"o{k}" in header.keys and f"d{k}" in header.keys for k in (1 + listed, 2 + listed)
    )
    for one in times.reshape(own.size, -1).T if listed else times.reshape(-1, own.size):
        places = locations.on_axes(name, own)
        if own.size == grid.size and not placed:
            places = Locations(name, dict(zip("xy", grid.points().T, strict=True)))
        yield Picks(places, one.astype(float), header.text("unit").lower() in MILLISECONDS)


def read_horizon_picks(
    names: Sequence[str],
    grid: Grid,
    unit: str,
    end: float | None = None,
    lines: LineNumbers | None = None,
) -> list[Horizon]:
    """Each horizon's own picks, with x and y in `unit`.

    `grid` holds the data's midpoints. The `end` of the record [s] settles the unit of times that
    name none, and `lines` places picks that have only an inline and a crossline.
    """
    horizons: list[Horizon] = []
    numbered = locations.numbers_of(grid)
    for name in names:
        maps = _from_rsf(name, grid) if _is_rsf(name) else [horizon_text.read_picks(name)]
        for picks in maps:
            places = picks.places
            if numbered and not places.has_coordinates:
                points = places.as_numbers(numbered)
            elif not (places.has_coordinates or places.axes or lines):
                raise places.unplaced(_TIE)
            else:
                points = places.points(unit, lines)
            horizons += (found := _horizons(points, picks, end))
            if places.may_be_lines and lines is None and np.isnan(found[0].on(grid)).all():
                raise InputError(
                    f"{name} misses the midpoints as x and y, and the data hold no inline and "
                    f"crossline numbers to place it by; export it with x and y{_TIE}"
                )
    return horizons


def read_corners(spec: str, unit: str) -> LineNumbers:
    """A survey's numbering from IL,XL,X,Y of three or more places, or a table of such places."""
    try:
        rows = np.array(spec.split(","), dtype=float)
    except ValueError:
        table = horizon_text.read_tied(spec)
        rows = np.column_stack([table.columns[k] for k in ("inline", "crossline", "x", "y")])
        rows[:, 2:] *= units.conversion(table.length_unit("x"), unit)
    rows = rows.reshape(-1, 4) if rows.size % 4 == 0 else np.empty((0, 4))
    rows = rows[np.isfinite(rows).all(axis=1)]
    spans = len(rows) > 2 and np.linalg.matrix_rank(rows[:, :2] - rows[0, :2]) == 2
    if not spans or (lines := fit_lines(rows[:, :2], rows[:, 2:], unit)) is None:
        raise InputError(
            f"corners={spec} is no survey grid; give inline, crossline, x and y of three corners"
        )
    return lines
