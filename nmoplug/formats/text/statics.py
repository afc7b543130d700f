"""Tables of station statics: one row for each source or receiver, known by its coordinates."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError
from nmoplug.formats import files
from nmoplug.formats.files import PathLike
from nmoplug.formats.text import tables
from nmoplug.formats.text.decoding import decode

if TYPE_CHECKING:
    from scipy.spatial import KDTree

KINDS = ("source", "receiver")
_SOURCE, _RECEIVER = "s|src|sou|source|shot|sp|vp", "r|g|rec|rcv|receiver|geophone"
_STATUS_WORDS = "ok|reversed|weak|dead"
_COLUMNS = {
    "x": tables.X,
    "y": tables.Y,
    "static": r"(residual |total )?(statics?|delay|(statics? )?correction)",
    "error": r"((statics?|delay) )?(err|error|sigma|std)",
    "fold": r"fold",
    "polarity": r"polarity",
}
_HEADING = "kind,x,y,static,static_err,fold,polarity,status"  # alone, it says: no statics
_DRAWS = {f"draw{k}": f"draw ?{k}" for k in range(1, 65)}
# A trace belongs to a station that is within this many metres, which allows for rounded
# coordinates, and within this share of the stations' spacing, which rules out its neighbours.
MATCH_METRES, MATCH_SPACINGS = 5.0, 0.25
LARGEST_STATIC = 0.9  # s: no weathered layer delays more, so a larger number is in milliseconds


@dataclass(frozen=True, eq=False)
class StationStatics:
    """One entry a station. NaN is a value that was not measured."""

    kind: Array  # an index into KINDS
    places: Array  # (stations, 2), in `unit`
    static: Array  # s: the station's delay, positive if late
    error: Array  # s: one standard deviation
    fold: Array
    polarity: Array  # 1, or -1 if reversed
    status: Array  # words
    unit: str = ""
    draws: Array | None = None  # (stations, draws), s: likely sets of the statics' errors

    @classmethod
    def none(cls, unit: str) -> "StationStatics":
        """A table of no station, which delays no trace."""
        empty = np.zeros(0)
        kind, places, status = empty.astype(int), np.zeros((0, 2)), empty.astype(str)
        return cls(kind, places, empty, empty, empty, empty, status, unit)

    @property
    def fingerprint(self) -> int:
        """A number that changes with whatever changes the traces, or their errors."""
        columns = np.column_stack([self.kind, self.places, self.static, self.polarity])
        columns = columns if self.draws is None else np.hstack([columns, self.draws])
        return crc32(columns.astype(float).tobytes())

    def write(self, target: PathLike) -> None:
        """Write the table as CSV, for `statics=`."""
        write_statics(target, self)

    @cached_property
    def _finders(self) -> list[tuple[Array, "KDTree", float]]:
        """For each kind: its rows, their tree, and how near a trace must come."""
        from scipy.spatial import KDTree

        finders = []
        for kind in range(len(KINDS)):
            rows = np.flatnonzero(self.kind == kind)
            tree, tolerance = KDTree(self.places[rows]), MATCH_METRES
            tolerance /= units.METRES.get(self.unit, 1.0)
            if len(rows) > 1:
                spacing = float(np.median(tree.query(tree.data, 2)[0][:, 1]))
                tolerance = min(tolerance, MATCH_SPACINGS * spacing)
            finders.append((rows, tree, tolerance))
        return finders

    def _rows(self, kind: int, places: Array) -> Array:
        """The rows of the stations of one `kind` at those `places`; -1 where there is none."""
        rows, tree, tolerance = self._finders[kind]
        return np.append(rows, -1)[tree.query(places, distance_upper_bound=tolerance)[1]]

    def draws_of(self, kind: int, places: Array) -> Array:
        """The `draws` of those stations, shaped (places, draws); zeros if the table lacks one."""
        if self.draws is None:
            return np.zeros((len(places), 0))
        rows = self._rows(kind, places)
        return self.draws[rows] * (rows >= 0)[:, None]

    def of_stations(self, kind: int, places: Array) -> tuple[Array, Array, Array]:
        """The delay [s] and polarity of stations of one `kind`, and whether the table has them.

        A station that the table lacks has no delay. A table of one kind of station says nothing
        of the other kind, whose absence is then no mismatch.
        """
        count = len(places)
        if not len(self._finders[kind][0]) or not count:
            return np.zeros(count), np.ones(count), np.ones(count, bool)
        found = (own := self._rows(kind, places)) >= 0
        return (
            found * np.nan_to_num(self.static[own]),
            np.where(found, self.polarity[own], 1),
            found,
        )

    def of_traces(self, sources: Array, receivers: Array) -> tuple[Array, Array, Array]:
        """Each trace's delay [s] and polarity, and whether the table has both its stations."""
        source, receiver = self.of_stations(0, sources), self.of_stations(1, receivers)
        return source[0] + receiver[0], source[1] * receiver[1], source[2] & receiver[2]


def _column_of(table: tables.Table, words: str) -> list[str]:
    """The column of text with the most of those `words`, in which any other cell is left empty."""
    columns = [
        [cell.lower() if re.fullmatch(words, cell, re.IGNORECASE) else "" for cell in cells]
        for cells in table.unused.values()
    ]
    return min(columns, key=lambda cells: cells.count(""), default=[""] * len(table.lines))


def _seconds(table: tables.Table, column: str) -> Array:
    values = table.columns[column]
    if np.isnan(values).all():
        return values
    table.check_unit(column, "time")
    seconds = values / 1000 if table.in_milliseconds(column) else values
    if (largest := np.nanmax(np.abs(seconds))) > LARGEST_STATIC and column == "static":
        raise InputError(
            f"{table.name}: a static of {largest:g} s is too large; give seconds, "
            "or head a column of milliseconds `static (ms)`"
        )
    return seconds


def is_statics_table(start: bytes) -> bool:
    """Whether a file that begins so is text with a heading of statics, and no RSF header."""
    lines = [line for line in start.lower().splitlines()[:20] if b"=" not in line]
    named = any(re.search(rb"static|delay|correction", line) for line in lines)
    return named and b"\0" not in start and not re.search(rb"\b(in|n1)=", start)


def read_statics(path: PathLike | None, unit: str) -> StationStatics:
    """Read a table from a file or standard input, with its places brought to `unit`.

    A column headed `static` or `delay` is positive where a station is late. One headed
    `correction` is what must be added to the times, and so has the other sign.
    """
    name = "standard input" if path is None else str(files.as_path(path))
    with files.open_input(path) as stream:
        lines = decode(stream.read(), name).split("\n")
    if [line.strip() for line in lines if line.strip()] == [_HEADING]:
        return StationStatics.none(unit)
    form = tables.Form(_COLUMNS | _DRAWS, ("x", "y", "static"), further="kind|status")
    table = tables.parse_table(name, lines, form)
    columns, kinds = table.columns, _column_of(table, f"{_SOURCE}|{_RECEIVER}")
    table.refuse(np.equal(kinds, ""), "give a column `kind` that says source or receiver")
    receiver = np.array([bool(re.fullmatch(_RECEIVER, word)) for word in kinds])
    places = np.column_stack(
        [columns[k] * units.conversion(table.length_unit(k), unit) for k in "xy"]
    )
    table.refuse(np.isnan(places.sum(axis=1)), "x or y is empty; fill it in")
    missing = np.full(len(kinds), np.nan)
    polarity = np.nan_to_num(columns.get("polarity", missing), nan=1.0)
    table.refuse(np.abs(polarity) != 1, "the polarity must be 1, or -1 for a reversed station")
    static = _seconds(table, "static") * (-1 if "correction" in table.words["static"] else 1)

    stations = np.column_stack([receiver, places])
    _, first, same = np.unique(stations, axis=0, return_index=True, return_inverse=True)
    effect = np.column_stack([np.nan_to_num(static), polarity])
    table.refuse(
        (effect != effect[first[same.ravel()]]).any(axis=1),
        "an earlier line gives this station another static; keep one of them",
    )
    kept = np.sort(first)
    draws = [_seconds(table, name) for name in _DRAWS if name in columns]
    return StationStatics(
        receiver[kept].astype(int),
        places[kept],
        static[kept],
        (_seconds(table, "error") if "error" in columns else missing)[kept],
        columns.get("fold", missing)[kept],
        polarity[kept],
        np.array([word or "ok" for word in _column_of(table, _STATUS_WORDS)])[kept],
        unit or table.length_unit("x"),
        np.nan_to_num(np.column_stack(draws))[kept] if draws else None,
    )


def write_statics(target: PathLike | None, statics: StationStatics) -> None:
    """Write the table, with times in seconds and lengths in the data's unit."""

    def cells(values: Array, digits: str) -> list[str]:
        return [format(v, digits) if np.isfinite(v) else "" for v in (values + 0.0).tolist()]

    columns = {
        "kind": [KINDS[kind] for kind in statics.kind],
        "x": cells(statics.places[:, 0], ".11g"),
        "y": cells(statics.places[:, 1], ".11g"),
        "static": cells(statics.static.round(6), ".6f"),
        "static_err": cells(statics.error, ".6f"),
        "fold": cells(statics.fold, ".0f"),
        "polarity": cells(statics.polarity, ".0f"),
        "status": statics.status.tolist(),
    }
    if statics.draws is not None:
        drawn = zip(_DRAWS, statics.draws.round(6).T, strict=False)
        columns |= {name: cells(values, ".6f") for name, values in drawn}
    rows = (",".join(row) for row in zip(*columns.values(), strict=True))
    with files.open_output(target, text=True) as stream:
        stream.write("\n".join([",".join(columns), *rows, ""]).encode())
