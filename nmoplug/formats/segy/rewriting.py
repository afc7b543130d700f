"""SEG-Y with new samples under the headers of the input, and its traces in the input's order."""

import fcntl
import os
import shutil
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.formats import files
from nmoplug.formats.segy import writing
from nmoplug.formats.segy.reading import BYTES, TEXT_BYTES, SegyFile
from nmoplug.formats.traces import HEADER_BYTES, Joined

_STATIC_APPLIED = 103  # the first byte of the total static applied [ms]
_TIME_SCALARS = (1, 10, 100, 1000, 10000)
_BLOCK_BYTES = 8 << 20


class Rewriter:
    """Takes traces in any order and from any thread, and puts each in its own place.

    SEG-Y files of one layout keep all their headers, and their byte order. Other traces keep the
    standard header that `standard_headers` gives for their numbers, under a new file header.
    """

    def __init__(
        self,
        inputs: Sequence[SegyFile],
        standard_headers: Callable[[Array], Array],
        count: int,
        time: Axis,
        unit: str,
    ) -> None:
        self.time, self.written = time, np.zeros(count, bool)
        self._headers = standard_headers
        self._weighted = any(file.traces.weighted for file in inputs)
        layouts = {(file.order, file.traces.skip) for file in inputs}
        if len(layouts) == 1 and not any(file.su for file in inputs):
            self._order, header_bytes = layouts.pop()
            self._files, self._headers = Joined([f.traces for f in inputs]), self._raw_headers
            self._head, self._trailer = bytearray(inputs[0].file_header()), _trailer(inputs[0])
            writing.describe_samples(self._head, time, self._order)
        else:
            self._order, header_bytes, self._trailer = ">", HEADER_BYTES, b""
            self._head = writing.file_header(time, unit, ["Trace headers as in the input"])
            if text := next((f.file_header()[:TEXT_BYTES] for f in inputs if not f.su), b""):
                self._head[:TEXT_BYTES] = text
        if writing.revision(self._head) == 2:
            struct.pack_into(self._order + "Q", self._head, 3512, count)
        self._stride = header_bytes + 4 * time.n
        self._descriptor = self._start = 0

    def _raw_headers(self, numbers: Array) -> Array:
        sources, parts = self._files.files, self._files.parts(numbers)
        return np.concatenate([sources[k].headers_of(own) for k, _, own in parts])

    def _word(self, records: Array, byte: int, code: str = "i2") -> Array:
        return records[:, byte - 1 : byte + 1].view(self._order + code)[:, 0]

    def _ticks(self, records: Array) -> Array:
        """How many of each header's units of time make a second."""
        scalar = self._word(records, BYTES["sctrh"]).astype(float)
        used = np.isin(np.abs(scalar), _TIME_SCALARS) & (writing.revision(self._head) > 0)
        scalar = np.where(used, scalar, 1.0)
        return 1000 * np.where(scalar < 0, -scalar, 1 / scalar)

    def write(
        self, numbers: Array, data: Array, moved: bool = False, statics: Array | None = None
    ) -> None:
        """Write the traces with these increasing numbers. Only words that became untrue change.

        They were `moved` from their own starting times onto `time`, and earlier by `statics` [s].
        """
        if not len(numbers):
            return
        records = np.empty((len(numbers), self._stride), np.uint8)
        records[:, : -4 * self.time.n] = self._headers(numbers)
        records[:, -4 * self.time.n :].view(self._order + "f4")[:] = data
        for name, value in (("ns", self.time.n), ("dt", round(self.time.d * 1e6))):
            word = self._word(records, BYTES[name], "u2")
            word[word != 0] = value * (value < 1 << 16)
        if self._weighted:  # the samples are now floats that hold the weights
            self._word(records, BYTES["trwf"])[:] = 0
        if moved:
            self._word(records, BYTES["delrt"])[:] = np.rint(self.time.o * self._ticks(records))
        if statics is not None:
            applied = self._word(records, _STATIC_APPLIED)
            applied[:] = np.rint(applied - statics * self._ticks(records))
        edges = np.flatnonzero(np.diff(numbers, prepend=-2) != 1).tolist()
        for a, b in zip(edges, [*edges[1:], len(numbers)], strict=True):
            self._put(records[a:b].reshape(-1), len(self._head) + int(numbers[a]) * self._stride)
        self.written[numbers] = True

    def _put(self, raw: Array | bytes | bytearray, position: int) -> None:
        rest = memoryview(raw)  # type: ignore[arg-type]
        while len(rest):
            size = os.pwrite(self._descriptor, rest, self._start + position)
            rest, position = rest[size:], position + size

    def _finish(self) -> int:
        """Write the traces that were left out as zeros, and the file's ends. Returns its size."""
        step, count = max(1, _BLOCK_BYTES // self._stride), len(self.written)
        for first in range(0, count, step):
            numbers = first + np.flatnonzero(~self.written[first : first + step])
            self.write(numbers, np.zeros(self.time.n))
        end = len(self._head) + count * self._stride
        self._put(self._trailer, end)
        self._put(self._head, 0)  # last, so that what a kill leaves is no SEG-Y file
        return end + len(self._trailer)

    @contextmanager
    def writing_to(self, stream: BinaryIO) -> Iterator[None]:
        """Be open for `write`. What goes to a pipe is put together in TMPDIR first."""
        appending = fcntl.fcntl(stream, fcntl.F_GETFL) & os.O_APPEND
        if files.is_regular(stream) and not appending:
            self._descriptor, self._start = stream.fileno(), stream.tell()
            yield
            stream.seek(self._start + self._finish())
            return
        scratch = files.Scratch()
        with scratch.path.open("r+b") as copy:
            self._descriptor = copy.fileno()
            yield
            self._finish()
            shutil.copyfileobj(copy, stream, _BLOCK_BYTES)


def _trailer(file: SegyFile) -> bytes:
    """What follows the last trace."""
    with file.traces.path.open("rb") as stream:
        stream.seek(file.traces.start + file.traces.count * file.traces.stride)
        return stream.read()
