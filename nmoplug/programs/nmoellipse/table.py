"""sfnmoellipse on a table of picks."""

import numpy as np

from nmoplug.core.exceptions import log
from nmoplug.core.status import Tally
from nmoplug.formats.cubes import ellipses
from nmoplug.formats.text.picks import read_picks
from nmoplug.programs.nmoellipse.fitted import report
from nmoplug.programs.nmoellipse.request import Options
from nmoplug.survey.sectors import picked_ellipses


def from_table(name: str, options: Options) -> None:
    picks = read_picks(name, options.unit, options.line_numbers("", None))
    grid, tally = picks.grid(), Tally()
    count, midpoints = picked_ellipses(
        picks, grid, options.event_times(grid, picks.unit, None), name
    )
    with ellipses.create(None, count, grid, picks.unit) as write:
        for events in midpoints:
            write(np.hstack([ellipses.encode(each) for each in events]))
            for each in events:
                report(tally, each)
    if picks.labels:
        log.info(
            f"the picks have no coordinates: x and y stand for {', '.join(picks.labels).lower()}"
        )
    log.info(tally.summary("ellipses"))
