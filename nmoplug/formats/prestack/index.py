"""The index of a survey: one pass over its trace headers, checked, and sorted by place."""

import io
import logging
import os
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from nmoplug import __version__
from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.lines import LineNumbers, fit_lines
from nmoplug.formats.files import PathLike, as_path
from nmoplug.formats.prestack import checks, scales, spatial, store
from nmoplug.formats.prestack.components import is_seismic
from nmoplug.formats.prestack.duplicates import PIECE, Sieve
from nmoplug.formats.prestack.geometry import CENTRE, RECORD, Block, Geometry, HeaderUse
from nmoplug.formats.prestack.header_statics import NearSurface, near_surface, statics_applied
from nmoplug.formats.prestack.headers import Headers
from nmoplug.formats.prestack.spatial import RecordFile, SpatialIndex
from nmoplug.formats.prestack.sps import read_sps
from nmoplug.formats.prestack.word_kinds import Sample, understood

LAYOUT = 5  # raise it when the records or the checks change, and kept indexes are built again
MOST_TRACES = 2**32 - 1
# Below both of these, indexing takes well under a second, and nothing is left on disk.
KEEP_TRACES, KEEP_BYTES = 200_000, 1 << 30
_SLOW_BYTES = 10 << 30  # of files whose indexing is announced
_PROBES, _PROBE_TRACES = 1000, 30  # the headers looked at first: runs of traces all over the files
_REPEATED = 0.49  # the share of repeated traces, from two components or more that are not marked
_CENTRED = 0.9  # the share of traces whose bin centre must lie near them for it to be believed
_SAMPLE = 200_000  # midpoints that are enough to choose a size of bin by


@dataclass(frozen=True, eq=False)
class Survey:
    """The usable traces of some files, and what the pass over their headers found."""

    index: SpatialIndex
    sample: Array  # of the midpoints: all, or a fair share
    unit: str
    interval: float  # s
    starts: tuple[float, float]  # ms: the earliest and the latest first sample
    longest: float  # offset
    centre: tuple[float, float]  # the mean midpoint
    checksum: int
    dropped: dict[str, int]
    near_surface: NearSurface
    lines: LineNumbers | None


@dataclass(frozen=True)
class Indexing:
    """All that decides an index, besides the files."""

    use: HeaderUse
    stated_unit: str  # by the files
    unit: str | None  # by the user
    dt: float | None


def survey_of(headers: Headers, how: Indexing, where: PathLike | None) -> Survey:
    """The survey's index, from the folder `where` if it is there and current."""
    count = headers.traces.count
    if count > MOST_TRACES:
        raise InputError(f"{count} traces are over the limit of 4 billion; work on parts")
    sources = [file.path for file in headers.files] + [as_path(path) for path in how.use.sps]
    lasting = all(file.scratch is None for file in headers.files) and all(
        map(Path.is_file, sources)
    )
    size = sum(file.count * file.stride for file in headers.files)
    folder = (
        store.folder_for(where, count >= KEEP_TRACES or size >= KEEP_BYTES) if lasting else None
    )
    layouts = [(file.start, file.count, file.stride, file.dtype) for file in headers.files]
    first = headers.words(np.zeros(1, int), how.use.positions)["delrt"].tolist()
    recipe = repr((__version__, LAYOUT, how, layouts, headers.time, first))

    def build(file: RecordFile, scratch: RecordFile) -> tuple[int, dict[str, Any]]:
        if size > _SLOW_BYTES:
            log.info(f"indexing {count} traces, {size / 1e9:.0f} GB", extra={"now": True})
        with _held_notes() as notes:
            survey = _build(headers, how, file, scratch)
        return _save(survey, notes)

    survey, notes = _load(*store.indexed(folder, sources, recipe, build))
    for level, text in notes:
        log.log(level, text)
    return survey


@contextmanager
def _held_notes() -> Iterator[list[tuple[int, str]]]:
    """Collects what the checks log, so that each run that uses the index can say it again."""
    notes: list[tuple[int, str]] = []
    thread = threading.get_ident()

    def hold(record: logging.LogRecord) -> bool:
        if record.thread != thread or Path(record.pathname).parent != Path(__file__).parent:
            return True
        if (note := (record.levelno, record.getMessage())) not in notes:
            notes.append(note)
        return False

    level = log.level
    log.setLevel(logging.INFO)
    log.addFilter(hold)
    try:
        yield notes
    finally:
        log.removeFilter(hold)
        log.setLevel(level)


def _build(headers: Headers, how: Indexing, file: RecordFile, scratch: RecordFile) -> Survey:
    name, count, positions = headers.name, headers.traces.count, how.use.positions
    geometry, probe = _first_look(headers, how)
    judge = checks.checks_for(probe, geometry, name, how.dt)
    trial = replace(judge, dropped=Counter(), intervals=Counter())
    probe = probe.select(np.isin(probe.records["number"], trial.kept(probe)["number"]))
    if trial.any_offset:  # what will be refused is refused before the long pass
        scales.check_coordinates(probe, geometry, name, how.unit is not None)
        scales.sample_interval(headers.intervals, trial.intervals, how.dt, name)

    kept, checksum, sample, rng = 0, 0, [], np.random.default_rng(0)
    step = PIECE // min(max(each.stride for each in headers.files), PIECE // 512)
    for first in range(0, count, step):
        numbers = np.arange(first, min(first + step, count))
        records = judge.kept(geometry.block(numbers, headers.words(numbers, positions)))
        scratch.write(kept, records)
        kept, checksum = kept + len(records), crc32(records.view(np.uint8).data, checksum)
        chosen = (rng.random(len(records)) < _SAMPLE / count) | (np.arange(len(records)) == 0)
        sample.append(records["midpoint"][chosen])
    judge.conclude(name, count)
    interval = scales.sample_interval(headers.intervals, judge.intervals, how.dt, name)

    sieve = Sieve(headers.traces if how.use.drop else None, _SAMPLE / kept)
    index = spatial.pack(scratch, kept, np.concatenate(sample), file, sieve)
    dropped = dict(judge.dropped + Counter({"duplicates": kept - index.count}))
    _report(dropped, count, sieve.repeats / index.count)
    return Survey(
        index,
        np.concatenate(sieve.sample),
        geometry.unit,
        interval,
        (sieve.earliest, sieve.latest),
        sieve.longest,
        tuple((sieve.total / index.count).tolist()),
        crc32(str(index.count).encode(), checksum),
        dropped,
        near_surface(probe, geometry),
        _line_numbers(probe, geometry),
    )


def _first_look(headers: Headers, how: Indexing) -> tuple[Geometry, Block]:
    """How the words are to be understood, and a sample of the seismic traces."""
    sps = read_sps(how.use.sps) if how.use.sps else None
    unit = units.require_unit(how.unit) if how.unit else (sps and sps.unit) or how.stated_unit
    if not unit:
        log.info("the headers state no unit of length, so metres are assumed; unit= names another")
    if sps and how.unit:
        sps = replace(sps, unit=unit)
    count = headers.traces.count
    numbers = np.arange(min(count, _PROBES * _PROBE_TRACES))
    if count > len(numbers):
        # One run in each of many equal parts, at random so as not to keep step with the shots.
        edges = np.linspace(0, count, _PROBES + 1).astype(np.int64)
        starts = np.random.default_rng(0).integers(edges[:-1], edges[1:] - _PROBE_TRACES + 1)
        numbers = (starts[:, None] + np.arange(_PROBE_TRACES)).ravel()
    words = headers.words(numbers, how.use.positions)
    live = is_seismic(words, how.use.component)
    numbers, words = numbers[live], {name: values[live] for name, values in words.items()}
    geometry = Geometry(how.use, unit or "m", sps)
    if live.any():
        ibm = any(file.dtype.endswith("ibm") for file in headers.files)
        geometry = understood(geometry, Sample(numbers, words, headers.name, ibm))
        geometry = replace(geometry, applied=statics_applied(words["tstat"]))
        scales.check_weights(headers, numbers, words)
    return geometry, geometry.block(numbers, words)


def _line_numbers(probe: Block, geometry: Geometry) -> LineNumbers | None:
    """From the bins' centres, where the headers have them near the midpoints."""
    if not len(probe.records):
        return None
    midpoints, (centres,) = probe.records["midpoint"], geometry.places(probe.words, CENTRE)
    near = np.hypot(*(centres - midpoints).T) <= np.median(probe.distances)
    numbers = np.column_stack([geometry.value(probe.words, name) for name in ("iline", "xline")])
    if near.mean() > _CENTRED and centres.any():  # unset words are near a survey at the origin
        return fit_lines(numbers[near], centres[near], geometry.unit)
    return fit_lines(numbers, midpoints, geometry.unit)


def _report(dropped: dict[str, int], count: int, repeated: float) -> None:
    if dropped:
        listed = ", ".join(f"{number} {reason}" for reason, number in dropped.items())
        usual = set(dropped) <= {"dead", "auxiliary", "of other components"}
        level = logging.INFO if usual else logging.WARNING
        log.log(level, f"dropped {sum(dropped.values())} of {count} traces: {listed}")
    if repeated >= _REPEATED:
        log.warning(
            f"{repeated:.0%} of the traces have another's source and receiver, with other samples, "
            "and are kept; if they are components, mark them in bytes 29-30"
        )


def _save(survey: Survey, notes: list[tuple[int, str]]) -> tuple[int, dict[str, Any]]:
    """Put the arrays after the records. Returns where they end, and the rest as a label."""
    index, arrays = survey.index, io.BytesIO()
    np.savez(
        arrays, starts=index.starts, boxes=index.boxes, pages=index.pages, sample=survey.sample
    )
    start = index.count * RECORD.itemsize
    index.file.write_bytes(start, arrays.getbuffer())
    plain = {name: value for name, value in vars(survey).items() if name not in ("index", "sample")}
    plain |= {
        "near_surface": asdict(survey.near_surface),
        "lines": survey.lines and asdict(survey.lines),
    }
    size = arrays.getbuffer().nbytes
    return start + size, {"survey": plain, "arrays": [size, start], "notes": notes}


def _load(file: RecordFile, label: dict[str, Any]) -> tuple[Survey, list[tuple[int, str]]]:
    def tupled(fields: dict[str, Any]) -> dict[str, Any]:
        return {
            k: tuple(value) if isinstance(value, list) else value for k, value in fields.items()
        }

    plain = tupled(label["survey"])
    plain["near_surface"] = NearSurface(**plain["near_surface"])
    plain["lines"] = plain["lines"] and LineNumbers(**tupled(plain["lines"]))
    with np.load(io.BytesIO(os.pread(file.descriptor, *label["arrays"]))) as arrays:
        index = SpatialIndex(file, arrays["starts"], arrays["boxes"], arrays["pages"])
        return Survey(index, arrays["sample"], **plain), label["notes"]
