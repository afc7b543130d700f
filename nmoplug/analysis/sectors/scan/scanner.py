"""All that the kernels need for a scan, worked out once for every gather that shares it."""

import math
import threading
from functools import lru_cache

import numpy as np

from nmoplug.analysis.sectors.scan import kernel
from nmoplug.analysis.sectors.scan.schedule import schedules
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError
from nmoplug.signal.cubics import LEAD, cubic_filters
from nmoplug.signal.simd import shuffle
from nmoplug.signal.simd.vectors import WIDTH

# The energy of data up to half Nyquist is aliased when nodes read them over a sample apart.
SPACING = 0.7
TOLERANCE = 0.02  # of the energy at one time, for the likely error of its interpolation

_scratch = threading.local()


class Scanner:
    """Makes semblance panels, shaped (velocities, times). Threads may share one."""

    def __init__(self, time: Axis, speeds: tuple[float, ...], window: int, stretch: float) -> None:
        start, end = time.o / time.d, time.last / time.d + 2 * WIDTH  # in samples
        if end >= shuffle.MOST_SAMPLES:
            raise InputError(
                f"the traces end {end:.3g} samples after time 0, and a scan reaches "
                f"{shuffle.MOST_SAMPLES}; check their first time and sample interval"
            )
        self.bits = shuffle.tick_bits(end)
        self.half = min(window, time.n)
        # With little window to average over, semblance magnifies any error of interpolation.
        self.spacing = SPACING if window >= 2 else 0.0
        self.first = min(max(0, int(np.ceil(-start - 1e-6))), time.n)  # the first t0 >= 0

        count, ticks = time.n - self.first, 2.0 ** int(self.bits)
        columns = np.arange(count + -count % WIDTH)
        t0 = (max(start + self.first, 0.0) + columns) * ticks
        self.mute = _mute(t0, t0[count - 1] if count else 0.0, stretch).astype(np.float32)
        # Drawn together by a hair, the lanes cannot span more samples through rounding.
        closer = 1 - 4e-7 * (columns % shuffle.LANES) / shuffle.LANES
        self.times2 = ((t0 * closer) ** 2).astype(np.float32)
        self.schedules = schedules(np.clip(np.array(speeds) * time.d / ticks, 1e-15, 1e10) ** -2)

        self.positions = (time.n + 3 * WIDTH) & -WIDTH
        self.origin = LEAD - round(start)
        self.filters = cubic_filters(round(start) - start)

    def fill(self, panel: Array, data: Array, scale: float, traces: Array, squares: Array) -> None:
        """Scan those `traces` of the `data`, nearest first, whose squared offsets are `squares`.

        `scale` brings the data's peak to 1.
        """
        panel[:, : self.first] = 0
        if not len(self.times2):
            return
        words = _workspace("words", len(traces) + 1, 2, self.positions).view(np.uint32)
        shuffle.pack_cubics(data, traces, scale, self.filters, int(self.bits), words)
        squares = np.concatenate([squares, [np.inf] * kernel.SPARES], dtype=np.float32)
        sector = kernel.Sector(words, self.origin, self.bits, squares, self.times2, self.mute)
        width = len(self.times2) + 2 * (self.half + -self.half % WIDTH)
        for schedule in self.schedules:
            work = _workspace("work", len(schedule.order), kernel.RECORD)
            terms = _workspace("terms", len(schedule.order), 2, width)
            kernel.sum_terms(sector, schedule, self.spacing, TOLERANCE, work, terms)
            kernel.divide_windows(terms, schedule.places, self.half, self.first, panel)


scanner = lru_cache(maxsize=4)(Scanner)


def _mute(t0: Array, last: float, stretch: float) -> Array:
    """The largest t² - t0² at which a trace that ends at `last` is live; negative for none."""
    mute = last**2 - t0**2
    return np.minimum(mute, t0**2 * (stretch**-2 - 1)) if stretch > 0 else mute


def _workspace(name: str, *shape: int) -> Array:
    """Memory that this thread uses again for each sector: fresh pages cost as much as the scan."""
    size = math.prod(shape)
    if len(getattr(_scratch, name, ())) < size:
        block = np.empty(size + 16, np.float32)
        setattr(_scratch, name, block[-block.ctypes.data % 64 // 4 :])
    return getattr(_scratch, name)[:size].reshape(shape)
