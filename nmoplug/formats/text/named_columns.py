"""Headings that the user gives to tables which have none, or ones that are not known."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from nmoplug.core.exceptions import InputError, log
from nmoplug.formats.text import cells, headings
from nmoplug.formats.text.headings import Headings

PASSED_OVER = ("-", "")

Names = tuple[str, ...]
# Each list of names in force, and whether a table has taken it.
_given: ContextVar[dict[Names, bool]] = ContextVar("columns")


@contextmanager
def table_columns(columns: str | None) -> Iterator[None]:
    """Name the columns of the tables that are read within a `with` block, as `columns=` does.

    Parameters
    ----------
    columns : str
        A name for each column from the left, with commas between them. A name may hold a unit,
        as `time_ms` does, and `-` passes a column over. The list goes to the kind of table that
        has such columns. Part several lists with colons.

    Examples
    --------
    Velocities that come before their times, for gathers that were flattened with them:

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import numpy as np
    >>> from nmoplug import Axis, read_gathers
    >>> from nmoplug.formats import rsf
    >>> axes = [Axis(50, 0, 0.004), Axis(3, 100, 100, "Offset", "m"), Axis(2, 0, 90, "Azimuth")]
    >>> with TemporaryDirectory() as folder, table_columns("velocity,time_ms"):
    ...     rsf.write(f"{folder}/flat.rsf", np.ones((2, 3, 50)), axes)
    ...     _ = Path(folder, "v.txt").write_text("2000 100\\n2400 200")
    ...     len(read_gathers(f"{folder}/flat.rsf", nmo=f"{folder}/v.txt"))
    1
    """
    lists = [part.split(",") for part in (columns or "").split(":") if part]
    taken = {tuple(name.strip() for name in names): False for names in lists}
    token = _given.set(taken)
    try:
        yield
    finally:
        _given.reset(token)
    for names in (names for names, used in taken.items() if not used):
        log.warning(
            f"columns={','.join(names)} fits no table that was read, and was not used; name all "
            "the columns that the table needs, and give - for the others"
        )


def lists_for(patterns: Mapping[str, str], required: Sequence[str], further: str) -> list[Names]:
    """The lists that name the `required` roles, and besides roles only names like `further`."""

    def fits(names: Names) -> bool:
        roles = {name: headings.role(name, patterns) for name in names if name not in PASSED_OVER}
        known = all(role or re.fullmatch(further, name, re.I) for name, role in roles.items())
        return known and set(required) <= set(roles.values())

    return [names for names in _given.get({}) if fits(names)]


def headed_by(
    name: str, lines: Sequence[str], lists: Sequence[Names], numeric: Mapping[str, str]
) -> Headings:
    """The top of a table that takes one of the `lists`: that of its own width, if there is one.

    It begins at the first row with numbers under all the names that match `numeric`.
    """
    found = [top for names in lists if (top := _first_row(lines, names, numeric))]
    if not found:
        raise InputError(
            f"{name} has no row with numbers where columns={','.join(lists[0])} puts them; "
            "name its columns from the left"
        )
    names, start, separator, _ = min(found, key=lambda top: top[3])
    _given.get()[names] = True
    # A unit in the file's own heading holds, unless the user's name has one.
    own = cells.split(lines[start - 1].lstrip("#%! "), separator) if start else []
    titles = list(names)
    for k, heading in enumerate(own[: len(names)]):
        unit = re.search(r"[(\[].*", heading)
        if unit and not any(map(headings.is_unit, headings.words_of(names[k])[1:])):
            titles[k] += f" {unit[0]}"
    return Headings(start, separator, titles, given=True)


def _first_row(
    lines: Sequence[str], names: Names, numeric: Mapping[str, str]
) -> tuple[Names, int, str, int] | None:
    """The names, the index of their first row, its separator, and how many more cells it has."""
    wanted = [k for k, name in enumerate(names) if headings.role(name, numeric)]
    for start, line in enumerate(lines[: headings.SEARCHED]):
        for separator in "" if headings.is_comment(line) else ";|\t ,":
            row = cells.split(line, separator)
            if len(row) >= len(names) and all(cells.is_plain_number(row[k]) for k in wanted):
                return names, start, separator, len(row) - len(names)
    return None
