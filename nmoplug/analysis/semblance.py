"""Hyperbolic semblance in azimuth sectors.

With a the NMO-corrected amplitudes of the n traces that are live at a time, semblance is
Σ (Σ a)² / Σ (n Σ a²), the outer sums running over a window of time. A trace is live where its
reflection time t is recorded and t0 / t is at least `stretch`.
"""

import threading

import numpy as np

from nmoplug import algebra
from nmoplug.arrays import Array, ArrayLike
from nmoplug.axes import Axis
from nmoplug.errors import InputError
from nmoplug.gather import Gather

USUAL_SCAN = Axis(151, 1400.0, 30.0)  # m/s
MAX_SCAN = 1 << 29  # samples in the panels of one gather: 2 GiB

_scratch = threading.local()


def sector_semblance(
    gather: Gather,
    velocities: ArrayLike,
    sectors: int | Axis = 9,
    *,
    window: int = 2,
    stretch: float = 0.5,
) -> Array:
    """Semblance shaped (sectors, velocities, times); 0 wherever fewer than two traces are live.

    `velocities` [unit/s] may be spaced in any way. `sectors` is their number, the first centred on
    north, or the axis of their centres. `window` is the half-length of the time window in samples
    and `stretch` the mute (0: none), as `nb=` and `str=` are in sfvscan.
    """
    from nmoplug.analysis import semblance_kernel as kernel

    speeds, time = np.asarray(velocities, float).ravel(), gather.time
    if not (speeds > 0).all():
        raise InputError("the velocities of a scan must be positive")
    if window < 0 or not 0 <= stretch < 1:
        raise InputError("a scan needs a window of 0 or more samples, and a stretch in [0, 1)")
    members = sector_traces(gather.offsets, sectors)
    check_scan(len(members), len(speeds), time.n)
    semblance = np.empty((len(members), len(speeds), time.n), np.float32)

    first = min(max(0, int(np.ceil(-time.o / time.d - 1e-6))), time.n)  # the first t0 >= 0
    count = time.n - first
    padded = count + -count % kernel.LANES
    t0 = max(time.o / time.d + first, 0.0) + np.arange(padded)
    reach = moveout_reach(t0, t0[count - 1] if count else 0.0, stretch).astype(np.float32)
    slowness2 = ((speeds * time.d) ** -2).astype(np.float32)
    squares = (gather.distances**2).astype(np.float32)
    # Rows of an odd number of cache lines do not compete for the same few places in the cache.
    sums = _workspace("sums", len(speeds), 3, padded | 16)
    peak = float(max(gather.data.max(initial=0), -gather.data.min(initial=0)))
    if not np.isfinite(peak):
        raise InputError("the gather holds NaN or infinite samples; drop those traces")

    semblance[..., :first] = 0
    for k, traces in enumerate(members):
        if len(traces) < 2 or peak < 1e-37 or not count:
            semblance[k] = 0
            continue
        cubics = _workspace("cubics", len(traces), kernel.TERMS, (time.n + 48) & ~15 | 16)
        kernel.fit_cubics(gather.data, traces, 1 / peak, kernel.FILTERS, cubics)
        origin = time.o / time.d - kernel.LEAD
        kernel.stack_traces(
            cubics, squares[traces], slowness2, t0.astype(np.float32), origin, reach, sums
        )
        kernel.window_sums(sums, min(window, time.n), first, semblance[k])
    return semblance


def sector_traces(offsets: Array, sectors: int | Axis = 9) -> list[Array]:
    """The indices of each sector's traces, nearest offset first."""
    if not isinstance(sectors, Axis):
        if sectors < 1:
            raise InputError(f"{sectors} sectors are too few; give at least one")
        sectors = Axis(sectors, 0.0, 180.0 / sectors)
    width, distances = abs(sectors.d), np.hypot(*offsets.T)
    turn = algebra.fold_azimuth(
        (algebra.azimuth_of(offsets).round(4) - sectors.o) * np.sign(sectors.d) + width / 2
    )
    sector = (turn / width).astype(int) if sectors.n > 1 else np.zeros(len(offsets), int)
    # Zero offsets have no azimuth. Dealt out in turn, a polar cube's go back where they were.
    central = np.flatnonzero(distances == 0)
    sector[central] = np.arange(len(central)) % sectors.n
    order = np.lexsort((distances, sector))
    bounds = np.searchsorted(sector[order], np.arange(sectors.n + 1))
    return np.split(order, bounds)[1:-1]


def moveout_reach(t0: Array, last: float, stretch: float) -> Array:
    """The largest t² - t0² at which a trace that ends at `last` is live; negative for none."""
    reach = last**2 - t0**2
    if stretch > 0:
        reach = np.minimum(reach, t0**2 * (stretch**-2 - 1))
    return np.where(t0 < 0, -1.0, reach)


def check_scan(sectors: int, velocities: int, times: int) -> None:
    """Refuse a scan whose panels would not fit in memory."""
    if sectors * velocities * times > MAX_SCAN:
        raise InputError(
            f"a scan of {sectors} sectors x {velocities} velocities x {times} times is over the "
            "limit of 2^29 samples a gather; scan fewer velocities or sectors"
        )


def _workspace(name: str, *shape: int) -> Array:
    """Memory that this thread uses again for each sector: fresh pages cost as much as the scan."""
    size = int(np.prod(shape))
    if len(getattr(_scratch, name, ())) < size:
        block = np.empty(size + 16, np.float32)
        setattr(_scratch, name, block[-block.ctypes.data % 64 // 4 :])
    return getattr(_scratch, name)[:size].reshape(shape)
