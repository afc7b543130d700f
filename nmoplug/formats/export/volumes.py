"""Attributes as SEG-Y volumes, one for each."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError
from nmoplug.earth.sampling import interval_numbers
from nmoplug.formats import cubes
from nmoplug.formats.export.attributes import Rows
from nmoplug.formats.segy import writing

_BLOCK = 200_000  # samples of one attribute in memory at once
_LONGEST_STEP = 65.0  # m or ft: the header's word holds 65535 thousandths


def as_samples(name: str, values: Array, null: float) -> Array:
    """An attribute in 32 bits, with `null` where it does not exist."""
    values = values.astype(np.float32)
    values = values % 180 if name.endswith("azimuth") else values  # 32 bits may round up to 180
    return np.where(np.isfinite(values), values, null)


def as_traces(rows: Rows, bases: Array, axis: Axis, continued: bool) -> Iterator[Rows]:
    """The `rows` of intervals with those `bases`, sampled on an `axis` of time or depth."""
    step = 1 + _BLOCK // axis.n
    for part in (slice(start, start + step) for start in range(0, len(bases), step)):
        numbers = interval_numbers(bases[part], axis, continued)
        columns = {
            name: np.where(numbers < 0, np.nan, np.take_along_axis(values[part], numbers, 1))
            for name, values in rows.columns.items()
        }
        yield Rows(rows.places[part], rows.lines[part], rows.t0[part], rows.azimuth[part], columns)


def depth_header(axis: Axis, unit: str) -> tuple[Axis, list[str]]:
    """An axis of depth in `unit` as SEG-Y's time axis, and lines for the text header.

    By custom a metre or a foot is stored as a millisecond.
    """
    stored = writing.segy_unit(unit)
    step = axis.d * units.conversion(unit, stored)
    if not 0.001 <= step <= _LONGEST_STEP or abs(1000 * step - round(1000 * step)) > 1e-2:
        raise InputError(
            f"SEG-Y cannot hold a depth step of {step:g} {stored}; give a round step= of at most "
            f"{_LONGEST_STEP:g} {stored}"
        )
    notes = [f"Vertical domain: depth below the seismic datum, sampled every {step:g} {stored}"]
    notes += [f"The sample interval is in thousandths of a {'foot' if stored == 'ft' else 'metre'}"]
    return Axis(axis.n, 0.0, step / 1000), notes


def write_volumes(
    path: Path,
    blocks: Iterable[Rows],
    nulls: Mapping[str, float],
    time: Axis,
    unit: str,
    farthest: float,
    notes: Sequence[str],
) -> None:
    """Write the attributes that `nulls` names. No coordinate exceeds `farthest`."""
    with ExitStack() as stack:
        writers, start = {}, 0
        for name, null in nulls.items():
            text = [f"{notes[0]}: {name}", *notes[1:], f"Azimuths in {cubes.AZIMUTHS}"]
            text += [f"No value: {null:g}"]
            text += ["Bytes: x 181, y 185, scalar 71, inline 189, crossline 193"]
            target = path.with_name(f"{path.stem}-{name}{path.suffix or '.sgy'}")
            volume = writing.create(path if len(nulls) == 1 else target, time, unit, farthest, text)
            writers[name] = stack.enter_context(volume)
        for rows in blocks:
            (x, y), (inline, crossline) = rows.places.T, rows.lines.T
            numbers = np.arange(start, start := start + len(x)) + 1
            words = {"cdp": numbers, "iline": inline, "xline": crossline}
            words |= {"cdpx": x, "cdpy": y, "sx": x, "sy": y, "gx": x, "gy": y}
            for name, write in writers.items():
                write(as_samples(name, rows.columns[name], nulls[name]), words)
