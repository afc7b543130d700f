"""The tomography of one patch, as a job that any worker can do."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from nmoplug.analysis.estimator import analyse, live_traces, mean_velocities
from nmoplug.analysis.flatness import without_flattened
from nmoplug.analysis.layers.analysis import analyse_layers
from nmoplug.analysis.layers.start.warm import Chain
from nmoplug.analysis.multiples.suppress import suppress_multiples
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status
from nmoplug.earth.tomography import records
from nmoplug.earth.tomography.fit import fit_area
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.patches import Patches
from nmoplug.earth.tomography.picks import Picks
from nmoplug.earth.tomography.superbins import Superbins, joined
from nmoplug.formats.velocity import VelocityField
from nmoplug.parallel.work import AreaJob

_FEWEST = 3  # cells with traces: fewer show no dip


@dataclass(frozen=True)
class PatchJob(AreaJob):
    """Its result is a record for each superbin of the patch."""

    patches: Patches
    picks: Picks  # of the whole survey, along its axes
    counts: Array  # of the windows in each interval
    guide: VelocityField | None
    migrated: bool
    multiples: bool

    @property
    def areas(self) -> list[list[int]]:
        return [each.tolist() for each in self.patches.superbins]

    def __call__(self, gathers: Iterable[tuple[int, Gather]]) -> Array:
        folds: dict[int, int] = {}
        with tempfile.TemporaryFile(prefix="nmoplug-") as spool:
            superbins = Superbins(self._cells(gathers, folds), self.patches.cell, spool)
            points = self.patches.nodes(np.array(list(folds))) * self.patches.steps
            found = np.full(len(points), np.nan, records.record_type(self.counts))
            found["fold"], found["status"] = list(folds.values()), Status.NO_DATA
            picks = self.picks.within(points, self.patches.cell / 2)
            if len(superbins) < _FEWEST or not picks.count:
                return found
            layering = Layering.of(
                self.counts[: picks.count], picks.typical_times, superbins.period
            )
            ellipses_of = partial(self._ellipses, Chain())
            try:
                fit = fit_area(superbins, picks, layering, ellipses_of, self.migrated)
            except np.linalg.LinAlgError:
                found["status"] = Status.UNCONVERGED
                return found
        if fit is None:
            found["status"] = Status.NO_SIGNAL
        else:
            records.fill(found, fit, points)
        return found

    def _cells(
        self, gathers: Iterable[tuple[int, Gather]], folds: dict[int, int]
    ) -> Iterator[Gather]:
        """Each cell's traces, along the grid's axes. Each superbin's fold goes into `folds`."""
        grid = self.patches.grid
        for _, members in groupby(gathers, lambda each: self.patches.cells(np.array(each[0]))):
            parts = dict(members)
            folds |= {index: gather.fold for index, gather in parts.items()}
            gather = live_traces(joined(list(parts.values()), grid.place(0), grid.directions))
            if gather and self.multiples:
                guide = mean_velocities(self._guide(gather))
                gather = suppress_multiples(gather, None, FitSettings(), guide)[0]
            if gather:
                yield gather

    def _guide(self, gather: Gather) -> Ellipses | None:
        grid = self.patches.grid
        x, y = grid.place(0) + [gather.x, gather.y] @ grid.directions
        return self.guide.at(x, y) if self.guide else None

    def _ellipses(self, chain: Chain, gather: Gather, times: Array) -> Ellipses:
        recorded = np.where((times > gather.time.o) & (times < gather.time.last), times, np.nan)
        guide = self._guide(gather)
        if np.isnan(recorded).all():
            return analyse(gather, recorded, FitSettings())
        # The times are at no reflection in particular, so it would not pay to seek one at each.
        layers = analyse_layers(gather, recorded, FitSettings(), mean_velocities(guide), 0.0, chain)
        if layers is not None:
            return without_flattened(layers)
        return analyse(gather, recorded, FitSettings(fit="events"), guide)
