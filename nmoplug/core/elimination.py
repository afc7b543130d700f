"""Small linear systems in compiled code, for which LAPACK's call costs more than its work."""

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel, inner


@inner
def solve_in_place(system: Array, n: int) -> None:
    """Gauss-Jordan elimination of n equations, with pivoting. The answer replaces column n."""
    for a in range(n):
        pivot = a
        for b in range(a + 1, n):
            pivot = b if abs(system[b, a]) > abs(system[pivot, a]) else pivot
        scale = 1 / system[pivot, a]
        for k in range(a, n + 1):
            system[a, k], system[pivot, k] = system[pivot, k], system[a, k]
            system[a, k] *= scale
        for b in range(n):
            factor = system[b, a] * (a != b)
            for k in range(a, n + 1):
                system[b, k] -= factor * system[a, k]


@fast_kernel
def invert(matrices: Array) -> Array:
    """Invert positive definite matrices, (count, n, n), in place, and return them."""
    n = matrices.shape[1]
    row = np.empty(n)
    for m in range(len(matrices)):
        for a in range(n):
            scale, matrices[m, a, a] = 1 / matrices[m, a, a], 1
            for k in range(n):
                row[k], matrices[m, a, k] = matrices[m, a, k] * scale, 0
            for b in range(n):
                factor, matrices[m, b, a] = -1 if b == a else matrices[m, b, a], 0
                for k in range(n):
                    matrices[m, b, k] -= factor * row[k]
    return matrices
