"""The terms of the first fit to a gather's amplitudes, and their sums over the traces."""

from typing import NamedTuple

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_inner, fast_kernel

# 1, sin²θ, sin⁴θ, sin²θ (cos 2α, sin 2α), and the midpoint's x and y.
INTERCEPT, GRADIENT, CURVATURE = 0, 1, 2
AZIMUTHAL, LATERAL, COUNT = slice(3, 5), slice(5, 7), 7


def single(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


class Terms(NamedTuple):
    """What the terms are made of, in 32 bits. Stored whole, they would be most of the memory."""

    sizes: Array  # (rows, traces): sin²θ in units of the panel's `scale`
    cos_2a: Array
    sin_2a: Array
    places: Array  # (2, traces): the midpoints, scaled to an rms of 1

    @classmethod
    def of(cls, *parts: Array) -> "Terms":
        return cls(*map(single, parts))

    def normal(self, weights: Array) -> Array:
        """Each row's normal matrix, (rows, COUNT, COUNT)."""
        normal, room = np.empty((len(weights), COUNT, COUNT)), self.of_row(0)
        _normal_matrices(self, single(weights), room, normal)
        return (normal + normal.mT) / 2

    def right(self, weights: Array, flat: Array) -> Array:
        """The right sides that go with those, for the amplitudes `flat`."""
        _right_sides(self, single(weights), single(flat), sums := np.empty((len(weights), COUNT)))
        return sums

    def combined(self, coefficients: Array) -> Array:
        """The sum of the terms with each row's `coefficients`, (rows, traces)."""
        _combine(self, single(coefficients), values := np.empty_like(self.sizes))
        return values

    def of_row(self, row: int) -> Array:
        """Shaped (COUNT, traces)."""
        _fill_row(self, row, values := np.empty((COUNT, self.sizes.shape[1]), np.float32))
        return values


@fast_kernel
def _fill_row(terms: Terms, row: int, values: Array) -> None:
    for j in range(values.shape[1]):
        size = terms.sizes[row, j]
        values[0, j], values[1, j], values[2, j] = 1, size, size * size
    for j in range(values.shape[1]):
        values[3, j] = terms.sizes[row, j] * terms.cos_2a[row, j]
        values[4, j] = terms.sizes[row, j] * terms.sin_2a[row, j]
    for j in range(values.shape[1]):
        values[5, j], values[6, j] = terms.places[0, j], terms.places[1, j]


@fast_inner
def _sum_row(terms: Terms, row: int, weights: Array, values: Array, sums: Array) -> None:
    """Fill `sums` with each term's weighted product with the `values` of one row."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = np.float32(0)
    for j in range(len(values)):
        value = weights[row, j] * values[j]
        scaled = value * terms.sizes[row, j]
        s0, s1, s2 = s0 + value, s1 + scaled, s2 + scaled * terms.sizes[row, j]
        s3, s4 = s3 + scaled * terms.cos_2a[row, j], s4 + scaled * terms.sin_2a[row, j]
        s5, s6 = s5 + value * terms.places[0, j], s6 + value * terms.places[1, j]
    sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6] = s0, s1, s2, s3, s4, s5, s6


@fast_kernel
def _right_sides(terms: Terms, weights: Array, flat: Array, sums: Array) -> None:
    for row in range(len(weights)):
        _sum_row(terms, row, weights, flat[row], sums[row])


@fast_kernel
def _normal_matrices(terms: Terms, weights: Array, values: Array, normal: Array) -> None:
    """`values` is room for the terms of one row."""
    for row in range(len(weights)):
        _fill_row(terms, row, values)
        for term in range(COUNT):
            _sum_row(terms, row, weights, values[term], normal[row, term])


@fast_kernel
def _combine(terms: Terms, coefficients: Array, values: Array) -> None:
    for row in range(len(values)):
        c0, c1, c2, c3, c4, c5, c6 = coefficients[row]
        for j in range(values.shape[1]):
            size, lateral = terms.sizes[row, j], c5 * terms.places[0, j] + c6 * terms.places[1, j]
            gradient = c1 + c2 * size + c3 * terms.cos_2a[row, j] + c4 * terms.sin_2a[row, j]
            values[row, j] = c0 + gradient * size + lateral
