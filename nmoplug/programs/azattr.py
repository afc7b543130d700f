"""Attributes of NMO ellipses or of azimuthal AVO, with their errors, for other software.

Reads an ellipse cube or an AVO cube. Writes an attribute cube (time or event, attribute,
midpoints), or one of: a table with csv=y, SEG-Y volumes with segy=, horizons with tables=, a
GeoPackage of azimuth bars with gpkg=, a velocity cube with na=. Azimuths are degrees clockwise from
north, anisotropy is 100 (vfast / vslow - 1), and errors are one standard deviation.

With wells=, the table has a row for each well and interval. vpvs= or fill= add crack densities.
A cube of intervals between horizons becomes SEG-Y volumes in time, or with domain=depth in depth.
"""

from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import ROCK
from nmoplug.core.exceptions import InputError
from nmoplug.earth.cracks import QUANTITIES
from nmoplug.formats import cubes, rsf
from nmoplug.formats.cubes import velocities
from nmoplug.formats.cubes.avo import AvoCube, is_avo
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.formats.export import horizons, volumes
from nmoplug.formats.export.attributes import ANSWER, AVO, ELLIPSES
from nmoplug.formats.rsf.header import Value
from nmoplug.formats.text import attributes
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.rock_options import RockOptions
from nmoplug.programs.shared import UnitOptions
from nmoplug.survey.export import BAR, DEPTH_STEP, NULL, TIME_STEP, Export, ExportChoices, write


@dataclass(frozen=True, kw_only=True)
class Options(RockOptions, UnitOptions):
    csv: bool = option(
        False, "write a table with one row for each midpoint and event", group="Output"
    )
    segy: str | None = option(
        None,
        "write the attributes of a time-sampled cube or of intervals as SEG-Y; with several, "
        "NAME.sgy gives NAME-vfast.sgy and so on",
    )
    domain: Literal["time", "depth"] | None = option(
        None, "vertical axis of the SEG-Y volumes of intervals; by default time"
    )
    step: float | None = option(
        None,
        f"their sample interval, in seconds or the cube's unit; by default {TIME_STEP:g} s, "
        f"{DEPTH_STEP['m']:g} m or {DEPTH_STEP['ft']:g} ft",
        above=0,
    )
    end: float | None = option(
        None, "their last time or depth; by default the deepest base", above=0
    )
    gaps: bool = option(
        True,
        "leave their gaps empty. With n, as a migration needs, a missing value is the nearest "
        "superbin's, and the last interval goes on to the end",
    )
    tables: str | None = option(
        None,
        "write each event as a horizon with attributes, for interpretation software; "
        "with several events, NAME.txt gives NAME-1.txt and so on",
    )
    style: horizons.Style | None = option(
        None, "the software that tables= writes for; by default opendtect"
    )
    gpkg: str | None = option(
        None, "write a GeoPackage with a layer of azimuth bars for each event, for a GIS"
    )
    crs: str | None = option(
        None, "coordinate system of the survey's x and y, for gpkg=, such as EPSG:32631"
    )
    bar: float | None = option(
        None, f"length of the bars of gpkg=; by default {BAR} of a bin", above=0
    )
    na: int | None = option(
        None, "write a velocity cube at this many azimuths from north", least=1, most=3600
    )
    attr: tuple[str, ...] | None = option(
        None,
        "attributes to write; by default all with csv=y, and otherwise the main ones. "
        f"Of ellipses: {', '.join(ELLIPSES.columns)}. Of the rock, also: "
        f"{', '.join(ROCK + ANSWER)}. With vpvs= or fill=: {', '.join(QUANTITIES)} and their _err. "
        f"Of AVO: {', '.join(AVO.columns)}",
        group="Values",
    )
    times: tuple[float, ...] | None = option(None, "report at these times only [s]")
    events: bool = option(False, "with csv=y, leave out the samples between events")
    mask: bool | None = option(
        None,
        "blank values whose status casts doubt on them; by default with segy=, tables= and gpkg=",
    )
    null: float | None = option(
        None,
        f"stands for a value that does not exist; by default {NULL:g}, 0 for signed amplitudes, "
        "and with tables= what that software expects",
    )


def _write_cube(export: Export) -> None:
    cube, options, nulls = export.cube, export.options, export.nulls()
    events = len(options.times) if options.times else cube.time or cube.count
    axes = [cubes.event_axis(events), Axis(len(nulls), 0, 1, "Attribute")]
    keys: dict[str, Value] = {"attributes": ",".join(nulls), "components": ""}
    keys["null"] = min(nulls.values())
    with cubes.create(None, axes, cube.grid, cube.unit, keys, parent=cube.header) as writer:
        for block in export.blocks():
            samples = [volumes.as_samples(n, v, nulls[n]) for n, v in export.columns(block).items()]
            writer.write(np.stack(samples, axis=-2))


def _write_velocities(export: Export, count: int) -> None:
    if export.avo:
        raise InputError("na= writes velocities, and an AVO cube has none; give an ellipse cube")
    azimuths = cubes.azimuth_axis(count)

    def speeds(block: Any) -> Array:
        sound = np.isfinite(export.value(block, "vslow"))[..., None]
        return np.where(sound, attributes.velocities(block, azimuths.values), np.nan)

    parts = ((block, speeds(block)) for block in export.blocks())
    velocities.write_blocks(parts, azimuths, export.cube, export.cube.interval)


def run(options: Options) -> None:
    choices = ExportChoices(**{f.name: getattr(options, f.name) for f in fields(ExportChoices)})
    with rsf.Reader() as reader:
        cube = (AvoCube if is_avo(reader.header) else EllipseCube)(reader, options.unit)
        export = Export(cube, choices)
        if options.na is not None:
            _write_velocities(export, options.na)
        elif options.csv or options.segy or options.tables or options.gpkg:
            write(export)
        else:
            _write_cube(export)


main = Program("sfazattr", __doc__, "< ellipses.rsf csv=y > table.csv", Options, run)
