"""From trace header words to midpoints, offset vectors and statics."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, suggest
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.headers import EXACT, Words
from nmoplug.formats.prestack.sps import Sps
from nmoplug.formats.segy.header_words import ANY_SIZE, BYTES, COORDINATES, SHORT, scaled
from nmoplug.formats.traces import HEADER_BYTES, decoded

# What the index keeps of a trace: its place in the files, its CDP number, its midpoint, receiver
# minus source, the time of its first sample [ms], the delay that its headers' statics have yet to
# take off [ms], and the sum of its source's and receiver's elevations.
RECORD = np.dtype(
    [
        ("number", "<u4"),
        ("cdp", "<i4"),
        ("midpoint", "<f8", 2),
        ("offset", "<f4", 2),
        ("start", "<f4"),
        ("static", "<f4"),
        ("height", "<f4"),
    ]
)

ENDS, CENTRE, VECTOR = COORDINATES[:4], COORDINATES[4:], ("offsetx", "offsety")
MOVABLE = (*COORDINATES, "scalco", "offset", "azimuth", *VECTOR, "iline", "xline")
WIDEST_AZIMUTH = 360.5  # degrees; a larger one is a null
_LEAST_OFFSET_WORD = 20  # a smaller one is mostly rounding


@dataclass(frozen=True)
class HeaderUse:
    """What the user says of the trace headers; see `read_gathers`."""

    moved: Mapping[str, int] = field(default_factory=dict)  # first bytes of `MOVABLE` words
    azimuthscale: float | None = None
    azimuthorigin: float | None = None
    offsetscale: float | None = None
    scalar: int | None = None
    floats: str | None = None
    sps: tuple[PathLike, ...] = ()
    component: str | None = None
    drop: bool = True

    def __post_init__(self) -> None:
        for name, byte in self.moved.items():
            if name not in MOVABLE:
                raise InputError(
                    f"{name!r} is no header word that can be moved; {suggest(name, MOVABLE)}"
                )
            if not 1 <= byte <= (last := HEADER_BYTES - (3 if name in COORDINATES else 1)):
                word = name + "byte" * (name in ("azimuth", "offset"))
                raise InputError(
                    f"{word}={byte} is outside the trace header; give a byte from 1 to {last}"
                )
        polar, vector = "azimuth" in self.moved, [name in self.moved for name in VECTOR]
        if any(vector) != all(vector):
            raise InputError("offsetx= and offsety= go together; give both")
        if polar + any(vector) + bool(self.sps) + bool(set(ENDS) & set(self.moved)) > 1:
            raise InputError(
                "azimuthbyte=, offsetx=, sps= and sx= sy= gx= gy= each give the geometry; give one"
            )
        if not polar and (self.azimuthscale, self.azimuthorigin) != (None, None):
            raise InputError(
                "azimuthscale= and azimuthorigin= describe azimuthbyte=; give that too"
            )
        if 0 in (self.azimuthscale, self.offsetscale):
            raise InputError("azimuthscale= and offsetscale= are factors, and cannot be 0")
        if self.floats not in (None, "ieee", "ibm", "n"):
            raise InputError(f"floats={self.floats} is not a choice; use ieee, ibm or n")

    @property
    def positions(self) -> dict[str, int]:
        shorts = {SHORT + name: byte for name, byte in self.moved.items() if name in ANY_SIZE}
        return BYTES | dict(self.moved) | shorts

    @property
    def from_ends(self) -> bool:
        """Whether the geometry is that of sources and receivers, and not of midpoints."""
        return not {"azimuth", *VECTOR} & set(self.moved)


@dataclass(frozen=True)
class Block:
    """Some traces: their records, and what else the checks look at."""

    records: Array
    words: Words
    stated: Array  # the offset word
    at_origin: Array  # (2, traces): whether the source, and the receiver, is at (0, 0)

    @property
    def distances(self) -> Array:
        return np.hypot(*self.records["offset"].T)

    @property
    def offset_ratio(self) -> float | None:
        """The offset word over the length of the offset vector, for the median trace."""
        distances = self.distances
        both = (distances > 0) & (distances < np.inf) & (self.stated > _LEAST_OFFSET_WORD)
        return float(np.median(self.stated[both] / distances[both])) if both.any() else None

    def select(self, keep: Array) -> Self:
        words = {name: values[keep] for name, values in self.words.items()}
        return type(self)(self.records[keep], words, self.stated[keep], self.at_origin[:, keep])


@dataclass(frozen=True)
class Geometry:
    """How one survey's words are to be understood."""

    use: HeaderUse
    unit: str
    sps: Sps | None = None
    kinds: Mapping[str, str] = field(default_factory=dict)  # "f4", "ibm" or "short", by word
    scaled_vector: bool = False  # whether the coordinate scalar applies to offset x and y
    applied: str = "none"  # of the traces have had their statics; or "some", or "all"
    line: tuple[float, float] | None = None  # the direction of a 2-D line that has only offsets

    def value(self, words: Words, name: str, scalar: Array | None = None) -> Array:
        kind = self.kinds.get(name)
        if kind in ("f4", "ibm"):
            values = decoded(words[name].astype("<i4").view(np.uint8), "<" + kind).astype(float)
        else:
            values = words[SHORT + name if kind == "short" else name].astype(float)
        values = values if scalar is None else scaled(values, scalar)
        exact = words.get(EXACT + name)
        return values if exact is None else np.where(exact != 0, exact, values)

    def scalars(self, words: Words) -> Array:
        return words["scalco"] if self.use.scalar is None else np.array(self.use.scalar)

    def places(self, words: Words, names: tuple[str, ...]) -> Array:
        """Pairs of coordinates, shaped (pairs, traces, 2)."""
        if self.sps and names == ENDS:
            values = [words[EXACT + name] for name in names]
        else:
            values = [self.value(words, name, self.scalars(words)) for name in names]
        return np.stack([values[::2], values[1::2]], axis=-1)

    def block(self, numbers: Array, words: Words) -> Block:
        if self.sps:
            words = words | self.sps.words(words, self.unit)
        records = np.empty(len(numbers), RECORD)
        with np.errstate(over="ignore", invalid="ignore"):
            stated = self.value(words, "offset") * (self.use.offsetscale or 1.0)
            ends = self.places(words, ENDS)
            midpoints, offsets = (ends[0] + ends[1]) / 2, ends[1] - ends[0]
            if self.line is not None:
                midpoints, offsets = self.along_line(words), stated[:, None] * self.line
                ends = np.ones_like(ends)  # no end is unset
            elif not self.use.from_ends:
                (centres,) = self.places(words, CENTRE)
                midpoints = np.where(centres.any(axis=1, keepdims=True), centres, midpoints)
                ends, offsets = np.array([midpoints] * 2), self._offsets(words, stated)
                if "azimuth" not in words:  # offsetscale= is then for offset x and y
                    stated = self.value(words, "offset")
            records["number"], records["cdp"], records["start"] = (
                numbers,
                words["cdp"],
                words["delrt"],
            )
            records["midpoint"], records["offset"] = midpoints, offsets
            records["static"], records["height"] = self._static(words), sum(self.heights(words))
        return Block(records, words, np.abs(stated), (ends[..., 0] == 0) & (ends[..., 1] == 0))

    def along_line(self, words: Words) -> Array:
        """The midpoints of traces with no source and receiver; with none, x is the CDP number."""
        (centres,), ends = self.places(words, CENTRE), self.places(words, ENDS)
        places = np.where(centres.any(axis=1, keepdims=True), centres, ends[0])
        return np.where(places.any(axis=1, keepdims=True), places, words["cdp"][:, None] * [1, 0])

    def azimuths(self, words: Words) -> Array:
        """Degrees from `azimuthorigin`."""
        return self.value(words, "azimuth") * (self.use.azimuthscale or 1.0)

    def _offsets(self, words: Words, stated: Array) -> Array:
        if "azimuth" in words:
            azimuths = self.azimuths(words)
            azimuths = np.where(np.abs(azimuths) <= WIDEST_AZIMUTH, azimuths, np.nan)
            return stated[:, None] * algebra.direction(azimuths + (self.use.azimuthorigin or 0.0))
        scalars = self.scalars(words) if self.scaled_vector else None
        vectors = np.column_stack([self.value(words, name, scalars) for name in VECTOR])
        return vectors * (self.use.offsetscale or 1.0)

    def heights(self, words: Words) -> tuple[Array, Array]:
        """The elevations of the sources, and of the receivers."""
        surface, depth, receiver = (
            self.value(words, name, words["scalel"]) for name in ("selev", "sdepth", "gelev")
        )
        return surface - depth, receiver

    def corrections(self, words: Words) -> Array:
        """The source's and the receiver's static corrections together [ms]."""
        return self.value(words, "sstat") + self.value(words, "gstat")

    def _static(self, words: Words) -> Array:
        """The delay [ms] that is yet to come off. A correction is added to the times."""
        done = {"none": False, "some": words["tstat"] != 0, "all": True}[self.applied]
        return np.where(done, 0.0, -self.corrections(words))


def agrees(ratio: float | None) -> bool:
    """Whether an offset word bears out the geometry, allowing for nominal offsets."""
    return ratio is not None and 0.8 < ratio < 1.25
