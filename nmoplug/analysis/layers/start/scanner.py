"""How well hyperbolas stack the near traces."""

import numpy as np

from nmoplug.analysis.layers.measure.traces import WeightedTraces
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.filters import PERIOD
from nmoplug.signal.simd.shuffle import store_ticks
from nmoplug.signal.simd.vectors import WIDTH, filled, larger, load, root, smaller, total, zeros

# The scan's spread. Over it a hyperbola of one velocity is within a quarter period of the truth,
# up to some 10 % of effective anisotropy.
MOVEOUT = 4.0  # periods
STRETCH = 1.3  # t / t0


@fast_kernel
def _smoothed(data: Array, weight: Array) -> Array:
    """Traces of even power without their highest frequencies, which only the right curve stacks."""
    out = np.zeros_like(data)
    for j in range(len(data)):
        row, smooth = data[j], out[j]
        for i in range(np.uint32(len(row) - 4)):
            near = np.float32(4) * row[i + 2] + np.float32(3) * (row[i + 1] + row[i + 3])
            smooth[i + 2] = np.float32(0.1) * (near + row[i] + row[i + 4])
        for k in range(np.uint32(weight.shape[1])):
            gain = np.sqrt(weight[j, k])
            for i in range(PERIOD):
                smooth[k * PERIOD + i] *= gain
    return out


@fast_kernel
def _stack_powers(
    data: Array, geometry: Array, origin: float, trials: Array, counts: Array
) -> Array:
    """Power of the stack over that of a trace, in windows along hyperbolas: fold times semblance.

    geometry: the midpoint's x and y, and `offset_terms`, (5, traces), padded to whole windows.
    trials: t0, the two slopes and W, with times in samples, (trials, 6).
    """
    padded, stride = geometry.shape[1], data.shape[1]
    out, starts = np.zeros(len(trials)), np.empty(padded, np.uint32)
    first, last = origin + WIDTH / 2 - 1, filled(stride - WIDTH)
    for n in range(len(trials)):
        t0, sx, sy = trials[n, 0], trials[n, 1], trials[n, 2]
        for j in range(0, counts[n], WIDTH):
            local = load(geometry, j) * sx + load(geometry, padded + j) * sy + t0
            square = local * local
            for term in range(2, 5):
                square += load(geometry, term * padded + j) * trials[n, 1 + term]
            store_ticks(starts, j, smaller(larger(root(square) - first, zeros()), last))
        stack, energy = zeros(), zeros()
        for j in range(np.uint32(counts[n])):
            window = load(data, j * stride + starts[j])
            stack += window
            energy += window * window
        out[n] = total(stack * stack) / (total(energy) + 0.01 * WIDTH * counts[n] + 1e-9)
    return out


class Scanner:
    def __init__(self, traces: WeightedTraces) -> None:
        self.traces, self.data = traces, _smoothed(traces.data, traces.weight)
        fold = len(traces.data)
        self.geometry = np.zeros((5, fold + -fold % WIDTH), np.float32)
        self.geometry[:, :fold] = *traces.midpoints.T, *algebra.offset_terms(traces.offsets).T

    def __call__(
        self, times: Array, velocities: Array, slopes: Array, ellipses: Array
    ) -> tuple[Array, Array]:
        """Each hyperbola's score, and its fold times semblance. The arguments broadcast.

        `ellipses` holds pairs of c and s, as in `Earth`, and `slopes` those of sx and sy.
        """
        traces = self.traces
        late = np.minimum(times + MOVEOUT * traces.period, STRETCH * times)
        shapes = algebra.exponential(np.insert(-ellipses, 0, 0, axis=-1))
        w = shapes * (velocities**-2 / traces.step)[..., None]
        t0, longest, *others = np.broadcast_arrays(
            times,
            velocities * np.sqrt(late**2 - times**2),
            *np.moveaxis(slopes, -1, 0),
            *np.moveaxis(w, -1, 0),
        )
        counts = np.searchsorted(traces.distances, longest.ravel(), side="right")
        trials = np.stack([t0, *others], axis=-1) / traces.step
        origin = traces.origin / traces.step
        powers = _stack_powers(
            self.data, self.geometry, origin, trials.reshape(-1, 6).astype("f"), counts
        )
        # Slower curves have fewer traces. Neither they nor the faster ones may be favoured much.
        excess = np.maximum(powers - 1.5, 0) / np.sqrt(np.maximum(counts, 1))
        return excess.reshape(t0.shape), powers.reshape(t0.shape)
