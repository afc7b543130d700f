"""Tables of numbers, however a spreadsheet or a processing system saved them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats import files
from nmoplug.formats.files import PathLike
from nmoplug.formats.text import cells, headings, named_columns
from nmoplug.formats.text.decoding import decode
from nmoplug.formats.text.headings import MILLISECONDS, RADIANS

TIME = r"t|t0|time|twt|twtt|tnmo|t0 time|time t0|two way (travel ?)?time|zero offset time"
_COORDINATE = r"((cdp|cmp|bin|midpoint|utm|world|map) ?)?({})( ?coord(inate)?)?"
X, Y = _COORDINATE.format("x|east(ing)?"), _COORDINATE.format("y|north(ing)?")
LATEST = 60.0  # s: no record is longer, so a later time is in milliseconds
_BEYOND_RECORD = 10  # times this many records long are in milliseconds too
_SUMS = r"(grand )?totals?:?|sum|average|mean"  # begin a row that a spreadsheet adds
_LARGEST = 1e15  # no coordinate, time or velocity is; mapping programs mark nulls with 1e30

# Names the columns of a table that has no headings, from its numbers: role and column.
Layout = Callable[[Array], dict[str, int]]


def in_seconds(times: Array, end: float | None = None) -> Array:
    """Times that name no unit. The `end` of the record [s] settles it, if that is known."""
    latest = LATEST if end is None else min(LATEST, _BEYOND_RECORD * end)
    given = times[times > 0]
    return times / 1000 if given.size and np.median(given) > latest else times


@dataclass(frozen=True)
class Form:
    """A kind of table."""

    patterns: Mapping[str, str]  # the headings of each role that a column may have
    required: Sequence[str] = ()
    layout: Layout | None = None  # if it may have no headings
    texts: Sequence[str] = ()  # the roles that hold names
    further: str = ""  # a pattern of other headings that the user may give its columns
    nulls: bool = False  # whether a huge number is a null, or else a fault

    @property
    def named(self) -> list[named_columns.Names]:
        """The lists of `columns=` that are meant for it."""
        return named_columns.lists_for(self.patterns, self.required, self.further)


@dataclass(frozen=True)
class Table:
    """Columns of numbers, with NaN for empty cells, and the words of each one's heading."""

    name: str
    columns: dict[str, Array]
    words: dict[str, list[str]]  # all empty in a table with no headings
    lines: Array  # each row's line in the file
    unused: dict[str, Sequence[str]] = field(default_factory=dict)  # other cells, by heading
    texts: dict[str, Sequence[str]] = field(default_factory=dict)  # the roles that hold names
    separator: str = " "

    def with_numbers(self, named: Mapping[str, Sequence[str]], nulls: bool = False) -> "Table":
        """The table with more columns, from their cells. A unit may follow each number."""
        named, words = dict(named), {key: headings.words_of(key) for key in named} | self.words
        for key, column in named.items():
            if unit := headings.unit_in_cells(column):
                named[key] = [cell.removesuffix(unit) for cell in column]
                words[key] = _with_unit(self.name, key, words[key], unit)
        parsed = cells.parse(self.name, named, self.lines, self.separator)
        for key, values in parsed.items():
            huge = np.abs(values) > _LARGEST
            self.refuse(huge & (not nulls), f"the {key} is far too large; mend it")
            values[huge] = np.nan
        return replace(self, columns=self.columns | parsed, words=words)

    def lengths(self, column: str, unit: str) -> Array:
        """A column in `unit`, from that of its heading."""
        return self.columns[column] * units.conversion(self.length_unit(column), unit)

    def length_unit(self, column: str) -> str:
        return next(filter(None, map(units.length_unit, self.words.get(column, ()))), "")

    def in_milliseconds(self, column: str) -> bool:
        """Whether the heading says so."""
        return bool(MILLISECONDS.intersection(self.words[column]))

    def seconds(self, column: str) -> Array:
        """Times, where there is no record whose length could settle their unit."""
        if self.in_milliseconds(column):
            return self.columns[column] / 1000
        if (latest := np.nanmedian(self.columns[column])) > LATEST:
            raise InputError(
                f"{self.name}: times near {latest:g} may be seconds or milliseconds; "
                "give seconds, or head the column `time (ms)`"
            )
        return self.columns[column]

    def degrees(self, column: str) -> Array:
        values = self.columns[column]
        return np.degrees(values) if RADIANS.intersection(self.words[column]) else values

    def refuse(self, bad: Array, problem: str) -> None:
        if bad.any():
            raise InputError(f"{self.name}, line {self.lines[bad.argmax()]}: {problem}")

    def check_unit(self, column: str, *allowed: str) -> None:
        """Refuse a unit in brackets that is not of the `allowed` kinds, such as "time"."""
        words = self.words.get(column, [])
        stated = words[words.index("(") + 1 :] if "(" in words else []
        if stated and headings.kind_of_unit(stated) not in (*allowed, "none"):
            raise InputError(
                f"{self.name}: `{' '.join(stated)}` is no unit of the {column} that is known; "
                f"give it in {headings.EXAMPLES[allowed[0]]}"
            )


def read_lines(source: PathLike) -> tuple[str, list[str]]:
    """A text file's name and lines."""
    name = str(files.as_path(source))
    with files.open_input(source) as stream:
        return name, decode(stream.read(), name).split("\n")


def comments_of(lines: Sequence[str], headed: Iterable[str] = ()) -> list[str]:
    """The words at the top of a file, and its comments, less lines with the titles `headed`."""
    top = takewhile(lambda line: not re.match(r"\s*[-+.\d]+[\s,;|]+[-+.\d]", line), lines)
    worded = (line for line in islice(top, headings.SEARCHED) if len(re.findall(r"\d+", line)) < 3)
    comments = [*worded, *filter(headings.is_comment, lines[: headings.SEARCHED])]
    titles = [title.partition(" (")[0] for title in headed if title]
    return [line for line in comments if not any(title in line for title in titles)]


def parse_table(name: str, lines: Sequence[str], form: Form) -> Table:
    """The columns of the roles of a `form`, by the user's names, the headings, or the numbers."""
    if form.named:
        numeric = {role: p for role, p in form.patterns.items() if role not in form.texts}
        found = named_columns.headed_by(name, lines, form.named, numeric)
    else:
        found = headings.find(name, lines, form.patterns, form.required, form.layout is not None)
    rows = _rows(lines, found)
    titles = list(found.titles)
    if rows and titles and headings.are_units(first := next(iter(rows.values()))):
        titles = [f"{t} ({u})" if u else t for t, u in zip(titles, first, strict=False)]
        del rows[next(iter(rows))]
    if not rows:
        raise InputError(f"{name} has no rows of numbers; add some under its headings")
    if titles and not found.given and _begin_with_names(rows, titles, form):
        titles.insert(0, "name")
    if not found.given:
        _check_widths(name, rows, titles, found.separator)
    if form.layout is not None and not titles:
        return _unheaded(name, rows, found.separator, form)

    roles = headings.roles(name, titles, form.patterns)
    rows = {line: row for line, row in rows.items() if any(row[k] for k in roles.values())}
    if not rows:
        raise InputError(f"{name} has no rows of numbers; add some under its headings")
    columns = list(zip(*rows.values(), strict=False))
    others = [k for k in range(len(titles)) if k not in roles.values()]
    table = Table(
        name,
        {},
        {role: headings.words_of(titles[k]) for role, k in roles.items()},
        np.array(list(rows)),
        {titles[k]: columns[k] for k in others if not (found.given and titles[k][:1] in "-")},
        {
            role: [*map(cells.plain_name, columns[k])]
            for role, k in roles.items()
            if role in form.texts
        },
        found.separator,
    )
    numbers = {role: columns[k] for role, k in roles.items() if role not in form.texts}
    return table.with_numbers(numbers, form.nulls)


def _begin_with_names(rows: Mapping[int, list[str]], titles: Sequence[str], form: Form) -> bool:
    """Whether each row has a name before the cells that the headings are for, as OpendTect's do."""
    if headings.role(titles[0], form.patterns) in (None, *form.texts):
        return False
    return all(len(row) == len(titles) + 1 and not cells.is_number(row[0]) for row in rows.values())


def _check_widths(
    name: str, rows: Mapping[int, list[str]], titles: Sequence[str], separator: str
) -> None:
    width = len(titles) or len(next(iter(rows.values())))
    for number, row in rows.items():
        if any(row[width:]) or len(row) < width:
            cure = "mend the line, or name the columns with columns="
            if separator == "," and len(row) > width and any(cell.isdigit() for cell in row[1:]):
                cure = "if it has decimal commas, separate the cells with semicolons"
            elif separator == " " and len(row) > width and not all(map(cells.is_number, row)):
                cure = "put names that hold blanks in quotes"
            raise InputError(
                f"{name}, line {number}: there are {'more' if row[width:] else 'fewer'} cells than "
                f"{'headings' if titles else 'in the first row'}; {cure}"
            )


def _unheaded(name: str, rows: Mapping[int, list[str]], separator: str, form: Form) -> Table:
    """A table whose numbers must show what its columns are. It tells of those that it leaves."""
    assert form.layout is not None
    named = {f"column {k}": column for k, column in enumerate(zip(*rows.values(), strict=False), 1)}
    numeric = {
        key: column
        for key, column in named.items()
        if cells.is_number(next(filter(None, column), ""))
    }
    table = Table(name, {}, {}, np.array(list(rows)), separator=separator)
    parsed = table.with_numbers(numeric, form.nulls).columns
    keys = list(parsed)
    chosen = {role: keys[k] for role, k in form.layout(np.column_stack([*parsed.values()])).items()}
    unused = {key: column for key, column in named.items() if key not in chosen.values()}
    if unused.keys() & parsed.keys():
        roles = {key: role for role, key in chosen.items()}
        log.warning(
            f"{name} has no headings, and is read as columns="
            f"{','.join(roles.get(key, '-') for key in named)}, which passes over the numbers in "
            "each -; give columns= if that is wrong"
        )
    columns = {role: parsed[key] for role, key in chosen.items()}
    return replace(table, columns=columns, words={role: [] for role in chosen}, unused=dict(unused))


def _with_unit(name: str, role: str, heading: list[str], unit: str) -> list[str]:
    """The words of a heading, with the `unit` that the column's cells name."""
    stated, named = (
        [word for word in heading[1:] if headings.is_unit(word)],
        headings.words_of(unit),
    )
    if not stated:
        return [*heading, "(", *named]
    if not set(named) <= set(stated):
        raise InputError(f"{name}: the {role} is headed with another unit than {unit}; keep one")
    return heading


def _rows(lines: Sequence[str], found: headings.Headings) -> dict[int, list[str]]:
    """The cells of each row under the headings, by its line. Short rows are filled with blanks."""
    rows, width = {}, len(found.titles)
    for number, line in enumerate(lines[found.start :], start=found.start + 1):
        if headings.is_comment(line):
            continue
        row = cells.split(line, found.separator)
        summed = re.fullmatch(_SUMS, row[0], re.I) if row else None
        if (
            any(row)
            and not summed
            and row != found.titles
            and not re.fullmatch(r"[-=_*+|\s]+|END|EOD", line)
        ):
            blanks = [""] * (width - len(row))
            # In a listing, a function's later rows leave its place blank.
            rows[number] = blanks + row if found.is_indented(line) else row + blanks
    return rows
