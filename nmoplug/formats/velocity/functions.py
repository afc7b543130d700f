"""Velocities that were picked: a list, a table, or a processing system's cards."""

import re
from dataclasses import dataclass
from functools import partial
from hashlib import sha256

import numpy as np

from nmoplug.analysis.sectors.fitting import fit_ellipses
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.formats import remarks
from nmoplug.formats.locations import Locations
from nmoplug.formats.text import cards, picks, tables
from nmoplug.formats.text.decoding import decode
from nmoplug.formats.velocity.field import Velocity
from nmoplug.intervals.interpolation import circles, resample

# The columns before the time and the velocity, in a table with no headings.
_PLACES = (
    (),
    ("cdp",),
    ("x", "y"),
    ("cdp", "x", "y"),
    ("inline", "crossline", "x", "y"),
)


@dataclass(frozen=True, eq=False)
class Picked:
    """Picks, sorted by place and then by time."""

    times: Array  # in seconds or milliseconds
    speeds: Array
    starts: Array  # of each place's rows, and the end of the last
    azimuths: Array | None = None
    unit: str = ""

    def on(self, place: int, time: Axis) -> Ellipses:
        rows = slice(*self.starts[place : place + 2])
        # The last pick of each function decides, since the first ones are near 0 in either unit.
        ends = self.times[self.starts[1:] - 1]
        in_ms = (tables.in_seconds(ends, time.last) != ends).any()
        t0, speeds = self.times[rows] / (1000 if in_ms else 1), self.speeds[rows]
        if self.azimuths is None:
            return circles(t0, speeds, time, self.unit)
        table = picks.PickTable(t0, self.azimuths[rows], speeds, np.zeros((len(t0), 2)))
        events = table.events(np.arange(len(t0)))
        w = [fit_ellipses(0, table.azimuths[event], speeds[event]).w[0] for event in events]
        times = np.array([t0[event].mean() for event in events])
        return resample(Ellipses(np.array(w), times, unit=self.unit), time)


def from_list(name: str, numbers: Array) -> Velocity:
    """T1, V1, T2, V2, ...; or one velocity for all times."""
    times, speeds = (np.zeros(1), numbers) if len(numbers) == 1 else (numbers[::2], numbers[1::2])
    sound = np.isfinite(numbers).all() and (speeds > 0).all() and (np.diff(times) > 0).all()
    if len(times) != len(speeds) or not sound or times[0] < 0:
        raise InputError(f"{name} must be pairs of time and positive velocity, in order of time")
    return Velocity(
        name, Picked(times, speeds, np.array([0, len(times)])), partial(repr, numbers.tolist())
    )


def _layout(name: str, values: Array) -> dict[str, int]:
    """A function's time changes at every row, and its velocity comes next. Its place does not."""
    if values.shape[1] < 2:
        raise InputError(f"{name} has one column of numbers; give a time and a velocity")
    if len(values) == 2 < values.shape[1] - 1 and (np.diff(values.ravel()) > 0).all():
        raise InputError(f"{name} has its times in a row; give times and velocities as columns")
    changes = (np.diff(values, axis=0) != 0).all(axis=0) & (np.diff(values, axis=0) > 0).any(axis=0)
    time = int(changes[:-1].argmax()) if changes[:-1].any() else values.shape[1] - 2
    after = values[:, time + 2 : time + 4]
    if (
        time == 1
        and after.shape[1] == 2
        and (np.diff(after, axis=0)[np.diff(values[:, 0]) == 0] == 0).all()
    ):
        return {"cdp": 0, "time": 1, "velocity": 2, "x": 3, "y": 4}
    places = _PLACES[time] if time < len(_PLACES) else None
    azimuths = time > 0 and tables.LATEST < values[:, time].max() <= 360
    if places is None or azimuths:
        raise InputError(
            f"{name}: its columns are not clear; head them, or name them as in "
            "columns=x,y,time,velocity"
        )
    if time == 4 and np.ptp(values[:, :2]) > np.ptp(values[:, 2:4]):
        places = ("x", "y", "inline", "crossline")
    return {role: k for k, role in enumerate((*places, "time", "velocity"))}


def from_text(name: str, raw: bytes) -> Velocity:
    """A table or a card file, with or without places."""
    lines = decode(raw, name).split("\n")
    form = tables.Form(picks.COLUMNS, ("time", "velocity"), partial(_layout, name))
    rows = lines if form.named else cards.as_table(name, lines)
    table = tables.parse_table(name, rows, form)
    comments = tables.comments_of(lines, table.unused)
    if rows is not lines or not table.words["time"]:
        remarks.check_in_time(name, comments)
    if not re.search(picks.RMS, " ".join(table.words["velocity"])):
        remarks.check_rms(name, comments)
    picked = picks.picked_rows(table)
    places = picks.places_of(table, picked)
    times = table.columns["time"][picked] / (1000 if table.in_milliseconds("time") else 1)
    keys = np.column_stack([np.zeros(len(times)), *places.values.values()])
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = np.lexsort((times, which))
    speeds, azimuths = table.columns["velocity"][picked][order], None
    if "azimuth" in table.columns:
        azimuths = table.degrees("azimuth")[picked][order]
    else:
        _refuse_second_functions(table, picked, which, times)
    starts = np.searchsorted(which[order], np.arange(len(first) + 1))
    unit = table.length_unit("velocity") or remarks.unit_of_velocities(comments)
    functions = Picked(times[order], speeds, starts, azimuths, unit)
    located: Locations | None = places.select(first) if len(first) > 1 else None
    return Velocity(name, functions, partial(str, sha256(raw).hexdigest()), unit, locations=located)


def _refuse_second_functions(
    table: tables.Table, picked: Array, places: Array, times: Array
) -> None:
    """Refuse picks that must be of two places, though nothing known tells them apart."""
    order = np.argsort(places, kind="stable")
    steps = np.diff(times[order])[np.diff(places[order]) == 0]
    rows = np.column_stack([places, times, table.columns["velocity"][picked]])
    twice = len(np.unique(rows, axis=0)) > len(np.unique(rows[:, :2], axis=0))
    if twice or (
        (table.unused or not table.words["time"]) and (steps < 0).any() and (steps > 0).any()
    ):
        raise InputError(
            f"{table.name} has two functions at one place; give each its x and y, inline and "
            "crossline, or cdp, and its picks in order of time"
        )
