"""Where a table's headings are, what each column holds, and in which unit."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from nmoplug.core import units
from nmoplug.core.exceptions import InputError
from nmoplug.formats.text import cells

COMMENTS = "#%!"
MILLISECONDS = {"ms", "msec", "msecs", "millisecond", "milliseconds"}
SECONDS = {"s", "sec", "secs", "second", "seconds"}
RADIANS = {"rad", "radian", "radians"}
PERCENT = {"%", "pct", "percent", "percentage"}
EXAMPLES = {"time": "s or ms", "angle": "deg or rad", "length": "m, km or ft"}
EXAMPLES["speed"] = "m/s, km/s or ft/s"

_DEGREES = {"°", "deg", "degree", "degrees"}
_JOINS = {"(", "per", "in"}
_REMARKS = {"twt", "rms", "nmo", "stacking", "from", "north", "n", "clockwise", "cw", "utm", "1σ"}
_REMARKS |= {"true", "grid", "picked", "final", "two", "way", "zero", "offset", "std", "sigma", "1"}
_OTHER_QUANTITIES = r"depth|tvd|vint|interval"
SEARCHED = 200  # lines at the top of a file in which the table must begin


@dataclass(frozen=True)
class Headings:
    """The top of a table. One with no headings has no titles."""

    start: int  # the index of the first line under them
    separator: str
    titles: list[str]
    second: int = 0  # the character at which the second title begins, if blanks separate them
    given: bool = False  # by the user, who need not name the last columns

    def is_indented(self, line: str) -> bool:
        """Whether a row leaves its first column blank."""
        return self.second > 0 and not line[: self.second].strip()


def is_comment(line: str) -> bool:
    """Whether a line is empty or a comment. A spreadsheet's #N/A or #DIV/0! is a cell."""
    if line.startswith("```"):  # the fence around a table that was copied from a page
        return True
    return line.lstrip()[:1] in COMMENTS and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line)


def words_of(heading: str) -> list[str]:
    """The words of a heading in lower case, with "(" before any that are in brackets."""
    text = unicodedata.normalize("NFKC", heading).lower().replace("[", "(")
    text = re.sub(r"\b(k?m|ft)ps\b", r"\1 s", text).replace("fps", "ft s")
    return re.findall(r"[a-z0-9σµμ]+|[(%°]", text)


def kind_of_unit(words: Sequence[str]) -> str:
    """One of time, length, speed, angle and percent; "none" for no unit, "" for an unknown one."""
    rest = [word for word in words if word not in _JOINS | _REMARKS]
    if rest and units.length_unit(rest[0]):
        return "" if not SECONDS.issuperset(rest[1:]) else "speed" if rest[1:] else "length"
    kinds = {"time": MILLISECONDS | SECONDS, "angle": _DEGREES | RADIANS, "percent": PERCENT}
    return next((k for k, known in kinds.items() if known.issuperset(rest)), "") if rest else "none"


def is_unit(word: str) -> bool:
    known = MILLISECONDS | SECONDS | _DEGREES | RADIANS | PERCENT | _JOINS
    return word in known or bool(units.length_unit(word))


def are_units(row: Sequence[str]) -> bool:
    """Whether a row under the headings gives their units, and no numbers."""
    named = any(is_unit(word) for cell in row for word in words_of(cell))
    numbers = any(re.match(r"[-+.,]*\d\d|[-+.,]*\d[.,]|\d\s*[a-z]", cell) for cell in row)
    return set(row) <= {"", "-"} or (named and not numbers)


def unit_in_cells(column: Sequence[str]) -> str:
    """The unit that follows every number of a column, as in 600 ms or 2%; "" if there is none."""
    found = (re.fullmatch(r".*\d\s*(\D*)", cell) for cell in column if cell)
    first = next(found, None)
    unit = first[1] if first else ""
    known = kind_of_unit(words_of(unit)) not in ("", "none")
    return unit if known and all(cell and cell[1] == unit for cell in found) else ""


def role(heading: str, patterns: Mapping[str, str]) -> str | None:
    """The key of the pattern that a heading matches, with or without its unit."""
    words = [word for word in words_of(heading) if word != "("]
    first, *rest = (words[1:] if words[:1] == ["%"] else words) or [""]
    name = " ".join([first, *(word for word in rest if not is_unit(word))])
    bare = " ".join(words_of(re.sub(r"[(\[].*", "", heading)))
    fits = (key for text in (name, bare) for key, p in patterns.items() if re.fullmatch(p, text))
    return next(fits, None)


def roles(name: str, titles: Sequence[str], patterns: Mapping[str, str]) -> dict[str, int]:
    """The column of each role in `patterns` that the table has."""
    places: dict[str, int] = {}
    for k, title in enumerate(titles):
        if (key := role(title, patterns)) and places.setdefault(key, k) != k:
            both = f"{titles[places[key]]!r} and {title!r}"
            raise InputError(f"{name}: the columns {both} could both be the {key}; rename one")
    return places


def _listed(lines: Sequence[str]) -> Iterator[Headings]:
    """Headings of one to a line: OpendTect's `# 1: X`, EarthVision's fields, Petrel's block."""
    pattern = r"#\s*(?:Field:\s*)?(\d+):?\s+(\S.*)"
    numbered = [(k, m) for k, line in enumerate(lines) if (m := re.fullmatch(pattern, line))]
    if numbered and [int(m[1]) for _, m in numbered] == list(range(1, len(numbered) + 1)):
        titles = [re.sub(r"^(\w+) +(\w+)$", r"\1 (\2)", m[2].strip()) for _, m in numbered]
        yield Headings(numbered[-1][0] + 1, " ", titles)
    bare = [line.strip() for line in lines]
    if "BEGIN HEADER" in bare and "END HEADER" in bare:
        first, last = bare.index("BEGIN HEADER") + 1, bare.index("END HEADER")
        yield Headings(last + 1, " ", [line.split(",")[-1] for line in bare[first:last]])


def _on_line(number: int, line: str) -> Iterator[Headings]:
    """A line as headings, with each separator."""
    starts = [word.start() for word in re.finditer(r"\S+", line)]
    for separator in cells.SEPARATORS:
        second = starts[1] if separator == " " and len(starts) > 2 else 0
        yield Headings(number + 1, separator, cells.split(line.lstrip("#%! "), separator), second)


def _separator_of_numbers(line: str) -> str:
    """The separator, if a line is a row of numbers with a name or two among them."""
    for separator in "" if is_comment(line) else ";|\t ,":
        row = [cell for cell in cells.split(line, separator) if cell]
        numbers = sum(cells.is_number(cell) and not cell.endswith(",") for cell in row)
        if numbers >= 2 and len(row) - numbers <= (numbers > 2) + (numbers > 3):
            return separator
    return ""


def _first_row(lines: Sequence[str]) -> int:
    """The index of the first row of numbers, or -1.

    A lone line of numbers with words under it, and then wider rows, is a header's counts.
    """
    rows = ((k, sep) for k, line in enumerate(lines) if (sep := _separator_of_numbers(line)))
    found = list(islice(rows, 2))
    if len(found) == 2 and not all(map(is_comment, lines[found[0][0] + 1 : found[1][0]])):
        first, second = (len(cells.split(lines[k], separator)) for k, separator in found)
        return found[first < second][0]
    return found[0][0] if found else -1


def _candidates(lines: Sequence[str]) -> tuple[list[Headings], int]:
    """All that could be the headings, likeliest first, and the index of the first numbers."""
    lines = lines[:SEARCHED]
    first = _first_row(lines)
    # A title may hold the same words, so the lines nearest above the numbers come first.
    order = [*reversed(range(first)), *range(max(first, 0), len(lines))]
    worded = (k for k in order if re.search(r"[^\W\d]", lines[k]))
    return [*_listed(lines), *(found for k in worded for found in _on_line(k, lines[k]))], first


def _held(found: Headings, patterns: Mapping[str, str]) -> set[str | None]:
    return {role(title, patterns) for title in found.titles} - {None}


def _are_headings(found: Headings, patterns: Mapping[str, str], required: Sequence[str]) -> bool:
    held = _held(found, patterns)
    return held.issuperset(required) and len(held) > 1


def has_columns(lines: Sequence[str], patterns: Mapping[str, str], required: Sequence[str]) -> bool:
    """Whether the likeliest headings hold the `required` roles."""
    headed = (found for found in _candidates(lines)[0] if _are_headings(found, patterns, ()))
    return any(_are_headings(found, patterns, required) for found in islice(headed, 1))


def find(
    name: str,
    lines: Sequence[str],
    patterns: Mapping[str, str],
    required: Sequence[str],
    bare: bool,
) -> Headings:
    """The headings that hold the `required` roles. If `bare`, there need be none."""
    candidates, first = _candidates(lines)
    widest = max(len(line.split()) for line in lines[first:][:SEARCHED])
    for found in candidates:
        # A sentence may hold the same words as headings, but has more of them than a row has cells.
        sentence = bare and found.separator == " " and len(found.titles) > widest
        if _are_headings(found, patterns, required) and not sentence:
            return found
    if bare and first >= 0:
        separator = _separator_of_numbers(lines[first])
        width = len(cells.split(lines[first], separator))
        # Headings that name other things, such as depths, must not be read by position.
        candidates = [
            found
            for found in candidates
            if len(found.titles) == width
            and (
                _held(found, patterns) or re.search(_OTHER_QUANTITIES, " ".join(found.titles), re.I)
            )
        ]
        if not candidates:
            return Headings(first, separator, [])
    nearest = max((_held(found, patterns) for found in candidates), key=len, default=set())
    missing = " or ".join(role for role in required if role not in nearest) or "places"
    heads = ["x", "y"] * (len(required) == 1) + list(required)
    raise InputError(
        f"{name} has no column of {missing}; head its columns {', '.join(heads)}, "
        "or name them with columns="
    )
