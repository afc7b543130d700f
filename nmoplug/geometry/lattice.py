"""The regular grid, rotated or not, that a set of places lies on."""

import math
from dataclasses import replace

import numpy as np

from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import MAX_MIDPOINTS, MIDPOINT_LABELS, ROTATED_LABELS, Axis, Grid

OFF_NODE = 0.02  # of a step: how far from its node a place may lie
_ROUNDING = 0.75  # or this far, if the coordinates are whole numbers and the step is over...
_COARSE = 5.0  # ...this
_DIVISIONS = 5  # with holes in the grid, the closest two places may be this many steps apart
_SAME_LINE = 0.2  # of the distance between the closest two places
_DIRECTIONS = 4  # that are tried for a rotated grid's axis
_MOST_SPARSE = 1_000_000  # nodes of a grid that is laid through a few places
_EXACT, _FINEST = 1e-3, 5.0  # m: a place this near is on its node; and no bins are finer


def _axis(values: Array, apart: float, whole: bool) -> Axis | None:
    """The coarsest axis that holds `values`, of which those less than `apart` are one node."""
    ordered = np.sort(values)
    which = np.cumsum(np.diff(ordered, prepend=ordered[0]) > apart)
    nodes = ordered[0] + np.bincount(which, ordered - ordered[0]) / np.bincount(which)
    if len(nodes) == 1:
        return Axis(1, float(nodes[0])) if np.ptp(values) <= apart else None
    gaps = np.diff(nodes)
    for division in range(1, _DIVISIONS + 1):
        count = np.rint(gaps / np.mean(gaps[gaps < 1.1 * gaps.min()]) * division).sum()
        step = (nodes[-1] - nodes[0]) / count
        miss = np.abs((values - nodes[0] + step / 2) % step - step / 2).max()
        if miss <= max(OFF_NODE * step, _ROUNDING * (whole and step > _COARSE * division)):
            return Axis(int(count) + 1, float(nodes[0]), float(step))
    return None


def _labels(azimuth: float) -> tuple[str, str]:
    return MIDPOINT_LABELS if azimuth == 90 else ROTATED_LABELS


def _along(points: Array, azimuth: float, closest: float, unit: str) -> Grid | None:
    """The grid whose first axis points to `azimuth`."""
    origin = (0.0, 0.0) if azimuth == 90 else (float(points[0, 0]), float(points[0, 1]))
    along = (points - origin) @ Grid(azimuth=azimuth).directions.T
    whole, axes = bool((points % 1 == 0).all()), []
    for values, label in zip(along.T, _labels(azimuth), strict=True):
        # A rotated grid's places are rounded off its lines. A plain one's are often exact.
        axis = _axis(values, _SAME_LINE * closest, whole) if azimuth != 90 else None
        axis = axis or _axis(values, 0, False) or _axis(values, OFF_NODE * closest, whole)
        if axis is None:
            return None
        axes.append(Axis(axis.n, axis.o, axis.d, label, unit))
    grid = Grid(tuple(axes), azimuth, origin)
    return grid if grid.size <= MAX_MIDPOINTS else None


def _azimuths(steps: Array) -> list[float]:
    """The commonest directions, nearest to east, of the steps between neighbours or across them."""
    azimuths: list[float] = []
    turned = (steps[:, 1] + 1j * steps[:, 0]) ** 4  # a grid looks the same every quarter turn
    while len(turned) and len(azimuths) < _DIRECTIONS:
        alike = np.abs(np.angle(turned / turned[0])) < np.radians(4 * 10)
        azimuths.append(45 + (np.degrees(np.angle(turned[alike].sum())) / 4 - 45) % 90)
        turned = turned[~alike]
    return azimuths


def _refined(points: Array, azimuth: float, closest: float) -> float:
    """The azimuth from whole lines of places, which their rounding hardly turns."""
    scatter = np.zeros((2, 2))
    along = (points - points[0]) @ Grid(azimuth=azimuth).directions.T
    for k, rotation in enumerate((np.array([[0, 1], [-1, 0]]), np.eye(2))):
        ordered = along[np.argsort(along[:, k])]
        line = np.cumsum(np.diff(ordered[:, k], prepend=ordered[0, k]) > _SAME_LINE * closest)
        centres = np.column_stack([np.bincount(line, v) / np.bincount(line) for v in ordered.T])
        offsets = (ordered - centres[line]) @ rotation
        scatter += offsets.T @ offsets
    turn = algebra.principal(-algebra.pack(scatter))[2] - 90
    return float(azimuth + turn) if abs(turn) < 5 else azimuth


def _nearly_through(points: Array, unit: str) -> Grid | None:
    """The smallest grid with a node near each place, as that of rounded coordinates has."""
    from scipy.spatial import KDTree

    distances, neighbours = KDTree(points).query(points, range(2, min(len(points), 3) + 1))
    closest = float(distances.min())
    plain = _along(points, 90.0, closest, unit)
    if plain and plain.size <= 2 * len(points):
        return plain
    steps = (points[neighbours] - points[:, None]).reshape(-1, 2)[distances.argsort(axis=None)]
    turned = (_along(points, _refined(points, a, closest), closest, unit) for a in _azimuths(steps))
    return min(filter(None, (plain, *turned)), key=lambda grid: grid.size, default=None)


def _exact_axis(values: Array, metres: float) -> Axis | None:
    """The coarsest axis with a node at each of `values`, by Euclid's algorithm."""
    distances, step = np.unique(values - values.min()) * metres, 0.0
    for distance in distances.tolist():
        while distance > _EXACT:
            step, distance = distance, abs(math.remainder(step, distance))
        if 0 < step < _FINEST:
            return None
    count = round(distances[-1] / step) if step else 0
    return Axis(count + 1, float(values.min()), float(np.ptp(values)) / count if count else 1.0)


def _exactly_through(points: Array, azimuth: float, unit: str) -> Grid | None:
    """The grid toward `azimuth` with a node at each place, however few and far apart they are."""
    metres = units.METRES.get(unit, 1.0)
    origin = (0.0, 0.0) if azimuth == 90 else (float(points[0, 0]), float(points[0, 1]))
    along, axes = (points - origin) @ Grid(azimuth=azimuth).directions.T, []
    for values, label in zip(along.T, _labels(azimuth), strict=True):
        if (axis := _exact_axis(values, metres)) is None:
            return None
        axes.append(replace(axis, label=label, unit=unit))
    grid = Grid(tuple(axes), azimuth, origin)
    return grid if grid.size <= _MOST_SPARSE and _holds(grid, points, unit) else None


def _holds(grid: Grid, points: Array, unit: str) -> bool:
    return largest_miss(grid, points) * units.METRES.get(unit, 1.0) <= _EXACT


def grid_through(points: Array, unit: str = "", azimuth: float = 90.0) -> Grid | None:
    """The smallest grid with a node at each of some distinct (x, y); None if there is none.

    A few places lie near the nodes of some coarse grid by chance. So a grid that holds them exactly
    is preferred, with its first axis toward `azimuth`.
    """
    if len(points) == 1:
        return Grid.point(points[0, 0], points[0, 1], unit)
    near = _nearly_through(points, unit)
    if near and _holds(near, points, unit):
        return near
    return _exactly_through(points, azimuth, unit) or near


def largest_miss(grid: Grid, points: Array) -> float:
    """The longest distance from any of some (x, y) to its node."""
    first, second = grid.pair
    rows, columns = np.divmod(nodes_of(grid, points), first.n)
    along = np.column_stack([first.o + columns * first.d, second.o + rows * second.d])
    return float(np.hypot(*(along @ grid.directions + grid.origin - points).T).max())


def nodes_of(grid: Grid, points: Array) -> Array:
    """The index in file order of the node that each of some (x, y) lies on."""
    first, second = grid.pair
    u, v = ((points - grid.origin) @ grid.directions.T - [first.o, second.o]).T
    column, row = (np.rint(w / a.d).clip(0, a.n - 1) for w, a in ((u, first), (v, second)))
    return (row * first.n + column).astype(int)
