"""What a survey's geometry words hold, where the standard's integers are not what it has."""

from dataclasses import dataclass, replace

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats.prestack.geometry import CENTRE, ENDS, VECTOR, WIDEST_AZIMUTH, Geometry, agrees
from nmoplug.formats.prestack.headers import Words
from nmoplug.formats.segy.header_words import ANY_SIZE, COORDINATES, SHORT

FARTHEST = 1e8  # in any unit: no map coordinate is larger, even with its zone's number in front
# Radians, or the numbers of sectors or tiles, would squeeze all azimuths into a fan this narrow.
NARROWEST_FAN = 37.0
_CROOKED = 0.2  # the breadth of a 2-D line is under this share of its length
_LARGEST_INTEGER = 5_000_000  # of an offset in millimetres; a larger word is two short ones
_FLOAT_BITS = (0x38000000, 0x4D000000)  # of floats from 3e-5 to 1e8, less their sign


@dataclass(frozen=True)
class Sample:
    """The words of some traces from all over the files."""

    numbers: Array
    words: Words
    name: str  # of the files
    ibm: bool  # whether their samples are IBM floats, as their words then may be

    def bears_out(self, geometry: Geometry) -> bool:
        """Whether the offset word agrees with the geometry."""
        return agrees(geometry.block(self.numbers, self.words).offset_ratio)

    def size(self, geometry: Geometry, group: tuple[str, ...]) -> float:
        scalars = geometry.scalars(self.words) if group[0] in COORDINATES else None
        return max(float(np.median(np.abs(geometry.value(self.words, w, scalars)))) for w in group)

    def could_be_floats(self, group: tuple[str, ...]) -> bool:
        if any(word not in self.words or self.words[word].dtype != np.int32 for word in group):
            return False
        bits = np.concatenate([self.words[word] for word in group]) & 0x7FFFFFFF
        low, high = _FLOAT_BITS
        return bool(np.sum((bits > low) & (bits < high)) > 0.9 * np.count_nonzero(bits))

    def is_short(self, word: str) -> bool:
        """Whether a word has two bytes: as four, it ends in zeros, has no sign, or is too large."""
        long, short = self.words[word].astype(np.int64), self.words[SHORT + word]
        unsigned = (long == short.astype(np.int64) % 65536).all() and short.max(
            where=short < 0, initial=-500
        ) > -500
        return bool(
            (long == 65536.0 * short).all()
            or unsigned
            or np.median(np.abs(long)) > _LARGEST_INTEGER
        )


def understood(geometry: Geometry, sample: Sample) -> Geometry:
    """The geometry with the kinds of its words, as the sample shows them."""
    use = geometry.use
    needed: list[tuple[str, ...]]
    needed = [ENDS] * (not use.sps) if use.from_ends else [CENTRE, VECTOR, ("azimuth",)]
    needed += [("offset",)] * ("azimuth" in use.moved)
    for group in (("offset",), ("azimuth",), VECTOR, ENDS, CENTRE):
        if use.floats != "n" and sample.could_be_floats(group):
            readings = _readings(geometry, group, sample)
            if group in needed and not use.floats:
                _announce(readings, group)
            geometry = readings[0]
    for word in set(ANY_SIZE) & set(use.moved) - set(geometry.kinds):
        if use.moved[word] + 2 in use.moved.values() or sample.is_short(word):
            geometry = replace(geometry, kinds={**geometry.kinds, word: "short"})
    for word in set(VECTOR) & set(use.moved):
        if set(np.unique(geometry.value(sample.words, word)).tolist()) == {-1, 0}:
            raise InputError(
                f"{word}={use.moved[word]} holds only the sign of a longer word; check the byte, "
                "and read SEG-Y itself and not sfsegyread's keys"
            )
    if "offsetx" in use.moved and use.offsetscale is None:
        other = replace(geometry, scaled_vector=True)
        geometry = other if sample.bears_out(other) else geometry
    if "azimuth" in use.moved:
        return _with_azimuths(geometry, sample)
    return _as_line(geometry, sample) if use.from_ends and not use.sps else geometry


def _as_line(geometry: Geometry, sample: Sample) -> Geometry:
    """CMP gathers of a 2-D line may have an offset word, and no sources and receivers."""
    words, ends = sample.words, geometry.places(sample.words, ENDS)
    if np.any(ends[0] != ends[1]) or all(np.ptp(words[key]) for key in ("iline", "xline")):
        return geometry
    midpoints = geometry.along_line(words)
    traces = np.column_stack([midpoints, geometry.value(words, "offset")])
    prestack = len(np.unique(traces, axis=0)) >= 2 * len(np.unique(midpoints, axis=0))
    if not (prestack and midpoints.any() and np.isfinite(traces).all()):
        return geometry
    _, (length, breadth), axes = np.linalg.svd(midpoints - midpoints[0], full_matrices=False)
    if breadth > _CROOKED * length:
        return geometry
    numbered = np.array_equal(midpoints[:, 0], words["cdp"])
    log.warning(
        f"{sample.name} has offsets but no sources and receivers, so it is taken as a 2-D line, "
        "which resolves no azimuth"
        + ("; x and bin= count its CDP numbers" if numbered else "")
        + "; for a 3-D survey give azimuthbyte=, offsetx= offsety=, or sps="
    )
    east, north = axes[0] if length and not numbered else (1.0, 0.0)
    return replace(geometry, line=(float(east), float(north)))


def _readings(geometry: Geometry, group: tuple[str, ...], sample: Sample) -> list[Geometry]:
    """The ways to read words whose bits could be floats, less those that the sample rules out."""
    stated = {"ibm": ["ibm"], "ieee": ["f4"]}.get(geometry.use.floats or "")
    kinds = stated or ["f4", *["ibm"] * sample.ibm]
    floats = [replace(geometry, kinds={**geometry.kinds, **dict.fromkeys(group, k)}) for k in kinds]
    # Integers this large are still a place on the map, if a scalar divides them enough.
    readings = [geometry] * (group[0] in COORDINATES and not stated) + floats
    readings = [each for each in readings if sample.size(each, group) < FARTHEST] or floats
    if group == ENDS:
        unscaled = [replace(each, use=replace(each.use, scalar=1)) for each in floats]
        trials = readings + unscaled * (geometry.use.scalar is None)
        return next(([each] for each in trials if sample.bears_out(each)), readings)
    if group == CENTRE and sample.words["sx"].any():
        return [
            each for each in readings if each.kinds.get("cdpx") == geometry.kinds.get("sx")
        ] or readings
    return readings


def _announce(readings: list[Geometry], group: tuple[str, ...]) -> None:
    kind = readings[0].kinds.get(group[0])
    words = f"the header words {', '.join(group)}, from byte {readings[0].use.positions[group[0]]},"
    if kind and len(readings) > 1:
        raise InputError(f"{words} are floats of either kind; give floats=ibm or floats=ieee")
    if kind:
        name = "IBM" if kind == "ibm" else "IEEE"
        log.warning(f"{words} hold {name} floats, and are read so; floats= says otherwise")
    elif len(readings) > 1:
        log.warning(f"{words} are read as integers, but could be floats; floats= says which")


def _with_azimuths(geometry: Geometry, sample: Sample) -> Geometry:
    raw, byte = sample.words["azimuth"], geometry.use.moved["azimuth"]
    if not raw.any():
        raise InputError(
            f"the word at azimuthbyte={byte} is 0 in {sample.name}; give the azimuth's byte"
        )
    widest = float(np.percentile(np.abs(geometry.azimuths(sample.words)), 95))
    if not widest <= WIDEST_AZIMUTH:
        raise InputError(
            f"azimuthbyte={byte} gives azimuths of {widest:.6g} degrees; check the byte, or give "
            "the degrees in one unit of it with azimuthscale="
        )
    if geometry.use.azimuthscale is None and widest < NARROWEST_FAN and raw.min() < raw.max():
        raise InputError(
            f"the word at azimuthbyte={byte} reaches only {widest:.3g}; give the degrees in one "
            "unit of it with azimuthscale=: 57.29578 for radians, the sectors' width, or 1"
        )
    return geometry
