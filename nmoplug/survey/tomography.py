"""The rock under every superbin, by tomography in overlapping patches."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from pathlib import Path
from zlib import crc32

import numpy as np

from nmoplug.analysis.estimator import analyse, live_traces, mean_velocities
from nmoplug.analysis.layers.measure.traces import prepare
from nmoplug.analysis.multiples.suppress import suppress_multiples
from nmoplug.analysis.settings import FitSettings
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, NotInTheData, log
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method, Status, Tally
from nmoplug.earth.tomography import layers
from nmoplug.earth.tomography.fit import fit_area
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.misfit import Picks
from nmoplug.earth.tomography.patches import Patches
from nmoplug.earth.tomography.rock import FIELDS, rock_at
from nmoplug.earth.tomography.superbins import Superbins, joined, resolve_azimuth
from nmoplug.earth.tomography.verdict import judge
from nmoplug.earth.tops import tied
from nmoplug.earth.wells import Wells
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.rebinning import without_overlap
from nmoplug.formats.text.models import write_model_with_grids
from nmoplug.formats.text.wells import Tops, read_tops
from nmoplug.formats.velocity import VelocityField
from nmoplug.geometry.horizon import Horizon
from nmoplug.parallel.jobs import map_gathers
from nmoplug.parallel.work import AreaJob
from nmoplug.survey.events import Events
from nmoplug.survey.velocities import VelocityLike, guide_for

FEWEST_CELLS = 3  # on a side: fewer show no dip, and no change from place to place
_SAMPLED = 9  # superbins that show the spread and the dominant period


@dataclass(frozen=True)
class Job(AreaJob):
    """Fits one patch. Its result is a record for each superbin, of the type `record`."""

    patches: Patches
    picks: Picks  # of the whole survey, along its axes
    counts: Array  # of the windows in each interval
    settings: FitSettings
    guide: VelocityField | None
    migrated: bool

    @property
    def areas(self) -> list[list[int]]:
        return [each.tolist() for each in self.patches.superbins]

    @property
    def record(self) -> np.dtype:
        intervals, windows = len(self.counts), (self.counts.sum(), layers.COLUMNS)
        fields = [(name, float, (intervals, *shape)) for name, shape in FIELDS.items()]
        more = [("status", float, (intervals,)), ("fold", float), ("windows", float, windows)]
        return np.dtype([*fields, *more])

    def __call__(self, gathers: Iterable[tuple[int, Gather]]) -> Array:
        folds: dict[int, int] = {}
        with tempfile.TemporaryFile(prefix="nmoplug-") as spool:
            superbins = Superbins(self._cells(gathers, folds), self.settings.frequency, spool)
            points = self.patches.nodes(np.array(list(folds))) * self.patches.steps
            result = np.full(len(points), np.nan, self.record)
            result["fold"], result["status"] = list(folds.values()), Status.NO_DATA
            picks = self.picks.within(points, self.patches.cell / 2)
            if len(superbins) < FEWEST_CELLS or not (count := picks.count):
                return result
            layering = Layering.of(self.counts[:count], picks.typical_times, superbins.period)
            cell = self.patches.cell
            fit = fit_area(superbins, picks, layering, cell, self._ellipses, self.migrated)
        if fit is None:
            result["status"] = Status.NO_SIGNAL
            return result
        found = rock_at(fit, points) | {"status": judge(fit, points, cell, superbins.period)}
        for name, values in (found | {"windows": layers.windows_at(fit.earth, points)}).items():
            result[name][:, : values.shape[1]] = values
        return result

    def _cells(
        self, gathers: Iterable[tuple[int, Gather]], folds: dict[int, int]
    ) -> Iterator[Gather]:
        """Each cell's traces, along the grid's axes. Each superbin's fold goes into `folds`."""
        grid = self.patches.grid
        for _, members in groupby(gathers, lambda each: self.patches.cells(np.array(each[0]))):
            parts = dict(members)
            folds |= {index: gather.fold for index, gather in parts.items()}
            gather = live_traces(joined(list(parts.values()), grid.place(0), grid.directions))
            if gather and self.settings.multiples:
                guide = mean_velocities(self._guide(gather))
                gather = suppress_multiples(gather, None, self.settings, guide)[0]
            if gather:
                yield gather

    def _guide(self, gather: Gather) -> Ellipses | None:
        grid = self.patches.grid
        x, y = grid.place(0) + [gather.x, gather.y] @ grid.directions
        return self.guide.at(x, y) if self.guide else None

    def _ellipses(self, gather: Gather, times: Array) -> Ellipses:
        recorded = np.where((times > gather.time.o) & (times < gather.time.last), times, np.nan)
        return analyse(
            gather, recorded, replace(self.settings, multiples=False), self._guide(gather)
        )


def tomography(
    gathers: Gathers,
    events: Events,
    *,
    velocity: VelocityLike | None = None,
    migrated: bool | None = None,
    tops: PathLike | None = None,
    multiples: bool = False,
    model: PathLike | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> Ellipses:
    """The rock cube. See `Survey.tomography`."""
    if not events.horizons:
        raise InputError("the tomography needs horizons; give their files with horizons=")
    if migrated is None and gathers.flattened_with is not None:
        raise InputError(
            "flattened traces may have their dip out already; say whether they were time-migrated, "
            "with migrated=y or migrated=n"
        )
    if model is not None and not (gathers.unit and Path(model).parent.is_dir()):
        raise InputError(f"model={model} needs a folder that exists, and lengths with a unit=")
    gathers = without_overlap(gathers)
    where = gathers.grid, gathers.unit, gathers.time, gathers.header
    horizons, times = events.horizon_picks(*where), events.event_times(*where)
    assert times is not None
    wells = None if tops is None else _wells(read_tops(tops, gathers.unit), horizons)
    patches, period = _patches(gathers)
    picks = _picks(horizons, times, patches)
    counts = Layering.counts_for(picks.typical_times, period)
    settings = FitSettings(multiples=multiples)
    job = Job(patches, picks, counts, settings, guide_for(gathers, velocity), bool(migrated))
    log.info(
        f"fitting {len(job.areas)} patch{'es' * (len(job.areas) > 1)} of up to "
        f"{max(map(len, job.areas))} superbins, in cells of {patches.cell:g} {gathers.unit}",
        extra={"aside": True},
    )
    identity = {"job": "tomography", "horizons": crc32(picks.times.tobytes())}
    identity |= {"migrated": job.migrated, "multiples": multiples}
    results = map_gathers(
        job,
        gathers,
        forked=True,
        scheduler=scheduler,
        checkpoint=checkpoint,
        identity=identity | {"velocity": job.guide and job.guide.fingerprint},
        title="tomography",
    )
    records = _blended(patches, results, job.record)
    rock = _as_ellipses(records, np.isfinite(times), gathers)
    rock = rock if wells is None else tied(rock, *wells)
    tally = Tally()
    tally.add(rock.status, rock.w, rock.covariance)
    log.info(tally.summary("intervals"))
    if model is not None:
        delta = np.repeat(np.nan_to_num(rock.delta).reshape(len(records), -1), counts, axis=1)
        windows = records["windows"].copy()
        turn = np.exp(2j * np.radians(90 - gathers.grid.azimuth))
        turned = (windows[..., layers.C] + 1j * windows[..., layers.S]) * turn
        windows[..., layers.C], windows[..., layers.S] = turned.real, turned.imag
        write_model_with_grids(model, layers.as_model(windows, delta, gathers.grid, gathers.unit))
    return rock


def _patches(gathers: Gathers) -> tuple[Patches, float]:
    """The patches of a survey that is fit for tomography, and its dominant period [s]."""
    order = np.random.default_rng(0).permutation(len(gathers))
    sample = list(islice(filter(None, (live_traces(gathers[int(k)]) for k in order)), _SAMPLED))
    if not sample:
        raise NotInTheData("no superbin has traces at several offsets; check bin= and the geometry")
    patches = Patches(gathers.grid, max(float(gather.distances.max()) for gather in sample))
    if (patches.counts / patches.merged).min() <= FEWEST_CELLS - 1:
        raise NotInTheData(
            f"the tomography needs an area of at least {FEWEST_CELLS} x {FEWEST_CELLS} superbins, "
            "each a twentieth of the spread or more; use sfazvelan | sfgendix"
        )
    if not resolve_azimuth(np.concatenate([gather.offsets for gather in sample])):
        raise NotInTheData(
            "the offsets have too few azimuths for tomography; use sfazvelan | sfgendix"
        )
    return patches, float(np.median([prepare(gather, None).period for gather in sample]))


def _picks(horizons: list[Horizon], times: Array, patches: Patches) -> Picks:
    """Each cell's mean pick of each horizon; or if it has none, the mean of its gridded `times`."""
    everywhere, columns = np.arange(patches.grid.size), []
    for number, (horizon, gridded) in enumerate(zip(horizons, times.T, strict=True)):
        points = patches.along_axes(horizon.points)
        nodes = np.rint(points / patches.steps).clip(-1, patches.counts).astype(int)
        inside = np.flatnonzero(((nodes >= 0) & (nodes < patches.counts)).all(axis=1))
        superbins = nodes[inside] @ [1, patches.counts[0]]
        inside, superbins = (each[np.isfinite(gridded[superbins])] for each in (inside, superbins))
        unpicked = np.isfinite(gridded) & ~np.isin(
            patches.cells(everywhere), patches.cells(superbins)
        )
        rows = np.vstack(
            [
                np.column_stack([points, horizon.times])[inside],
                np.column_stack([patches.nodes(everywhere) * patches.steps, gridded])[unpicked],
            ]
        )
        cells = patches.cells(np.append(superbins, everywhere[unpicked]))
        _, cell, counts = np.unique(cells, return_inverse=True, return_counts=True)
        means = [np.bincount(cell, values) / counts for values in rows.T]
        columns.append([*means, np.full(len(counts), number)])
    x, y, picked, numbers = np.hstack(columns)
    return Picks(np.column_stack([x, y]), picked, numbers.astype(int))


def _wells(tops: Tops, horizons: list[Horizon]) -> tuple[Wells, Array]:
    """The wells, and their depths of the `horizons`: by name, or else one for one from the top."""
    names = [horizon.name.casefold() for horizon in horizons]
    if all(name.casefold() in names for name in tops.horizons):
        columns = np.array([names.index(name.casefold()) for name in tops.horizons])
    elif len(tops.horizons) == len(horizons):
        columns = np.arange(len(horizons))
    else:
        raise InputError(
            f"tops= has {', '.join(tops.horizons)}, for the horizons "
            f"{', '.join(horizon.name for horizon in horizons)}; name them alike, or give all"
        )
    wells, first, rows = np.unique(tops.wells, return_index=True, return_inverse=True)
    depths = np.full((len(wells), len(horizons)), np.nan)
    depths[rows, columns[tops.horizon]] = tops.depths
    return Wells(tuple(map(str, wells)), tops.points[first], np.full(len(wells), np.nan)), depths


def _blended(patches: Patches, results: Iterable[Array], record: np.dtype) -> Array:
    """The patches' weighted mean. A status is that of the patch with the most weight."""
    sums, totals = np.zeros((2, patches.grid.size, record.itemsize // 8))
    heaviest, status = np.zeros(len(sums)), np.zeros((len(sums), *record["status"].shape))
    for result, superbins in zip(results, patches.superbins, strict=True):
        weights, values = patches.weights(superbins), result.view(float).reshape(len(result), -1)
        sums[superbins] += weights[:, None] * np.nan_to_num(values)
        totals[superbins] += weights[:, None] * np.isfinite(values)
        heavier = weights > heaviest[superbins]
        heaviest[superbins[heavier]] = weights[heavier]
        status[superbins[heavier]] = result["status"][heavier]
    records = (sums / np.where(totals > 0, totals, np.nan)).view(record)[:, 0]
    records["status"] = status
    return records


def _as_ellipses(records: Array, picked: Array, gathers: Gathers) -> Ellipses:
    """In x and y. An interval has no data where it has no traces, no top or no base."""
    grid, fold = gathers.grid, np.rint(records["fold"])[:, None]
    held = picked & np.insert(picked[:, :-1], 0, True, axis=1) & (fold > 0)
    fields = {name: records[name].copy() for name in FIELDS}
    for values in fields.values():
        values[~held] = np.nan
    turn = algebra.pack(grid.directions.T @ algebra.unpack(np.eye(3)) @ grid.directions).T
    fields["w"], fields["covariance"] = (
        fields["w"] @ turn.T,
        algebra.propagate(turn, fields["covariance"]),
    )
    fields |= {"status": np.where(held, records["status"], Status.NO_DATA), "fold": fold * held}
    shaped: dict = {
        name: each.reshape(grid.shape + each.shape[1:]) for name, each in fields.items()
    }
    return Ellipses(
        **shaped, fit=np.array(Method.TOMOGRAPHY), interval=True, grid=grid, unit=gathers.unit
    )
