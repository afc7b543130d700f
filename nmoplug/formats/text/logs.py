"""Well logs in LAS files: the P and shear sonic, and the density."""

import csv
import io
import logging
import re
from itertools import accumulate
from typing import Any

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError
from nmoplug.formats import files
from nmoplug.formats.files import PathLike
from nmoplug.formats.text.decoding import decode
from nmoplug.modelling.synthetics.beds import WellLog

# The usual mnemonics of vp, vs and the density. A run's number may follow, as in DT_2;
# DT1 and DT2 are not runs, but the shear slownesses of a dipole tool.
MNEMONICS = (
    ("DT", "DTC", "DTCO", "DTP", "DT4P", "DT24", "DTLN", "AC", "SON", "SONIC", "VP", "VEL"),
    ("DTS", "DTSM", "DTSH", "DT4S", "ACS", "VS"),
    ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO"),
)
# A reading over this many times its curve's median, or under its inverse, is a fault of the tool.
WILDEST = 4.0
_NULLS = (999, 999.25, 999.9, 999.99, 9999, 9999.25)  # which some loggers write with no sign
_SLOWEST_SONIC = 1200.0  # µs/m: a P curve with no unit and larger values is a velocity
_RUN_ON = r"(\d)(-\d+\.)"
_DEPTH_UNITS = {"M": 1.0, "FT": 0.3048, ".1IN": 0.00254}  # in metres, as lasio names them


def _readings(values: Array, null: object) -> Array:
    """A curve with NaN for nulls, whether declared or not, and for wild readings."""
    nulls = [*_NULLS, abs(_number(str(null)))]
    usable = np.isfinite(values) & (values > 1e-15) & (values < 1e15) & ~np.isin(values, nulls)
    typical = np.median(values[usable]) if usable.any() else np.nan
    usable &= (values < WILDEST * typical) & (values > typical / WILDEST)
    return np.where(usable, values, np.nan)


def _velocities(curve: Any, values: Array, p_wave: bool) -> Array:
    """A sonic curve as velocities. Its unit says whether it is a slowness, or else its name."""
    unit = curve.unit.lower()
    per_second = re.fullmatch(r"(k?m|k?ft?|feet)(/|p|per)?s(ec)?", unit) and unit != "ms"
    if "/" in unit or per_second or re.match("[uµμ]s", unit):
        return values if per_second else 1 / values
    fast = p_wave and np.nanmedian(values) > _SLOWEST_SONIC
    return values if fast or curve.original_mnemonic.upper().startswith("V") else 1 / values


def _spliced(runs: list[tuple[Any, Array]]) -> Array:
    """The longest curve, with its gaps filled from the others.

    A run in another unit is scaled to the curve.
    """
    (first, whole), *others = sorted(runs, key=lambda run: -np.isfinite(run[1]).sum())
    for curve, values in others:
        if curve.unit.lower() != first.unit.lower():
            ratios = whole / values
            overlap = np.isfinite(ratios).any()
            ratio = np.nanmedian(ratios if overlap else np.nanmedian(whole) / values)
            values = values * (ratio if overlap else _nearest_change_of_unit(ratio))
        whole = np.where(np.isfinite(whole), whole, values)
    return whole


def _nearest_change_of_unit(ratio: float) -> float:
    """Runs that do not overlap differ by their rock too, but by less than feet and metres do."""
    factors = np.outer(1000.0 ** np.arange(-3, 4), [1, 0.3048, 1 / 0.3048]).ravel()
    return float(factors[np.abs(np.log(factors / ratio)).argmin()])


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:  # a curve of text, or a field that overflowed into stars
        return np.nan


def _rows(name: str, data: str, header: Any) -> Array:
    """The data section, shaped (depths, curves)."""
    count = len(header.curves)
    stated = {item.mnemonic.upper(): str(item.value).upper() for item in header.version}
    lines = [line for line in data.split("\n") if line.strip()[:1] not in "#"]
    if stated.get("DLM") == "COMMA":
        rows = [next(csv.reader([line])) for line in lines]
    else:  # a negative number may run into the one before it
        rows = [re.findall(r'"[^"]*"|\S+', re.sub(_RUN_ON, r"\1 \2", line)) for line in lines]
    if stated.get("WRAP") == "YES":
        values = [value for row in rows for value in row]
        starts = set(accumulate(map(len, rows)))
        if not starts.issuperset(range(count, len(values) + count, count)):
            raise InputError(
                f"{name} has {count} curves, and its wrapped rows have more or fewer columns; "
                "mend its ~Curve section"
            )
        rows = [values[k : k + count] for k in range(0, len(values), count)]
    for number, row in enumerate(rows, start=1):
        if len(row) != count:
            raise InputError(
                f"{name} has {'more' if len(row) > count else 'fewer'} columns than curves: "
                f"{len(row)} in row {number} of its data, and {count} in ~Curve; mend that"
            )
    return np.array([[_number(cell) for cell in row] for row in rows]).reshape(-1, count)


def _parsed(name: str, text: str) -> tuple[Any, Array]:
    """The header as lasio reads it, and the data, whose columns lasio would not check."""
    import lasio

    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    top, *data = re.split(r"(?im)^[ \t]*~(?:A|Log_Data).*$", text)
    if not data:
        raise InputError(f"{name} is not a LAS file (it has no ~A section); give LAS 1.2 to 3.0")
    if len(data) > 1:
        raise InputError(f"{name} has {len(data)} sections of data (~A); give one LAS log")
    top = re.sub(r"(?im)^~Log_Definition", "~Curve", top)
    try:  # lasio would take a name for an address, so it gets the text
        header = lasio.read(io.StringIO(top), ignore_data=True)
    except Exception as error:  # it raises all kinds
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{name} is not a LAS file ({cause}); give LAS 1.2, 2.0 or 3.0") from None
    if not header.curves:
        raise InputError(f"{name} names no curves; mend its ~Curve section")
    return header, _rows(name, re.split(r"(?m)^~", data[0])[0], header)


def read_log(source: PathLike, unit: str) -> WellLog:
    """Read the sonic and density curves of a well log, for `Beds.logged`.

    Parameters
    ----------
    source : path
        A LAS file with a P sonic. Its depths are taken as vertical, from the ground.
    unit : {"m", "km", "ft"}
        The unit to give the depths in: that of the model.

    Returns
    -------
    WellLog
        Its `depth`, and the `curves` vp, vs and density, each on a scale of its own.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> lines = ["~V", "VERS. 2.0 :", "~C", "DEPT.M :", "DT.US/F :", "~A", "500 100", "600 80"]
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "well.las").write_text("\\n".join(lines))
    ...     read_log(Path(folder, "well.las"), "km").depth
    array([0.5, 0.6])
    """
    name = str(files.as_path(source))
    with files.open_input(source) as stream:
        las, rows = _parsed(name, decode(stream.read(), name))
    # lasio takes the dot of the unit .1IN for a part of the curve's name.
    tenths = las.curves[0].unit.upper().endswith("1IN")
    metres = _DEPTH_UNITS.get(".1IN" if tenths else str(las.index_unit).upper())
    if metres is None:
        raise InputError(f"{name} does not state its depths' unit; give the first curve M or FT")
    null = las.well["NULL"].value if "NULL" in las.well else None
    curves, named = np.full((len(rows), 3), np.nan), []
    for k, names in enumerate(MNEMONICS):
        pattern = re.compile(rf"({'|'.join(names)})(([_:]|_?R|_?RUN)\d)?", re.I)
        columns = zip(las.curves[1:], rows.T[1:], strict=True)
        named.append([pair for pair in columns if pattern.fullmatch(pair[0].original_mnemonic)])
        runs = [(curve, _readings(values, null)) for curve, values in named[k]]
        runs = [(curve, values) for curve, values in runs if np.isfinite(values).any()]
        if k < 2:
            runs = [(curve, _velocities(curve, values, k == 0)) for curve, values in runs]
        if runs:
            curves[:, k] = _spliced(runs)
    kept = (np.abs(rows[:, 0]) < 1e15) & np.isfinite(curves[:, 0])
    depth, first = np.unique(rows[kept, 0], return_index=True)
    if len(depth) < 2 and named[0]:
        empty = ", ".join(curve.original_mnemonic for curve, _ in named[0])
        raise InputError(f"{name} has only nulls in {empty}; give a log with a P sonic")
    if len(depth) < 2:
        others = ", ".join(sorted(curve.original_mnemonic for curve in las.curves[1:]))
        raise InputError(f"{name} has no P sonic among {others[:100]}; name it DT or VP")
    return WellLog(depth * metres * units.conversion("m", unit), curves[kept][first])
