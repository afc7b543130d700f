"""The steps of a run, in order. Each names what it depends on, and is redone if that changes."""

import json
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from nmoplug.analysis.avo.estimator import AvoSettings
from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, NotInTheData, log
from nmoplug.core.status import Status
from nmoplug.core.threads import serial_algebra
from nmoplug.earth.depths import with_depths
from nmoplug.formats import files
from nmoplug.formats.cubes import avo as avo_cubes
from nmoplug.formats.cubes import ellipses as ellipse_cubes
from nmoplug.formats.cubes.ellipses import read_ellipses, write_ellipses
from nmoplug.formats.export.horizons import write_picks
from nmoplug.formats.prestack.corrections import corrected
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.text.statics import StationStatics, read_statics
from nmoplug.formats.text.wells import read_tops, read_wells
from nmoplug.formats.traces import files_of
from nmoplug.intervals.dix import dix
from nmoplug.parallel.parcels import stamp_of
from nmoplug.report.build import report
from nmoplug.report.conclusion import conclusion
from nmoplug.survey import relief_steps, velocities
from nmoplug.survey.avo import amplitudes
from nmoplug.survey.decisions import counted, decide
from nmoplug.survey.estimate import estimates
from nmoplug.survey.events import Events
from nmoplug.survey.export import export
from nmoplug.survey.horizons import check_place, track
from nmoplug.survey.run import checks, cures, folder
from nmoplug.survey.run.folder import RunFolder
from nmoplug.survey.run.request import Outcome, RunRequest
from nmoplug.survey.tomography import tomography

STATICS, EFFECTIVE, ROCK, AVO = "statics.csv", "effective.rsf", "rock.rsf", "avo.rsf"
TABLE, WELLS, REPORT = "rock.csv", "wells.csv", "report.html"


def _contents(path: Any) -> str | None:
    return None if path is None else folder.checksum(files.as_path(path))


class Run:
    """One run over a survey. All that the user gave is checked as it is made."""

    def __init__(self, gathers: Gathers, request: RunRequest) -> None:
        self.gathers, self.request, self.events = gathers, request, request.events
        self.where = gathers.grid, gathers.unit, gathers.time, gathers.header
        self._check()
        self.wells = None if request.wells is None else read_wells(request.wells, gathers.unit)
        if self.wells and all(gathers.grid.nearest(x, y) is None for x, y in self.wells.points):
            raise InputError(f"no well of {request.wells} lies in the superbins; check its x and y")
        guide = velocities.guide_for(gathers, request.guide)
        self.geometry = checks.Geometry.of(gathers)
        self.pilots = cures.Pilots(self.geometry.pilots, request.fitting, guide)
        stamps = [stamp_of(file.path) for file in files_of(gathers.loader.source)]
        # What every later step depends on. Each cure adds itself.
        self.data: list[Any] = [gathers.fingerprint, stamps, guide and guide.fingerprint]
        self.multiples = False

    def _check(self) -> None:
        request, gathers = self.request, self.gathers
        request.fitting.check(gathers.unit, gathers.time)
        AvoSettings(**request.amplitudes).check()
        relief_steps.corrects(request.relief, ["given or tracked"])
        times = self.events.event_times(*self.where)
        if request.at is not None and self.events.horizons:
            raise InputError("at= is where times= are followed from; leave it out with horizons=")
        check_place(gathers, request.at)
        if request.statics is not False:
            request.solving.settings(gathers)
        flattened = gathers.flattened_with is not None
        if flattened and request.migrated is None and request.tomography is not False:
            raise InputError(
                "flattened traces may have their dip out already; say whether they were "
                "time-migrated, with migrated=y or migrated=n"
            )
        if request.tops is not None:
            read_tops(request.tops, gathers.unit)
        if request.cracks and times is not None:
            request.cracks.check(True, times.shape[1])

    def complete(self, kept: RunFolder) -> Outcome:
        self.kept, request = kept, self.request
        if given := self._holds(self.gathers.loader.statics):
            kept.protect(STATICS)
        outputs = [EFFECTIVE, ROCK, TABLE, REPORT, *[AVO] * request.avo]
        outputs += [WELLS] * (self.wells is not None) + [STATICS] * (not given)
        outputs += [f"horizon{k}.csv" for k in range(1, len(self.events.times or ()) + 1)]
        kept.refuse_others(outputs)
        self._survey()
        self._statics()
        self._multiples()
        self._horizons()
        effective = self._effective()
        rock, tied = self._rock(effective)
        avo = self._avo() if request.avo else None
        sentences = self._report(rock, effective, avo, tied)
        kept.finish()
        decisions, warnings = kept.said("decision"), kept.said("warning")
        return Outcome(kept.path, rock, effective, avo, sentences, decisions, warnings)

    def _survey(self) -> None:
        """Check the data, and say how long the rest should take."""
        request, gathers = self.request, self.gathers

        def work(_: Path) -> float:
            seconds = self.pilots.require_moveout(gathers)
            checks.describe(gathers, self.geometry)
            return seconds

        seconds = self.kept.step("checks", [self.data, asdict(request.fitting)], work)
        solves = request.statics or (request.statics is None and gathers.loader.statics is None)
        inverts = request.tomography is not False and self.geometry.is_area
        steps = {"statics": solves, "horizons": not self.events.horizons, "effective": True}
        steps |= {"rock": inverts, "avo": request.avo}
        planned = [name for name, wanted in steps.items() if wanted]
        checks.say_time(seconds, self.geometry, planned, request.scheduler not in (None, "local"))

    def _statics(self) -> None:
        request, kept = self.request, self.kept

        def work(checkpoint: Path) -> None:
            table = cures.choose_statics(
                self.gathers,
                self.pilots,
                request.statics,
                request.solving,
                request.guide,
                request.scheduler,
                checkpoint,
            )
            if not (kept.is_input(STATICS) and table is self.gathers.loader.statics):
                table.write(kept.output(STATICS))

        depends = [self.data, request.statics, asdict(request.solving), kept.is_input(STATICS)]
        kept.step("statics", depends, work)
        self.gathers = corrected(self.gathers, kept.path / STATICS, None)
        self.data.append(kept.contents([STATICS]))

    def _holds(self, table: StationStatics | None) -> bool:
        """Whether the folder has that table already, as when its own is given as statics=."""
        path = self.kept.path / STATICS
        if table is None or not path.is_file():
            return False
        with suppress(InputError):
            return read_statics(path, self.gathers.unit).fingerprint == table.fingerprint
        return False

    def _multiples(self) -> None:
        asked, fitting = self.request.multiples, self.request.fitting
        self.multiples = self.kept.step(
            "multiples",
            [self.data, asked, asdict(fitting)],
            lambda _: cures.choose_multiples(self.gathers, self.pilots, asked),
        )
        self.fitting = replace(fitting, multiples=self.multiples)
        self.data.append(self.multiples)

    def _horizons(self) -> None:
        """From here on the events are horizons: the user's, or those that are followed."""
        request, kept = self.request, self.kept

        def work(checkpoint: Path) -> list[str]:
            horizons = track(
                self.gathers,
                self.events.times,
                self.fitting,
                at=request.at,
                guide=request.guide,
                scheduler=request.scheduler,
                checkpoint=checkpoint,
            )
            for horizon in horizons:
                write_picks(kept.output(f"{horizon.name}.csv"), horizon, self.gathers.unit)
            return [f"{horizon.name}.csv" for horizon in horizons]

        if not self.events.horizons:
            depends = [self.data, self.events.times, request.at, asdict(self.fitting)]
            names = kept.step("horizons", depends, work)
            self.events = Events.of(horizons=[kept.path / name for name in names])
        picks = self.events.horizon_picks(*self.where)
        self.names = [horizon.name for horizon in picks]
        if request.cracks:
            request.cracks.check(True, len(picks))
        self.data.append([crc32(h.points.tobytes() + h.times.tobytes()) for h in picks])

    def _effective(self) -> Ellipses:
        request, gathers = self.request, self.gathers

        def work(checkpoint: Path) -> None:
            rows, results = estimates(
                gathers,
                self.events,
                self.fitting,
                guide=request.guide,
                relief=request.relief,
                neighbours=request.neighbours,
                suspects=False,
                scheduler=request.scheduler,
                checkpoint=checkpoint,
            )
            place = self.kept.output(EFFECTIVE), rows, gathers.grid, gathers.unit
            with ellipse_cubes.create(*place, parent=gathers.header) as write:
                for samples in results:
                    write(samples)

        depends = [self.data, asdict(self.fitting), request.relief, request.neighbours]
        self.kept.step("effective", depends, work)
        return read_ellipses(self.kept.path / EFFECTIVE)

    def _tomography(self, checkpoint: Path) -> Ellipses | str:
        """The rock's ellipses, or why there are none."""
        request = self.request
        if request.tomography is False:
            return "tomography=n asks for them"
        try:
            return tomography(
                self.gathers,
                self.events,
                velocity=request.guide,
                migrated=request.migrated,
                tops=request.tops,
                multiples=self.multiples,
                scheduler=request.scheduler,
                checkpoint=checkpoint,
            )
        except NotInTheData as reason:
            if request.tomography:
                raise
            return reason.cause

    def _rock(self, effective: Ellipses) -> tuple[Ellipses, bool]:
        """The intervals, and whether their depths are tied to wells."""
        request, kept = self.request, self.kept

        def invert(checkpoint: Path) -> str:
            found = self._tomography(checkpoint)
            if isinstance(found, str):
                return found
            write_ellipses(kept.output(ROCK), found, self.gathers.header)
            decide(
                f"A tomography of {counted(len(self.names), 'interval')} took the structure, the "
                "overburden and the smooth statics out of the ellipses; tomography=n does not."
            )
            if unsettled := np.count_nonzero(found.status == Status.UNCONVERGED):
                log.warning(
                    f"the tomography did not settle in {unsettled} of {found.status.size} rows; "
                    "check the horizons, give guide=, or see what tomography=n gives"
                )
            return ""

        def difference(_: Path) -> None:
            intervals = dix(effective, migrated=bool(request.migrated))
            write_ellipses(kept.output(ROCK), with_depths(intervals), self.gathers.header)
            decide(f"The intervals are Dix differences, since {why_not}.")
            log.warning(
                "without tomography, dip and lateral changes of velocity may pass for fractures"
                + ", and tops= ties no depth" * (request.tops is not None)
            )

        depends = [self.data, request.tomography, request.migrated, _contents(request.tops)]
        if why_not := kept.step("rock", depends, invert):
            kept.step("dix", [why_not, kept.contents([EFFECTIVE]), depends], difference)
        return read_ellipses(kept.path / ROCK), request.tops is not None and not why_not

    def _avo(self) -> AzimuthalAvo:
        request, kept, gathers = self.request, self.kept, self.gathers
        settings = AvoSettings(multiples=self.multiples, **request.amplitudes)

        def work(checkpoint: Path) -> None:
            rows, results = amplitudes(
                gathers,
                velocities.opened(kept.path / EFFECTIVE, "velocity"),
                Events(),
                settings,
                scheduler=request.scheduler,
                checkpoint=checkpoint,
            )
            place = kept.output(AVO), rows, gathers.grid, gathers.unit
            with avo_cubes.create(*place, gathers.header) as write:
                for result in results:
                    write(avo_cubes.encode(result))

        kept.step("avo", [self.data, kept.contents([EFFECTIVE]), asdict(settings)], work)
        return avo_cubes.read_avo(kept.path / AVO)

    def _report(
        self, rock: Ellipses, effective: Ellipses, avo: AzimuthalAvo | None, tied: bool
    ) -> list[str]:
        """Write the tables and the page. Returns the conclusion."""
        request, kept = self.request, self.kept
        decisions, warnings = kept.said("decision"), kept.said("warning")
        about: dict[str, Any] = {"horizons": self.names, "tied": tied}
        about |= {"wells": self.wells, "cracks": request.cracks}

        def work(_: Path) -> list[str]:
            cracks = (
                {k: v or None for k, v in asdict(request.cracks).items()} if request.cracks else {}
            )
            export(rock, csv=kept.output(TABLE), **cracks)
            if self.wells is not None:
                export(rock, csv=kept.output(WELLS), wells=request.wells, **cracks)
            page = report(
                rock,
                gathers=self.gathers,
                effective=effective,
                avo=avo,
                cures=decisions,
                notes=warnings,
                commands=[command] if (command := files.settings.command) else [],
                title=request.title,
                source=ROCK,
                **about,
            )
            with files.open_output(kept.output(REPORT)) as stream:
                stream.write(page.encode(errors="replace"))
            return conclusion(rock, **about)

        results = kept.contents([ROCK, EFFECTIVE, *[AVO] * request.avo])
        asked = [_contents(request.wells), request.cracks, request.title, self.names]
        return kept.step("report", [self.data, results, asked, decisions, warnings], work)


def run(gathers: Gathers, request: RunRequest) -> Outcome:
    """Do whatever steps the request's folder lacks."""
    named = [*(request.events.horizons or ()), request.wells, request.tops]
    inputs = [Path(name) for name in named if isinstance(name, str | Path)]
    checkpoints = None if request.checkpoint is None else Path(request.checkpoint)
    with serial_algebra:
        steps = Run(gathers, request)
        with folder.opened(request.folder, checkpoints, inputs) as kept:
            if request.opening is not None:
                with files.open_output(kept.path / folder.STATE / "reading.json") as stream:
                    stream.write(json.dumps(request.opening, default=str).encode())
            return steps.complete(kept)
