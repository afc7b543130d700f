"""A result's attributes for other software: tables, SEG-Y volumes, horizons and GIS layers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError, log, suggest
from nmoplug.earth.cracks import CrackModel
from nmoplug.earth.depths import with_depths
from nmoplug.earth.sampling import filled
from nmoplug.earth.wells import sample
from nmoplug.formats.cubes.avo import AvoCube
from nmoplug.formats.cubes.ellipses import EllipseCube
from nmoplug.formats.export import geopackage, horizons, volumes
from nmoplug.formats.export.attributes import AVO, PLACE, Rows, of_ellipses
from nmoplug.formats.export.numbering import line_numbers
from nmoplug.formats.export.table import with_wells, write_table
from nmoplug.formats.files import PathLike, as_path
from nmoplug.formats.line_keys import lines_of
from nmoplug.formats.rsf.header import Header
from nmoplug.formats.segy.writing import segy_unit
from nmoplug.formats.text.wells import read_wells
from nmoplug.intervals.dix import check_times
from nmoplug.intervals.interpolation import resample

NULL = -1.0
BAR = 0.9  # of the spacing of the bins, so that neighbouring bars do not touch
LONE_BAR = 100.0  # m, at a single midpoint
TIME_STEP, DEPTH_STEP = 0.004, {"m": 10.0, "ft": 25.0}
MOST_SAMPLES = 65535  # of a SEG-Y trace


@dataclass(frozen=True, kw_only=True)
class ExportChoices:
    """The parameters of sfazattr. `csv` is True for standard output."""

    csv: bool | PathLike = False
    segy: PathLike | None = None
    tables: PathLike | None = None
    gpkg: PathLike | None = None
    na: int | None = None
    attr: Sequence[str] | None = None
    times: Sequence[float] | None = None
    events: bool = False
    mask: bool | None = None
    null: float | None = None
    wells: PathLike | None = None
    vpvs: float | Sequence[float] | None = None
    fill: str | Sequence[str] | None = None
    domain: str | None = None
    step: float | None = None
    end: float | None = None
    gaps: bool = True
    style: horizons.Style | None = None
    crs: str | None = None
    bar: float | None = None

    def refuse(self, names: Iterable[str], what: str) -> None:
        """Refuse choices that would be ignored."""
        for name in names:
            if getattr(self, name) is not getattr(ExportChoices, name):
                raise InputError(f"{name}= does not apply to {what}; leave it out")

    def __post_init__(self) -> None:
        for name, words in (("domain", ("time", "depth")), ("style", tuple(horizons.NULLS))):
            if (word := getattr(self, name)) not in (None, *words):
                raise InputError(f"{name}={word} is not a choice; use {' or '.join(words)}")
        outputs = {"csv=y": self.csv or None, "na=": self.na, "segy=": self.segy}
        outputs |= {"tables=": self.tables, "gpkg=": self.gpkg}
        if len(given := [name for name, value in outputs.items() if value is not None]) > 1:
            raise InputError(f"{' and '.join(given)} ask for different outputs; give one of them")
        needs = {"events": "csv=y", "style": "tables=", "crs": "gpkg=", "bar": "gpkg="}
        needs |= {"wells": "csv=y"} | dict.fromkeys(("domain", "step", "end", "gaps"), "segy=")
        for name, output in needs.items():
            if getattr(self, name) is not getattr(ExportChoices, name) and output not in given:
                raise InputError(f"{name}= applies to one output only; add {output}")
        if self.na is not None:
            self.refuse(("attr", "vpvs", "fill"), "na=, which writes velocities")


class Held:
    """A result in memory, which reads as an open cube does."""

    def __init__(self, result: Ellipses | AzimuthalAvo, header: Header | None) -> None:
        self._result, self.header, self.grid = result, header, result.whole_grid()
        self.unit, self.time, self.count = result.unit, result.time, result.shape[-1]
        self.avo = isinstance(result, AzimuthalAvo)
        self.interval = isinstance(result, Ellipses) and result.interval
        self.rock = isinstance(result, Ellipses) and result.has_depths

    def blocks(self) -> Iterator[Any]:
        yield type(self._result).joined([self._result])  # type: ignore[list-item]


class Export:
    """An open cube, and what the options choose from it."""

    def __init__(self, cube: AvoCube | EllipseCube | Held, options: ExportChoices) -> None:
        self.cube = cast(Any, cube)
        self.options, self.avo = (
            options,
            cube.avo if isinstance(cube, Held) else isinstance(cube, AvoCube),
        )
        self.layered = not self.avo and self.cube.interval and self.cube.time is None
        self.wells = None if options.wells is None else read_wells(options.wells, cube.unit)
        self.offered = AVO
        if self.avo:
            options.refuse(("vpvs", "fill"), "an AVO cube")
        else:
            cracks, wells = CrackModel.of(options.vpvs, options.fill), self.wells is not None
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
    target = None if isinstance(export.options.csv, bool) else export.options.csv
    if (wells := export.wells) is None:
        parts = ((b, export.columns(b), b.measured if events else True) for b in export.blocks())
        write_table(parts, target)
        return
    found = sample(export.blocks(), export.cube.grid, export.cube.unit, wells)
    columns = with_wells(found, export.columns(found), wells)
    write_table([(found, columns, found.measured if events else True)], target)


def _vertical_axis(bases: Array, options: ExportChoices, unit: str) -> Axis:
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
        options.refuse(["step", "end", "gaps", *["domain"] * (options.domain == "depth")], what)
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


def write(export: Export) -> None:
    """Write the table, volumes, horizons or bars that were chosen."""
    options = export.options
    if options.csv:
        _write_table(export)
    elif options.segy is not None:
        _write_volumes(export, as_path(options.segy))
    elif options.tables is not None:
        _write_horizons(export, as_path(options.tables))
    elif options.gpkg is not None:
        _write_bars(export, as_path(options.gpkg))
    else:
        raise InputError(
            "there is nothing to write; name a file with csv=, segy=, tables= or gpkg="
        )


def export(result: Ellipses | AzimuthalAvo, header: Header | None = None, **choices: Any) -> None:
    """Write a result for other software, as `sfazattr` does.

    Parameters
    ----------
    result : Ellipses or AzimuthalAvo
        On a grid, or of one midpoint.
    header : optional
        A `Survey`'s, which gives its inline and crossline numbers.
    **choices
        The file, as one of `csv`, `segy`, `tables` and `gpkg`; and any other parameter of
        `sfazattr` but `na`, such as `attr`, `wells`, `vpvs` or `domain`.

    Examples
    --------
    >>> import tempfile
    >>> bed = Ellipses.from_axes(1.0, 3186, 3000, 30, interval=True, unit="m")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export(bed, csv=Path(folder, "bed.csv"), attr=["azimuth", "depth"], vpvs=2.0)
    ...     Path(folder, "bed.csv").read_text().split()
    ['azimuth,depth', '30,1593']
    """
    known = [field.name for field in fields(ExportChoices) if field.name != "na"]
    if unknown := [name for name in choices if name not in known]:
        raise InputError(f"export has no argument {unknown[0]!r}; {suggest(unknown[0], known)}")
    for name in ("attr", "times"):
        if choices.get(name) is not None:
            choices[name] = tuple(np.ravel(choices[name]).tolist())
    write(Export(Held(result, header), ExportChoices(**choices)))
