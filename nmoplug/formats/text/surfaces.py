"""Gridded surfaces as mapping programs export them: ZMAP+, CPS-3, Irap classic and Surfer."""

import re
from collections.abc import Sequence

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.formats.text import cells

_IRAP_NULL = 9_999_900.0
_FARTHEST = 1e15  # no coordinate or time is larger


def _numbers(lines: Sequence[str]) -> Array:
    return np.array(" ".join(lines).split(), dtype=float)


def _by_columns(values: Array, rows: float, columns: float, limits: Array) -> tuple[Array, Array]:
    """Nodes that run from north to south, and then from west to east."""
    west, east, south, north = limits
    shape = values.reshape(int(columns), int(rows)).shape
    x, y = np.linspace(west, east, shape[0]), np.linspace(north, south, shape[1])
    return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2), values


def _zmap(lines: Sequence[str]) -> tuple[Array, Array]:
    last = next(k for k, line in enumerate(lines) if k and line.startswith("@"))
    form, size = (line.split(",") for line in lines[1:3])
    values = _numbers(lines[last + 1 :])
    # The null may be given as a number or as text, and need not be the one that the nodes have.
    for null in filter(cells.is_plain_number, map(str.strip, form[1:3])):
        values[values == float(null)] = np.nan
    return _by_columns(values, float(size[0]), float(size[1]), np.array(size[2:6], dtype=float))


def _cps3(lines: Sequence[str]) -> tuple[Array, Array]:
    cards = {line[:6]: line[6:].split() for line in lines if line.startswith("FS")}
    values = _numbers([line for line in lines if not line.startswith(("FS", "->"))])
    values[values == float(cards["FSASCI"][-1])] = np.nan
    rows, columns = _numbers(cards["FSNROW"])
    return _by_columns(values, rows, columns, _numbers(cards["FSLIMI"][:4]))


def _irap(lines: Sequence[str]) -> tuple[Array, Array]:
    numbers = _numbers(lines)
    _, ny, dx, dy, _, _, _, _, nx, rotation, x, y = numbers[:12].tolist()
    values = numbers[19:].reshape(int(ny), int(nx)).ravel()
    grid = Grid((Axis(int(nx), 0, dx), Axis(int(ny), 0, dy)), 90 - rotation, (x, y))
    return grid.points(), np.where(values == _IRAP_NULL, np.nan, values)


def _surfer(lines: Sequence[str]) -> tuple[Array, Array]:
    """Nodes that run from west to east, and then from south to north. Its null is 1.7e38."""
    numbers = _numbers(lines[1:])
    columns, rows = numbers[:2]
    values = numbers[8:].reshape(int(rows), int(columns))[::-1].T.ravel()
    return _by_columns(values, rows, columns, numbers[2:6])


def read_surface(name: str, lines: Sequence[str]) -> tuple[Array, Array] | None:
    """The (x, y) and value of each node, NaN for a null; None if the file is no such grid."""
    first = next((line.strip() for line in lines if line.strip()[:1] not in "!"), "")
    readers = {r"@.*,\s*GRID": _zmap, r"FSASCI": _cps3, r"-996\s": _irap, r"DSAA": _surfer}
    read = next((f for sign, f in readers.items() if re.match(sign, first, re.I)), None)
    if read is None:
        return None
    try:
        with np.errstate(all="ignore"):
            points, values = read([line.strip() for line in lines if line.strip()[:1] not in "!"])
        if len(points) != len(values) or not (np.abs(points) < _FARTHEST).all():
            raise ValueError
    except (ValueError, LookupError, StopIteration, OverflowError):
        raise InputError(
            f"{name} is a grid that does not match its header; export it again"
        ) from None
    return points, np.where(np.abs(values) < _FARTHEST, values, np.nan)
