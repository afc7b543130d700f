"""The superbins that the report shows, before and after correction."""

from dataclasses import dataclass, replace

import numpy as np

from nmoplug.analysis.nmo import nmo
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import WELL_MEASURED, Status
from nmoplug.signal import gains

GAIN_WINDOW = 0.5  # s: long enough to keep a reflection's strength against its neighbours'
_FULL = 0.6  # of the fold around the average trace: a superbin with less is not shown
MARGIN = 0.2  # s of record shown under the last reflection


def choose(intervals: Ellipses, fold: Array, count: int, main: int) -> dict[int, str]:
    """That many typical and worst superbins, ranked by flags, then by semblance, then by error.

    Thin superbins at the survey's edge teach nothing, and are left out. Of several typical ones,
    the first gives way to the one in which the interval `main` is most surely anisotropic.
    """
    held = (fold > 0) & (intervals.status != Status.NO_DATA).any(axis=-1)
    if not held.any():
        return {}
    held = np.flatnonzero(held & (fold >= _FULL * np.average(fold[held], weights=fold[held])))
    sound = np.isin(intervals.status, WELL_MEASURED)[held]
    errors = np.where(sound, np.nan_to_num(intervals.anisotropy_err[held]), 0).sum(axis=-1)
    semblance = np.nan_to_num(intervals.semblance[held]).sum(axis=-1)
    ranked = held[np.lexsort((-fold[held], errors, -semblance, (~sound).sum(axis=-1)))].tolist()
    worst = ranked[::-1][: min(count, len(ranked) // 2)]
    middle = sorted(range(len(ranked) - len(worst)), key=lambda k: abs(k - (len(ranked) - 1) / 2))
    chosen = {}
    least = intervals.anisotropy[:, main] - 2 * np.nan_to_num(intervals.anisotropy_err[:, main])
    clear = [k for k in ranked[: len(middle)] if intervals.status[k, main] == Status.OK]
    if count > 1 and len(clear) > 1:
        chosen[max(clear, key=lambda k: least[k])] = "Most anisotropic"
    typical = [ranked[k] for k in middle if ranked[k] not in chosen][: count - len(chosen)]
    return chosen | dict.fromkeys(typical, "Typical") | dict.fromkeys(worst, "Worst")


def _semblance(gather: Gather, top: float, base: float) -> float:
    """The share of the energy between two times that is in the stack."""
    data = gather.data[:, (gather.time.values > top) & (gather.time.values <= base)].astype(float)
    energy = np.count_nonzero(data, axis=0) @ np.sum(data**2, axis=0)
    return float(np.sum(data.sum(axis=0) ** 2) / energy) if energy else np.nan


@dataclass(frozen=True)
class Superbin:
    kind: str
    intervals: Ellipses
    gathers: dict[str, Gather]
    semblances: Array  # (intervals, 2): after isotropic and after elliptical correction

    @classmethod
    def corrected(
        cls, kind: str, gather: Gather, effective: Ellipses, intervals: Ellipses
    ) -> "Superbin":
        gather = gains.gain(gather, GAIN_WINDOW)
        flat = [nmo(gather, effective, isotropic=isotropic) for isotropic in (True, False)]
        bases = intervals.t0 + gather.time.d
        tops = np.fmax.accumulate(np.append(0.0, bases[:-1]))
        semblances = [
            [_semblance(g, *ends) for g in flat] for ends in zip(tops, bases, strict=True)
        ]
        time, last = gather.time, np.nanmax(intervals.t0, initial=gather.time.o)
        moveout = np.nanmax(effective.w[:, :2][-1:], initial=0) * gather.distances.max() ** 2
        count = int(np.clip((np.sqrt(last**2 + moveout) + MARGIN - time.o) / time.d, 2, time.n))
        named = zip(("Recorded", "Isotropic NMO", "Elliptical NMO"), (gather, *flat), strict=True)
        shown = Axis(count, time.o, time.d)
        cut = {name: replace(g, data=g.data[:, :count], time=shown) for name, g in named}
        return cls(kind, intervals, cut, np.array(semblances))
