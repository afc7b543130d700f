"""A prestack survey, and the jobs that run over it."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.threads import serial_algebra
from nmoplug.earth.cracks import CrackModel
from nmoplug.formats.cubes.ellipses import decode
from nmoplug.formats.files import PathLike, distinct_files, open_output
from nmoplug.formats.prestack.corrections import corrected
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.read import read_gathers
from nmoplug.formats.rsf.header import Header
from nmoplug.formats.text.statics import StationStatics
from nmoplug.geometry.horizon import Horizon
from nmoplug.report import TITLE
from nmoplug.survey import velocities
from nmoplug.survey.avo import amplitudes
from nmoplug.survey.decisions import aloud
from nmoplug.survey.estimate import estimates
from nmoplug.survey.events import Events
from nmoplug.survey.nmo import Corrector
from nmoplug.survey.run.request import Outcome, RunRequest
from nmoplug.survey.statics import StaticsChoices, solve_statics
from nmoplug.survey.velocities import VelocityLike

Horizons = Sequence[PathLike | Horizon] | PathLike


class Survey:
    """Prestack data in superbins, with the jobs of the programs as methods.

    Each job gives the numbers and errors of its program. It runs on all cores, and shows its
    progress in a terminal or a notebook. The long ones take two more arguments: `scheduler` is
    "local" or the address of a Dask scheduler, and `checkpoint` is a folder of finished results,
    from which the same call goes on after an interruption.

    Parameters
    ----------
    source : path, list of paths, or the result of `read_gathers`
        SEG-Y or SU files, whose names may hold wildcards, or one RSF file.
    statics : path, str or table, optional
        Statics to apply: as for `read_gathers`, or the table that `Survey.statics` gives.
    **reading
        Any other argument of `read_gathers`, such as `bin`.

    Attributes
    ----------
    gathers : sequence of Gather
        The superbins, which are read as they are indexed.

    Examples
    --------
    Six azimuths of one reflection, in a regular cube:

    >>> from tempfile import TemporaryDirectory
    >>> from nmoplug import Model, synthesize
    >>> from nmoplug.formats import rsf
    >>> time, half = Axis(400, 0, 0.004), Axis(20, 0.04, 0.04, "Offset", "km")
    >>> turns = Axis(6, 0, 30, "Azimuth")
    >>> east_north = np.exp(1j * np.radians(90 - turns.values[:, None])) * 2 * half.values
    >>> offsets = east_north.reshape(-1, 1).view(float)
    >>> gather = synthesize(Model([{"vp": 2.5, "bottom": {"depth": 1.5}}]), offsets, time)
    >>> with TemporaryDirectory() as folder:
    ...     rsf.write(f"{folder}/cmp.rsf", gather.data.reshape(6, 20, -1), [time, half, turns])
    ...     Survey(f"{folder}/cmp.rsf").estimate(times=[1.2]).vslow.round(1)
    array([2.5])
    """

    def __init__(
        self,
        source: PathLike | Sequence[PathLike] | Gathers,
        *,
        statics: PathLike | StationStatics | None = None,
        **reading: Any,
    ) -> None:
        self._opening: dict[str, Any] | None = None  # for a run's folder to open the data again
        if isinstance(source, Gathers):
            if reading:
                raise TypeError(f"open gathers take no {', '.join(reading)}; give the files' names")
            self.gathers = corrected(source, statics, None)
        else:
            self.gathers = read_gathers(source, statics=statics, **reading)
            names = distinct_files(source if isinstance(source, list | tuple) else [source])
            if not isinstance(statics, StationStatics):
                reading["statics"] = statics
            self._opening = {
                "source": [Path(name).absolute() for name in names],
                "reading": reading,
            }

    @property
    def grid(self) -> Grid:
        """The grid of the superbins."""
        return self.gathers.grid

    @property
    def time(self) -> Axis:
        """The time axis of the traces [s]."""
        return self.gathers.time

    @property
    def unit(self) -> str:
        """The unit of length: "m", "km", "ft", or "" if nothing states it."""
        return self.gathers.unit

    @property
    def header(self) -> Header | None:
        """The history and the line numbers of the data, for `write_ellipses` and `export`."""
        return self.gathers.header

    def __repr__(self) -> str:
        return f"<Survey of {repr(self.gathers)[1:]}"

    def with_statics(self, statics: PathLike | StationStatics) -> Self:
        """The same survey with a table of `statics`, or its file, in place of any other table."""
        other = copy(self)
        other.gathers = corrected(self.gathers, statics, None)
        return other

    def statics(
        self,
        *,
        maxshift: float = StaticsChoices.maxshift,
        band: Sequence[float] = StaticsChoices.band,
        tmin: float | None = None,
        tmax: float | None = None,
        guide: VelocityLike | None = None,
        tolerance: float | None = None,
        fold: int = StaticsChoices.fold,
        niter: int = StaticsChoices.niter,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
    ) -> StationStatics:
        """Surface-consistent residual statics, as `sfazstatics` finds them.

        Parameters
        ----------
        maxshift : float
            The largest static of one station [s].
        band : (float, float)
            The lowest and the highest frequency used [Hz].
        tmin, tmax : float, optional
            The first and the last zero-offset time used [s].
        guide : Ellipses, path or array, optional
            A velocity near the primaries'.
        tolerance : float, optional
            Coordinates this close are of one station [unit].
        fold : int
            The traces that are enough for a station. Superbins that none needs are skipped.
        niter : int
            The most passes over the data.
        scheduler, checkpoint
            See `Survey`.

        Returns
        -------
        StationStatics
            Each station's `kind`, `places`, `static`, `error` and `status`, with any table that
            the survey already has added in. Apply it with `with_statics`, or `write(path)` it.
        """
        choices = StaticsChoices(
            maxshift=maxshift,
            band=tuple(map(float, band)),
            tmin=tmin,
            tmax=tmax,
            tolerance=tolerance,
            fold=fold,
            niter=niter,
        )
        with serial_algebra:
            return solve_statics(
                self.gathers, choices, guide=guide, scheduler=scheduler, checkpoint=checkpoint
            )

    def track(
        self,
        times: ArrayLike | None = None,
        *,
        at: ArrayLike | None = None,
        guide: VelocityLike | None = None,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        **fitting: Any,
    ) -> list[Horizon]:
        """Horizons, by following reflections across the superbins' stacks as `sfazrun` does.

        Parameters
        ----------
        times : array, optional
            The reflections' zero-offset times [s]; by default strong, continuous ones are chosen.
        at : (float, float), optional
            The x and y at which they have those times; by default the survey's middle.
        guide, **fitting
            As for `estimate`, which gives the moveout and the dip to stack along.
        scheduler, checkpoint
            See `Survey`.

        Returns
        -------
        list of Horizon
            From the top down, each with its `points` and `times`, for any `horizons=`.
        """
        from nmoplug.survey.horizons import track

        with serial_algebra:
            return track(
                self.gathers,
                times,
                FitSettings(**fitting),
                at=at,
                guide=guide,
                scheduler=scheduler,
                checkpoint=checkpoint,
            )

    def estimate(
        self,
        times: ArrayLike | None = None,
        *,
        horizons: Horizons | None = None,
        corners: PathLike | ArrayLike | None = None,
        guide: VelocityLike | None = None,
        relief: Literal["structure", "velocity", "auto"] = "structure",
        neighbours: bool = True,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        **fitting: Any,
    ) -> Ellipses:
        """The effective ellipses of every superbin, as `sfazvelan` finds them.

        Parameters
        ----------
        times : array, optional
            Zero-offset times [s] that bound the intervals.
        horizons : list of paths, optional
            In place of `times`: the files of horizons, from the top down. With neither, the result
            is sampled like the traces.
        corners : path or array, optional
            The inline, crossline, x and y of three corners, which place horizons that have only
            line numbers. By default the traces' own numbers do.
        guide : Ellipses, path or array, optional
            A velocity near the primaries': effective ellipses, a file, or T1, V1, T2, V2, ...
        relief : {"structure", "velocity", "auto"}
            What the relief of `horizons` is taken to be.
        neighbours : bool
            Start each layered fit from the superbin before, where the traces bear that out.
        scheduler, checkpoint
            See `Survey`.
        **fitting
            Any other argument of `nmoplug.estimate`, such as `multiples`.

        Returns
        -------
        Ellipses
            Shaped (rows, columns, events), or (events,) for a single superbin.
        """
        with serial_algebra:
            rows, results = estimates(
                self.gathers,
                Events.of(times, horizons, corners),
                FitSettings(**fitting),
                guide=guide,
                relief=relief,
                neighbours=neighbours,
                scheduler=scheduler,
                checkpoint=checkpoint,
            )
            samples = np.array(list(results))
        samples = samples.reshape(self._shape + samples.shape[1:])
        time = rows if isinstance(rows, Axis) else None
        return decode(samples, time, unit=self.unit, grid=self.grid)

    def tomography(
        self,
        horizons: Horizons,
        *,
        corners: PathLike | ArrayLike | None = None,
        velocity: VelocityLike | None = None,
        migrated: bool | None = None,
        tops: PathLike | None = None,
        multiples: bool = False,
        model: PathLike | None = None,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
    ) -> Ellipses:
        """The rock's own interval ellipses and depths, as `sfaztomo` finds them.

        Parameters
        ----------
        horizons, corners
            The horizons that bound the intervals, as for `estimate`.
        velocity : Ellipses, path or array, optional
            A velocity near the primaries', to start from.
        migrated : bool, optional
            Whether the traces were time-migrated. It must be given if they were flattened.
        tops : path, optional
            A table of the horizons' depths at wells, which tie the depths and give `delta`.
        multiples : bool
            First suppress ringing, and multiples that are slower than the primaries.
        model : path, optional
            Also write the earth as this model file, with its grids in a folder beside it.
        scheduler, checkpoint
            See `Survey`.

        Returns
        -------
        Ellipses
            Intervals shaped (rows, columns, horizons), with `depth`, `thickness` and `footprint`.
        """
        from nmoplug.survey.tomography import tomography

        with serial_algebra:
            return tomography(
                self.gathers,
                Events.of(None, horizons, corners),
                velocity=velocity,
                migrated=migrated,
                tops=tops,
                multiples=multiples,
                model=model,
                scheduler=scheduler,
                checkpoint=checkpoint,
            )

    def nmo(
        self,
        velocity: VelocityLike,
        *,
        stack: bool = False,
        segy: PathLike | None = None,
        inverse: bool = False,
        isotropic: bool = False,
        slopes: bool = True,
        stretch: float = 0.5,
        trim: bool = False,
    ) -> Iterator[Gather] | Array | None:
        """Elliptical NMO correction, as `sfaznmo` makes it.

        Parameters
        ----------
        velocity : Ellipses, path or array
            Effective ellipses, or any other velocity. It is interpolated to each superbin.
        stack : bool
            Stack each corrected gather.
        segy : path, optional
            Write the result to this SEG-Y file. Unstacked traces keep their order and headers, and
            each gets the velocity at its own midpoint.
        inverse, isotropic, slopes, stretch
            As for `nmoplug.nmo`.
        trim : bool
            Fit each superbin with layers near `velocity`, and take out the statics that this finds.

        Returns
        -------
        iterator of Gather, array or None
            The corrected gathers one by one, with dead traces as zeros; or the stacks, shaped
            (rows, columns, samples); or with `segy`, nothing.
        """
        correct = Corrector(
            self.gathers,
            velocities.field_on(self.gathers, velocity, "velocity"),
            inverse=inverse,
            stretch=stretch,
            isotropic=isotropic,
            slopes=slopes,
            stack=stack,
            trim=trim,
        )
        if segy is not None:
            correct.write_segy(segy)
            return None
        if stack:
            return np.reshape(list(correct.traces()), (*self._shape, self.time.n))
        return correct.gathers()

    def avo(
        self,
        velocity: VelocityLike,
        times: ArrayLike | None = None,
        *,
        horizons: Horizons | None = None,
        corners: PathLike | ArrayLike | None = None,
        samples: bool = False,
        scale: bool | None = None,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        **fitting: Any,
    ) -> AzimuthalAvo:
        """The azimuthal AVO of every superbin, as `sfazavo` finds it.

        Parameters
        ----------
        velocity : Ellipses, path or array
            Effective ellipses, or any other velocity, along whose moveout amplitudes are read.
        times, horizons, corners
            The events, as for `estimate`; by default those of `velocity`.
        samples : bool
            Fit every sample, even if `velocity` holds events.
        scale : bool, optional
            Take out the sources' and receivers' gains; by default where they are uneven.
        scheduler, checkpoint
            See `Survey`.
        **fitting
            Any other argument of `azimuthal_avo`, such as `spreading`.

        Returns
        -------
        AzimuthalAvo
            Shaped (rows, columns, events), or (events,) for a single superbin.
        """
        from nmoplug.analysis.avo.estimator import AvoSettings

        with serial_algebra:
            _, results = amplitudes(
                self.gathers,
                velocities.opened(velocity, "velocity"),
                Events.of(times, horizons, corners),
                AvoSettings(**fitting),
                samples=samples,
                scale=scale,
                scheduler=scheduler,
                checkpoint=checkpoint,
            )
            fits = list(results)
        if not self._shape:
            return replace(fits[0], grid=self.grid)
        return AzimuthalAvo.stack(fits, self.grid)

    def report(
        self,
        target: PathLike,
        ellipses: Ellipses,
        *,
        times: ArrayLike | None = None,
        effective: Ellipses | None = None,
        avo: AzimuthalAvo | None = None,
        names: Sequence[str] = (),
        wells: PathLike | None = None,
        vpvs: float | Sequence[float] | None = None,
        fill: str | Sequence[str] | None = None,
        title: str = TITLE,
        examples: int = 2,
    ) -> None:
        """Write the HTML page of `sfazreport`, with this survey's coverage and gathers.

        Parameters
        ----------
        target : path
            The file to write.
        ellipses : Ellipses
            Effective ellipses, intervals or the rock's, on the survey's grid.
        times : array, optional
            The bases of the intervals [s] that time-sampled ellipses are cut into.
        effective : Ellipses, optional
            To flatten the gathers with; by default they come from `ellipses`.
        avo : AzimuthalAvo, optional
            To compare the azimuths with.
        names : list of str
            Of the horizons, from the top down.
        wells : path, optional
            A table of `well`, `x` and `y`, and perhaps a measured `strike`.
        vpvs, fill
            As for `crack_properties`.
        title : str
            The page's heading.
        examples : int
            How many typical superbins are shown.
        """
        from nmoplug.formats.text.wells import read_wells
        from nmoplug.report.build import report

        page = report(
            ellipses,
            gathers=self.gathers,
            effective=effective,
            avo=avo,
            horizons=names,
            wells=None if wells is None else read_wells(wells, ellipses.unit),
            cracks=CrackModel.of(vpvs, fill),
            title=title,
            times=times,
            examples=examples,
        )
        with open_output(target) as stream:
            stream.write(page.encode(errors="replace"))

    def run(
        self,
        dir: PathLike = "run",
        times: ArrayLike | None = None,
        *,
        at: Sequence[float] | None = None,
        horizons: Horizons | None = None,
        corners: PathLike | ArrayLike | None = None,
        statics: bool | None = None,
        multiples: bool | None = None,
        tomography: bool | None = None,
        avo: bool = False,
        migrated: bool | None = None,
        guide: VelocityLike | None = None,
        tops: PathLike | None = None,
        wells: PathLike | None = None,
        vpvs: float | Sequence[float] | None = None,
        fill: str | Sequence[str] | None = None,
        title: str = TITLE,
        relief: Literal["structure", "velocity", "auto"] = "structure",
        neighbours: bool = True,
        scheduler: str | None = None,
        checkpoint: PathLike | None = None,
        **settings: Any,
    ) -> Outcome:
        """Every step from the traces to the report, as `sfazrun` does them.

        It logs each decision, to standard error unless logging has been set up. Called again, it
        redoes only the steps that are unfinished or whose arguments have changed.

        Parameters
        ----------
        dir : path
            The folder for the results.
        times, at
            The reflections to follow, as for `track`.
        horizons, corners
            In their place, as for `estimate`.
        statics, multiples, tomography : bool, optional
            Whether to solve residual statics, to suppress multiples, and to run the tomography.
            By default the data decide.
        avo : bool
            Also fit azimuthal AVO.
        migrated, tops
            As for `tomography`.
        wells, vpvs, fill, title
            As for `report`.
        guide, relief, neighbours
            As for `estimate`.
        scheduler, checkpoint
            See `Survey`. By default, unfinished steps are kept within `dir`.
        **settings
            Any other argument of `estimate` or of `statics`; and `max_angle`, `spreading` and
            `tpow` for the AVO.

        Returns
        -------
        Outcome
            With the `rock`, `effective` and `avo` results, and the sentences of the `conclusion`,
            `decisions` and `warnings`. Printing it gives the conclusion.
        """
        from nmoplug.survey.run import steps

        solving = {k: settings.pop(k) for k in vars(StaticsChoices()) if k in settings}
        amplitudes: dict[str, Any] = {
            k: settings.pop(k) for k in ("max_angle", "spreading", "tpow") if k in settings
        }
        request = RunRequest(
            folder=Path(dir),
            events=Events.of(times, horizons, corners),
            at=None if at is None else tuple(map(float, at)),
            statics=statics,
            multiples=multiples,
            tomography=tomography,
            avo=avo,
            amplitudes=amplitudes,
            migrated=migrated,
            guide=guide,
            tops=tops,
            wells=wells,
            cracks=CrackModel.of(vpvs, fill),
            title=title,
            fitting=FitSettings(**settings),
            relief=relief,
            neighbours=neighbours,
            solving=StaticsChoices(**solving),
            scheduler=scheduler,
            checkpoint=checkpoint,
            opening=self._opening,
        )
        with aloud():
            return steps.run(self.gathers, request)

    @property
    def _shape(self) -> tuple[int, ...]:
        """The midpoint axes of a result, of which a single superbin has none."""
        return self.grid.shape if self.grid.size > 1 else ()
