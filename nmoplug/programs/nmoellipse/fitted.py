"""sfnmoellipse on a velocity cube."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.status import Status, Tally
from nmoplug.formats import rsf
from nmoplug.formats.cubes import ellipses
from nmoplug.formats.cubes.velocities import VelocityCube
from nmoplug.programs.nmoellipse.request import Options


def report(tally: Tally, found: Ellipses) -> None:
    tally.add(found.status, found.w, found.covariance)
    if np.any((found.fold == 3) & np.isnan(found.vfast_err) & np.isfinite(found.azimuth)):
        log.warning("three picks fit an ellipse exactly and give no errors; pick more azimuths")


def from_cube(options: Options) -> None:
    with rsf.Reader() as reader, ExitStack() as stack:
        cube = VelocityCube(reader, options.unit)
        weights = (
            None if options.weight is None else stack.enter_context(rsf.Reader(options.weight))
        )
        if weights and (weights.size != reader.size or weights.axes[0].n != len(cube.t0)):
            raise InputError(f"{weights.name} is not shaped like the velocities; give sfazpick's")
        times = options.event_times(cube.grid, cube.unit, cube.time, cube.header)
        events = cube.time or len(cube.t0) if times is None else times.shape[1]
        write = stack.enter_context(
            ellipses.create(
                None, events, cube.grid, cube.unit, interval=cube.interval, parent=cube.header
            )
        )
        tally, start = Tally(), 0
        for block in cube.blocks():
            given = weights.read(*block.shape) if weights else None
            here = None if times is None else times[start : (start := start + len(block))]
            found = cube.sectors.fitted(block, cube.marks(block), here, given)
            if given is not None and weights and weights.header.text("label") == "Semblance":
                given = given if here is None else cube.sectors.at(given, here)
                semblance = given.sum(axis=1) / np.maximum((given > 0).sum(axis=1), 1)
                found = replace(found, semblance=semblance)
            write(found)
            report(tally, found)
    log.info(cube.record.summary(cube.unit))
    if tally.counts[Status.NO_SIGNAL] and not cube.header.flag("pick_marks"):
        log.warning(
            "some picks miss the peaks of the semblance; pick with sfazpick, "
            "or scan only the likely velocities, with v0= and nv="
        )
    log.info(tally.summary("ellipses"))
