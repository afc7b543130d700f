"""Processing systems' velocity cards, rewritten as plain tables with one row a pick."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from nmoplug.core.exceptions import InputError
from nmoplug.formats import locations
from nmoplug.formats.text import headings, picks

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_HANDVEL = r"^\s*\*?(?:HANDVEL|VFUNC)"
_SEARCHED = 500  # lines at the top of a file that tell its form
_COORDINATE = 10_000  # of two numbers on a SPNT card, a pair over this is x and y
_SPEED_RANGE = 8  # the fastest rms velocity of a function is under this many times its slowest
Function = tuple[dict[str, float], list[float]]  # its place, and T1, V1, T2, V2, ...


class _UnknownLineError(Exception):
    """A line with numbers that are neither a place nor pairs."""


def _numbers(text: str) -> list[float]:
    return [float(word) for word in re.split(r"[\s,]+", text) if re.fullmatch(_NUMBER, word)]


def _fields(text: str, width: int) -> list[float]:
    """Pairs on a card. Numbers that fill their fields, of that `width`, run together."""
    joined = (word.isdigit() or word.count(".") > 1 for word in text.split() if len(word) > width)
    if any(joined):
        text = " ".join(text[k : k + width] for k in range(0, len(text), width))
    if len(re.findall(r"[^\s,]*\d[^\s,]*", text)) > len(_numbers(text)):
        raise _UnknownLineError(text)
    return _numbers(text)


def _place(numbers: list[float]) -> dict[str, float]:
    """A card's CDP number, or its two lines, or the coordinates that follow them."""
    for x, y in pairwise(numbers[1:]):
        if min(abs(x), abs(y)) > _COORDINATE:
            return {"x": x, "y": y}
    if len(numbers) > 1 and min(numbers[:2]) > 10 * _COORDINATE:
        return {"x": numbers[0], "y": numbers[1]}
    if len(numbers) in (2, 3):  # a third is the CDP number
        return {"inline": numbers[0], "crossline": numbers[1]}
    return {"cdp": numbers[0] if numbers else 0}


def _is_function(values: Sequence[float]) -> bool:
    """Whether numbers are pairs of a rising time and a velocity."""
    times, speeds = values[::2], values[1::2]
    if not speeds or len(times) != len(speeds) or any(a >= b for a, b in pairwise(times)):
        return False
    return times[0] >= 0 and 0 < max(speeds) < _SPEED_RANGE * min(speeds) < 1e6


def _places(cards: Sequence[list[float]]) -> list[dict[str, float]]:
    """The places of cards. Of two lines and a CDP, the CDP is the number that never repeats."""
    if {len(numbers) for numbers in cards} == {3}:
        first, _, last = (len(set(column)) for column in zip(*cards, strict=True))
        if first == len(cards) > last and "x" not in _place(cards[0]):
            cards = [numbers[1:] for numbers in cards]
    return [_place(numbers) for numbers in cards]


def _unknown(line: str) -> bool:
    """Whether a line among the functions holds numbers, and is no comment."""
    return not headings.is_comment(line.replace("*", "#")) and len(_numbers(line)) > 1


def _handvel(lines: Sequence[str], head: str = _HANDVEL) -> Iterator[Function]:
    """Disco, Focus and Echos: HANDVEL or VFUNC and a place, then lines of pairs in fields of 8."""
    places: list[list[float]] = []
    functions: list[list[float]] = []
    for line in lines:
        if card := re.match(rf"{head}(.*)", line, re.I):
            places.append(_numbers(card[1]))
            functions.append([])
        elif functions and re.match(r"\s*[\d.]", line):
            functions[-1] += _fields(line[:72] if len(line) == 80 else line, 8)
        elif functions and _unknown(line):
            raise _UnknownLineError(line)
    return zip(_places(places), functions, strict=True)


def _velf_card(line: str) -> tuple[list[float], list[float]]:
    """The numbers that lead a VELF card, and its pairs."""
    leading, body = _numbers(line[4:20]), line[20:80].rstrip()
    aligned = len(body) % 10 == 0 and all(end.isdigit() for end in body[4::5])
    if body and aligned and len(leading) <= 3:
        return leading, _numbers(" ".join(body[k : k + 5] for k in range(0, len(body), 5)))
    numbers = _numbers(line[4:20]) + _fields(body, 5) if line[19:20] == " " else _numbers(line[4:])
    count = next((k for k in range(4) if _is_function(numbers[k:])), len(numbers) % 2)
    return numbers[:count], numbers[count:]


def _velf(lines: Sequence[str]) -> Iterator[Function]:
    """Western: SPNT and a place, and then VELF cards with pairs in fields of 5 from column 21.

    With no SPNT card, the numbers that lead a function's first VELF card are its place.
    """
    points = any(line.upper().startswith("SPNT") for line in lines)
    places: list[list[float]] = []
    functions: list[list[float]] = []
    for line in lines:
        if line.upper().startswith("SPNT"):
            numbers = _numbers(line[4:])
            # The line, if there is one, comes after the point on it.
            places.append(numbers[::-1] if len(numbers) == 2 else numbers)
            functions.append([])
        elif line.upper().startswith("VELF"):
            leading, pairs = _velf_card(line)
            if not functions or (not points and pairs[:1] <= functions[-1][-2:-1]):
                places.append(leading)
                functions.append([])
            functions[-1] += pairs
    for numbers, values in zip(places, functions, strict=True):
        place = _place(numbers)
        # Only two numbers are a point and a line. A last 1 on every first card counts the cards.
        counted = not points and all(each[1:] == [1] for each in places)
        lines_known = len(numbers) == 2 and not counted
        yield {"cdp": numbers[0]} if "inline" in place and not lines_known else place, values


def _keys(line: str) -> dict[str, float]:
    """The roles and values of a line that is all keys and numbers, such as `CDP=12 TIME=600`."""
    pair = rf"([A-Za-z][A-Za-z_-]*0?)(?:\s*[=:]\s*|\s+)({_NUMBER})[\s,;]*"
    if len(line) > 500 or not re.fullmatch(rf"[\s#*]*(?:{pair})+", line):
        return {}
    roles = {headings.role(key, picks.COLUMNS): value for key, value in re.findall(pair, line)}
    return {role: float(value) for role, value in roles.items() if role}


def _keyed(lines: Sequence[str]) -> Iterator[Function]:
    """Keys that give a place, and under them keys of time and velocity, or lines of pairs."""
    place: dict[str, float] = {}
    values: list[float] = []
    for line in lines:
        keys = _keys(line)
        pick = [keys.pop(role) for role in ("time", "velocity") if role in keys]
        if keys.items() - place.items() and values:
            yield place, values
            values = []
        place = place | keys
        if not (keys or pick) and re.match(r"\s*[\d.]", line) and place:
            pick = _numbers(line)
            if not _is_function(values[-2:] + pick):
                raise _UnknownLineError(line)
        elif not (keys or pick) and values and _unknown(line):
            raise _UnknownLineError(line)
        values += pick
    yield place, values


def _are_keyed(lines: Sequence[str]) -> bool:
    """Whether keys are the file's structure. One line of them over a table is its title."""
    keyed = [keys for line in lines if (keys := _keys(line))]
    if any("velocity" in keys for keys in keyed) and any("time" in keys for keys in keyed):
        return True
    roles = [role for keys in keyed for role in keys if role in locations.PATTERNS]
    return len(roles) > len(set(roles))


def _pairs_in_rows(lines: Sequence[str]) -> list[Function]:
    """Rows of a place and then several pairs; none, if the rows are not such."""
    # A letter or a word may mark the rows of data.
    found = (re.fullmatch(r"\s*(?:[A-Za-z]+[\s,;]+)?([-+\d.][-+\d.eE\s,;]*)", s) for s in lines)
    rows = [_numbers(row[1].replace(";", " ")) for row in found if row]
    if all(row == sorted(row) for row in rows):  # as a row of times over one of velocities is
        return []
    for count in range(6):
        functions: dict[tuple[float, ...], list[float]] = {}
        for row in rows:
            functions.setdefault(tuple(row[:count]), []).extend(row[count:])
        # Two pairs after a place that repeats may be four columns.
        fewest = 4 if not count or len(functions) == len(rows) else 6
        whole = all(len(row) > count and (len(row) - count) % 2 == 0 for row in rows)
        wide = max(map(len, rows), default=0) - count >= fewest
        if wide and whole and all(map(_is_function, functions.values())):
            # The number of pairs may follow the place.
            counted = all(key[-1:] == (len(v) / 2,) for key, v in functions.items())
            places = [list(key[: count - counted]) for key in functions]
            return list(zip(_places(places), functions.values(), strict=True))
    return []


def _seismic_unix(lines: Sequence[str]) -> Iterator[Function]:
    """The parameters of sunmo: cdp=, a vnmo= for each, and a tnmo= for each or for all."""
    text = "\n".join(line.partition("#")[0] for line in lines)
    cdps, times, speeds = (
        [
            _numbers(given)
            for given in re.findall(rf"\b{key}=\s*((?:[^\s,]+,[\s\\]*)*[^\s,=]*)(?![\w=])", text)
        ]
        for key in ("cdp", "tnmo", "vnmo")
    )
    places = [cdp for given in cdps for cdp in given] or [0]
    times = times * len(speeds) if len(times) == 1 else times
    if len(places) == len(times) and [*map(len, times)] == [*map(len, speeds)]:
        for cdp, *pairs in zip(places, times, speeds, strict=True):
            yield {"cdp": cdp}, [value for pair in zip(*pairs, strict=True) for value in pair]


def _esso(name: str, lines: Sequence[str]) -> list[str]:
    """ESSO V2: the line's name in columns 3 to 10, and then the point, time and velocity."""
    cards = [(line[2:10].strip(), line[10:]) if line[:2] == "V2" else ("", "") for line in lines]
    names = {line for line, rest in cards if _numbers(rest)}
    if len(names) < 2 or all(len(_numbers(rest)) > 4 for line, rest in cards if line in names):
        return [rest for _, rest in cards]
    if not all(re.fullmatch(r"\D*\d+", line) for line in names):
        raise InputError(f"{name} holds several lines with no numbers or coordinates; keep one")
    return [re.sub(r"\D", "", line) + " " + rest for line, rest in cards]


def _other_head(lines: Sequence[str]) -> str:
    """The pattern of cards laid out as HANDVEL's, with another word or with a lone number."""
    for line, below in pairwise(lines):
        card = re.fullmatch(r"\s*\*?([A-Za-z]+)(?:[\s,]+[\d.]+){1,5}\s*|\s*\d+\s*", line)
        numbers = _numbers(below) if re.match(r"\s*[\d.]", below) else []
        if card and len(numbers) > 2 and _is_function(numbers):
            return rf"^\s*\*?{card[1]}\b" if card[1] else r"^(?=\s*\d+\s*$)"
    return ""


def _functions(lines: Sequence[str]) -> list[Function] | None:
    """The functions of a file, or None if it is a plain table."""
    top = lines[:_SEARCHED]
    for sign, read in {_HANDVEL: _handvel, r"^VELF": _velf, r"\bvnmo=": _seismic_unix}.items():
        if re.search(sign, "\n".join(top), re.M | re.I):
            return list(read(lines))
    if _are_keyed(top):
        return list(_keyed(lines))
    if head := _other_head(top):
        functions = list(_handvel(lines, head))
        if all(_is_function(values) for _, values in functions):  # or else it was a table's title
            return functions
    # Headings that name the time and the velocity once each are those of a plain table.
    words = [
        headings.role(word, picks.COLUMNS) for word in re.split(r"[\s,;]+", " ".join(top[:50]))
    ]
    plain = words.count("time") == 1 and headings.has_columns(top, picks.COLUMNS, ("velocity",))
    return None if plain or not _pairs_in_rows(top) else _pairs_in_rows(lines) or None


def as_table(name: str, lines: Sequence[str]) -> Sequence[str]:
    """The lines of a card file as a table; those of any other file as they are."""
    top = "\n".join(lines[:_SEARCHED])
    if re.search(r"^V2.{8}.*\d\s+\d", top, re.M):
        return _esso(name, lines)
    try:
        functions = _functions(lines)
    except _UnknownLineError as error:
        raise InputError(
            f"{name}: `{str(error).strip()[:60]}` is neither a place nor pairs of time and "
            "velocity; mend it, or give a table with headings"
        ) from None
    if functions is None:
        return lines
    if not functions or any(len(values) % 2 for _, values in functions):
        raise InputError(f"{name} has a time with no velocity, or no place; give them in pairs")
    if len({tuple(place) for place, _ in functions}) > 1:
        raise InputError(f"{name} places its functions in different ways; give all the same way")
    return [",".join([*functions[0][0], "t", "v"])] + [
        ",".join(map(repr, [*place.values(), time, speed]))
        for place, values in functions
        for time, speed in zip(values[::2], values[1::2], strict=True)
    ]
