"""The effective ellipses of every superbin."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from nmoplug.analysis.flatness import looks_flattened
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method, Status, Tally
from nmoplug.formats.cubes import ellipses
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.velocity import VelocityField
from nmoplug.parallel.jobs import map_gathers
from nmoplug.parallel.work import ChainedJob
from nmoplug.survey import relief_steps
from nmoplug.survey.events import Events
from nmoplug.survey.velocities import VelocityLike, guide_for

if TYPE_CHECKING:
    from nmoplug.analysis.layers.start.warm import Chain
    from nmoplug.analysis.relief.correction import Relief

CHAIN = 16  # superbins, of which the first starts alone: longer chains would save little more
_SOUND = (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.AMBIGUOUS, Status.LOW_FOLD)
LONG_SPREAD = 1.3  # offset over depth, beyond which a hyperbola is biased by a percent or so


@dataclass(frozen=True)
class Job(ChainedJob):
    settings: FitSettings
    times: Array | None  # (midpoints, events), or one row for all
    guide: VelocityField | None
    relief: "Relief | None" = None
    neighbours: bool = False
    chain: "Chain | None" = None

    @property
    def length(self) -> int:
        return CHAIN if self.neighbours and self.settings.fit != "events" else 1

    def afresh(self) -> "Job":
        from nmoplug.analysis.layers.start.warm import Chain

        return replace(self, chain=Chain())

    def __call__(self, index: int, gather: Gather) -> Array:
        from nmoplug.analysis.statics_errors import with_statics_errors

        found = with_statics_errors(self.fitted(self.relief, index, gather), gather)
        return ellipses.encode(self.relief.judged(found, gather) if self.relief else found)

    def fitted(self, relief: "Relief | None", index: int, gather: Gather) -> Ellipses:
        from nmoplug.analysis.estimator import analyse

        times = None if self.times is None else self.times[index % len(self.times)]
        guide = self.guide.at(gather.x, gather.y) if self.guide and gather.fold else None
        corrected = relief.corrected(gather) if relief else gather
        return analyse(corrected, times, self.settings, guide, self.chain)

    def identity(self) -> dict[str, object]:
        """What a checkpoint must have been made with, by the names of the parameters."""
        names = {"stretch": "str", "frequency": "freq"}
        found = {names.get(name, name): value for name, value in asdict(self.settings).items()}
        found["times"] = self.times is not None and crc32(self.times.tobytes())
        found["relief"] = self.relief and self.relief.fingerprint
        found |= {} if self.neighbours else {"neighbours": False}
        return found | {"guide": self.guide and self.guide.fingerprint}


class Findings:
    """What the user should hear of a run, once it is over."""

    def __init__(self, settings: FitSettings, unit: str) -> None:
        self.settings, self.unit, self.tally = settings, unit, Tally()
        self.fits = np.zeros(len(Method), int)
        self.spread = 0.0  # the longest that a hyperbola was fitted over
        self.too_fast = 0  # superbins

    def add(self, samples: Array) -> None:
        names = "status", "measured", "fit", "spread"
        status, measured, fit, spread = ellipses.components(samples, *names)
        rows = measured > 0 if measured.any() else np.arange(len(status)) == 0
        w, covariance = (ellipses.field_of(samples, name)[rows] for name in ("w", "covariance"))
        self.tally.add(status[rows].astype(int), w, covariance)
        self.fits += np.bincount(fit[rows].astype(int), minlength=len(Method))
        self.spread = max(self.spread, spread[fit == Method.EVENTS].max(initial=0))
        if not np.isin(status[rows], _SOUND).all():
            self.too_fast += bool(looks_flattened(ellipses.decode(samples, unit=self.unit)))

    def report(self, noun: str) -> None:
        settings, (events, layers) = self.settings, self.fits[[Method.EVENTS, Method.LAYERS]]
        log.info(self.tally.summary(noun))
        if events and layers:
            log.info(f"layers gave {layers} {noun}, and the event fit {events}; see the column fit")
        if self.too_fast and settings.vmax is None:
            log.warning(
                f"{self.too_fast} superbins have less moveout than any rock gives; if the traces "
                "are flattened already, give that velocity with nmo=; or else check the coordinate "
                "scalar (scalar=), unit= and dt="
            )
        elif self.spread > LONG_SPREAD and not settings.eta:
            log.warning(
                f"lone reflections were fitted out to {self.spread:.1f} times their depth, a long "
                "spread on which a hyperbola is biased; use fit=layers or eta=y, or shorten it "
                "with maxoff= or str="
            )
        if not np.delete(self.tally.counts, [Status.NO_SIGNAL, Status.NO_DATA]).any():
            log.warning("no reflection was found; check the times, the velocity range and the bins")


def estimates(
    gathers: Gathers,
    events: Events,
    settings: FitSettings,
    *,
    guide: VelocityLike | None = None,
    relief: str = "structure",
    neighbours: bool = True,
    suspects: bool = True,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> tuple[Axis | int, Iterator[Array]]:
    """The time axis or the number of events, and then each superbin as a cube's samples.

    The arguments are checked at once. The superbins are fitted as they are asked for. With
    `suspects`, a warning at the end says how much of the anisotropy the relief could explain.
    """
    corrects = relief_steps.corrects(relief, events.horizons)
    settings.check(gathers.unit, gathers.time)
    where = gathers.grid, gathers.unit, gathers.time, gathers.header
    times = events.event_times(*where)
    if times is None and settings.snap:
        raise InputError("snap= moves given events; add times= or horizons=, or leave it out")
    times = times if times is None or events.horizons else times[:1]
    job = Job(settings, times, guide_for(gathers, guide), neighbours=neighbours)
    if events.horizons:
        picks = events.horizon_picks(*where)
        job = replace(job, relief=relief_steps.prepare(relief, picks, gathers, job.fitted))
    results = map_gathers(
        job,
        gathers,
        forked=True,
        scheduler=scheduler,
        checkpoint=checkpoint,
        identity=None if checkpoint is None else job.identity(),
    )
    rows = gathers.time if times is None else times.shape[1]
    if job.relief is None and settings.slopes:
        results = relief_steps.with_slopes(results, gathers.grid, rows)

    def with_findings() -> Iterator[Array]:
        findings, doubts = Findings(settings, gathers.unit), relief_steps.Suspects(times is None)
        for samples in results:
            yield samples
            findings.add(samples)
            doubts.add(samples)
        findings.report("samples" if times is None else "events")
        if suspects and not corrects:
            doubts.report(bool(events.horizons))

    return rows, with_findings()
