"""Traces on disk, in records of one length, read in any order and from any thread."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Protocol

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError
from nmoplug.formats import files, rsf
from nmoplug.formats.files import Scratch

HEADER_BYTES = 240
WEIGHT_BYTE = 169  # the first of a trace header's weighting factor N
_LARGEST_WEIGHT = 90  # beyond it samples would not fit in floats, and the word holds something else
_PIECE = 8 << 20  # bytes read at once
_SHORT_RECORD = 16384  # bytes: the headers of such traces are read fastest with their samples
_MANY_PLACES = 100  # in a file, above which a compiled loop reads them
_SHORT_GAP = 16384  # bytes between two traces, which a disk reads sooner than it skips them
_LONGEST_ADVICE = 128 << 10  # bytes: Linux cuts longer requests to the disk's read-ahead size

# An IBM float is a 24-bit fraction, normalised or not, times a factor that its first byte names.
_IBM_SIZES = np.minimum(16.0 ** (np.arange(128) - 64) / 2**24, np.finfo(np.float32).max)
_IBM_FACTORS = np.concatenate([_IBM_SIZES, -_IBM_SIZES]).astype(np.float32)


class Source(Protocol):
    """Anything that holds `count` traces."""

    @property
    def count(self) -> int: ...

    def read(self, numbers: Array) -> Array:
        """The traces with these increasing numbers, as float32."""


def sample_size(dtype: str) -> int:
    return 4 if dtype.endswith("ibm") else np.dtype(dtype).itemsize


def decoded(raw: Array, dtype: str) -> Array:
    """Bytes as float32 numbers, from a NumPy type with its byte order, "<ibm" or ">ibm"."""
    with np.errstate(over="ignore", invalid="ignore"):
        if not dtype.endswith("ibm"):
            return raw.view(dtype).astype(np.float32, copy=False)
        fractions = (raw.view(dtype[0] + "i4") & 0xFFFFFF).astype(np.float32)
        fractions *= _IBM_FACTORS.take(raw[..., 0 if dtype[0] == ">" else 3 :: 4])
        return fractions


@dataclass(frozen=True)
class TraceFile:
    """`count` records of `skip` bytes and then `samples` samples, from byte `start` on."""

    path: Path
    start: int
    count: int
    samples: int
    dtype: str  # as `decoded` takes it
    skip: int = 0
    scratch: Scratch | None = field(default=None, compare=False, repr=False)
    stamp: tuple[int, int] = field(default=(0, 0), compare=False, repr=False)  # of the file

    def __post_init__(self) -> None:
        if self.stamp == (0, 0):
            object.__setattr__(self, "stamp", files.stamp_of(self.path))

    @property
    def stride(self) -> int:
        return self.skip + self.samples * sample_size(self.dtype)

    @property
    def weighted(self) -> bool:
        """Whether the samples are SEG-Y's integers, in which 1 stands for 2^-N."""
        return self.skip >= HEADER_BYTES and self.dtype[1] in "iu" and self.dtype[1:] != "ibm"

    def read(self, numbers: Array) -> Array:
        if not self.weighted:
            return decoded(self.bytes_of(numbers, self.skip, self.stride), self.dtype)
        records = self.bytes_of(numbers, 0, self.stride)
        weights = records[:, WEIGHT_BYTE - 1 : WEIGHT_BYTE + 1].view(self.dtype[0] + "i2")
        exponents = -weights.astype(np.int32) * (np.abs(weights.astype(int)) <= _LARGEST_WEIGHT)
        return np.ldexp(decoded(records[:, self.skip :], self.dtype), exponents)

    def headers_of(self, numbers: Array) -> Array:
        """These traces' headers as the file has them, in bytes shaped (traces, `skip`)."""
        return self.bytes_of(numbers, 0, self.skip)

    def bytes_of(self, numbers: Array, first: int, stop: int) -> Array:
        """The same part of each of these records."""
        positions = self.start + self.stride * np.asarray(numbers, np.int64)
        edges = np.flatnonzero(np.diff(positions, prepend=-np.inf) != self.stride)
        runs = len(edges) <= _MANY_PLACES and (stop == self.stride or self.stride <= _SHORT_RECORD)
        rows = np.empty((len(positions), self.stride if runs else stop - first), np.uint8)
        with self._opened() as stream:
            if runs:
                for a, b in zip(edges, [*edges[1:], len(rows)], strict=False):
                    self._fill(stream.fileno(), rows[a:b], int(positions[a]))
                return rows[:, first:stop]
            done = 0
            if len(rows) > _MANY_PLACES:
                from nmoplug.formats.scattered import read_rows

                done = read_rows(stream.fileno(), positions + first, rows)
            for k in range(done, len(rows)):  # Python also says why a read failed
                self._fill(stream.fileno(), rows[k], int(positions[k]) + first)
        return rows

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        """The file, provided that it is still the one that was first opened."""
        with self.path.open("rb", buffering=0) as stream:
            try:
                yield stream
            finally:
                files.check_unchanged(self.path, stream.fileno(), self.stamp)

    def _fill(self, descriptor: int, buffer: Array, position: int) -> None:
        rest = buffer.reshape(-1)
        while rest.size:
            if not (size := os.preadv(descriptor, [rest[: 1 << 30].data], position)):
                raise InputError(f"{self.path} became shorter while it was read; run again")
            rest, position = rest[size:], position + size

    def headers(self) -> Iterator[Array]:
        """All the headers in order, in blocks as from `headers_of`."""
        step = _PIECE // min(self.stride, _SHORT_RECORD)
        for first in range(0, self.count, step):
            yield self.headers_of(np.arange(first, min(first + step, self.count)))

    def prefetch(self, numbers: Array) -> None:
        """Have the system start to read these traces, in file order, unless it holds them."""
        positions = self.start + self.stride * np.asarray(numbers, np.int64)
        if not hasattr(os, "posix_fadvise") or not len(positions):
            return
        with self.path.open("rb", buffering=0) as stream:
            if _in_memory(
                stream.fileno(), positions[len(positions) // 64 :: 1 + len(numbers) // 32]
            ):
                return
            breaks = np.flatnonzero(np.diff(positions) > self.stride + _SHORT_GAP)
            starts, stops = positions[np.r_[0, breaks + 1]], positions[np.r_[breaks, -1]]
            for start, stop in zip(starts.tolist(), (stops + self.stride).tolist(), strict=True):
                for piece in range(start, stop, _LONGEST_ADVICE):
                    size = min(_LONGEST_ADVICE, stop - piece)
                    os.posix_fadvise(stream.fileno(), piece, size, os.POSIX_FADV_WILLNEED)


def _in_memory(descriptor: int, positions: Array) -> bool:
    """Whether the page cache is known to hold all these places of a file."""
    try:
        return all(os.preadv(descriptor, [bytearray(1)], p, os.RWF_NOWAIT) for p in positions)
    except (OSError, AttributeError):
        return False


def rows_of(reader: rsf.Reader, length: int) -> TraceFile:
    """The samples in rows of `length`, to be read in any order. Pipes and text go to disk first."""
    count = reader.size // length
    if reader.location is not None:
        return TraceFile(*reader.location, count, length, reader.dtype.str)
    scratch, step = Scratch(), max(1, (1 << 20) // length)
    with scratch.path.open("wb") as copy:
        for start in range(0, count, step):
            copy.write(reader.read(min(step, count - start), length).astype("<f4").tobytes())
    return TraceFile(scratch.path, 0, count, length, "<f4", scratch=scratch)


@dataclass(frozen=True)
class Joined:
    """Several files as one. Shorter traces end in zeros."""

    files: Sequence[TraceFile]

    @property
    def count(self) -> int:
        return sum(file.count for file in self.files)

    def parts(self, numbers: Array) -> Iterator[tuple[int, slice, Array]]:
        """Each file that holds some of these traces, which of them, and their numbers in it."""
        firsts = np.cumsum([0, *(file.count for file in self.files)])
        bounds = np.searchsorted(numbers, firsts)
        for k in np.flatnonzero(np.diff(bounds)).tolist():
            part = slice(bounds[k], bounds[k + 1])
            yield k, part, numbers[part] - firsts[k]

    def read(self, numbers: Array) -> Array:
        if len(self.files) == 1:
            return self.files[0].read(numbers)
        data = np.zeros((len(numbers), max(file.samples for file in self.files)), np.float32)
        for k, part, own in self.parts(numbers):
            data[part, : self.files[k].samples] = self.files[k].read(own)
        return data

    def prefetch(self, numbers: Array) -> None:
        for k, _, own in self.parts(numbers):
            self.files[k].prefetch(own)


def files_of(source: Source) -> Sequence[TraceFile]:
    """The files behind a source."""
    if isinstance(source, Joined):
        return source.files
    return [source] if isinstance(source, TraceFile) else []
