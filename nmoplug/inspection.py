"""Opening a finished run for inspection: its cubes, its wells, and its gathers as it read them."""

import json
import shlex
from collections.abc import Sequence
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np

from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.formats import files, rsf
from nmoplug.formats.cubes.ellipses import read_ellipses
from nmoplug.formats.files import PathLike
from nmoplug.formats.line_keys import lines_of
from nmoplug.formats.prestack.corrections import corrected
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.opening import open_any
from nmoplug.formats.prestack.read import read_gathers
from nmoplug.formats.prestack.rebinning import rebinned
from nmoplug.formats.rsf.header import Header
from nmoplug.formats.text.named_columns import table_columns
from nmoplug.formats.text.wells import Wells, read_wells
from nmoplug.intervals.dix import dix
from nmoplug.programs import options
from nmoplug.programs.gather_options import GatherOptions
from nmoplug.report.history import commands
from nmoplug.survey.survey import Survey
from nmoplug.widgets.run import RunExplorer

_ANALYSES = ("sfazrun ", "sfazvelan ", "sfazsemb ")
_OFF_BIN = 0.01  # of a step: superbins whose centres are farther apart are not the same


class Analysis:
    """How a cube was made, by the history in its header."""

    def __init__(self, cube: Path, header: Header, run: Path | None) -> None:
        self.cube, self.run = cube, run
        command = next((c for c in reversed(commands(header)) if c.startswith(_ANALYSES)), "")
        try:
            words = shlex.split(command)
        except ValueError:  # the header cut a long command short
            words = []
        self.given = dict(word.split("=", 1) for word in words if "=" in word)
        self.piped = words[words.index("<") + 1] if "<" in words[:-1] else None
        if run and self.given.get("statics", "").rpartition(",")[2].lower() in ("y", "n"):
            self.given["statics"] = self.given["statics"].rpartition(",")[0]

    def folder_of(self, name: str) -> Path:
        """The folder in which the command ran, as far as a file that it names shows that."""
        near = self.cube.absolute().parents
        folders = [*near[bool(self.run) : 3], Path.cwd()]
        first = name.split(",")[0]
        return next((f for f in folders if (f / first).exists() or _matches(f, first)), Path.cwd())

    def gathers(self, source: PathLike | Sequence[PathLike] | None) -> Gathers:
        """Those of the analysis, or of other files `source` that are read in the same way."""
        stored = self.run and self.run / ".nmoplug-run" / "reading.json"
        if not self.given and stored and stored.exists():
            opening = json.loads(stored.read_bytes())
            found = read_gathers(source or opening["source"], **opening["reading"])
        else:
            found = self._as_commanded(source)
        if self.run and (self.run / "statics.csv").exists():
            return corrected(found, self.run / "statics.csv", None)
        return found

    def _as_commanded(self, source: PathLike | Sequence[PathLike] | None) -> Gathers:
        known = {parameter.name for parameter in options.parameters(GatherOptions)}
        how = options.parse(
            GatherOptions, {k: v for k, v in self.given.items() if k in known and v}
        )
        named = self.given.get("segy", self.piped)
        if source is None and named is None:
            raise InputError(f"{self.cube} does not name its traces; give them as gathers=")
        listed = source if isinstance(source, list | tuple) else [source]
        others = (
            [path.absolute() for path in map(Path, files.distinct_files(listed))] if source else []
        )
        with chdir(self.folder_of(named or ".")), table_columns(how.columns):
            try:
                names = others or ([] if how.segy else [Path(str(named))])
                return how.open([open_any(name, how.sampleformat) for name in names], once=False)
            except FileNotFoundError as error:
                raise InputError(
                    f"{error.filename} is not where the analysis read it; give gathers="
                ) from None

    def wells(self, unit: str) -> Wells | None:
        """Those that the run was given, if their table is still there."""
        name = self.given.get("wells")
        if not name or not (path := self.folder_of(name) / name).is_file():
            return None
        with table_columns(self.given.get("columns")):
            return read_wells(path, unit)


def _matches(folder: Path, pattern: str) -> bool:
    return not Path(pattern).is_absolute() and any(folder.glob(pattern))


def _on_grid(gathers: Gathers, grid: Grid) -> Gathers:
    """The gathers in the cube's own superbins."""

    def same(other: Grid) -> bool:
        step = min(abs(axis.d) for axis in grid.pair)
        if other.size != grid.size or grid.size == 1:
            return other.size == grid.size
        return bool(np.abs(other.points() - grid.points()).max() < _OFF_BIN * step)

    found = gathers if same(gathers.grid) else rebinned(gathers, grid)
    if not same(found.grid):
        raise InputError("these gathers are on other superbins than the cube; give its own")
    return found


def explore(
    source: Ellipses | PathLike,
    gathers: Survey | Gathers | PathLike | Sequence[PathLike] | None = None,
    *,
    rock: Ellipses | PathLike | None = None,
    wells: PathLike | None = None,
    clicks: bool | None = None,
) -> RunExplorer:
    """A notebook widget that leads from the map of a result to the traces behind any superbin.

    Parameters
    ----------
    source : path or Ellipses
        The folder that `sfazrun` wrote, or measured ellipses on a grid, or the path of their cube.
    gathers : Survey, the result of `read_gathers`, or paths, optional
        The traces. By default they are those that the cube's history names. Files are read with
        the parameters of the analysis, and only when a superbin is asked for.
    rock : Ellipses or path, optional
        The rock's ellipses on the same grid; by default the folder's.
    wells : path, optional
        A table of `well`, `x` and `y`; by default the run's.
    clicks : bool, optional
        Whether the figure takes clicks; by default it does if ipympl is installed.

    Returns
    -------
    RunExplorer
        The widget. Its `gathers` are the superbins of the analysis, and `gather` the one shown.

    Examples
    --------
    >>> ellipses = Ellipses.from_axes([1, 2], vfast=[2.1, 2.6], vslow=[2, 2.4], azimuth=[10, 40])
    >>> explore(ellipses, clicks=False).controls["map"].options[:3]
    ('anisotropy', 'azimuth', 'status')
    """
    header, path, run = Header(), Path("this cube"), None
    if not isinstance(source, Ellipses):
        path = files.as_path(source)
        if path.is_dir():
            run, path = path, path / "effective.rsf"
            if not path.exists():
                raise InputError(f"{run} has no effective.rsf; give the folder that sfazrun wrote")
            rock = run / "rock.rsf" if rock is None and (run / "rock.rsf").exists() else rock
        with rsf.Reader(path) as reader:
            header = reader.header
    measured = source if isinstance(source, Ellipses) else read_ellipses(path)
    if measured.has_depths or (measured.grid is None and measured.x.size > 1):
        raise InputError("give measured ellipses on a grid, and the rock's as rock=")
    effective = dix(measured, inverse=True) if measured.interval else measured
    own = rock if rock is None or isinstance(rock, Ellipses) else read_ellipses(rock)
    if own is not None and (
        own.x.shape != effective.x.shape or not (effective.time or own.shape == effective.shape)
    ):
        raise InputError("the rock's ellipses are on other superbins or events; give the same")
    analysis, unit = Analysis(path, header, run), effective.unit
    open_gathers = partial(_opened, analysis, gathers, effective.grid or Grid())
    placed = analysis.wells(unit) if wells is None else read_wells(wells, unit)
    numbered = gathers.header if isinstance(gathers, Survey | Gathers) else None
    lines = lines_of(header, unit) or lines_of(numbered, unit)
    return RunExplorer(effective, own and own.in_unit(unit), open_gathers, placed, lines, clicks)


def _opened(analysis: Analysis, given: Survey | Gathers | PathLike | None, grid: Grid) -> Gathers:
    found = given.gathers if isinstance(given, Survey) else given
    return _on_grid(found if isinstance(found, Gathers) else analysis.gathers(found), grid)
