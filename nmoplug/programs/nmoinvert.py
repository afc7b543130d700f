"""Layer parameters from effective NMO ellipses, times and slopes, by layer stripping.

model= is the starting model. Each layer marks what to solve for, as in
free = ["vp", "delta", "azimuth", "depth", "dip", "bottom.azimuth"]. The output is the fitted model
file, with `errors` for the parameters that the data resolve and the names of the others under
`unresolved`. Distinct solutions that fit as well, such as an axis that leans the opposite way, are
listed under `alternatives`. The δ of an HTI layer is taken as negative.
"""

from dataclasses import dataclass

import numpy as np

from nmoplug.core.exceptions import log
from nmoplug.formats import rsf
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.intervals.interpolation import resample
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.shared import EventOptions, ModelOptions, UnitOptions


@dataclass(frozen=True, kw_only=True)
class Options(ModelOptions, EventOptions, UnitOptions):
    reflectors: tuple[int, ...] | None = option(
        None,
        "the layer at whose bottom each event reflects; by default 1,2,...",
        least=1,
        group="Events",
    )
    terr: float = option(0.002, "error of the events' times [s]", above=0)


def run(options: Options) -> None:
    model = options.read_model()
    with rsf.Reader() as reader:
        cube = EllipseCube(reader, options.unit)
        measured = cube.read_all()
    times = options.event_times(cube.grid, cube.unit, cube.time, cube.header)
    if times is not None and not cube.interval:
        measured = resample(measured, times.reshape(*measured.x.shape, -1))
    from nmoplug.formats.text.models import write_model
    from nmoplug.modelling.inversion.misfit import UNSTATED
    from nmoplug.modelling.inversion.solve import invert

    if not np.isfinite(measured.covariance).any():
        log.info(f"the ellipses have no errors, so {100 * UNSTATED:g} % in velocity is assumed")
    reflectors = [k - 1 for k in options.reflectors] if options.reflectors else None
    fitted = invert(
        model, measured, reflectors=reflectors, mode=options.mode, time_error=options.terr
    )
    write_model(None, fitted)


main = Program(
    "sfnmoinvert", __doc__, "< effective.rsf model=start.toml > fitted.toml", Options, run
)
