"""Whether the headers' times and lengths are in the units that they seem to be in."""

from collections import Counter

import numpy as np

from nmoplug.core import units
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats.prestack.checks import LONGEST_OFFSET, counted
from nmoplug.formats.prestack.geometry import Block, Geometry, agrees
from nmoplug.formats.prestack.headers import Headers, Words

# The coordinate units that are angles, and the largest longitude and latitude in each.
_ANGLES = {
    2: ("arc seconds", 360 * 3600, 90 * 3600),
    3: ("degrees", 360, 90),
    4: ("degrees, minutes and seconds", 360_00_00, 90_00_00),
}
_OFFSET_IN_DEGREES = 0.2  # 22 km, and as a length far too short
_TRACES_READ = 8  # to see whether samples are whole numbers
LARGEST_NORTHING = 1.05e7  # m: from the equator to a pole, with some to spare


def sample_interval(
    in_files: list[float], in_traces: Counter[float], dt: float | None, name: str
) -> float:
    """The sample interval [s]: `dt`, or the one that all headers state, in microseconds."""
    if dt is not None:
        if others := sorted((set(in_files) | set(in_traces)) - {0, round(dt * 1e6, 2)}):
            log.info(f"dt={dt:g} replaces {' and '.join(f'{v / 1e3:g}' for v in others)} ms")
        return dt
    stated = (set(in_files) | set(in_traces)) - {0}
    if len(stated) > 1:
        files = " and ".join(f"{value / 1e3:g}" for value in in_files)
        traces = ", ".join(f"{v / 1e3:g} ms in {n}" for v, n in in_traces.most_common(3))
        raise InputError(
            f"the sample intervals of {name} disagree: {files} ms in the file header, and {traces} "
            "trace headers; give the right one in seconds with dt=, or resample the traces"
        )
    if not stated:
        raise InputError(f"{name} states no sample interval; give it in seconds with dt=")
    return stated.pop() * 1e-6


def check_weights(headers: Headers, numbers: Array, words: Words) -> None:
    """Warn of integers that were turned into floats without their traces' weighting factors."""
    if np.ptp(words["trwf"].astype(int)) and not any(file.weighted for file in headers.files):
        samples = headers.traces.read(numbers[:_TRACES_READ])
        if samples.any() and (samples == np.rint(samples)).all():
            log.warning(
                f"the samples of {headers.name} are whole numbers, and its traces differ in the "
                "weighting factor N of bytes 169-170; amplitudes are wrong unless they have been "
                "scaled by 2^-N: read the SEG-Y file of integers itself"
            )


def check_coordinates(sample: Block, geometry: Geometry, name: str, unit_given: bool) -> None:
    """Refuse angles, and warn of a scale that looks wrong, from a sample of the kept traces."""
    x, y = np.median(np.abs(sample.records["midpoint"]), axis=0)
    code = counted(sample.words["counit"]).most_common(1)[0][0]
    if code in _ANGLES and not geometry.sps:
        what, longitude, latitude = _ANGLES[code]
        measured = geometry.use.from_ends and agrees(sample.offset_ratio)
        if x <= longitude and y <= latitude and not (measured or unit_given):
            raise _angular(name, f"are in {what}, by bytes 89-90")
        log.warning(
            f"bytes 89-90 say that the coordinates are in {what}; they are taken for lengths in "
            f"{geometry.unit}, as " + ("unit= says" if unit_given else "their sizes show")
        )
    small = max(x, y) <= 360 and sample.distances.max() < _OFFSET_IN_DEGREES
    if small and geometry.unit != "km" and not unit_given:
        raise _angular(name, "look like degrees")
    if not geometry.use.from_ends and not (x or y):
        log.warning("the midpoints are all at (0, 0); name their bytes with cdpx= and cdpy=")
    _check_scale(sample, geometry, y)


def _check_scale(sample: Block, geometry: Geometry, northing: float) -> None:
    ratio, longest, unit = sample.offset_ratio, sample.distances.max(), geometry.unit
    unscaled = np.abs(geometry.scalars(sample.words)).max() <= 1 and not geometry.sps
    far = max(northing / LARGEST_NORTHING, longest / LONGEST_OFFSET) * units.METRES[unit] > 1
    if ratio is not None and not agrees(ratio):
        power = round(np.log10(ratio))
        source, cure = "the coordinates", "if that is wrong, correct it with scalar="
        if not geometry.use.from_ends:
            source, cure = "its x and y", "if that is wrong, correct it with offsetscale="
        elif unscaled and power < 0 and agrees(ratio / 10.0**power):
            cure = f"the coordinate scalar seems to be missing: give scalar={-(10**-power)}"
        log.warning(
            f"the offset word is {ratio:.3g} times the offset from {source}, which is what is "
            f"used; {cure}"
        )
    elif far and not geometry.sps:
        fault = "missing" if unscaled else "wrong, or of the wrong sign"
        log.warning(
            f"offsets reach {longest:.6g} {unit}, at y={northing:.10g}, which is too far: the "
            f"coordinate scalar in bytes 71-72 seems to be {fault}; give it with scalar=, such as "
            "-10 or -100"
        )


def _angular(name: str, what: str) -> InputError:
    return InputError(
        f"the coordinates of {name} {what}, which give no distances or azimuths; project them to "
        "metres or feet, or if they are lengths, say so with unit="
    )
