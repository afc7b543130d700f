"""Azimuthal AVO of each event or sample, with errors, from all the traces of each superbin.

It fits amplitude = intercept + (gradient + gradient_aniso cos²(α − avo_azimuth)) sin²θ along the
moveout of velocity=, whose intervals give the angle of incidence θ. The events are those of times=
or horizons=, or else those of velocity=; if it has none, every sample is fitted. The traces must
have true relative amplitudes, with no AGC. Amplitudes cannot tell the strike of fractures from
their normal: avo_azimuth is one of the two, and angle_to_fast compares it with the interval's fast
azimuth. Read `status` before you believe it.
"""

from dataclasses import dataclass

from nmoplug.core.exceptions import InputError
from nmoplug.formats.cubes import avo
from nmoplug.formats.export.attributes import AVO
from nmoplug.formats.export.table import write_table
from nmoplug.formats.velocity import Velocity, open_velocity
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import EventOptions, snap_seconds
from nmoplug.survey.avo import amplitudes

SNAP = 0.02  # s: about half a period, so that an event stays on its own wavelet


@dataclass(frozen=True, kw_only=True)
class Options(GatherOptions, EventOptions):
    velocity: str | None = option(
        None,
        "effective ellipses, or any other velocity; by default that of nmo=",
        file="in",
        group="The fit",
    )
    maxangle: float = option(30.0, "largest angle of incidence used [degrees]", least=5, most=60)
    spreading: bool = option(False, "correct for geometrical spreading by offset and azimuth")
    tpow: float = option(
        0.0, "with spreading=y: the traces already carry a gain of time to this power"
    )
    align: bool = option(True, "find and remove residual moveout")
    scale: bool | None = option(
        None, "take out the sources' and receivers' gains; by default where they are uneven"
    )
    multiples: bool = option(False, "first suppress multiples, as sfazvelan can")
    balance: bool = option(
        False, "take out each trace's gain, and with it any anisotropy that all reflections share"
    )
    samples: bool = option(
        False, "fit every sample, even if velocity= holds events", group="Events"
    )
    snap: str = option(
        "n", f"move each event to the strongest peak or trough: y (within {SNAP} s), or a time [s]"
    )
    csv: bool = option(
        False, "write a table with one row for each midpoint and event", group="Output"
    )
    checkpoint: str | None = option(
        None,
        "folder of finished results, from which the same command goes on after a kill",
        group="Running",
    )
    scheduler: str | None = option(None, "run on Dask: local, or a scheduler's address")

    def open_velocity(self) -> Velocity:
        if self.velocity is not None:
            return open_velocity(self.velocity, "velocity")
        if self.nmo is None:
            raise InputError("there is no moveout to follow; give velocity=, such as sfazvelan's")
        return open_velocity(self.nmo, "nmo")


def run(options: Options) -> None:
    velocity = options.open_velocity()
    gathers = options.open(
        once=options.scheduler is None and options.checkpoint is None and not options.scale,
        like=(velocity.grid, velocity.place_unit) if velocity.grid else None,
    )
    from nmoplug.analysis.avo.estimator import AvoSettings

    settings = AvoSettings(
        max_angle=options.maxangle,
        spreading=options.spreading,
        tpow=options.tpow,
        align=options.align,
        balance=options.balance,
        multiples=options.multiples,
        snap=snap_seconds(options.snap, SNAP),
    )
    events, results = amplitudes(
        gathers,
        velocity,
        options,
        settings,
        samples=options.samples,
        scale=options.scale,
        scheduler=options.scheduler,
        checkpoint=options.checkpoint,
    )
    if options.csv:
        write_table((r, {name: AVO.value(r, name) for name in AVO.columns}, True) for r in results)
        return
    with avo.create(None, events, gathers.grid, gathers.unit, gathers.header) as write:
        for result in results:
            write(avo.encode(result))


main = Program("sfazavo", __doc__, "< survey.sgy velocity=effective.rsf > avo.rsf", Options, run)
