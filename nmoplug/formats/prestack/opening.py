"""From open files of any kind to their gathers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import BinaryIO
from zlib import crc32

import numpy as np

from nmoplug.core.exceptions import InputError
from nmoplug.formats import cubes, files, remarks, rsf, segy
from nmoplug.formats.files import PathLike
from nmoplug.formats.line_keys import with_lines
from nmoplug.formats.prestack import gather_cubes
from nmoplug.formats.prestack.choices import Reading
from nmoplug.formats.prestack.corrections import corrected
from nmoplug.formats.prestack.gathers import Gathers, Intake, Unbinned
from nmoplug.formats.prestack.geometry import HeaderUse
from nmoplug.formats.prestack.header_statics import header_delays
from nmoplug.formats.prestack.headers import Headers, SegyHeaders, key_headers
from nmoplug.formats.prestack.index import Indexing, survey_of
from nmoplug.formats.prestack.loading import Loader
from nmoplug.formats.prestack.superbins import Binning, cdp_places, superbins
from nmoplug.formats.rsf.header import Header

_LONGEST_DELAY = 10  # record lengths, beyond which the delays' word holds something else


def open_any(
    source: PathLike | None, sample_format: str | None = None
) -> rsf.Reader | segy.SegyFile:
    """A file, or standard input, as whichever format it is in."""
    stream: BinaryIO = files.open_input(source)
    start = stream.read(segy.HEAD_BYTES)
    if not segy.looks_binary(start):
        if sample_format is not None:
            raise InputError("sampleformat= is for SEG-Y, and this is RSF; leave it out")
        return rsf.Reader(source, stream=stream, start=start)
    with stream:
        name = "standard input" if source is None else str(files.as_path(source))
        return segy.open_segy(name, stream, start, sample_format)


def gathers_of(opened: Sequence[rsf.Reader | segy.SegyFile], how: Reading) -> Gathers:
    """The gathers in one RSF file, or in SEG-Y or SU files."""
    traces = tuple(file for file in opened if isinstance(file, segy.SegyFile))
    if not opened:
        raise InputError("there are no files to read; name one")
    if len(traces) == len(opened):
        _refuse_unused(how, "SEG-Y or SU", "head", "offset", "midpoint", "axes", "half")
        for file in traces:
            remarks.warn_of_depth(file.name, file.text_header())
        stated = {file.unit for file in traces} - {""}
        if len(stated) > 1 and not how.unit:
            raise InputError(
                "some files are in metres and some in feet; convert them, or give unit="
            )
        found = _from_traces(SegyHeaders(traces), min(stated, default=""), None, how)
    elif isinstance(opened[0], rsf.Reader) and len(opened) == 1:
        found = _from_rsf(opened[0], how)
    else:
        raise InputError("only SEG-Y and SU can come in several files; join RSF files with sfcat")
    found.limits = how.limits
    if how.limits != (0, np.inf) and not any(
        len(found.request(index).numbers) for index in range(len(found))
    ):
        raise InputError(
            f"minoff= and maxoff= leave no trace; give them in {found.unit or 'the data'}'s range"
        )
    return corrected(found, how.which_statics[1], how.velocity)


def _from_traces(headers: Headers, unit: str, parent: Header | None, how: Reading) -> Gathers:
    """Gathers from traces with headers, in any order."""
    survey = survey_of(headers, Indexing(how.use, unit, how.unit, how.dt), how.index)
    earliest, latest = (start / 1000 for start in survey.starts)
    time, late = headers.time, round((latest - earliest) / survey.interval)
    if late > _LONGEST_DELAY * time.n:
        raise InputError("the traces' delays differ by over ten record lengths; mend bytes 109-110")
    time = replace(time, n=time.n + late, o=time.o + earliest, d=survey.interval)
    sign, table = how.which_statics
    processed = table is not None or how.nmo is not None
    delays = header_delays(survey.near_surface, sign, how.replacement, survey.unit, processed)
    requests = superbins(survey, how.binning, how.like, delays)

    opened = tuple(headers.opened) if isinstance(headers, SegyHeaders) else ()
    kinds = [file.dtype for file in headers.files]
    unbinned = Unbinned(
        crc32(repr((how.binning.radius, kinds)).encode(), survey.checksum),
        headers.standard,
        cache(partial(cdp_places, survey.index)),
        opened,
        f"headers {sign} {how.replacement} " if delays else "",
    )
    names = tuple(file.name for file in opened) or (headers.name,)
    return Gathers(
        requests.grid,
        Loader(headers.traces, time, survey.unit),
        requests,
        with_lines(parent, survey.lines),
        intake=Intake(names, headers.traces.count, survey.dropped),
        unbinned=unbinned,
    )


def _refuse_unused(how: Reading, what: str, *names: str) -> None:
    for name in names:
        if getattr(how, name) is not None:
            raise InputError(f"{name}= does not apply to {what}; leave it out")


def _from_rsf(reader: rsf.Reader, how: Reading) -> Gathers:
    header = reader.header
    given = [name for name in ("axes", "offset", "head") if getattr(how, name) is not None]
    if len(given) > 1:
        raise InputError(
            f"{given[0]}= and {given[1]}= describe different layouts; give one of them"
        )
    layout = how.axes or gather_cubes.layout_of(header)
    kind = cubes.kind_of(header)
    ours = header.axis(2).label.lower() == "component"
    if ours or (kind in ("semblance", "velocity") and not given):
        raise InputError(f"{reader.name} is {cubes.article(kind)} cube; give prestack gathers")
    inferred = ["offset"] * bool(header.text("offset")) + ["axes"] * bool(layout)
    key = next(iter(given + inferred + ["head"] * bool(header.text("head"))), None)
    if key is None:
        raise InputError(
            f"{reader.name} holds no offsets; if it is prestack, give head= for sfsegyread's "
            "traces, offset= for binned gathers, or axes=polar or axes=xy for a regular cube"
        )
    if key == "head":
        _refuse_unused(how, "traces with headers", "half", "midpoint")
        head = gather_cubes.side_file(reader, "head", how.head)
        assert head is not None
        with reader:
            headers = key_headers(reader, head)
        return _from_traces(headers, cubes.unit_of(header), header, how)
    _refuse_unused(how, "gathers with no trace headers", "replacement", "index", "dt")
    if how.use != HeaderUse() or how.which_statics[0]:
        raise InputError(
            f"{reader.name} has no trace headers; leave out the parameters that describe them, "
            "and give statics= as a table"
        )
    single = cubes.grid_of(header, 2 if key == "offset" or layout == "line" else 3).size == 1
    if how.binning not in (Binning(), Binning("all" if single else None)):
        raise InputError(
            f"{reader.name} is in gathers already; leave out bin= and what goes with it"
        )
    if key == "offset":
        offset = gather_cubes.side_file(reader, "offset", how.offset)
        assert offset is not None
        midpoint = gather_cubes.side_file(reader, "midpoint", how.midpoint)
        return gather_cubes.binned(reader, offset, midpoint, how.half, how.unit, how.once)
    assert layout is not None
    _refuse_unused(how, "a regular cube", "midpoint")
    return gather_cubes.regular(reader, layout, how.half, how.unit, how.once)
