"""Attributes of NMO ellipses or of azimuthal AVO, with their errors, for other software.

Reads an ellipse cube or an AVO cube. Writes an attribute cube (time or event, attribute,
midpoints), or one of: a table with csv=y, SEG-Y volumes with segy=, horizons with tables=, a
GeoPackage of azimuth bars with gpkg=, a velocity cube with na=. Azimuths are degrees clockwise from
north, anisotropy is 100 (vfast / vslow - 1), and errors are one standard deviation.

With wells=, the table has a row for each well and interval. vpvs= or fill= add crack densities.
A cube of intervals between horizons becomes SEG-Y volumes in time, or with domain=depth in depth.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import ROCK, Ellipses
from nmoplug.core.exceptions import InputError, log
from nmoplug.earth.cracks import QUANTITIES
from nmoplug.earth.depths import with_depths
from nmoplug.earth.sampling import filled
from nmoplug.earth.wells import sample
from nmoplug.formats import cubes, rsf
from nmoplug.formats.cubes import velocities
from nmoplug.formats.cubes.avo import AvoCube, is_avo
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.formats.export import geopackage, horizons, volumes
from nmoplug.formats.export.attributes import ANSWER, AVO, ELLIPSES, PLACE, Rows, of_ellipses
from nmoplug.formats.export.numbering import line_numbers
from nmoplug.formats.export.table import with_wells, write_table
from nmoplug.formats.line_keys import lines_of
from nmoplug.formats.rsf.header import Value
from nmoplug.formats.segy.writing import segy_unit
from nmoplug.formats.text import attributes
from nmoplug.intervals.dix import check_times
from nmoplug.intervals.interpolation import resample
from nmoplug.programs.options import option
from nmoplug.programs.program import Program
from nmoplug.programs.rock_options import RockOptions
from nmoplug.programs.shared import UnitOptions, refuse_unused

NULL = -1.0
BAR = 0.9  # of the spacing of the bins, so that neighbouring bars do not touch
LONE_BAR = 100.0  # m, at a single midpoint
TIME_STEP, DEPTH_STEP = 0.004, {"m": 10.0, "ft": 25.0}
MOST_SAMPLES = 65535  # of a SEG-Y trace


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

    def check(self) -> None:
        outputs = {"csv=y": self.csv or None, "na=": self.na, "segy=": self.segy}
        outputs |= {"tables=": self.tables, "gpkg=": self.gpkg}
        if len(given := [name for name, value in outputs.items() if value is not None]) > 1:
            raise InputError(f"{' and '.join(given)} ask for different outputs; give one of them")
        needs = {"events": "csv=y", "style": "tables=", "crs": "gpkg=", "bar": "gpkg="}
        needs |= {"wells": "csv=y"} | dict.fromkeys(("domain", "step", "end", "gaps"), "segy=")
        for name, output in needs.items():
            if getattr(self, name) != getattr(Options, name) and output not in given:
                raise InputError(f"{name}= applies to one output only; add {output}")
        if self.na is not None:
            refuse_unused(self, ("attr", "vpvs", "fill"), "na=, which writes velocities")


class Export:
    """An open cube, and what the options choose from it."""

    def __init__(self, reader: rsf.Reader, options: Options) -> None:
        self.options, self.avo = options, is_avo(reader.header)
        kind: Any = AvoCube if self.avo else EllipseCube
        self.cube = kind(reader, options.unit)
        self.layered = not self.avo and self.cube.interval and self.cube.time is None
        self.wells, self.offered = options.read_wells(self.cube.unit), AVO
        if self.avo:
            refuse_unused(options, ("vpvs", "fill"), "an AVO cube")
        else:
            cracks, wells = options.crack_model(), self.wells is not None
            if cracks:
                cracks.check(self.cube.interval, len(options.times or range(self.cube.count)))
            self.offered = of_ellipses(self.cube.rock, self.layered, cracks, wells)
        usual = self.offered.columns if options.csv else self.offered.main
        self.names = self.offered.check(options.attr or usual)
        if options.tables or options.gpkg:  # these have the place and the time anyway
            self.names = tuple(name for name in self.names if name not in PLACE)
        unread = options.segy or options.tables or options.gpkg  # by software that has no status
        mask = bool(unread) if options.mask is None else options.mask
        self.value = self.offered.masked if mask else self.offered.value

    def blocks(self) -> Iterator[Any]:
        """The cube's results at the chosen times."""
        cube = self.cube
        if self.options.times is None:
            return cube.blocks()
        first, last = (cube.time.o, cube.time.last) if cube.time else (0.0, np.inf)
        times = check_times(self.options.times, first, last)
        if not (self.avo or cube.interval):
            return (resample(block, times) for block in cube.blocks())
        if cube.time is None:
            maker = "sfazavo" if self.avo else "sfgendix"
            raise InputError(f"times= cannot choose this cube's events anew; give it to {maker}")
        samples = np.rint((times - cube.time.o) / cube.time.d).astype(int)
        return (block.events(samples) for block in cube.blocks())

    def columns(self, block: Any) -> dict[str, Array]:
        return {name: self.value(block, name) for name in self.names}

    def rows(self, blocks: Iterable[Any] | None = None) -> Iterator[Rows]:
        start, survey = 0, lines_of(self.cube.header, self.cube.unit)
        for block in blocks or self.blocks():
            if not start:  # only now: the grid of a pipe that claims too much is not laid out
                numbers = line_numbers(self.cube.grid, survey, warn=not self.options.gpkg)
            lines = numbers[start : (start := start + len(block.x))]
            azimuth = self.value(block, self.offered.azimuth)
            places = np.column_stack([block.x, block.y])
            yield Rows(places, lines, block.t0, azimuth, self.columns(block))

    def nulls(self) -> dict[str, float]:
        given, signed = self.options.null, self.offered.signed
        return {n: (0.0 if n in signed else NULL) if given is None else given for n in self.names}

    def event_count(self) -> int:
        if self.options.times is None and self.cube.time is not None:
            raise InputError("a time-sampled cube has a map at every time; choose with times=")
        return len(self.options.times or range(self.cube.count))


def _write_table(export: Export) -> None:
    if (events := export.options.events) and export.avo:
        raise InputError("an AVO cube has a fit at every sample; choose with times=, not events=y")
    if (wells := export.wells) is None:
        write_table((b, export.columns(b), b.measured if events else True) for b in export.blocks())
        return
    found = sample(export.blocks(), export.cube.grid, export.cube.unit, wells)
    columns = with_wells(found, export.columns(found), wells)
    write_table([(found, columns, found.measured if events else True)])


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


def _vertical_axis(bases: Array, options: Options, unit: str) -> Axis:
    if np.isnan(bases).all():
        raise InputError("no interval has a base; give a cube that has some")
    step, stored = TIME_STEP, segy_unit(unit)
    if options.domain == "depth":
        if not unit:
            raise InputError("the cube states no unit of length; give it with unit=")
        step = DEPTH_STEP[stored] * units.conversion(stored, unit)
    step, end = options.step or step, options.end or float(np.nanmax(bases))
    if not 1 <= end / step < MOST_SAMPLES - 1:
        what = unit if options.domain == "depth" else "seconds"
        raise InputError(
            f"steps of {step:g} down to {end:g} give no SEG-Y trace; give step= and end= in {what}"
        )
    return Axis(int(np.ceil(end / step - 1e-3)) + 1, 0.0, step)


def _sampled_intervals(export: Export) -> tuple[Iterator[Rows], Axis, list[str]]:
    """The traces of a cube of intervals, SEG-Y's axis, and lines for the text header."""
    options, cube = export.options, export.cube
    whole = Ellipses.joined(list(export.blocks()))
    rows = next(export.rows([whole]))
    bases = with_depths(whole).depth if options.domain == "depth" else whole.t0
    if not options.gaps:
        # An azimuth that is not significant stays absent: a neighbour's would be a claim.
        columns = {
            name: values if "azimuth" in name else filled(values, rows.places)
            for name, values in rows.columns.items()
        }
        rows, bases = replace(rows, columns=columns), filled(bases, rows.places)
    axis = _vertical_axis(bases, options, cube.unit)
    traces = volumes.as_traces(rows, bases, axis, not options.gaps)
    if options.domain != "depth":
        return traces, axis, ["Vertical domain: two-way time"]
    if not cube.rock:
        log.info("these depths come from NMO velocities, and are too large by about Thomsen's δ")
    return traces, *volumes.depth_header(axis, cube.unit)


def _write_volumes(export: Export, path: Path) -> None:
    cube, options = export.cube, export.options
    if options.times is not None or (cube.time is None and not export.layered):
        raise InputError(
            "SEG-Y volumes need a time-sampled cube, or intervals; leave times= out, or use tables="
        )
    if export.layered:
        traces, axis, vertical = _sampled_intervals(export)
    else:
        what = "a time-sampled cube, but to intervals from sfgendix times= or horizons="
        refuse_unused(
            options, ["step", "end", "gaps", *["domain"] * (options.domain == "depth")], what
        )
        traces, axis, vertical = export.rows(), cube.time, []
    notes = ["Azimuthal AVO", "The AVO azimuth is the fractures' strike or their normal"]
    if not export.avo:
        notes = [f"{'Interval' if cube.interval else 'Effective'} NMO ellipses"]
        notes += [f"Velocities in {cube.unit or 'length'}/s, anisotropy in percent"]
    farthest = float(np.abs(cube.grid.points()).max())
    volumes.write_volumes(path, traces, export.nulls(), axis, cube.unit, farthest, notes + vertical)


def _write_horizons(export: Export, path: Path) -> None:
    style, null = export.options.style or "opendtect", export.options.null
    written = horizons.write_horizons(
        path, export.rows(), export.event_count(), export.names, export.cube.unit, style, null
    )
    if len(written) > 1:
        log.info(f"wrote {len(written)} files, {written[0]} to {written[-1]}")


def _write_bars(export: Export, path: Path) -> None:
    cube, options = export.cube, export.options
    export.event_count()
    steps = [BAR * abs(axis.d) for axis in cube.grid.axes if axis.n > 1]
    length = options.bar or min(steps, default=LONE_BAR * units.conversion("m", cube.unit))
    if not geopackage.write_bars(path, export.rows(), length, cube.unit, options.crs):
        log.warning("no azimuth is significant, so the layers are empty; mask=n draws the others")


def run(options: Options) -> None:
    options.check()
    with rsf.Reader() as reader:
        export = Export(reader, options)
        if options.csv:
            _write_table(export)
        elif options.na is not None:
            _write_velocities(export, options.na)
        elif options.segy is not None:
            _write_volumes(export, Path(options.segy))
        elif options.tables is not None:
            _write_horizons(export, Path(options.tables))
        elif options.gpkg is not None:
            _write_bars(export, Path(options.gpkg))
        else:
            _write_cube(export)


main = Program("sfazattr", __doc__, "< ellipses.rsf csv=y > table.csv", Options, run)
