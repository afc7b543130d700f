"""A horizon's picks as OpendTect, Petrel, Charisma, Kingdom, IESX or a spreadsheet exports them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats import locations, remarks
from nmoplug.formats.locations import Locations
from nmoplug.formats.text import headings, tables
from nmoplug.formats.text.surfaces import read_surface

NAMES = r"(horizon|surface|marker|event)( ?name)?|name"  # the headings of the horizons' names
# x and y in 16 columns each, the segment and the symbol in 3, and the time in 9.
_IESX = re.compile(r"([-\d. ]{12}E[-+]\d\d)([-\d. ]{12}E[-+]\d\d)[\d ]{2}\d[\d ]{2}\d(.{9})")
_ROW = re.compile(r"\s*(?:[-+.\d]+[\s,;]+){2}[-+.\d]")
_WORDS_THEN_ROW = re.compile(r"([^\W\d][\w-]*(?: [^\W\d][\w-]*)+)(?: +[-+.\deE]+){3}")
_CHARISMA = re.compile(r"\s*INLINE\s*:\s*(\S+)\s+XLINE\s*:\s*(.*)", re.I)
_LATEST_MS = 1000 * tables.LATEST


@dataclass(frozen=True, eq=False)
class Picks:
    """The rows of a horizon's file."""

    places: Locations
    values: Array  # the times, as they stand
    in_ms: bool = False  # the file says that they are in milliseconds
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # its other columns


def _follow(numbers: Array, points: Array) -> bool:
    """Whether `numbers` are whole, and `points` lie where they would on the lines of a survey."""
    held = np.isfinite(numbers).all(axis=1) & np.isfinite(points).all(axis=1)
    if not held.any() or np.any(numbers[held] % 1):
        return False
    numbers, points = (a[held] - a[held].mean(axis=0) for a in (numbers, points))
    steps, _, rank, _ = np.linalg.lstsq(numbers, points, rcond=1e-9)
    sizes = np.linalg.svd(steps, compute_uv=False)[:rank]
    miss = np.abs(numbers @ steps - points).max()
    # Bins are at most ten times as long as they are wide, and hold their picks.
    return bool(rank and sizes[-1] > max(sizes[0] / 10, miss))


def _is_count(values: Array) -> bool:
    """Whether a column counts segments or traces: small whole numbers, or ones that step evenly."""
    values = values[np.isfinite(values)]
    if not values.size or np.any(values % 1):
        return False
    steps = np.abs(np.diff(values))
    even = len(steps) > 2 and np.median(steps) > 0 and np.mean(steps == np.median(steps)) > 0.75
    return bool(even or np.median(np.abs(values)) <= tables.LATEST or values.min() == 1)


def _layout(name: str, values: Array) -> dict[str, int]:
    """The coordinates, with the lines before or after them if they are there, and then the time."""
    count = values.shape[1]
    if count < 3:
        raise InputError(f"{name} has under three columns of numbers; give x, y and time")
    # No time is as large as projected coordinates are. Local ones come first, or after the lines.
    large = np.median(np.nan_to_num(np.abs(values)), axis=0) > _LATEST_MS
    x = next((k for k in range(count - 2) if large[k] and large[k + 1]), 0)
    if count > 4 and not large[x] and _follow(values[:, :2], values[:, 2:4]):
        spans = np.ptp(np.nan_to_num(values[:, :4]), axis=0)
        x = 2 * bool(spans[2:].max() > spans[:2].max() or np.any(values[:, 2:4] % 1 > 0))
    roles, points = {"x": x, "y": x + 1, "time": x + 2}, values[:, x : x + 2]
    if x == 2 and not np.any(values[:, :2] % 1 > 0):
        roles |= {"inline": 0, "crossline": 1}
    elif count > x + 4 and _follow(values[:, x + 2 : x + 4], points):
        roles |= {"inline": x + 2, "crossline": x + 3, "time": x + 4}
    if roles["time"] < count - 1 and _is_count(values[:, roles["time"]]):
        raise InputError(
            f"{name} has no headings, and the column after its places may count traces or "
            "segments; say which is the time, as in columns=x,y,-,time"
        )
    return roles


def _charisma(lines: Sequence[str]) -> list[str]:
    """Charisma's lines as a table. They may lack x and y."""
    rows = [[row[1], *row[2].split()[:4]] for row in map(_CHARISMA.match, lines) if row]
    return ["inline xline x y z" if len(rows[0]) == 5 else "inline xline z", *map(" ".join, rows)]


def _iesx(lines: Sequence[str]) -> list[str]:
    """IESX card images as a table. A PROFILE card names the horizon of the cards after it."""
    rows, horizon = ["horizon\tx\ty\tz"], ""
    for line in lines:
        if line.startswith("PROFILE"):
            horizon = line[8:25].strip()
        elif card := _IESX.match(line):
            rows.append("\t".join([horizon, *card.groups()]))
        elif re.match(r"\s*[-\d]", line):
            rows.append(f"{horizon}\t{line}")  # refused as a row, which names the fault
    return rows


def _table(name: str, lines: Sequence[str]) -> tables.Table:
    named = {"time": tables.TIME, **locations.PATTERNS}
    layout = partial(_layout, name)
    form = tables.Form(named, ("time",), layout, further=NAMES, nulls=True)
    top = [] if form.named else lines[: headings.SEARCHED]
    if any(map(_CHARISMA.match, top)):
        lines = _charisma(lines)
    elif any(map(_IESX.match, top)):
        lines = _iesx(lines)
    # Z is the time, unless another column is.
    if not headings.has_columns(lines, named, ("time",)):
        named["time"] += "|z|z value|elevation time"
    if not form.named:
        lines = _with_names_marked(lines)
    try:
        table = tables.parse_table(name, lines, form)
    except InputError:
        # A remark such as `Z unit: ft` passes for headings, and is itself the true cause.
        remarks.check_in_time(name, [line for line in top if line.startswith(("#", "!"))])
        raise
    return replace(table, unused=table.unused | _blocks(lines, table.lines))


def _with_names_marked(lines: Sequence[str]) -> list[str]:
    """Names of several words in quotes, and a name on a line of its own as a comment."""
    marked, among_rows = [], False
    for line in lines:
        if _ROW.match(line):
            among_rows = True
        elif words := _WORDS_THEN_ROW.match(line):
            line, among_rows = f'"{words[1]}"{line[words.end(1) :]}', True
        elif among_rows and re.fullmatch(r"[^\W\d][\w -]*", line) and not re.search(r" \d+ ", line):
            line = f"# {line}"
        marked.append(line)
    return marked


def _blocks(lines: Sequence[str], rows: Array) -> dict[str, Sequence[str]]:
    """Which block each row is in, if lines with no picks part the rows. `rows` count from 1."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1) > 1)
    titles = [
        f"{lines[rows[k] - 2].strip('#%! ')[:30] if rows[k] > 1 else ''} (line {rows[k]})".strip()
        for k in starts
    ]
    return (
        {"block": np.repeat(titles, np.diff(starts, append=len(rows))).tolist()}
        if starts[1:].size
        else {}
    )


def read_picks(name: str) -> Picks:
    """The rows of a file, of one horizon or of several."""
    name, lines = tables.read_lines(name)
    comments = tables.comments_of(lines)
    # Petrel's comments give the units; it calls the unit of any Z that of depth.
    plane, vertical = (
        re.search(rf"Unit in {what}[^:]*:\s*(\w+)", "\n".join(comments))
        for what in ("X and Y", "(?:depth|time|Z)")
    )
    if surface := read_surface(name, lines):
        remarks.check_in_time(name, comments)
        return Picks(Locations(name, dict(zip("xy", surface[0].T, strict=True))), surface[1])
    table = _table(name, lines)
    profile = next((line for line in lines[:5] if line.startswith("PROFILE")), "")
    if table.length_unit("time") or re.search(r" (m|ft) +(m|ft)\s*$", profile):
        raise InputError(f"{name} is in depth; export the horizon in two-way time")
    table.check_unit("time", "time")
    if not set(table.words["time"]) - {"z", "value"}:
        remarks.check_in_time(name, tables.comments_of(lines, table.unused))
    if plane and "x" in table.words and not table.length_unit("x"):
        table.words["x"] += [plane[1]]
    places = Locations.of(table)
    if set(places.values) in (set(), {"x"}, {"y"}):
        raise InputError(f"{name} has no column of x or y; head its columns x, y, time")
    times = table.columns["time"]
    unplaced = np.isfinite(times) & np.isnan(list(places.values.values())).any(axis=0)
    if unplaced.any():
        log.warning(
            f"{name}: {unplaced.sum()} of its picks have no place, and are passed over; the first "
            f"is on line {table.lines[unplaced.argmax()]}"
        )
    stated = table.in_milliseconds("time") or (vertical and vertical[1] in headings.MILLISECONDS)
    return Picks(places, times, bool(stated), table.unused)


def read_tied(name: str) -> tables.Table:
    """A table whose rows have both lines and coordinates: a survey's corners, or a horizon."""
    name, lines = tables.read_lines(name)
    needed = ("inline", "crossline", "x", "y")
    form = tables.Form(locations.PATTERNS, needed)
    if form.named or headings.has_columns(lines, locations.PATTERNS, needed):
        return tables.parse_table(name, lines, form)
    if not (table := _table(name, lines)).columns.keys() >= set(needed):
        raise InputError(f"{name} ties no lines to x and y; head its columns {', '.join(needed)}")
    return table
