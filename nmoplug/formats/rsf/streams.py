"""Madagascar's RSF files, read and written as streams.

Arrays are in C order, so their shape is the header's axes reversed: (..., n2, n1).
"""

import math
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from nmoplug import __version__
from nmoplug.core.arrays import Array, ArrayLike
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats import files
from nmoplug.formats.files import PathLike, settings
from nmoplug.formats.rsf.header import (
    MAX_HEADER_BYTES,
    Header,
    Value,
    axis_keys,
    format_keys,
    parse_header,
    plain,
)
from nmoplug.formats.text.decoding import decode

END_OF_HEADER = b"\x0c\x0c\x04"
MAX_SAMPLES = 1 << 48

_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "long": "i8"}
_TYPES |= {"char": "i1", "uchar": "u1", "byte": "u1"}
_CHUNK = 1 << 24  # bytes read at once
_LONGEST_COMMAND = 1000  # bytes: Madagascar's lines may be as short as 1024


class Reader:
    """An RSF file or pipe, open for reading its samples in order.

    `source` is a path, an m8r file, or None for standard input. A caller that has already looked
    into the file passes its open `stream`, and the bytes that it took from it as `start`.
    """

    def __init__(
        self, source: PathLike | None = None, *, stream: BinaryIO | None = None, start: bytes = b""
    ) -> None:
        self.name = "standard input" if source is None else str(files.as_path(source))
        self._stream = stream or files.open_input(source)
        self._pending = start  # read from the stream and not yet used
        self._numbers = np.empty(0)  # likewise, for ASCII
        self._done = 0
        try:
            self.header_path = files.path_of(self._stream)
            self.header = self._read_header()
            self.axes = self.header.axes
            self.size = math.prod(axis.n for axis in self.axes)
            self.ascii, self.dtype = self._format()
            self._open_samples()
        except BaseException:
            self.close()
            raise

    def _read_header(self) -> Header:
        raw = self._pending
        while END_OF_HEADER not in raw and len(raw) <= MAX_HEADER_BYTES:
            if not (more := self._stream.read(max(4096, len(raw)))):
                break
            raw += more
        raw, packed, self._pending = raw.partition(END_OF_HEADER)
        self._packed = bool(packed)
        if not raw.strip():
            raise InputError(f"{self.name} is empty; did the program that writes it fail?")
        try:
            text = decode(raw, self.name)
        except InputError:
            files.refuse_packed(self.name, raw)
            raise InputError(f"{self.name} is not an RSF file; give an RSF header") from None
        if len(raw) > MAX_HEADER_BYTES:
            raise InputError(f"{self.name}: no RSF header ends within 16 MiB; give an RSF header")
        header = parse_header(text, self.name)
        for key in ("n1", "in"):
            if not header.text(key):
                raise InputError(
                    f"{self.name} has no {key}=, so it is cut short or is not an RSF header; "
                    f"write {key}=VALUE with no spaces"
                )
        return header

    def _format(self) -> tuple[bool, np.dtype]:
        usual = "ascii_float" if self.header.text("esize") == "0" else "native_float"
        given = self.header.text("data_format", usual)
        form, _, kind = given.lower().rpartition("_")
        if form not in ("", "native", "xdr", "ascii") or kind not in _TYPES:
            raise InputError(
                f"{self.name}: data_format={given[:40]} is not supported; "
                "convert it to real numbers such as native_float"
            )
        return form == "ascii", np.dtype((">" if form == "xdr" else "=") + _TYPES[kind])

    def _open_samples(self) -> None:
        name = self.header.text("in")
        if name != "stdin":
            binary = self.locate(name)
            if binary is None:
                raise InputError(
                    f"{self.name}: its binary {name} is missing; put it beside the header "
                    "or correct in="
                )
            self.close()
            self._stream, self._pending = files.open_input(binary), b""
        elif not self._packed:
            raise InputError(f"{self.name} ends before its samples begin; write it again")
        if self.size > MAX_SAMPLES:
            raise InputError(f"{self.name} claims over 2^48 samples; correct its n1=, n2=, ...")
        # Where binary samples lie on disk, for readers that want them in any order.
        self.location: tuple[Path, int] | None = None
        self._stamp: tuple[int, int] | None = None
        if files.is_regular(self._stream):
            self._stamp = files.stamp_of(self._stream.fileno())
            position = self._stream.tell() - len(self._pending)
            held = os.fstat(self._stream.fileno()).st_size - position
            fits = (held + 1) // 2 if self.ascii else held // self.dtype.itemsize
            if fits < self.size:
                raise self._truncated(fits)
            if not self.ascii and (path := files.path_of(self._stream)):
                self.location = (path, position)

    def locate(self, name: str) -> Path | None:
        """Find a file that the header names: as written, as in Madagascar, or else beside it."""
        path = Path(name)
        places = [path]
        if self.header_path is not None:
            folder = self.header_path.parent
            places += [folder / path, folder / path.name]
        found = [p for p in places if os.path.exists(p) and not p.is_dir()]  # noqa: PTH110
        if found[1:] and not path.is_absolute() and not found[0].samefile(found[1]):
            log.warning(f"{self.name} names {name}: reading {found[0]}, and not {found[1]}")
        return found[0] if found else None

    def _truncated(self, held: int) -> InputError:
        return InputError(
            f"{self.name} is truncated: its header claims {self.size} samples and it holds "
            f"at most {held}; write or copy it again"
        )

    def read(self, *shape: int) -> Array:
        """The next samples, in that shape and in the file's own type."""
        count = math.prod(shape)
        values = self._read_ascii(count) if self.ascii else self._read_binary(count)
        if self._stamp:
            files.check_unchanged(self.name, self._stream.fileno(), self._stamp)
        self._done += len(values)
        if len(values) < count:
            raise self._truncated(self._done)
        with np.errstate(over="ignore"):  # text may hold what 32 bits cannot
            return values.astype(self.dtype.newbyteorder("="), copy=False).reshape(shape)

    def read_all(self) -> Array:
        return self.read(*(axis.n for axis in reversed(self.axes)))

    def _read_binary(self, count: int) -> Array:
        wanted = count * self.dtype.itemsize
        raw, self._pending = bytearray(self._pending[:wanted]), self._pending[wanted:]
        # In pieces: a pipe's length is unknown, and memory must follow what really comes.
        while len(raw) < wanted and (more := self._stream.read(min(wanted - len(raw), _CHUNK))):
            raw += more
        return np.frombuffer(raw, self.dtype, len(raw) // self.dtype.itemsize)

    def _read_ascii(self, count: int) -> Array:
        parts, held = [self._numbers], len(self._numbers)
        while held < count:
            more = self._stream.read(1 << 16)
            words = (self._pending + more).removeprefix(b"\xef\xbb\xbf").split()
            cut = bool(more) and not more[-1:].isspace()
            self._pending = words.pop()[:1024] if cut and words else b""
            # What follows the last sample may be the header itself.
            words = words[: self.size - self._done - held]
            try:
                parts.append(np.array([float(word) for word in words]))
            except ValueError as error:
                word = str(error).rpartition(": b")[2][:40]
                raise InputError(
                    f"{self.name}: {word} stands among its {self.size} samples; "
                    "give that many numbers, with decimal points, separated by blanks"
                ) from None
            held += len(words)
            if not more:
                break
        numbers = np.concatenate(parts)
        self._numbers = numbers[count:]
        return numbers[:count]

    def close(self) -> None:
        if self._stream is not getattr(sys.stdin, "buffer", None):
            self._stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Writer:
    """Takes the samples of an RSF file in order."""

    def __init__(self, stream: BinaryIO, dtype: type, header: bytes) -> None:
        self._stream, self._dtype, self._header = stream, dtype, header
        self.count = 0

    def write(self, values: ArrayLike) -> None:
        samples: Array = np.ascontiguousarray(values, dtype=self._dtype).reshape(-1)
        self._stream.write(self._header)  # a packed header waits for the first samples
        self._header = b""
        self._stream.write(samples.data)
        self.count += samples.size


@contextmanager
def create(
    target: PathLike | None,
    axes: Sequence[Axis],
    keys: Mapping[str, Value] | None = None,
    *,
    parent: Header | None = None,
    dtype: type = np.float32,
) -> Iterator[Writer]:
    """Write an RSF file (None: standard output) that continues the history of `parent`.

    A file gets its header only when every sample is in place, so a failure leaves none.
    """
    parent = parent or Header()
    described = axis_keys(axes, parent.rank) | dict(keys or {})
    kind = "int" if dtype is np.int32 else "float"
    described |= {"data_format": f"native_{kind}", "esize": 4}
    if settings.dryrun and target is None:
        with files.open_output(None) as head:
            head.write(_history(parent, described | {"in": "stdin"}) + END_OF_HEADER)
        raise SystemExit(0)
    with files.open_output(target) as head, ExitStack() as stack:
        binary = _binary_path(target, head)
        text = _history(parent, described | {"in": str(binary or "stdin")})
        if binary is None:
            writer = Writer(head, dtype, text + END_OF_HEADER)
        else:
            writer = Writer(stack.enter_context(files.open_output(binary)), dtype, b"")
        yield writer
        if writer.count != math.prod(axis.n for axis in axes):
            raise RuntimeError(f"{writer.count} samples were written for the axes {axes}")
        stack.close()
        if binary is not None:
            head.write(text)


def _history(parent: Header, keys: Mapping[str, Value]) -> bytes:
    who = os.environ.get("USER") or os.environ.get("LOGNAME") or "user"
    stamp = [f"nmoplug-{__version__}", settings.program or "python", f"{Path.cwd().name}:", who]
    line = "\t".join(plain(word).replace("=", "-") for word in (*stamp, time.ctime()))
    if command := settings.command.encode(errors="replace")[:_LONGEST_COMMAND]:
        keys = {"command": command.decode(errors="ignore"), **keys}
    past = parent.history.rstrip() + "\n\n" if parent.history else ""
    return f"{past}{line}\n\n{format_keys(keys)}\n".encode(errors="replace")


def _binary_path(target: PathLike | None, head: BinaryIO) -> Path | None:
    """Where the samples go by Madagascar's rules; None if they follow the header."""
    header = files.path_of(head) if target is None else files.as_path(target).absolute()
    out = settings.out if target is None else None
    if header is None or out == "stdout" or settings.packed or not files.is_regular(head):
        return None
    if out:
        binary = Path(out)
    elif not (prefix := datapath()):
        binary = header.with_name(f"{header.name}@")
    elif header.parent.resolve() == Path.cwd():
        binary = Path(f"{prefix}{header.name}@")
    else:  # headers of one name in different folders must not share a binary
        from zlib import crc32

        binary = Path(f"{prefix}{crc32(bytes(header.parent.resolve())):08x}-{header.name}@")
    binary = binary.absolute()
    # A name that a header cannot spell is avoided by packing the file.
    return binary if plain(str(binary)) == str(binary) else None


def datapath() -> str:
    """The prefix of binaries: datapath=, ./.datapath, DATAPATH or ~/.datapath, in that order."""
    prefix = (
        settings.datapath
        or _datapath_file(Path(".datapath"))
        or os.environ.get("DATAPATH")
        or _datapath_file(Path.home() / ".datapath")
    )
    return prefix + os.sep if prefix and Path(prefix).is_dir() else prefix


def _datapath_file(path: Path) -> str:
    """Lines of `datapath=PREFIX` or `HOST datapath=PREFIX`; this host's own line wins."""
    if not path.is_file():
        return ""
    from platform import node

    lines = (
        line.partition("datapath=") for line in decode(path.read_bytes(), str(path)).split("\n")
    )
    prefixes = {host.strip(): prefix.strip().strip('"') for host, found, prefix in lines if found}
    return prefixes.get(node(), prefixes.get("", ""))


def read(source: PathLike | None) -> tuple[Array, Header]:
    """All the samples of a file, and its header."""
    with Reader(source) as reader:
        return reader.read_all(), reader.header


def write(
    target: PathLike | None,
    values: ArrayLike,
    axes: Sequence[Axis],
    keys: Mapping[str, Value] | None = None,
) -> None:
    """Write a whole array as 32-bit floats."""
    with create(target, axes, keys) as writer:
        writer.write(values)
