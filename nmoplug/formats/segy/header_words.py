"""The words of a SEG-Y trace header."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.formats.traces import HEADER_BYTES, WEIGHT_BYTE

# The first byte of each trace header word that is read or written, counted from 1.
BYTES = {"tracl": 1, "fldr": 9, "tracf": 13, "cdp": 21, "trid": 29, "offset": 37, "gelev": 41}
BYTES |= {"selev": 45, "sdepth": 49, "scalel": 69, "scalco": 71, "sx": 73, "sy": 77, "gx": 81}
BYTES |= {"gy": 85, "counit": 89, "sstat": 99, "gstat": 101, "tstat": 103, "delrt": 109, "ns": 115}
BYTES |= {"dt": 117, "cdpx": 181, "cdpy": 185, "iline": 189, "xline": 193, "sctrh": 215}
BYTES |= {"trwf": WEIGHT_BYTE}
COORDINATES = ("sx", "sy", "gx", "gy", "cdpx", "cdpy")
# Revision 0 left the bytes after this one free, and words of either size are put anywhere in them.
LAST_ASSIGNED = 180
ANY_SIZE = ("offset", "azimuth", "offsetx", "offsety", "iline", "xline")
SHORT = "short "  # before a word's name: its first two bytes alone

# Revision 2's first extension header has doubles which, unless zero, replace these words.
EXTENDED_BYTES = {"gelev": 33, "selev": 49, "sdepth": 57, "sx": 97, "sy": 105, "gx": 113}
EXTENDED_BYTES |= {"gy": 121, "offset": 129, "dt": 145, "cdpx": 161, "cdpy": 169}
_EXTENSION_NAMES = (b"SEG00001", "SEG00001".encode("cp037"), bytes(8))

# The standard header, as runs of so many words of so many bytes.
_RUNS = [(7, 4), (4, 2), (8, 4), (2, 2), (4, 4), (46, 2), (5, 4), (2, 2), (1, 4), (5, 2)]
_RUNS += [(1, 4), (1, 2), (1, 4), (2, 2), (2, 4)]
_SIZES = [size for count, size in _RUNS for _ in range(count)]


@cache
def word_starts() -> list[int]:
    """The first byte of every standard word. Madagascar numbers its header keys in this order."""
    return np.cumsum([1, *_SIZES[:-1]]).tolist()


@cache
def word_size(byte: int) -> int:
    """The size of the standard word at `byte`; 4 where none starts, if there is room."""
    usual = 4 if byte + 3 <= HEADER_BYTES else 2
    return dict(zip(word_starts(), _SIZES, strict=True)).get(byte, usual)


def _column(headers: Array, byte: int, dtype: str) -> Array:
    kind = np.dtype(dtype)
    values = headers[:, byte - 1 : byte - 1 + kind.itemsize].view(kind)[:, 0]
    return values.astype(kind.newbyteorder("="))


def _size(name: str, byte: int) -> int:
    free = name in ANY_SIZE and LAST_ASSIGNED < byte <= HEADER_BYTES - 3
    return 2 if name.startswith(SHORT) else 4 if free or name in COORDINATES else word_size(byte)


def words(headers: Array, order: str, positions: Mapping[str, int]) -> dict[str, Array]:
    """Named words of trace headers shaped (traces, bytes). Coordinates always have four bytes."""
    return {
        name: _column(headers, byte, f"{order}i{_size(name, byte)}")
        for name, byte in positions.items()
    }


def extended_words(headers: Array, order: str) -> dict[str, Array]:
    """The doubles of revision 2's extension header, if the traces have one; zero where unset."""
    if headers.shape[1] < 2 * HEADER_BYTES:
        return {}
    extension = headers[:, HEADER_BYTES : 2 * HEADER_BYTES]
    standard = np.isin(
        _column(extension, 233, "u8"), np.frombuffer(b"".join(_EXTENSION_NAMES), "u8")
    )
    return {
        name: np.where(standard, _column(extension, byte, order + "f8"), 0.0)
        for name, byte in EXTENDED_BYTES.items()
    }


def scaled(values: Array, scalar: Array) -> Array:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and 0 is 1."""
    scalar = scalar.astype(float)
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def big_endian(headers: Array, order: str) -> Array:
    """The standard 240 bytes of each header, with every word big-endian."""
    if order == ">":
        return headers[:, :HEADER_BYTES]
    starts = zip(word_starts(), _SIZES, strict=True)
    return headers.take([start + size - 2 - k for start, size in starts for k in range(size)], 1)


def from_keys(keys: Array) -> Array:
    """Big-endian headers from rows of Madagascar's header keys."""
    headers = np.zeros((len(keys), HEADER_BYTES), np.uint8)
    for start, size, values in zip(word_starts(), _SIZES, keys.T, strict=False):
        whole = np.rint(np.nan_to_num(values.astype(float))).astype(np.int64)
        headers[:, start - 1 : start - 1 + size].view(f">i{size}")[:, 0] = whole
    return headers
