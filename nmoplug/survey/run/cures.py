"""Whether statics and the suppression of multiples help, by trying them on a few superbins."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nmoplug.analysis.flatness import looks_flattened
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, NotInTheData, log
from nmoplug.core.forks import in_processes
from nmoplug.core.status import Status
from nmoplug.core.threads import Outcome
from nmoplug.formats.prestack.corrections import corrected
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.rebinning import without_overlap
from nmoplug.formats.text.statics import StationStatics
from nmoplug.formats.velocity import VelocityField
from nmoplug.intervals.interpolation import usable
from nmoplug.survey.decisions import counted, decide
from nmoplug.survey.estimate import Job
from nmoplug.survey.horizons import StackJob
from nmoplug.survey.statics import StaticsChoices, solve_statics
from nmoplug.survey.velocities import VelocityLike

NEGLIGIBLE = 0.1  # ms, rms: far under the timing error of any trace
# Small statics leave the semblance as it was, give or take a few percent.
HARMFUL = 0.95
# Suppression also takes a little of the primaries, and can bias them by a percent or two. It pays
# if it clears this share of the samples of the status `multiples`...
CLEARED = 0.2
# ...or if it multiplies the semblance by this. Without multiples it gains up to 6 %.
SHARPER = 1.2


@dataclass(frozen=True)
class Trial:
    """How well some superbins are fitted."""

    semblance: float  # of the fit, over the measured samples
    flagged: float  # the share of the measured samples that have the status `multiples`
    flattened: float  # the share of the superbins that have too little moveout for any rock
    seconds: float  # for a typical one


@dataclass(frozen=True)
class Pilots:
    """The superbins on which a cure is tried."""

    bins: list[int]
    settings: FitSettings
    guide: VelocityField | None

    def __str__(self) -> str:
        return counted(len(self.bins), "test superbin")

    def _on_each(self, work: Callable[[int], Outcome]) -> list[Outcome]:
        """The first loads the compiled code, which the processes of the others then inherit."""
        return [work(self.bins[0]), *in_processes(work, self.bins[1:])]

    def fit(self, gathers: Gathers, multiples: bool = False) -> Trial:
        job = Job(replace(self.settings, snap=0.0, multiples=multiples), None, self.guide)

        def timed(index: int) -> tuple[Ellipses, float]:
            start = time.perf_counter()
            return job.fitted(None, index, gathers[index]), time.perf_counter() - start

        found, seconds = zip(*self._on_each(timed), strict=True)
        semblance = np.concatenate([each.semblance[usable(each)] for each in found])
        status = np.concatenate([each.status[usable(each)] for each in found])
        return Trial(
            float(np.nan_to_num(semblance).mean()) if status.size else 0.0,
            float(np.mean(status == Status.MULTIPLES)) if status.size else 0.0,
            float(np.mean([looks_flattened(each) for each in found])),
            float(np.median(seconds[1:] or seconds)),
        )

    def stack_semblance(self, gathers: Gathers) -> float:
        """The semblance after plain NMO. That of a fit would hide statics, which it solves for."""
        job = StackJob(replace(self.settings, snap=0.0), None, self.guide)
        semblance = np.array(self._on_each(lambda index: job(index, gathers[index])[1]))
        return float(semblance.sum() / max(np.count_nonzero(semblance), 1))

    def require_moveout(self, gathers: Gathers) -> float:
        """Refuse traces that have been flattened. Returns the seconds that a fit takes."""
        trial = self.fit(gathers)
        if trial.flattened > 0.5 and self.settings.vmax is None:
            raise InputError(
                "the traces have less moveout than any rock gives; if they are flattened already, "
                "give that velocity with nmo=; or else check scalar=, unit= and dt=, or give vmax="
            )
        return trial.seconds


def _solved(
    gathers: Gathers,
    choices: StaticsChoices,
    guide: VelocityLike | None,
    scheduler: str | None,
    checkpoint: Path,
) -> StationStatics | None:
    try:
        return solve_statics(
            without_overlap(gathers),
            choices,
            guide=guide,
            scheduler=scheduler,
            checkpoint=checkpoint,
        )
    except NotInTheData as reason:
        decide(f"No residual statics were applied, since {reason.cause}.")
        return None


def choose_statics(
    gathers: Gathers,
    pilots: Pilots,
    asked: bool | None,
    choices: StaticsChoices,
    guide: VelocityLike | None,
    scheduler: str | None,
    checkpoint: Path,
) -> StationStatics:
    """The table to apply, which may hold no station."""
    given, none = gathers.loader.statics, StationStatics.none(gathers.unit)
    if given is not None and not asked:
        stations = counted(len(given.kind), "station")
        decide(f"The given statics of {stations} were applied; statics=FILE,y also refines them.")
        return given
    if asked is False:
        decide("No residual statics were sought, as statics=n asks.")
        return none
    if (table := _solved(gathers, choices, guide, scheduler, checkpoint)) is None:
        return given or none
    size = 1000 * np.sqrt(np.mean(table.static[table.fold > 0] ** 2))
    what = f"Residual statics of {size:.1f} ms rms at {counted(len(table.kind), 'station')}"
    if turned := np.count_nonzero(table.polarity < 0):
        what += f", of which {turned} are reversed,"
    if size < NEGLIGIBLE and not turned and not asked:
        decide(f"{what} are too small to matter, and were not applied; statics=y applies them.")
        return none
    before = pilots.stack_semblance(gathers)
    after = pilots.stack_semblance(corrected(gathers, table, None))
    evidence = f"they take the semblance of {pilots} from {before:.2f} to {after:.2f}"
    if after < HARMFUL * before and not asked:
        decide(f"{what} were not applied: {evidence}; statics=y applies them.")
        return none
    decide(f"{what} were applied: {evidence}; statics=n leaves them out.")
    return table


def choose_multiples(gathers: Gathers, pilots: Pilots, asked: bool | None) -> bool:
    """Whether to suppress multiples."""
    plain = pilots.fit(gathers)
    if asked is not None:
        done, word = ("suppressed", "y") if asked else ("left in", "n")
        decide(
            f"Multiples were {done}, as multiples={word} asks; they cross {plain.flagged:.0%} of "
            f"the samples of {pilots}."
        )
        return asked
    cured = pilots.fit(gathers, multiples=True)
    if not (plain.semblance or cured.semblance):
        log.warning(f"no reflection was found in {pilots}; check the geometry and bin=")
    cleared = plain.flagged - cured.flagged >= CLEARED and cured.semblance > 0
    helps = cleared or cured.semblance > SHARPER * plain.semblance
    evidence = (
        f"in {pilots}, suppression takes the share of samples that they cross from "
        f"{plain.flagged:.0%} to {cured.flagged:.0%}, and the semblance from "
        f"{plain.semblance:.2f} to {cured.semblance:.2f}"
    )
    if helps:
        decide(f"Multiples were suppressed: {evidence}; multiples=n leaves them in.")
    else:
        decide(f"Multiples were not suppressed: {evidence}; multiples=y suppresses them.")
    return helps
