"""The parameters of the fit and of the statics, which sfazrun takes as well."""

import builtins
from dataclasses import dataclass, fields
from typing import Literal

from nmoplug.analysis.settings import FitSettings
from nmoplug.geometry.stations import SAME_STATION
from nmoplug.programs.options import option
from nmoplug.programs.shared import snap_seconds
from nmoplug.survey.statics import StaticsChoices

SNAP = 0.05  # s


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    fit: Literal["auto", "layers", "events"] = option(
        "auto",
        "layers flattens all reflections with a layered earth, and events fits each alone; "
        "auto takes layers wherever they explain the traces",
        group="The fit",
    )
    guide: builtins.str | None = option(
        None, "a velocity near the primaries': T1,V1,T2,V2,..., or a file; by default that of nmo="
    )
    relief: Literal["structure", "velocity", "auto"] = option(
        "structure",
        "what the relief of horizons= is taken to be: velocity takes them as flat in depth and "
        "corrects for it, and auto corrects for the share that the NMO velocities show",
    )
    vmin: float | None = option(
        None, "lowest velocity searched; by default 500 m/s for layers and 150 for events", above=0
    )
    vmax: float | None = option(
        None, "highest velocity searched; by default 12 km/s for layers and 30 for events", above=0
    )
    snap: builtins.str = option(
        "n",
        f"let each given time move to the nearest reflection: y (up to {SNAP} s), or a time [s]",
    )
    type: Literal["semblance", "avo"] = option(
        "semblance", "avo allows for reflections that change sign with offset"
    )
    eta: bool = option(
        False, "let nonhyperbolic moveout vary freely with azimuth; events have none without it"
    )
    slopes: bool = option(True, "also solve for the dip across the superbin")
    freq: float | None = option(None, "dominant frequency [Hz]; by default measured", above=0)
    str: float | None = option(
        None,
        "mute where t0 / t is less than this; by default 0.6 for layers, and for events 0.65, "
        "or 0.5 with eta=y",
        least=0,
    )
    neighbours: bool = option(
        True, "start the layered fit from the superbin before, where the traces bear that out"
    )

    def fit_settings(self, multiples: bool = False) -> FitSettings:
        return FitSettings(
            fit=self.fit,
            vmin=self.vmin,
            vmax=self.vmax,
            snap=snap_seconds(self.snap, SNAP),
            type=self.type,
            eta=self.eta,
            slopes=self.slopes,
            stretch=self.str,
            frequency=self.freq,
            multiples=multiples,
        )


@dataclass(frozen=True, kw_only=True)
class StaticsOptions:
    maxshift: float = option(
        StaticsChoices.maxshift,
        "largest static of one station [s]",
        least=0.002,
        most=0.2,
        group="Statics",
    )
    band: tuple[float, ...] = option(
        StaticsChoices.band, "lowest and highest frequency used [Hz]", above=0
    )
    tmin: float | None = option(None, "first zero-offset time used [s]")
    tmax: float | None = option(None, "last zero-offset time used [s]")
    tolerance: float | None = option(
        None, f"coordinates this close are of one station; by default {SAME_STATION} m", above=0
    )
    fold: int = option(
        StaticsChoices.fold,
        "traces that are enough for a station; bins that no station needs are skipped",
        least=1,
    )
    niter: int = option(StaticsChoices.niter, "most passes over the data", least=1)

    def statics_choices(self) -> StaticsChoices:
        return StaticsChoices(**{f.name: getattr(self, f.name) for f in fields(StaticsChoices)})
