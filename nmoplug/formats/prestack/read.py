"""Reading prestack data from Python."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Literal

import numpy as np

from nmoplug.formats import rsf
from nmoplug.formats.files import PathLike, distinct_files
from nmoplug.formats.prestack.choices import Reading
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.geometry import HeaderUse
from nmoplug.formats.prestack.opening import gathers_of, open_any
from nmoplug.formats.prestack.superbins import Binning, first_bin


def read_gathers(
    source: PathLike | Sequence[PathLike],
    *,
    bin: float | tuple[float, float] | Literal["all"] | None = None,
    radius: float | None = None,
    inline: float | None = None,
    lines: int | tuple[int, int] | None = None,
    x0: float | None = None,
    y0: float | None = None,
    nx: int | None = None,
    ny: int | None = None,
    minoff: float = 0.0,
    maxoff: float = np.inf,
    statics: PathLike | None = None,
    replacement: float | None = None,
    nmo: PathLike | Sequence[float] | None = None,
    header_bytes: Mapping[str, int] | None = None,
    azimuthbyte: int | None = None,
    azimuthscale: float | None = None,
    azimuthorigin: float | None = None,
    offsetbyte: int | None = None,
    offsetscale: float | None = None,
    cdpx: int | None = None,
    cdpy: int | None = None,
    offsetx: int | None = None,
    offsety: int | None = None,
    sps: Sequence[PathLike] | None = None,
    component: str | int | None = None,
    dt: float | None = None,
    unit: str | None = None,
    scalar: int | None = None,
    floats: Literal["ieee", "ibm", "n"] | None = None,
    sampleformat: str | None = None,
    drop: bool = True,
    index: PathLike | None = None,
    head: PathLike | None = None,
    offset: PathLike | None = None,
    midpoint: PathLike | None = None,
    axes: Literal["polar", "xy"] | None = None,
    half: bool | None = None,
) -> Gathers:
    """Open prestack data as a sequence of superbins, which are read when they are asked for.

    Lengths are in the data's unit, and bytes of a trace header are counted from 1.

    Parameters
    ----------
    source : path, or list of paths
        SEG-Y or SU files in any trace order, or one RSF file. Names may hold wildcards.
    bin : float, (float, float) or "all"
        The spacing of the superbins, or one gather of everything. By default, a spacing with a
        useful fold.
    radius : float
        Take all traces this near to a superbin's centre, and not those of its own cell.
    inline : float
        The azimuth of the grid's first axis [degrees]; by default east.
    lines : int or (int, int)
        In place of `bin`: the survey's own inlines and crosslines in each superbin.
    x0, y0 : float
        The place of the first superbin; by default the grid is centred on the data.
    nx, ny : int
        The superbins along each axis of the grid; by default enough.
    minoff, maxoff : float
        The range of source-receiver distances to use.
    statics : path or str
        Statics to apply: a table of stations, "headers", or both as "headers,FILE".
        "-headers" takes the headers' statics with the other sign.
    replacement : float
        Apply elevation statics, with this velocity [unit/s].
    nmo : path, str or sequence of floats
        The velocity with which the traces have been flattened: a file, or T1, V1, T2, V2, ...
        [s, unit/s]. Its moveout is put back.
    header_bytes : dict
        The first bytes of "sx", "sy", "gx", "gy", "scalco", "iline" or "xline", where they are
        not the standard ones.
    azimuthbyte : int
        The byte of the azimuth from source to receiver. The geometry then comes from the
        midpoint, offset and azimuth words.
    azimuthscale, azimuthorigin : float
        The degrees clockwise in one unit of that word, and the azimuth at which it is zero.
    offsetbyte : int
        The byte of the source-receiver distance; by default 37.
    offsetscale : float
        The length of one unit of the offset word, or of offset x and y.
    cdpx, cdpy : int
        The bytes of the midpoint; by default 181 and 185.
    offsetx, offsety : int
        The bytes of the offset's east and north components, in place of `azimuthbyte`.
    sps : list of paths
        The source, receiver and relation files, in SPS 1 or 2.1, that give the geometry.
    component : str or int
        "vertical", "pressure", "seismic", "radial", "transverse", "inline", "crossline", "all",
        or a trace identification code. By default, one that records P-waves.
    dt : float
        The sample interval [s], where the headers disagree.
    unit : {"m", "km", "ft"}
        The unit of length, in place of what the headers say.
    scalar : int
        The coordinate scalar, in place of the headers': -100 divides by 100.
    floats : {"ieee", "ibm", "n"}
        The kind of the floats among the header words, or that there are none.
    sampleformat : {"ibm", "ieee", "double", "int8", "int16", "int32"}
        The format of SEG-Y samples, in place of the header's.
    drop : bool
        Whether to leave out duplicates, and traces with wild coordinates.
    index : path or "n"
        The folder in which the index of the traces is kept for later runs, or "n" for none.
    head : path
        The header keys of sfsegyread's traces.
    offset, midpoint : path
        The offset vectors of binned RSF gathers, and each trace's midpoint less its bin's.
    axes : {"polar", "xy"}
        What axes 2 and 3 of a regular RSF cube are.
    half : bool
        Whether an RSF file's offsets are half offsets; by default as it says, or else yes.

    Returns
    -------
    Gathers
        A `Gather` for each superbin, with their `grid`, `time`, `unit` and `lines`.

    Examples
    --------
    Two azimuths of three half offsets, in a regular cube:

    >>> import tempfile
    >>> from nmoplug import Axis
    >>> axes = [Axis(50, 0, 0.004), Axis(3, 100, 100, "Offset", "m"), Axis(2, 0, 90, "Azimuth")]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rsf.write(f"{folder}/cube.rsf", np.ones((2, 3, 50)), axes)
    ...     read_gathers(f"{folder}/cube.rsf", maxoff=500)[0].distances.round()
    array([200., 400., 200., 400.])
    """
    named = {"azimuth": azimuthbyte, "offset": offsetbyte, "cdpx": cdpx, "cdpy": cdpy}
    named |= {"offsetx": offsetx, "offsety": offsety}
    counts = (lines,) if isinstance(lines, int) else lines
    how = Reading(
        Binning(bin, radius, inline, first_bin(x0, y0), (nx, ny), counts),
        HeaderUse(
            {**(header_bytes or {}), **{k: byte for k, byte in named.items() if byte is not None}},
            azimuthscale,
            azimuthorigin,
            offsetscale,
            scalar,
            floats,
            tuple(sps.split(",") if isinstance(sps, str) else sps or ()),
            None if component is None else str(component).lower(),
            drop,
        ),
        head=head,
        offset=offset,
        midpoint=midpoint,
        axes=axes,
        half=half,
        limits=(minoff, maxoff),
        unit=unit,
        dt=dt,
        statics=statics,
        replacement=replacement,
        nmo=nmo,
        index=index,
    )
    with ExitStack() as stack:
        opened = []
        for each in distinct_files(source if isinstance(source, list | tuple) else [source]):
            file = open_any(each, sampleformat)
            opened.append(stack.enter_context(file) if isinstance(file, rsf.Reader) else file)
        return gathers_of(opened, how)
