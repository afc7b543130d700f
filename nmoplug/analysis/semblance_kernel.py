"""The compiled semblance scan of one sector. Times are counted in samples."""

import numpy as np
from numba import njit

from nmoplug.analysis.lanes import LANES, TERMS, stack_tile
from nmoplug.arrays import Array

TAPS = 8
LEAD = 1  # positions before the first sample, where rounding may reach

_SILENCE = np.float32(1e-6)  # of the peak: an amplitude that is only rounding
_NEGLIGIBLE = np.float32(1e-12)  # smaller values would square to slow subnormal numbers
_BELOW_ONE = np.float32(1 - 2**-20)


def _cubic_filters() -> Array:
    """The (TERMS, TAPS) filters that turn samples into the cubic between the middle two.

    They are the least-squares fit to sinusoids up to 0.55 of Nyquist, with a faint pull
    toward the rest of the band that keeps them well behaved there.
    """
    frequency = np.linspace(0, np.pi, 101)[:, None, None]
    weight = np.where(frequency <= 0.55 * np.pi, 1.0, 0.005)
    fraction = (1 - np.cos(np.linspace(0, np.pi, 9)))[:, None] / 2
    waves = weight * np.exp(1j * frequency * (np.arange(TAPS) - (TAPS // 2 - 1)))
    wanted = (weight * np.exp(1j * frequency * fraction))[..., 0]
    normal = (waves[:, 0].conj().T @ waves[:, 0]).real
    taps = np.linalg.solve(normal, (waves[:, 0].conj().T @ wanted).real)
    return np.polyfit(fraction[:, 0], taps.T, TERMS - 1).astype(np.float32)


FILTERS = _cubic_filters()


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def fit_cubics(data: Array, traces: Array, scale: float, filters: Array, cubics: Array) -> None:
    """Fill `cubics`, shaped (traces, TERMS, positions), with `scale` times those `traces`."""
    samples, positions = data.shape[1], cubics.shape[2]
    padded = np.zeros(positions + TAPS, np.float32)
    inside = padded[LEAD + TAPS // 2 - 1 :]
    for j in range(len(traces)):
        trace = data[traces[j]]
        for i in range(samples):
            value = trace[i] * np.float32(scale)
            inside[i] = value if abs(value) > _NEGLIGIBLE else np.float32(0)
        for term in range(TERMS):
            out = cubics[j, term]
            f0, f1, f2, f3, f4, f5, f6, f7 = filters[term]
            for i in range(positions):
                near = f2 * padded[i + 2] + f3 * padded[i + 3] + f4 * padded[i + 4]
                far = f0 * padded[i] + f1 * padded[i + 1] + f6 * padded[i + 6]
                out[i] = near + far + f5 * padded[i + 5] + f7 * padded[i + 7]


@njit(cache=True, nogil=True, error_model="numpy")
def stack_traces(
    cubics: Array,
    squares: Array,
    slowness2: Array,
    times: Array,
    origin: float,
    reach: Array,
    sums: Array,
) -> None:
    """Fill `sums`, shaped (velocities, 3, times), with the stack, its energy and its live fold.

    `squares` are the squared offsets, in increasing order, so the live traces are the first ones.
    """
    whole = count = 0
    for tile in range(len(times) // LANES):
        least = most = reach[tile * LANES]
        for i in range(tile * LANES, (tile + 1) * LANES):
            least, most = min(least, reach[i]), max(most, reach[i])
        for row in range(len(slowness2)):
            s2 = slowness2[row]
            whole, count = _live(squares, s2, least, whole), _live(squares, s2, most, count)
            stack_tile(cubics, squares, reach, times, sums, s2, origin, whole, count, tile, row)


@njit(inline="always")
def _live(squares: Array, slowness2: float, reach: float, guess: int) -> int:
    """How many traces have their moveout within `reach`."""
    while guess < len(squares) and squares[guess] * slowness2 <= reach:
        guess += 1
    while guess > 0 and squares[guess - 1] * slowness2 > reach:
        guess -= 1
    return guess


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def window_sums(sums: Array, half: int, first: int, semblance: Array) -> None:
    """Fill `semblance` from column `first` on."""
    n = semblance.shape[1] - first
    terms = np.zeros((2, n + 2 * half), np.float32)
    totals = np.zeros((2, n), np.float32)
    above, below = terms[0, half:], terms[1, half:]
    for row in range(len(sums)):
        stack, energy, fold = sums[row, 0], sums[row, 1], sums[row, 2]
        for i in range(n):
            several = np.float32(fold[i] > 1)  # one trace always agrees with itself
            above[i] = several * stack[i] * stack[i]
            below[i] = several * fold[i] * (energy[i] + fold[i] * _SILENCE * _SILENCE)
        for k in range(2):
            total, term = totals[k], terms[k]
            for i in range(n):
                total[i] = term[i]
            for shift in range(1, 2 * half, 2):
                pair = term[shift:]
                for i in range(n):
                    total[i] += pair[i] + pair[i + 1]
        top, bottom, out = totals[0], totals[1], semblance[row, first:]
        for i in range(n):
            out[i] = min(top[i] / max(bottom[i], _NEGLIGIBLE), _BELOW_ONE)
