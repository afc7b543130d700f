"""The rock under every superbin, by tomography in overlapping patches."""

from itertools import islice
from pathlib import Path
from zlib import crc32

import numpy as np

from nmoplug.analysis.coverage import FEWEST
from nmoplug.analysis.estimator import live_traces
from nmoplug.analysis.layers.measure.traces import prepare
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, NotInTheData, log
from nmoplug.core.status import Tally
from nmoplug.earth.tomography import layers, records
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.patches import Patches
from nmoplug.earth.tomography.picks import pooled_picks
from nmoplug.earth.tomography.superbins import resolve_azimuth
from nmoplug.earth.tops import tied
from nmoplug.earth.wells import Wells
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.rebinning import without_overlap
from nmoplug.formats.text.models import write_model_with_grids
from nmoplug.formats.text.wells import Tops, read_tops
from nmoplug.geometry.horizon import Horizon
from nmoplug.parallel.jobs import map_gathers
from nmoplug.survey.events import Events
from nmoplug.survey.patch_job import PatchJob
from nmoplug.survey.velocities import VelocityLike, guide_for

FEWEST_CELLS = 3  # on a side: fewer show no dip, and no change from place to place
_SAMPLED = 9  # superbins that show the spread and the dominant period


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
    picks = pooled_picks(horizons, times, patches)
    counts = Layering.counts_for(picks.typical_times, period)
    job = PatchJob(patches, picks, counts, guide_for(gathers, velocity), bool(migrated), multiples)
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
    found = records.blended(patches, results, records.record_type(counts))
    rock = records.as_ellipses(found, np.isfinite(times), gathers.grid, gathers.unit)
    rock = rock if wells is None else tied(rock, *wells)
    tally = Tally()
    tally.add(rock.status, rock.w, rock.covariance)
    log.info(tally.summary("intervals"))
    if model is not None:
        delta = np.repeat(np.nan_to_num(rock.delta).reshape(len(found), -1), counts, axis=1)
        write_model_with_grids(
            model, layers.as_model(found["windows"], delta, gathers.grid, gathers.unit)
        )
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
    if max(gather.fold for gather in sample) * patches.merged.prod() < FEWEST:
        raise NotInTheData(f"the tomography needs {FEWEST} traces in a superbin; use a larger bin=")
    if not resolve_azimuth(np.concatenate([gather.offsets for gather in sample])):
        raise NotInTheData(
            "the offsets have too few azimuths for tomography; use sfazvelan | sfgendix"
        )
    return patches, float(np.median([prepare(gather, None).period for gather in sample]))


def _wells(tops: Tops, horizons: list[Horizon]) -> tuple[Wells, Array]:
    """The wells, and their depths of the `horizons`: by name, or else one for one from the top."""
    names = [horizon.name.casefold() for horizon in horizons]
    columns = np.array([[*names, each.casefold()].index(each.casefold()) for each in tops.horizons])
    if (columns == len(names)).any() and len(tops.horizons) == len(horizons):
        columns = np.arange(len(horizons))
    elif (columns == len(names)).all():
        raise InputError(
            f"tops= has {', '.join(tops.horizons)}, for the horizons "
            f"{', '.join(horizon.name for horizon in horizons)}; name them alike, or give all"
        )
    wells, first, rows = np.unique(tops.wells, return_index=True, return_inverse=True)
    depths = np.full((len(wells), len(horizons) + 1), np.nan)  # the last is for other formations
    depths[rows, columns[tops.horizon]] = tops.depths
    return Wells(tuple(map(str, wells)), tops.points[first], np.full(len(wells), np.nan)), depths[
        :, :-1
    ]
