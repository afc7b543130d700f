"""A surface through scattered places: which of them count at a point, and for how much."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.threads import serial_algebra
from nmoplug.geometry import lattice

ON_NODE = 1e-4  # of a step: the rounding of coordinates in a header
# Places whose breadth is under this share of their length lie along a line. Triangles between
# them would be slivers that join distant places.
LINE_BREADTH = 0.05
# Degrees. Rounded coordinates leave slivers along a straight edge, with an angle wider than this.
SLIVER_ANGLE = 170.0


class Places(Protocol):
    """Beyond the outermost places, the values at their edge hold."""

    @property
    def extent(self) -> float:
        """The distance across all of them."""

    def around(self, point: Array) -> tuple[Array, Array, float]:
        """The indices and weights of the places around (x, y), and its distance beyond them."""


@dataclass(frozen=True, eq=False)
class OnGrid:
    """Bilinear. An axis of one node holds everywhere along it."""

    grid: Grid
    numbers: Array | None = None  # the place at each node, if they are not in the grid's order

    @property
    def extent(self) -> float:
        return float(np.linalg.norm([axis.last - axis.o for axis in self.grid.pair]))

    def around(self, point: Array) -> tuple[Array, Array, float]:
        nodes, weights, beyond = np.zeros(1, int), np.ones(1), 0.0
        along = self.grid.directions @ (point - self.grid.origin)
        for axis, value in reversed(list(zip(self.grid.pair, along, strict=True))):
            if axis.n > 1:
                place = (value - axis.o) / axis.d
                inside = min(max(place, 0), axis.n - 1)
                beyond = float(np.hypot(beyond, (place - inside) * axis.d))
                inside = round(inside) if abs(inside - round(inside)) < ON_NODE else inside
                first = min(int(inside), axis.n - 2)
                nodes = np.add.outer(nodes * axis.n, [first, first + 1]).ravel()
                weights = np.outer(weights, [first + 1 - inside, inside - first]).ravel()
        return nodes if self.numbers is None else self.numbers[nodes], weights, beyond


def _sides(corners: Array) -> Array:
    """The lengths of the sides of triangles shaped (triangles, 3, 2), shortest first."""
    return np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2), axis=1)


class Scattered:
    """Linear in the Delaunay triangles of two or more distinct places, or along their line."""

    def __init__(self, points: Array, numbers: Array) -> None:
        self.numbers, self.centre = numbers, points.mean(axis=0)
        self.points = points - self.centre
        self.extent = float(np.hypot(*np.ptp(points, axis=0)))
        self.triangles: Any = None
        self.gap = 0.0  # the usual width of a triangle: for picks along lines, the lines' spacing
        _, (length, breadth), axes = np.linalg.svd(self.points, full_matrices=False)
        if breadth > LINE_BREADTH * length:
            self._triangulate()
        if self.triangles is None:
            order = np.argsort(self.points @ axes[0])
            self.edges = np.column_stack([order[:-1], order[1:]])

    def _triangulate(self) -> None:
        """Find the triangles that are no slivers, and the edges of the area that they cover."""
        from scipy.spatial import Delaunay

        triangles = Delaunay(self.points)
        a, b, c = _sides(self.points[triangles.simplices]).T
        sound = a**2 + b**2 - c**2 > 2 * a * b * np.cos(np.radians(SLIVER_ANGLE))
        if not sound.any():
            return
        self.triangles, self.gap = triangles, float(np.median(c[sound]))
        with serial_algebra:  # threads would slow its many tiny solutions thirtyfold
            self.affine = triangles.transform
        self.sound = np.append(sound, False)  # SciPy numbers the outside -1
        inner, opposite = np.nonzero(sound[:, None] & ~self.sound[triangles.neighbors])
        self.edges = triangles.simplices[inner[:, None], (opposite[:, None] + [1, 2]) % 3]

    def _on_edge(self, point: Array) -> tuple[Array, Array, float]:
        """The ends of the nearest edge, their weights, and the distance to it."""
        start = self.points[self.edges[:, 0]]
        step = self.points[self.edges[:, 1]] - start
        share = np.clip(np.sum((point - start) * step, axis=1) / np.sum(step**2, axis=1), 0, 1)
        distances = np.hypot(*(start + share[:, None] * step - point).T)
        k = distances.argmin()
        return self.numbers[self.edges[k]], np.array([1 - share[k], share[k]]), float(distances[k])

    def around(self, point: Array) -> tuple[Array, Array, float]:
        point = point - self.centre
        if self.triangles is None or not self.sound[k := int(self.triangles.find_simplex(point))]:
            return self._on_edge(point)
        shares = self.affine[k, :2] @ (point - self.affine[k, 2])
        return self.numbers[self.triangles.simplices[k]], np.append(shares, 1 - shares.sum()), 0.0


def places_at(points: Array) -> Places:
    """The interpolation between (x, y). Of several at one place, the first counts."""
    distinct, numbers = np.unique(points, axis=0, return_index=True)
    grid = lattice.grid_through(distinct)
    if grid is None or grid.size > len(distinct) or (grid.size > 1 and 1 in grid.shape):
        return Scattered(distinct, numbers)
    return OnGrid(grid, numbers[np.argsort(lattice.nodes_of(grid, distinct))])
