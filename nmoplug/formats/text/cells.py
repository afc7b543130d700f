"""The cells of a table, and the numbers in them, whatever marks their decimals and thousands."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError

SEPARATORS = "\t;|, "
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"  # thousands, or three decimals
_BLANK = ("", "nan", "na", "n/a", "#n/a", "-", "null", "none", "undef", "undefined")
_NARROWED = {0xFEE0 + ord(c): c for c in "0123456789+-.,"}  # as East Asian keyboards type them


def split(line: str, separator: str) -> list[str]:
    """The cells of a line. A blank as `separator` is any run of blanks and tabs."""
    if separator == " ":
        if not re.search(r'["(\[]', line):
            return line.split()
        # A unit in brackets belongs to the word before it.
        return [c.strip('"') for c in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)]
    try:
        row = line.split(separator)
        if '"' in line:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def plain_name(cell: str) -> str:
    """A name with one spelling for each letter, and single plain blanks."""
    return " ".join(unicodedata.normalize("NFC", cell).split())


def name_key(cell: str) -> str:
    """What stays the same, however a name is typed."""
    return unicodedata.normalize("NFKC", plain_name(cell)).casefold().rstrip(".")


def _bare(cell: str) -> str:
    return re.sub(r"[\s'’]", "", cell.translate(_NARROWED)).replace("−", "-")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark, or marks an absent one."""
    number = re.fullmatch(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", _bare(cell), re.I)
    return bool(number) or (cell.lower() in _BLANK and len(cell) > 1)


def is_plain_number(cell: str) -> bool:
    """Whether a cell is a number, and not an absent one, nor one before a separating comma."""
    return is_number(cell) and cell.lower() not in _BLANK and not cell.endswith(",")


def _decimal_mark(name: str, cells: Iterable[str], separator: str) -> str:
    """The point or the comma, by the cells in which it cannot be grouping thousands."""
    marked = [cell for cell in cells if ("." in cell or "," in cell) and is_number(cell)]
    sure: dict[str, str] = {}
    for cell in marked:
        mark = max(".,", key=cell.rfind)
        if not re.fullmatch(_GROUPED.format(mark), cell):
            sure.setdefault(mark, cell)
    if len(sure) == 2:
        raise InputError(f"{name} has both {sure['.']} and {sure[',']}; use one decimal mark")
    commas = [cell for cell in marked if "," in cell]
    if sure or not commas:
        return next(iter(sure), ".")
    if separator == ";" and len(commas) == len(marked):
        return ","
    raise InputError(
        f"{name}: the comma in {commas[0]} may mark decimals or thousands; use a point"
    )


def _number(cell: str, mark: str) -> float:
    if cell.lower() in _BLANK:
        return np.nan
    whole, _, decimals = cell.partition(mark)
    if re.fullmatch(_GROUPED.format(other := ".,".replace(mark, "")), whole):
        whole = whole.replace(other, "")
    if not np.isfinite(value := float(f"{whole}.{decimals}" if decimals else whole)):
        raise ValueError
    return value


def parse(
    name: str, columns: Mapping[str, Sequence[str]], lines: Array, separator: str
) -> dict[str, Array]:
    """The numbers in named columns, with NaN for empty cells. `lines` are those of the rows."""
    try:  # a horizon may have a million plain rows
        plain = {role: np.array(column, dtype=float) for role, column in columns.items()}
        if not any(np.isinf(values).any() for values in plain.values()):
            return plain
    except ValueError:
        pass
    bare = {role: [_bare(cell) for cell in column] for role, column in columns.items()}
    mark = _decimal_mark(name, (cell for column in bare.values() for cell in column), separator)
    numbers = {role: np.empty(len(lines)) for role in bare}
    for k, line in enumerate(lines):
        for role, column in bare.items():
            try:
                numbers[role][k] = _number(column[k], mark)
            except ValueError:
                raise InputError(
                    f"{name}, line {line}: the {role} {column[k][:30]!r} is not a number; mend it"
                ) from None
    return numbers
