"""The derivatives of each reflector's terms of moveout by the unknowns, as a sparse matrix.

A reflector depends only on the layers above it, and each harmonic of its moveout on the same
harmonic of theirs. Nine in ten of the derivatives are therefore zero.
"""

from typing import NamedTuple

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_inner, fast_kernel

RUN = 5  # terms: a harmonic has no more


class Jacobian(NamedTuple):
    """An entry is the derivatives of a run of terms by one unknown."""

    starts: Array  # the first entry of each reflector. Its entries are in the unknowns' order.
    terms: Array  # the first of each entry's
    unknowns: Array
    values: Array  # (entries, RUN)
    shape: tuple[int, int]  # the number of terms, and of unknowns


@fast_inner
def append(jacobian: Jacobian, k: int, part: Array) -> None:
    """Move reflector k's derivatives, (unknowns, terms), from `part` to the `jacobian`."""
    starts, terms, unknowns, values, (count, size) = jacobian
    e = starts[k]
    for unknown in range(size):
        for term in range(count):
            if part[unknown, term] != 0:
                terms[e], unknowns[e] = min(term, count - RUN), unknown
                for r in range(RUN):
                    values[e, r], part[unknown, terms[e] + r] = part[unknown, terms[e] + r], 0
                e += 1
    starts[k + 1] = e


@fast_kernel
def forward(jacobian: Jacobian, steps: Array) -> Array:
    """The change of each reflector's terms, for its own row of `steps` of the unknowns."""
    starts, terms, unknowns, values, (count, _) = jacobian
    change = np.zeros((len(steps), count))
    for k in range(len(steps)):
        for e in range(starts[k], starts[k + 1]):
            for r in range(RUN):
                change[k, terms[e] + r] += values[e, r] * steps[k, unknowns[e]]
    return change


@fast_inner
def _add(row: Array, values: Array, rows: Array, first: int, length: int) -> None:
    """Add an entry's `values` times the `rows` from the `first` on to a `length` of `row`."""
    a, b, c, d, e = values[0], values[1], values[2], values[3], values[4]
    for j in range(length):
        row[j] += (
            a * rows[first, j] + b * rows[first + 1, j] + c * rows[first + 2, j]
            + d * rows[first + 3, j] + e * rows[first + 4, j]
        )  # fmt: skip


@fast_kernel
def adjoint(jacobian: Jacobian, series: Array) -> Array:
    """The transposed Jacobian times an array shaped (reflectors, terms, anything)."""
    starts, terms, unknowns, values, (_, size) = jacobian
    product = np.zeros((size, series.shape[2]))
    for k in range(len(series)):
        for e in range(starts[k], starts[k + 1]):
            _add(product[unknowns[e]], values[e], series[k], terms[e], series.shape[2])
    return product


@fast_kernel
def normal(jacobian: Jacobian, information: Array) -> Array:
    """The unknowns' normal matrix, from each reflector's, shaped (reflectors, terms, terms)."""
    starts, terms, unknowns, values, (count, size) = jacobian
    matrix = np.zeros((size, size))
    for k in range(len(information)):
        weighted = np.zeros((count, size))
        for e in range(starts[k], starts[k + 1]):
            _add(weighted[:, unknowns[e]], values[e], information[k], terms[e], count)
        for e in range(starts[k], starts[k + 1]):
            _add(
                matrix[unknowns[e]],
                values[e],
                weighted,
                terms[e],
                min(unknowns[e] // 8 * 8 + 8, size),
            )
    for row in range(size):
        for column in range(row):
            matrix[column, row] = matrix[row, column]
    return matrix
