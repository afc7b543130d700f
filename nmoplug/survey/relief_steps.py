"""What sfazvelan does about relief=: before the fit, after it, and what it says at the end."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from nmoplug.analysis.relief.slopes import curvatures, relief_of
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status
from nmoplug.core.threads import thread_count
from nmoplug.formats.cubes import ellipses
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.intervals.dix import difference
from nmoplug.intervals.doubts import MOST, explained_by_relief
from nmoplug.parallel.progress import progress

if TYPE_CHECKING:
    from nmoplug.analysis.relief.correction import Relief
    from nmoplug.analysis.relief.pilot import Finding
    from nmoplug.geometry.horizon import Horizon

OFTEN = 0.1  # of the ok rows: fewer are so explained by chance
ROW_BYTES = (
    64 << 20
)  # of output: the slopes stand in only if two rows of the grid are cheap to hold
_BLOCK = 20_000  # rows that are judged at once
_SAMPLED = 16  # superbins whose offsets show the spread

Analyse = Callable[["Relief", int, Gather], Ellipses]


def corrects(kind: str, horizons: Sequence[str] | None) -> bool:
    """Whether relief= asks for a correction. It is refused if there is nothing to make it from."""
    if kind not in ("structure", "velocity", "auto"):
        raise InputError(f"relief={kind} is not a choice; use structure, velocity or auto")
    if kind != "structure" and not horizons:
        raise InputError(
            f"relief={kind} corrects for the relief of picked horizons, and there are none; "
            "give their maps with horizons=, in place of any times="
        )
    return kind != "structure"


def prepare(
    kind: str, horizons: "Sequence[Horizon]", gathers: Gathers, analyse: Analyse
) -> "Relief | None":
    """The relief of the horizons, with the correction that `kind` asks for."""
    from nmoplug.analysis.relief.correction import Relief
    from nmoplug.analysis.relief.tiles import TO_CORRECT, TO_REPORT, Tiling

    picks, midpoints = [(h.points, h.times) for h in horizons], gathers.grid.points()
    if not (reach := _reach(gathers)):
        return None
    checksum = crc32(b"".join(array.tobytes() for pair in picks for array in pair))
    name, covered = f"{kind} {checksum:08x}", _cover(horizons)
    if kind == "structure":
        return Relief(Tiling.of(picks, midpoints, reach, TO_REPORT), name) if covered else None
    if not covered:
        raise InputError(
            f"relief={kind} needs the shape of the horizons, and these have too few picks, or "
            "picks along one line; give maps of them, or leave relief= out"
        )
    from nmoplug.analysis.relief.pilot import calibrate, choose_pilots

    def fit(relief: Relief, indices: Sequence[int]) -> list[tuple[Gather, Ellipses]]:
        def one(index: int) -> tuple[Gather, Ellipses]:
            gather = gathers[index]
            geometry = replace(gather, data=gather.data[:, :1], time=replace(gather.time, n=1))
            return geometry, analyse(relief, index, gather)

        pool, found = ThreadPoolExecutor(thread_count()), []
        try:
            with progress(len(indices), title="relief", noun="trial superbins") as advance:
                for each in pool.map(one, indices):
                    found.append(each)
                    advance()
            return found
        finally:
            pool.shutdown(cancel_futures=True)

    tiling = Tiling.of(picks, midpoints, reach, TO_CORRECT)
    pilots = choose_pilots(tiling, midpoints, len(horizons), lambda k: _is_live(gathers, k))
    log.info(f"fitting {len(pilots)} superbins first, to place the relief", extra={"aside": True})
    relief, finding = calibrate(Relief(tiling, name), pilots, fit, reach, known=kind == "velocity")
    if finding is None:
        raise InputError(
            f"relief={kind} found no reflection at the horizons in {len(pilots)} superbins; "
            "check the horizons, the velocity range and the bins in a run without it"
        )
    _say(kind, finding)
    return relief


def _is_live(gathers: Gathers, index: int) -> bool:
    return len(gathers.request(index).offsets) > 0


def _reach(gathers: Gathers) -> float:
    """Half the longest offset."""
    order = np.random.default_rng(0).permutation(len(gathers))
    offsets = (gathers.request(int(index)).offsets for index in order)
    longest = (np.hypot(*each.T).max() for each in offsets if len(each))
    return float(max(islice(longest, _SAMPLED), default=0) / 2)


def _cover(horizons: "Sequence[Horizon]") -> bool:
    """Whether any horizon has picks enough, and over an area, to show its curvature."""
    from nmoplug.analysis.relief.surface import FEWEST_PICKS

    spreads = (np.cov(h.points.T) for h in horizons if len(h.times) >= FEWEST_PICKS)
    return any(np.linalg.cond(spread) < 1e5 for spread in spreads)


def _say(kind: str, found: "Finding") -> None:
    from nmoplug.analysis.relief.pilot import NEGLIGIBLE

    if not (matter := np.flatnonzero(found.points > NEGLIGIBLE)).size:
        log.info(f"the horizons' relief could make no more than {NEGLIGIBLE} points of anisotropy")
    for k in matter:
        share = f"{found.share[k]:.2f} ± {found.share_err[k]:.2f}"
        depth = f"near {found.depth[k]:.2f} ± {found.depth_err[k]:.2f} s"
        line = f"the relief of interval {k + 1} could make {found.points[k]:.1f} points; "
        if kind == "auto":
            placed = f", {depth}" * bool(found.share[k] > 3 * found.share_err[k])
            log.info(f"{line}a share of {share} is velocity{placed}")
        elif found.share[k] + 2 * found.share_err[k] < MOST:
            log.warning(
                f"{line}but the NMO velocities show a share of only {share} to be velocity, so "
                "the correction makes false anisotropy; use relief=auto"
            )
        else:
            log.info(f"{line}it is taken out as velocity {depth}")


def with_slopes(results: Iterable[Array], grid: Grid, events: Axis | int) -> Iterator[Array]:
    """The samples of each midpoint, with the relief that its neighbours' time slopes show."""
    width, height = (axis.n for axis in grid.pair)
    count = events if isinstance(events, int) else events.n
    if min(width, height) < 2 or 4 * width * count * len(ellipses.COMPONENTS) > ROW_BYTES:
        yield from results
        return
    results = iter(results)
    rows = map(np.array, iter(lambda: list(islice(results, width)), []))
    none = np.full((width, count, 2), np.nan)
    above, row = none, next(rows, None)
    while row is not None:
        own, errors, t0, w = (
            ellipses.field_of(row, f) for f in ("slopes", "slopes_err", "t0", "w")
        )
        below = next(rows, None)
        beneath = none if below is None else ellipses.field_of(below, "slopes")
        bends = curvatures(np.array([above, own, beneath]), errors, grid)
        ellipses.put_field(row, "relief_w", relief_of(bends, t0, w))
        yield from row
        above, row = own, below


class Suspects:
    """Counts the significant anisotropies that the relief could explain, for a warning."""

    def __init__(self, sampled: bool) -> None:
        """Rows of events are judged by their intervals, where a lens shows most."""
        self.sampled, self.found, self.explained, self.points = sampled, 0, 0, 0.0
        self._waiting: list[Array] = []

    def add(self, samples: Array) -> None:
        self._waiting.append(samples[:, :: 16 if self.sampled else 1].copy())
        if len(self._waiting) * self._waiting[0].shape[1] >= _BLOCK:
            self._judge()

    def _judge(self) -> None:
        rows, self._waiting = ellipses.decode(np.array(self._waiting)), []
        if np.isnan(rows.relief_w).all():
            return
        rows = rows if self.sampled else difference(rows)
        ok = (rows.status == Status.OK) & np.isfinite(rows.relief)
        explained = explained_by_relief(rows)
        self.found += int(ok.sum())
        self.explained += int(explained.sum())
        self.points = max(self.points, rows.relief[explained].max(initial=0))

    def report(self, horizons: bool) -> None:
        if self._waiting:
            self._judge()
        if self.explained > OFTEN * self.found:
            where = f"{self.explained} of the {self.found} intervals"
            where = f"{self.explained / self.found:.0%} of the samples" if self.sampled else where
            cure = "sfaztomo or relief=auto" + " with horizons=" * (not horizons)
            log.warning(
                f"if the relief of the reflections is a lateral change of velocity, it explains "
                f"most of the anisotropy in {where} that have an azimuth, and up to "
                f"{self.points:.1f} points; see the column relief, and use {cure}"
            )
