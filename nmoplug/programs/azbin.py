"""Collect prestack traces into superbins, and report their fold and azimuth coverage.

Writes gathers (time, trace, midpoints), filled up to the largest fold with zero traces, and their
full offset vectors (2, trace, midpoints). The header names the offsets' file, so the other
programs need no offset=. They also bin on the fly, so this step is optional.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.core.exceptions import log
from nmoplug.formats import cubes
from nmoplug.formats.prestack import gather_output
from nmoplug.geometry.binning import azimuth_counts, azimuth_gap
from nmoplug.parallel.jobs import map_gathers
from nmoplug.programs.gather_options import TraceOptions
from nmoplug.programs.options import option
from nmoplug.programs.program import Program

WIDE_GAP = 60.0  # degrees: three even azimuths, the fewest that give an ellipse


@dataclass(frozen=True, kw_only=True)
class Options(TraceOptions):
    offset: str | None = option(
        None,
        "write the offset vectors here; by default beside the output",
        file="out",
        group="Output",
    )
    midpoint: str | None = option(
        None,
        "write each trace's midpoint less its bin's here; by default beside the output",
        file="out",
    )
    fold: str | None = option(None, "write the fold (midpoints) here", file="out")
    coverage: str | None = option(
        None, "write the fold in each azimuth sector (azimuth, midpoints) here", file="out"
    )
    na: int = option(9, "number of azimuth sectors in coverage=", least=1, most=180)


def run(options: Options) -> None:
    gathers = options.open()
    grid, unit = gathers.grid, gathers.unit
    folds, gaps = np.zeros((2, len(gathers)))
    counts = np.zeros((len(gathers), options.na), np.int32)
    vectors = gather_output.vectors_of(gathers)
    with gather_output.create(
        vectors,
        gathers.time,
        grid,
        unit,
        offset=options.offset,
        midpoint=options.midpoint,
        parent=gathers.header,
    ) as write:
        traces = map_gathers(lambda _, gather: gather.data, gathers, whole=True)
        for k, (data, (offsets, _)) in enumerate(zip(traces, vectors(), strict=True)):
            write(data)
            live = offsets[data.any(axis=1)]
            folds[k], gaps[k] = len(live), azimuth_gap(live)
            counts[k] = azimuth_counts(live, options.na)
        if options.fold is not None:
            with cubes.create(options.fold, [], grid, unit, {"label": "Fold"}) as out:
                out.write(folds)
        if options.coverage is not None:
            sectors = [cubes.azimuth_axis(options.na)]
            with cubes.create(options.coverage, sectors, grid, unit, {"label": "Fold"}) as out:
                out.write(counts)
    held = folds > 0
    log.info(f"superbins: {len(folds)}, of which empty: {np.sum(~held)}")
    if held.any():
        low, middle, high = np.percentile(folds[held], [0, 50, 100])
        log.info(
            f"fold: least {low:.0f}, median {middle:.0f}, most {high:.0f}; median azimuth gap "
            f"{np.median(gaps[held]):.0f} degrees, over {WIDE_GAP:.0f} in "
            f"{np.sum(gaps[held] > WIDE_GAP + 0.5)} superbins"
        )


main = Program(
    "sfazbin", __doc__, "< survey.sgy bin=200 offset=offset.rsf > gathers.rsf", Options, run
)
