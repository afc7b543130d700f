"""Smooth maps, as sums of cosines over a rectangle.

A stationary random field has nearly independent cosine coefficients, whose variances are its power
spectrum (Solin and Särkkä, 2020). So a smoothness prior is a diagonal matrix, and a smooth map
needs few unknowns.
"""

from functools import cached_property

import numpy as np

from nmoplug.core.arrays import Array

# Rays' sensitivities are summed on a grid with these nodes to a wave of the shortest cosine: the
# first, or up to the second where that gives no more than so many along its longer side.
_NODES_PER_WAVE, _NODES = (3.0, 6.0), 25
_LINEAR = -1  # in place of a cosine's order: a factor that is the coordinate itself


class Cosines:
    """The cosines on a rectangle, down to a shortest wavelength. Each has an rms of 1.

    The first is a constant. With `plane`, the next two are ramps along x and y. A ray stands
    for many traces, so it sees the map through a Gaussian whose standard deviation is `blur`.
    A `fine` map has more exact derivatives, which take longer.
    """

    def __init__(
        self,
        low: Array,
        high: Array,
        shortest: float,
        blur: float = 0.0,
        plane: bool = False,
        fine: bool = False,
    ) -> None:
        self.low, self.high, self.shortest, self.plane = low, high, shortest, plane
        self.extent, self.blur, self.fine = high - low, blur, fine
        counts = (2 * self.extent / shortest).astype(int) + 1
        orders = np.indices(counts).reshape(2, -1).T
        wavenumbers = np.hypot(*(np.pi * orders / self.extent).T)
        ranked = np.argsort(wavenumbers, kind="stable")
        ranked = ranked[wavenumbers[ranked] <= 2 * np.pi / shortest]
        ramps = np.array([[_LINEAR, 0], [0, _LINEAR]])[: 2 * plane]
        self.orders = np.insert(orders[ranked], 1, ramps, axis=0)
        self.wavenumbers = np.insert(wavenumbers[ranked], 1, np.zeros(len(ramps)))
        self.seen = np.exp(-((self.wavenumbers * blur) ** 2) / 2)  # of each function's amplitude
        self.size, self._counts = len(self.orders), counts
        per_wave = np.clip(fine * _NODES * shortest / self.extent.max(), *_NODES_PER_WAVE)
        self.nodes = np.ceil(per_wave * self.extent / shortest).astype(int) + 1
        self.spacing = self.extent / (self.nodes - 1)

    def down_to(self, shortest: float, rough: bool = False) -> "Cosines":
        """The first of these functions, whose wavelengths are at least `shortest`.

        If `rough`, their derivatives are summed on the fewest nodes, even in a `fine` map.
        """
        shortest = float(
            np.clip(shortest, self.shortest, max(2 * self.extent.max(), self.shortest))
        )
        fine = self.fine and not rough
        return Cosines(self.low, self.high, shortest, self.blur, self.plane, fine)

    def first(self, count: int) -> "Cosines":
        """So many of these functions, and any more that have the last one's wavelength."""
        return self.down_to(2 * np.pi / (self.wavenumbers[count - 1] * (1 + 1e-9) + 1e-30))

    def _factors(self, axis: int, places: Array) -> Array:
        """The functions of one coordinate, shaped (places, orders), with the ramp last."""
        fraction = (places - self.low[axis]) / self.extent[axis]
        waves = np.sqrt(2) * np.cos(np.pi * fraction[:, None] * np.arange(self._counts[axis]))
        waves[:, 0] = 1
        return np.column_stack([waves, np.sqrt(12) * (fraction - 0.5)])

    def at(self, points: Array) -> Array:
        """Each function at each point, shaped (points, functions)."""
        x, y = (self._factors(axis, points[:, axis])[:, self.orders[:, axis]] for axis in (0, 1))
        return x * y

    def on(self, coefficients: Array, x: Array, y: Array) -> Array:
        """The map on a grid, shaped (x, y)."""
        table = np.zeros(self._counts + 1)
        table[tuple(self.orders.T)] = coefficients
        return self._factors(0, x) @ table @ self._factors(1, y).T

    def project(self, by_node: Array) -> Array:
        """From derivatives by the value at each node, (rows, nodes), those by each coefficient."""
        x, y = self._at_nodes
        along_y = by_node.reshape(-1, self.nodes[1]) @ y
        both = x.T @ along_y.reshape(len(by_node), self.nodes[0], -1)
        places = np.ravel_multi_index(tuple(self.orders.T), both.shape[1:], mode="wrap")
        return both.reshape(len(both), -1).take(places, axis=1) * self.seen

    def expand(self, coefficients: Array) -> Array:
        """The value at each node. It is the adjoint of `project`."""
        table = np.zeros(self._counts + 1)
        table[tuple(self.orders.T)] = coefficients * self.seen
        return (self._at_nodes[0] @ table @ self._at_nodes[1].T).ravel()

    @cached_property
    def _at_nodes(self) -> list[Array]:
        """Each axis's factors. Linear interpolation weakens a wave by sinc², so they undo that."""
        factors = []
        for axis, nodes in enumerate(self.nodes):
            places = self.low[axis] + self.spacing[axis] * np.arange(nodes)
            cycles = np.append(np.arange(self._counts[axis]), 0) / (2 * (nodes - 1))
            factors.append(self._factors(axis, places) / np.sinc(cycles) ** 2)
        return factors
