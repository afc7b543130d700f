"""Band-limited traces as one cubic between each two samples."""

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel

TERMS = 4
TAPS = 8
LEAD = 1  # cubics before the first sample, where rounding may reach
NEGLIGIBLE = np.float32(1e-12)  # smaller values would square to slow subnormal numbers


def cubic_filters(delay: float = 0.0) -> Array:
    """The (TERMS, TAPS) filters that turn samples into the cubic between the middle two.

    The cubic, highest power first, gives at u in [0, 1] the trace at u + `delay` samples. The
    filters are the least-squares fit to sinusoids up to 0.55 of Nyquist, with a faint pull
    toward the rest of the band that keeps them well behaved there.
    """
    frequency = np.linspace(0, np.pi, 101)[:, None, None]
    weight = np.where(frequency <= 0.55 * np.pi, 1.0, 0.005)
    fraction = (1 - np.cos(np.linspace(0, np.pi, 9)))[:, None] / 2
    waves = weight * np.exp(1j * frequency * (np.arange(TAPS) - (TAPS // 2 - 1)))
    wanted = (weight * np.exp(1j * frequency * (fraction + delay)))[..., 0]
    normal = (waves[:, 0].conj().T @ waves[:, 0]).real
    taps = np.linalg.solve(normal, (waves[:, 0].conj().T @ wanted).real)
    return np.polyfit(fraction[:, 0], taps.T, TERMS - 1).astype(np.float32)


FILTERS = cubic_filters()


@fast_kernel
def fit_cubics(trace: Array, scale: float, filters: Array, cubics: Array) -> None:
    """Fill `cubics`, shaped (TERMS, positions), with `scale` times the `trace`."""
    positions = cubics.shape[1]
    padded = np.zeros(positions + TAPS, np.float32)
    inside = padded[LEAD + TAPS // 2 - 1 :]
    for i in range(len(trace)):
        value = trace[i] * np.float32(scale)
        inside[i] = value if abs(value) > NEGLIGIBLE else np.float32(0)
    for term in range(TERMS):
        out = cubics[term]
        f0, f1, f2, f3, f4, f5, f6, f7 = filters[term]
        for i in range(positions):
            near = f2 * padded[i + 2] + f3 * padded[i + 3] + f4 * padded[i + 4]
            far = f0 * padded[i] + f1 * padded[i + 1] + f6 * padded[i + 6]
            out[i] = near + far + f5 * padded[i + 5] + f7 * padded[i + 7]
