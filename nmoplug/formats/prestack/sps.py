"""Geometry from SPS files, in revision 1 (1990) or 2.1: sources, receivers and their relations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats import files
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.headers import EXACT, Words
from nmoplug.formats.text.decoding import decode

Columns = dict[str, tuple[int, int]]  # each field's first and last column, counted from 1

_PLACE: Columns = {"x": (47, 55), "y": (56, 65), "elevation": (66, 71)}
_POINT: dict[str, Columns] = {
    "2.1": {"line": (2, 11), "point": (12, 21), "index": (24, 24), "static": (27, 30)}
    | {"depth": (31, 34), **_PLACE},
    "1": {"line": (2, 17), "point": (18, 25), "index": (26, 26), "static": (29, 32)}
    | {"depth": (33, 36), **_PLACE},
}
_CODE_COLUMN = {"2.1": 25, "1": 27}  # the first of the point code, in which PM is a marker
_RELATION: dict[str, Columns] = {
    "2.1": {"record": (8, 15), "line": (18, 27), "point": (28, 37), "index": (38, 38)}
    | {"first": (39, 43), "last": (44, 48), "step": (49, 49), "spread line": (50, 59)}
    | {"from": (60, 69), "to": (70, 79), "spread index": (80, 80)},
    "1": {"record": (8, 11), "line": (14, 29), "point": (30, 37), "index": (38, 38)}
    | {"first": (39, 42), "last": (43, 46), "step": (47, 47), "spread line": (48, 63)}
    | {"from": (64, 71), "to": (72, 79), "spread index": (80, 80)},
}
_BLANK = {"index": 1.0, "spread index": 1.0, "step": 1.0, "static": 0.0, "elevation": 0.0}
_BLANK |= {"depth": 0.0}
_OF_SEVERAL = range(11, 18)  # the trace identification codes of a receiver's components
_LARGEST = 1e10  # of a number that fits its columns
_KINDS = {"S": "source", "R": "receiver", "X": "relation"}

Card = tuple[str, int, str]  # the file's name, the line's number, and its text


class _UnreadableError(Exception):
    """A card that a revision's columns do not fit, and how many before it they did."""


@dataclass(frozen=True)
class _Stations:
    """Sorted by key. A pair of numbers is kept as a complex one, which sorts by both in turn."""

    keys: Array  # line and index + i point
    values: Array  # x, y, static [ms], elevation, depth; a last row for stations that are absent

    def find(self, keys: Array) -> Array:
        rows = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[rows] == keys, rows, -1)


def _key(line: Array, index: Array, point: Array) -> Array:
    return 10 * line + index + 1j * np.rint(100 * point)


@dataclass(frozen=True)
class Sps:
    sources: _Stations
    receivers: _Stations
    relations: dict[str, Array]  # sorted by record, and then by first channel
    unit: str
    factor: float = 1.0  # from the files' lengths to `unit`

    def _relation_of(self, records: Array, channels: Array, marked: Array) -> Array:
        """The row of each trace's relation; -1 where there is none.

        A relation with a channel increment of 3 may be one of three that interleave, or stand for
        all three components. Then the channels between its own count too, if they are `marked`.
        """
        x = self.relations
        rows = np.searchsorted(x["record"] + 1j * x["first"], records + 1j * channels, "right") - 1
        own = between = np.full(len(rows), -1)
        for _ in range(int(x["step"].max())):
            after = channels - x["first"][rows]
            counted = x["first"][rows] + after // x["step"][rows] * x["step"][rows]
            within = (rows >= 0) & (x["record"][rows] == records) & (counted <= x["last"][rows])
            own = np.where((own < 0) & within & (counted == channels), rows, own)
            between = np.where((between < 0) & within & marked, rows, between)
            rows = np.maximum(rows - 1, -1)
        return np.asarray(np.where(own < 0, between, own))

    def words(self, headers: Words, unit: str) -> Words:
        """The geometry of traces by their field record and channel; NaN where there is none."""
        channels = headers["tracf"]
        rows = self._relation_of(headers["fldr"], channels, np.isin(headers["trid"], _OF_SEVERAL))
        x = {name: column[rows] for name, column in self.relations.items()}
        nth, related = (channels - x["first"]) // x["step"], rows >= 0
        spaces = np.maximum((x["last"] - x["first"]) // x["step"], 1)

        def receiver(point: Array) -> Array:
            return self.receivers.find(_key(x["spread line"], x["spread index"], point))

        # Channels go to the stations that the file has in their range, if those are as many;
        # otherwise to evenly spaced numbers.
        first, last = receiver(x["from"]), receiver(x["to"])
        listed = (np.minimum(first, last) >= 0) & (np.abs(last - first) == spaces)
        even = receiver(x["from"] + (x["to"] - x["from"]) * nth / spaces)
        ends = {
            "s": (self.sources, self.sources.find(_key(x["line"], x["index"], x["point"]))),
            "g": (self.receivers, np.where(listed, first + np.sign(last - first) * nth, even)),
        }
        words: Words = {}
        scale = self.factor * units.conversion(self.unit, unit)
        for end, (stations, found) in ends.items():
            values = stations.values[np.where(related, found, -1).astype(int)]
            east, north, static, elevation, depth = (values * [scale, scale, 1, scale, scale]).T
            words |= {f"{EXACT}{end}x": east, f"{EXACT}{end}y": north, f"{EXACT}{end}stat": static}
            # As in SEG-Y, a source has the ground's elevation and a depth, and a receiver its own.
            if end == "s":
                words |= {f"{EXACT}selev": elevation, f"{EXACT}sdepth": depth}
            else:
                words |= {f"{EXACT}gelev": elevation - depth}
        return words


def _unit(headers: list[Card]) -> tuple[str, float]:
    """The unit of length that H20 names or H201's factor gives, and the factor to that unit."""
    names = " ".join(text[32:] for *_, text in headers if re.match(r"H20[ 0]", text)).lower()
    feet, metres = re.search(r"feet|foot|ft(us)?\b", names), re.search(r"\bmet|\bm\b", names)
    named = "ft" if feet else "m" if metres else ""
    cards = (re.match(r"H201.{28}\s*(\d*\.?\d+)", text) for *_, text in headers)
    factor = next((float(card[1]) for card in cards if card and 1e-6 < float(card[1]) < 1e6), None)
    if factor is None:
        return named, 1.0
    given = next((u for u in ("m", "ft") if abs(factor / units.METRES[u] - 1) < 1e-3), "")
    if named and given != named:
        log.warning(
            f"sps= names {named} as its unit in H20, and {factor:g} m in H201; {named} is used, "
            "unless unit= says otherwise"
        )
    return (named or given, 1.0) if named or given else ("m", factor)


def read_sps(paths: Sequence[PathLike]) -> Sps:
    """Read the files, in any order. The revision is the one whose columns fit them."""
    cards: dict[str, list[Card]] = {kind: [] for kind in "SRXH"}
    for path in paths:
        name = str(files.as_path(path))
        with files.open_input(path) as stream:
            lines = decode(stream.read(), name).split("\n")
        for number, line in enumerate(lines, start=1):
            cards.get(line.lstrip()[:1].upper(), []).append((name, number, line.lstrip()))
    for kind, word in _KINDS.items():
        if not cards[kind]:
            raise InputError(f"sps= holds no {word} ({kind}) record; give the S, R and X files")
    unit, factor = _unit(cards["H"])
    for name, number, text in cards["X"]:
        if not text[7:15].strip():
            raise InputError(
                f"{name}, line {number}: the field record number is blank, as in a survey's plan; "
                "give the relations that were recorded"
            )
    failures = []
    for revision in _POINT:
        try:
            return Sps(*_parsed(cards, revision), unit, factor)
        except _UnreadableError as error:
            failures.append(error.args)
    raise InputError(max(failures, key=lambda failure: failure[0])[1])


def _parsed(
    cards: dict[str, list[Card]], revision: str
) -> tuple[_Stations, _Stations, dict[str, Array]]:
    code = slice(_CODE_COLUMN[revision] - 1, _CODE_COLUMN[revision] + 1)
    stations = [[card for card in cards[k] if card[2][code].upper() != "PM"] for k in "SR"]
    if not all(stations):
        raise _UnreadableError(0, "sps= holds permanent markers in place of stations; give those")
    names: dict[str | float, int] = {}
    x = _table(cards["X"], _RELATION[revision], names, revision)
    points = [_table(each, _POINT[revision], names, revision) for each in stations]
    sources, receivers = map(_stations, points, stations)
    shots = _key(x["line"], x["index"], x["point"])
    spreads = _key(x["spread line"], x["spread index"], x["from"])
    if (sources.find(shots) < 0).all() or (receivers.find(spreads) < 0).all():
        problem = "the relations in sps= name none of its stations; give the files of one survey"
        raise _UnreadableError(len(shots), problem)
    falling = x["first"] > x["last"]
    for a, b in (("first", "last"), ("from", "to")):
        x[a], x[b] = np.where(falling, x[b], x[a]), np.where(falling, x[a], x[b])
    x["step"] = np.maximum(x["step"], 1)
    order = np.lexsort((x["first"], x["record"]))
    again = (np.diff(x["record"][order]) == 0) & (np.diff(shots[order]) != 0)
    if again.any():
        name, number, _ = cards["X"][order[again.argmax() + 1]]
        raise InputError(
            f"{name}, line {number}: field record {x['record'][order[again.argmax()]]:.0f} belongs "
            "to two shots; give each shot a number of its own, here and in bytes 9-12"
        )
    return sources, receivers, {name: column[order] for name, column in x.items()}


def _table(
    cards: list[Card], columns: Columns, lines: dict[str | float, int], revision: str
) -> dict[str, Array]:
    """The cards' fields as numbers. A line's name, which may be text, gets one from `lines`."""
    rows = np.empty((len(cards), len(columns)))
    for row, (name, number, text) in enumerate(cards):
        for k, (field, (first, last)) in enumerate(columns.items()):
            cell = text[first - 1 : last].strip()
            try:
                value: str | float = float(cell) if cell or field not in _BLANK else _BLANK[field]
                if not abs(float(value)) < _LARGEST:
                    raise ValueError
            except ValueError:
                if not field.endswith("line") or (revision == "2.1" and " " in cell):
                    raise _UnreadableError(
                        row,
                        f"{name}, line {number}: columns {first}-{last} hold {cell!r}, where SPS "
                        f"{revision} has a number; give SPS 1 or 2.1 with its columns in place",
                    ) from None
                value = cell
            rows[row, k] = lines.setdefault(value, len(lines)) if field.endswith("line") else value
    return dict(zip(columns, rows.T, strict=True))


def _stations(table: dict[str, Array], cards: list[Card]) -> _Stations:
    every = _key(table["line"], table["index"], table["point"])
    keys, first, same = np.unique(every, return_index=True, return_inverse=True)
    values = np.column_stack([table[name] for name in ("x", "y", "static", "elevation", "depth")])
    if (moved := (values[:, :2] != values[first[same], :2]).any(axis=1)).any():
        name, number, _ = cards[moved.argmax()]
        raise _UnreadableError(
            len(cards),
            f"{name}, line {number}: an earlier line puts this station elsewhere; keep one of "
            "them, or give them different point indices",
        )
    return _Stations(keys, np.vstack([values[first], [np.nan, np.nan, 0, 0, 0]]))
