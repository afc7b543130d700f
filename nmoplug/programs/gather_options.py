"""The parameters of every program that reads gathers."""

import math
from dataclasses import dataclass
from typing import Literal

from nmoplug.core.axes import Grid
from nmoplug.core.exceptions import InputError
from nmoplug.formats import rsf
from nmoplug.formats.files import distinct_files, expanded
from nmoplug.formats.prestack import opening as prestack
from nmoplug.formats.prestack.choices import Reading
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.geometry import HeaderUse
from nmoplug.formats.prestack.superbins import Binning, first_bin
from nmoplug.formats.segy.reading import SegyFile
from nmoplug.programs.options import option
from nmoplug.programs.shared import UnitOptions

_MOVED = ("sx", "sy", "gx", "gy", "scalco", "cdpx", "cdpy", "offsetx", "offsety", "iline", "xline")


@dataclass(frozen=True, kw_only=True)
class TraceOptions(UnitOptions):
    segy: tuple[str, ...] | None = option(
        None,
        "SEG-Y or SU files, in place of standard input; names may hold wildcards",
        group="Input",
    )
    head: str | None = option(None, "headers of sfsegyread's traces", file="in")
    axes: Literal["polar", "xy"] | None = option(
        None, "axes 2 and 3 of a regular cube: offset and azimuth, or x and y"
    )
    half: bool | None = option(
        None, "an RSF input holds half offsets; by default as its header says, or else y"
    )
    minoff: float = option(0.0, "shortest source-receiver distance used", least=0)
    maxoff: float | None = option(None, "longest source-receiver distance used", above=0)
    component: str | None = option(
        None,
        "traces to use of a multicomponent file: vertical, pressure, seismic, radial, transverse, "
        "inline, crossline, all, or an identification code; by default those of P-waves",
    )
    nmo: str | None = option(
        None, "velocity with which the traces have been flattened: T1,V1,T2,V2,... or a file"
    )
    statics: str | None = option(
        None,
        "statics to apply: a table of stations, headers (-headers for the other sign), "
        "or both as headers,FILE",
    )
    replacement: float | None = option(
        None, "apply elevation statics, with this replacement velocity", above=0
    )
    index: str | None = option(
        None,
        "folder that keeps the traces' index for later runs, or n; by default that of a large "
        "survey is kept under the datapath, or else in ~/.cache/nmoplug",
    )

    bin: str | None = option(
        None,
        "spacing of the superbins (DX or DX,DY), or all; by default one with a useful fold",
        group="Bins",
    )
    lines: tuple[int, ...] | None = option(
        None, "bin on the survey's own grid: the inlines and crosslines in a superbin", least=1
    )
    radius: float | None = option(
        None, "a superbin takes the traces this near its centre; by default its own cell", above=0
    )
    inline: float | None = option(None, "azimuth of the grid's first axis; by default east")
    x0: float | None = option(
        None, "x of the first bin; by default the grid is centred on the data"
    )
    y0: float | None = option(None, "y of the first bin")
    nx: int | None = option(None, "bins on the grid's first axis; by default enough", least=1)
    ny: int | None = option(None, "bins on the grid's second axis; by default enough", least=1)

    sx: int | None = option(
        None, "first byte of the source's x in a trace header, if not 73", group="Geometry"
    )
    sy: int | None = option(None, "first byte of the source's y, if not 77")
    gx: int | None = option(None, "first byte of the receiver's x, if not 81")
    gy: int | None = option(None, "first byte of the receiver's y, if not 85")
    scalco: int | None = option(None, "first byte of the coordinate scalar, if not 71")
    azimuthbyte: int | None = option(
        None, "first byte of the azimuth: take the geometry from midpoint, offset and azimuth"
    )
    azimuthscale: float | None = option(
        None, "degrees clockwise in one unit of the azimuth word; by default 1"
    )
    azimuthorigin: float | None = option(
        None, "compass azimuth at which the azimuth word is zero; by default 0, north"
    )
    offsetbyte: int | None = option(None, "first byte of the source-receiver distance, if not 37")
    offsetx: int | None = option(
        None, "first byte of the offset's east part: take the geometry from midpoint and offset"
    )
    offsety: int | None = option(None, "first byte of the offset's north part")
    offsetscale: float | None = option(
        None, "length of one unit of the offset word, or of offset x and y; by default 1"
    )
    cdpx: int | None = option(None, "first byte of the midpoint's x, if not 181")
    cdpy: int | None = option(None, "first byte of the midpoint's y, if not 185")
    iline: int | None = option(None, "first byte of the inline number, if not 189")
    xline: int | None = option(None, "first byte of the crossline number, if not 193")
    sps: tuple[str, ...] | None = option(
        None, "take the geometry from these source, receiver and relation files, in SPS 1 or 2.1"
    )

    dt: float | None = option(
        None, "sample interval [s], where the headers disagree", above=0, group="Faulty headers"
    )
    scalar: int | None = option(
        None, "coordinate scalar, in place of the headers': -100 divides by 100"
    )
    sampleformat: Literal["ibm", "ieee", "double", "int8", "int16", "int32"] | None = option(
        None, "format of SEG-Y samples, in place of the header's"
    )
    floats: Literal["ieee", "ibm", "n"] | None = option(
        None, "kind of the floats among the header words of geometry, or n; by default detected"
    )
    drop: bool = option(True, "leave out duplicates, and traces with wild coordinates")

    def inputs(self) -> list[rsf.Reader | SegyFile]:
        if self.segy is None:
            return [prestack.open_any(None, self.sampleformat)]
        return [prestack.open_any(name, self.sampleformat) for name in distinct_files(self.segy)]

    def side_files(self) -> tuple[str | None, str | None]:
        return None, None

    def open(
        self,
        opened: list[rsf.Reader | SegyFile] | None = None,
        *,
        once: bool = True,
        like: tuple[Grid, str] | None = None,
    ) -> Gathers:
        """The gathers. Unless they are read `once` and in order, a pipe is copied to disk.

        If no parameter says how to bin traces, they go on the grid, in its unit, of `like`.
        """
        first = first_bin(self.x0, self.y0)
        offset, midpoint = self.side_files()
        how = Reading(
            Binning(self._size(), self.radius, self.inline, first, (self.nx, self.ny), self.lines),
            self._header_use(),
            head=self.head,
            offset=offset,
            midpoint=midpoint,
            axes=self.axes,
            half=self.half,
            limits=(self.minoff, self.maxoff or math.inf),
            unit=self.unit,
            dt=self.dt,
            statics=self.statics,
            replacement=self.replacement,
            nmo=self.nmo,
            index=self.index,
            once=once,
            like=like,
        )
        return prestack.gathers_of(opened or self.inputs(), how)

    def _header_use(self) -> HeaderUse:
        moved = {name: getattr(self, name) for name in _MOVED}
        moved |= {"azimuth": self.azimuthbyte, "offset": self.offsetbyte}
        return HeaderUse(
            {name: byte for name, byte in moved.items() if byte is not None},
            self.azimuthscale,
            self.azimuthorigin,
            self.offsetscale,
            self.scalar,
            self.floats,
            tuple(expanded(self.sps or ())),
            self.component and self.component.lower(),
            self.drop,
        )

    def _size(self) -> tuple[float, float] | Literal["all"] | None:
        if self.bin is None or self.bin.lower() == "all":
            return None if self.bin is None else "all"
        try:
            sizes = [float(word) for word in self.bin.split(",")]
        except ValueError:
            sizes = []
        if len(sizes) not in (1, 2) or not all(0 < size < math.inf for size in sizes):
            raise InputError(f"bin={self.bin} must be a positive length with no unit, two, or all")
        return sizes[0], sizes[-1]


@dataclass(frozen=True, kw_only=True)
class GatherOptions(TraceOptions):
    offset: str | None = option(
        None, "offset vectors of binned gathers (2, trace, midpoints)", file="in", group="Input"
    )
    midpoint: str | None = option(
        None, "each binned trace's midpoint less its bin's, shaped as offset=", file="in"
    )

    def side_files(self) -> tuple[str | None, str | None]:
        return self.offset, self.midpoint
