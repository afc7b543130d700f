"""SEG-Y and SU: where a file keeps its traces.

Headers are often wrong about that. Each layout that they allow is tried, and the one in which the
trace headers recur, and the traces fill the file, is taken.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import BinaryIO

import numpy as np

from nmoplug.core.exceptions import InputError, log, suggest
from nmoplug.formats import files
from nmoplug.formats.files import Scratch
from nmoplug.formats.segy.header_words import BYTES, word_size, word_starts
from nmoplug.formats.segy.samples import likely_format
from nmoplug.formats.traces import HEADER_BYTES, TraceFile

__all__ = ["BYTES", "word_size", "word_starts"]

TEXT_BYTES, HEAD_BYTES = 3200, 3600
SAMPLE_FORMATS = {"ibm": "ibm", "ieee": "f4", "double": "f8"}
SAMPLE_FORMATS |= {"int8": "i1", "int16": "i2", "int32": "i4"}

_CODES = {1: "ibm", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}
_CODES |= {10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_END_OF_TEXT = re.compile(r"\(\(\s*SEG\s*:\s*END\s*TEXT\s*\)\)", re.IGNORECASE)
_LONGEST_TAIL = 1 << 20  # bytes of padding or text that may follow the last trace


@dataclass(frozen=True)
class SegyFile:
    name: str
    traces: TraceFile
    interval: float  # s: the binary header's, or else the first trace's
    unit: str
    su: bool
    revision: int = 0

    @property
    def order(self) -> str:
        return self.traces.dtype[0]

    def text_header(self) -> list[str]:
        """Its forty lines, from EBCDIC or ASCII; none for SU."""
        raw = self.file_header()[:TEXT_BYTES]
        text = raw.decode("cp037" if raw.count(b"\x40") > raw.count(b" ") else "latin-1")
        return [text[k : k + 80].replace("\0", " ") for k in range(0, len(text), 80)]

    def file_header(self) -> bytes:
        """All that comes before the first trace."""
        with self.traces.path.open("rb") as stream:
            return stream.read(self.traces.start)


def looks_binary(start: bytes) -> bool:
    """Whether a file that begins so is no RSF header, which is text up to its samples."""
    text = start.partition(b"\x0c\x0c\x04")[0]
    wide = text.startswith((b"\xff\xfe", b"\xfe\xff")) or b"n\0001\0=\0" in text
    return (b"\0" in text or b"\xc3\x40" in text[:2] or b"\x40" * 16 in text) and not wide


def open_segy(
    name: str, stream: BinaryIO, start: bytes = b"", sample_format: str | None = None
) -> SegyFile:
    """The file behind a stream from which `start` was read. A pipe is copied to disk first.

    `sample_format`, one of `SAMPLE_FORMATS`, replaces the header's.
    """
    if sample_format is not None and sample_format not in SAMPLE_FORMATS:
        raise InputError(
            f"sampleformat={sample_format} is unknown; {suggest(sample_format, SAMPLE_FORMATS)}"
        )
    path, scratch = files.path_of(stream), None
    if path is None:
        scratch = Scratch()
        scratch.fill(start, stream)
        path = scratch.path
    with path.open("rb") as source:
        head = _Head(name, path, source, scratch)
        try:
            return head.identify(SAMPLE_FORMATS.get(sample_format or ""))
        except InputError:
            files.refuse_packed(name, head.read(0, HEAD_BYTES))
            raise


class _Head:
    """Reads what describes a file."""

    def __init__(self, name: str, path: Path, stream: BinaryIO, scratch: Scratch | None) -> None:
        self.name, self.path, self.stream, self.scratch = name, path, stream, scratch
        self.size = path.stat().st_size

    def read(self, position: int, size: int) -> bytes:
        self.stream.seek(min(position, self.size))
        return self.stream.read(size)

    def value(self, code: str, byte: int) -> int:
        size = struct.calcsize(code)
        return struct.unpack(code, self.read(byte - 1, size).ljust(size, b"\0"))[0]

    def later(self, code: str, byte: int) -> int:
        """A word that revision 2 added to the binary header; 0 if it is not set.

        Writers that know an earlier revision leave blanks there, or anything. A length or a
        count that is beyond the file's own size is such a leftover.
        """
        raw = self.read(byte - 1, struct.calcsize(code))
        if self.revision < 2 or set(raw) in ({0x20}, {0x40}):
            return 0
        value = self.value(code, byte)
        return value if code[1] == "d" or abs(value) <= self.size else 0

    def identify(self, given: str | None) -> SegyFile:
        if not self.size:
            raise InputError(f"{self.name} is empty; did the program that writes it fail?")
        if su := self.su(whole=True):
            if given not in (None, "f4"):
                raise InputError(f"{self.name} is SU, which holds IEEE floats; omit sampleformat=")
            return su
        codes = {order: self.value(order + "h", 3225) for order in "><" if self.size >= HEAD_BYTES}
        for order, code in codes.items():
            if 1 <= code <= 16:
                if not given and code not in _CODES:
                    raise InputError(
                        f"{self.name} has sample format {code}; convert it to IEEE floats"
                    )
                return self.segy(self.traces([order], [given or _CODES[code]]), given, code)
        if codes and (given or codes[">"] == 0):
            kinds = [given] if given else ["f4", "i2", "f8", "i1"]
            if any(self.fits(traces) for traces in self.layouts("><", kinds)):
                return self.segy(self.traces("><", kinds), given, 0)
        if su := self.su(whole=False):
            raise self.truncated(su.traces)
        raise InputError(
            f"{self.name} is not SEG-Y, SU or RSF, or is truncated in its header; check the file, "
            "or if only its format code is wrong, give sampleformat="
        )

    def truncated(self, traces: TraceFile) -> InputError:
        count, rest = divmod(max(self.size - traces.start, 0), traces.stride)
        return InputError(
            f"{self.name} is truncated, or its traces differ in length: it ends {rest} bytes into "
            f"trace {count + 1}, of {traces.stride} bytes; copy it again, with traces of one length"
        )

    def su(self, whole: bool) -> SegyFile | None:
        """SU has no file header: a byte order is right if all traces give the same length."""
        found = []
        for order in "<>":
            samples, interval = (self.value(order + "H", BYTES[key]) for key in ("ns", "dt"))
            stride = HEADER_BYTES + 4 * samples
            count, rest = divmod(self.size, stride)
            later = {
                self.value(order + "H", k * stride + BYTES["ns"])
                for k in (1, count - 1)
                if 0 < k < count
            }
            if samples and count and later <= {samples} and (not rest if whole else later):
                traces = TraceFile(
                    self.path, 0, count, samples, order + "f4", HEADER_BYTES, self.scratch
                )
                found.append(SegyFile(self.name, traces, interval * 1e-6, "", su=True))
        # A length such as 1028 reads the same both ways. Swapped floats have wild exponents.
        return min(found, key=_wildness) if found else None

    def segy(self, traces: TraceFile, given: str | None, code: int) -> SegyFile:
        order, kind = traces.dtype[0], traces.dtype[1:]
        if not given and kind in ("ibm", "f4"):
            kind = likely_format(traces, _CODES.get(code))
        if not given and kind != _CODES.get(code):
            word = next(word for word, dtype in SAMPLE_FORMATS.items() if dtype == kind)
            log.warning(
                f"{self.name} has sample format code {code} in bytes 3225-3226, but its samples "
                f"look like {word}, and are read so; sampleformat= names the format"
            )
        interval = self.later(order + "d", 3273)
        interval = interval if 1e-3 < interval < 1e9 else self.value(order + "H", 3217)
        interval = interval or self.value(order + "H", traces.start + BYTES["dt"])
        unit = {1: "m", 2: "ft"}.get(self.value(order + "h", 3255), "")
        traces = replace(traces, dtype=order + kind)
        return SegyFile(self.name, traces, interval * 1e-6, unit, False, self.revision)

    @property
    def revision(self) -> int:
        """The major one. Little-endian writers often swap it with the minor."""
        major, minor = self.read(3500, 2)
        if major == 1 and minor == 2 and self.value("<I", 3297) == 0x01020304:
            return 2
        return next((number for number in (major, minor * (major == 0)) if number in (1, 2)), 0)

    def layouts(self, orders: str | list[str], kinds: list[str]) -> Iterator[TraceFile]:
        """Each layout that the headers allow, the likeliest first, with the traces that fit."""
        for order in orders:
            lengths, extensions, trailer = [self.value(order + "H", 3221)], [0], 0
            if self.revision >= 2:
                lengths.insert(0, self.later(order + "I", 3269))
                # Two bytes in revision 2.1, where the survey's type follows; four in 2.0.
                extensions = [self.later(order + code, 3507) for code in "HI"]
                extensions = extensions if self.read(3501, 1) == b"\1" else extensions[::-1]
                trailer = TEXT_BYTES * max(self.later(order + "i", 3529), 0)
            for start, extra, kind in product(self.starts(order), [*extensions, 0], kinds):
                for samples in filter(
                    None, [*lengths, self.value(order + "H", start + BYTES["ns"])]
                ):
                    skip = HEADER_BYTES * (1 + extra)
                    traces = TraceFile(
                        self.path, start, 0, samples, order + kind, skip, self.scratch
                    )
                    yield replace(
                        traces, count=max(self.size - start - trailer, 0) // traces.stride
                    )

    def starts(self, order: str) -> list[int]:
        """Where the traces may begin. -1 extended text headers run up to a closing stanza."""
        if stated := self.later(order + "Q", 3521):
            return [stated]
        extended = self.value(order + "h", 3505)
        after = HEAD_BYTES + TEXT_BYTES * max(extended, 0)
        if not _is_text(
            self.read(HEAD_BYTES, TEXT_BYTES)
        ):  # revision 0 leaves the count unassigned
            return [after, HEAD_BYTES] if self.revision else [HEAD_BYTES]
        if extended != -1:
            return [after]
        for position in range(HEAD_BYTES, min(self.size, 10_000 * TEXT_BYTES), TEXT_BYTES):
            block = self.read(position, TEXT_BYTES)
            if any(_END_OF_TEXT.search(block.decode(code)) for code in ("latin-1", "cp037")):
                return [position + TEXT_BYTES]
        raise InputError(
            f"{self.name}: its text headers never end; put their number in bytes 3505-3506"
        )

    def mark(self, traces: TraceFile, number: int) -> tuple[int, int]:
        """The length and the sample interval in a trace's header."""
        start, code = traces.start + number * traces.stride, traces.dtype[0] + "H"
        return self.value(code, start + BYTES["ns"]), self.value(code, start + BYTES["dt"])

    def recurs(self, traces: TraceFile) -> bool:
        """Whether the first trace's length stands where the next headers should have it."""
        length = self.mark(traces, 0)[0]
        if traces.count < 2:
            return traces.count == 1 and length == traces.samples
        return length > 0 and self.mark(traces, 1)[0] == length

    def tail(self, traces: TraceFile) -> int:
        """The bytes after the last trace that no header accounts for."""
        trailers = self.later(traces.dtype[0] + "i", 3529)
        end = traces.start + traces.count * traces.stride
        return self.size - end - TEXT_BYTES * max(trailers, 0)

    def fits(self, traces: TraceFile) -> bool:
        return traces.count > 0 and (self.recurs(traces) or not self.tail(traces))

    def traces(self, orders: str | list[str], kinds: list[str]) -> TraceFile:
        """The layout that the file bears out."""
        layouts = list(self.layouts(orders, kinds))
        if not layouts:
            raise InputError(f"{self.name} states no number of samples; set bytes 3221-3222")
        # Headers also recur at a multiple of the true stride. Of equals, the first is taken.
        best = max(layouts, key=lambda t: (self.recurs(t) / t.stride, self.fits(t)))
        order = best.dtype[0]
        claimed = self.later(order + "Q", 3513)
        if best.count < max(claimed, 1):
            raise self.truncated(best)
        if claimed and (self.later(order + "i", 3529) < 0 or self.tail(best)):
            return replace(best, count=claimed)
        return self.without_tail(best)

    def without_tail(self, traces: TraceFile) -> TraceFile:
        """Padding and text may follow the last trace. Part of another trace may not."""
        first, whole = self.mark(traces, 0), traces
        while (
            self.recurs(traces)
            and self.mark(traces, traces.count - 1)[0] != first[0]
            and self.tail(traces) <= _LONGEST_TAIL
        ):
            traces = replace(traces, count=traces.count - 1)
        if not (size := self.tail(traces)):
            return traces
        tail = self.read(traces.start + traces.count * traces.stride, min(size, _LONGEST_TAIL))
        padding = len(set(tail)) == 1 or _is_text(tail)
        following = zip(first, self.mark(traces, traces.count), strict=True)
        alien = size > HEADER_BYTES and not any(ours and ours == its for ours, its in following)
        if size > _LONGEST_TAIL or not (padding or (alien and self.recurs(traces))):
            if not self.tail(whole) and self.mark(whole, whole.count - 1)[0] == 0:
                return whole  # later traces only leave their length unset
            raise self.truncated(whole)
        log.info(f"{self.name} has {size} bytes after its last trace, which are passed over")
        return traces


def _is_text(block: bytes) -> bool:
    """Whether a block is blank, or begins with ASCII or EBCDIC text."""
    line = block.rstrip(b"\0")[:HEADER_BYTES].rstrip(b"\0")
    texts = ("".join(line.decode(code).split()) for code in ("latin-1", "cp037"))
    readable = any(sum(" " <= c <= "~" for c in text) >= 0.9 * len(text) for text in texts)
    return not any(block) or (len(line) >= 8 and b"\0" not in line and readable)


def _wildness(file: SegyFile) -> float:
    values = file.traces.read(np.arange(min(file.traces.count, 8)))
    return float(np.std(np.frexp(values[values != 0])[1])) if values.any() else 0.0
