"""Tables of velocity picks: one row for each time, azimuth and, if there are several, midpoint."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.lines import LineNumbers
from nmoplug.formats import files, locations
from nmoplug.formats.files import PathLike
from nmoplug.formats.locations import Locations
from nmoplug.formats.text import tables
from nmoplug.formats.text.headings import PERCENT
from nmoplug.geometry import lattice

RMS = r"(nmo|stack|stk|stacking|rms|mig|migration)"
_VELOCITY = rf"(v|vel|velocity)( ?{RMS})?|{RMS} ?(vel|velocity)"
COLUMNS = {
    "time": tables.TIME,
    "azimuth": r"az|azi|azim|azimuth|sector azimuth",
    "velocity": _VELOCITY,
    "weight": r"w|weight|semblance",
    "error": rf"(({_VELOCITY}) )?(err|error|sigma|std|stdev|uncertainty)",
    **locations.PATTERNS,
}
ONE_EVENT = 0.012  # s: picks with no wider gap between their times are of one event
_LONGEST_EVENT = 4 * ONE_EVENT  # s: picks that run on for longer are samples of a curve
_ANOTHER_UNIT = 100  # times the median velocity, or that share of it
_ROUNDING = 1.5  # m: of coordinates that are given in whole metres
BY_HAND = "set-by-hand"  # in the column `origin`
_TURNED = "# The first axis of the superbins points to "


@dataclass(frozen=True)
class PickTable:
    """One entry a pick."""

    t0: Array
    azimuths: Array
    velocities: Array
    points: Array  # (picks, 2)
    weights: Array | None = None
    errors: Array | None = None
    unit: str = ""
    labels: tuple[str, ...] = ()  # of the points, if they are line or CDP numbers
    by_hand: Array | None = None  # whether each was put on an ellipse that someone chose
    grid_azimuth: float = 90.0  # of the superbins that were picked, if that is known

    def grid(self) -> Grid:
        """The smallest regular grid that holds the midpoints."""
        grid = lattice.grid_through(np.unique(self.points, axis=0), self.unit, self.grid_azimuth)
        if grid is None:
            raise InputError(
                "the picks' midpoints are not on a regular grid; round them to bin centres"
            )
        moved = lattice.largest_miss(grid, self.points)
        if not self.labels and moved * units.METRES.get(self.unit, 1.0) > _ROUNDING:
            log.warning(
                f"the picks' midpoints are moved by up to {f'{moved:.3g} {self.unit}'.strip()}, "
                "onto the nearest regular grid"
            )
        if self.labels and grid.azimuth == 90:
            pairs = zip(grid.axes, self.labels, strict=False)
            return Grid(tuple(replace(axis, label=label, unit="") for axis, label in pairs))
        return grid

    def events(self, rows: Array) -> list[Array]:
        """Those `rows`, of one midpoint, parted into events from the top."""
        rows, events = rows[np.argsort(self.t0[rows], kind="stable")], []
        for near in np.split(rows, np.flatnonzero(np.diff(self.t0[rows]) > ONE_EVENT) + 1):
            parts = np.split(near, np.flatnonzero(np.diff(self.t0[near]) > 0) + 1)
            repeated = len({tuple(np.sort(self.azimuths[part])) for part in parts}) == 1
            events += parts if repeated or np.ptp(self.t0[near]) > _LONGEST_EVENT else [near]
        return events

    def midpoints(self, grid: Grid) -> Iterator[tuple[int, Array]]:
        """The index of each midpoint that has picks, and its rows."""
        nodes = lattice.nodes_of(grid, self.points)
        order = np.argsort(nodes, kind="stable")
        held, starts = np.unique(nodes[order], return_index=True)
        return zip(held.tolist(), np.split(order, starts[1:]), strict=True)


def picked_rows(table: tables.Table) -> Array:
    """The rows that have a velocity, once they are found whole and in known units."""
    columns, picked = table.columns, ~np.isnan(table.columns["velocity"])
    if not picked.any():
        raise InputError(f"{table.name} has no velocities; add some picks")
    table.check_unit("time", "time")
    table.check_unit("azimuth", "angle")
    table.check_unit("velocity", "speed", "length")
    table.check_unit("error", "speed", "length", "percent")
    for role in ("time", "azimuth", "weight", "error"):
        if role in columns:
            table.refuse(picked & np.isnan(columns[role]), f"the {role} is empty; fill it in")
    for role in ("velocity", "error"):
        table.refuse(picked & (columns.get(role, 1) <= 0), f"the {role} must be positive")
    for role in ("time", "weight"):
        table.refuse(picked & (columns.get(role, 0) < 0), f"the {role} must not be negative")
    ratio = columns["velocity"] / np.nanmedian(columns["velocity"])
    odd = (ratio > _ANOTHER_UNIT) | (ratio < 1 / _ANOTHER_UNIT)
    table.refuse(odd, "this velocity is in another unit than most; give all in one")
    return picked


def places_of(table: tables.Table, picked: Array) -> Locations:
    """Where the `picked` rows lie. Those that leave all of it blank lie at the row above."""
    held = {key: table.columns[key] for key in locations.PATTERNS if key in table.columns}
    if held:
        stated = np.isfinite(list(held.values())).any(axis=0)
        above = np.maximum.accumulate(np.where(stated, np.arange(len(picked)), 0))
        table = replace(table, columns=table.columns | {k: v[above] for k, v in held.items()})
    found = Locations.of(table)
    for role, values in found.values.items():
        table.refuse(picked & np.isnan(values), f"the {role} is empty; fill it in")
    return found.select(picked)


def _errors(table: tables.Table) -> Array:
    """In the unit of the velocities."""
    if PERCENT.intersection(table.words["error"]):
        return table.columns["error"] / 100 * table.columns["velocity"]
    scale = units.conversion(table.length_unit("error"), table.length_unit("velocity"))
    return table.columns["error"] * scale


def _refuse_unnamed_places(table: tables.Table, picked: Array, t0: Array) -> None:
    """Refuse a column of no known name whose values each have picks of the same events."""
    for title, cells in table.unused.items():
        names, group = np.unique(np.array(cells)[picked], return_inverse=True)
        azimuths = table.columns["azimuth"][picked]
        if len(names) > 1 and all(names) and np.bincount(group).min() >= 3:
            first, second = (t0[group == k] for k in (0, 1))
            shared = np.intersect1d(azimuths[group == 0], azimuths[group == 1])
            several = min(np.ptp(first), np.ptp(second)) > ONE_EVENT
            overlap = max(first.min(), second.min()) - min(first.max(), second.max())
            if len(shared) >= 3 and overlap <= (0 if several else ONE_EVENT):
                raise InputError(
                    f"{table.name}: each {title!r} has picks of the same events; "
                    "if those are midpoints, give x and y or a column cdp, or else delete it"
                )


def read_picks(
    source: PathLike, unit: str | None = None, lines: LineNumbers | None = None
) -> PickTable:
    """Read a table. Rows with no velocity, or at time 0, are passed over.

    Inlines and crosslines are placed by `lines`. Without it they stand for x and y, as CDPs do.
    """
    form = tables.Form(COLUMNS, ("time", "azimuth", "velocity"))
    name, text = tables.read_lines(source)
    table = tables.parse_table(name, text, form)
    turned = re.match(rf"{_TURNED}(\d{{1,3}}(\.\d+)?)", text[0])
    origins = [cells for title, cells in table.unused.items() if title.lower() == "origin"]
    columns, picked = table.columns, picked_rows(table)
    picked &= columns["time"] > 0
    if not picked.any():
        raise InputError(f"{table.name} has picks only at time 0; add some below it")
    stated, t0 = table.length_unit("velocity"), table.seconds("time")[picked]
    unit = units.require_unit(unit) if unit else stated or table.length_unit("x")
    units.check_velocity("velocity", float(np.median(columns["velocity"][picked])), unit)
    places, labels = places_of(table, picked), tuple[str, ...]()
    if not places.values:
        _refuse_unnamed_places(table, picked, t0)
        points = np.zeros((len(t0), 2))
    elif places.has_coordinates or lines:
        points = places.points(stated, lines)
    else:
        points = places.pair(*[*places.values, ""][:2])
        labels = tuple(locations.LABELS[key] for key in places.values)[:2]
    return PickTable(
        t0,
        table.degrees("azimuth")[picked],
        columns["velocity"][picked],
        points,
        columns["weight"][picked] if "weight" in columns else None,
        _errors(table)[picked] if "error" in columns else None,
        unit,
        labels,
        (np.char.lower(origins[0]) == BY_HAND)[picked] if origins else None,
        float(turned[1]) if turned else 90.0,
    )


def write_picks(target: PathLike, picks: PickTable) -> None:
    """Write a table that reads back to the last digit."""
    length, speed = (f" ({picks.unit}{per})" * bool(picks.unit) for per in ("", "/s"))
    named = {
        f"x{length}": picks.points[:, 0],
        f"y{length}": picks.points[:, 1],
        "time (s)": picks.t0,
        "azimuth (deg)": picks.azimuths,
        f"velocity{speed}": picks.velocities,
        "weight": picks.weights,
        f"error{speed}": picks.errors,
    }
    columns = {name: [*map(repr, v.tolist())] for name, v in named.items() if v is not None}
    if picks.by_hand is not None:
        columns["origin"] = np.where(picks.by_hand, BY_HAND, "picked").tolist()
    lines = [",".join(columns), *map(",".join, zip(*columns.values(), strict=True)), ""]
    if picks.grid_azimuth != 90:  # a few places cannot show it
        lines.insert(0, f"{_TURNED}{picks.grid_azimuth % 360:.14f} degrees")
    with files.open_output(target, text=True) as stream:
        stream.write("\n".join(lines).encode())
