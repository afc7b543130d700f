"""Where an index is kept from run to run, and when it goes.

It is never beside the data, whose folder may be read-only or shared. It is written under another
name and renamed when whole, and a reader holds it open, so runs cannot disturb one another.
"""

import errno
import fcntl
import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any
from zlib import crc32

from nmoplug.core.exceptions import InputError, log
from nmoplug.formats.files import PathLike, as_path
from nmoplug.formats.prestack.spatial import RecordFile
from nmoplug.formats.rsf.streams import datapath

UNUSED_DAYS = 30  # after which an index is removed
# An index ends in its label, the label's length, and a checksum of all that comes before.
_LENGTH_BYTES, _CHECKSUM_BYTES = 8, 4
_PIECE = 8 << 20  # bytes read at once

# Fills a file, with a second one for scratch. Returns the bytes used, and what to say of them.
Build = Callable[[RecordFile, RecordFile], tuple[int, dict[str, Any]]]


def folder_for(asked: PathLike | None, worthwhile: bool) -> Path | None:
    """The folder of indexes, or None if this one is to last for the run only."""
    if asked == "n" or (asked is None and not worthwhile):
        return None
    if asked is not None:
        if not _usable(as_path(asked)):
            raise InputError(f"index={asked} is no folder that can be written; name another, or n")
        return as_path(asked)
    if (named := os.environ.get("NMOPLUG_INDEX")) == "n":
        return None
    folders = [Path(named)] if named else []
    with suppress(RuntimeError):  # there may be no home
        folders += [Path(f"{prefix}nmoplug-index")] if (prefix := datapath()) else []
        folders += [
            Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "nmoplug/index"
        ]
    if (folder := next(filter(_usable, folders), None)) is None:
        log.info(
            "there is no folder to keep the traces' index in for the next run; index= names one"
        )
    return folder


def _usable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK | os.X_OK) and folder.is_dir()


def _nameless(folder: Path | None) -> RecordFile:
    with tempfile.TemporaryFile(dir=folder, prefix="nmoplug-") as stream:
        return RecordFile(os.dup(stream.fileno()))


def indexed(
    folder: Path | None, sources: Sequence[Path], recipe: str, build: Build
) -> tuple[RecordFile, dict[str, Any]]:
    """The index that `recipe` makes of the files `sources`: the one in `folder`, or a new one."""
    if folder is not None:
        names = [str(path.resolve()) for path in sources]
        stamps = _stamps(names)
        key = sha256(repr((names, recipe)).encode(errors="replace")).hexdigest()[:24]
        path = folder / f"nmoplug-{key}.index"
        if found := _current(path, stamps):
            return found
        with _locked(path.with_suffix(".part")) as partial:
            if found := _current(path, stamps):  # another run made it while this one waited
                return found
            if partial is not None:
                _sweep(folder, path.stem)
                size, label = _built(build, partial, folder)
                text = json.dumps(label | {"files": names, "stamps": stamps}).encode()
                os.ftruncate(partial.descriptor, size)
                partial.write_bytes(size, text + len(text).to_bytes(_LENGTH_BYTES))
                end = size + len(text) + _LENGTH_BYTES
                partial.write_bytes(end, _checksum(partial, end))
                os.fsync(partial.descriptor)
                path.with_suffix(".part").replace(path)
                log.info(f"the traces' index is kept in {path} ({size / 1e6:.3g} MB)")
                return partial, label
    file = _nameless(folder)
    return file, _built(build, file, folder)[1]


def _stamps(names: Sequence[str]) -> list[list[int]]:
    """The time of change cannot be set back, as that of modification is by cp -p or touch."""
    states = (Path(name).stat() for name in names)
    return [[s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns] for s in states]


def _built(build: Build, file: RecordFile, folder: Path | None) -> tuple[int, dict[str, Any]]:
    try:
        return build(file, _nameless(folder))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(
            f"{folder or tempfile.gettempdir()} has no room for the traces' index, which takes 90 "
            "bytes a trace to build; name another folder with index="
        ) from None


def _checksum(file: RecordFile, end: int) -> bytes:
    checksum = 0
    for start in range(0, end, _PIECE):
        checksum = crc32(os.pread(file.descriptor, min(_PIECE, end - start), start), checksum)
    return checksum.to_bytes(_CHECKSUM_BYTES)


def _is_whole(file: RecordFile) -> bool:
    end = os.fstat(file.descriptor).st_size - _CHECKSUM_BYTES
    return os.pread(file.descriptor, _CHECKSUM_BYTES, end) == _checksum(file, end)


def _labelled(path: Path) -> tuple[RecordFile, dict[str, Any]] | None:
    """An index and its label, unless it is absent or damaged."""
    try:
        file = RecordFile(os.open(path, os.O_RDONLY))
        end = os.fstat(file.descriptor).st_size - _LENGTH_BYTES - _CHECKSUM_BYTES
        length = min(int.from_bytes(os.pread(file.descriptor, _LENGTH_BYTES, end)), end, 1 << 24)
        return file, dict(json.loads(os.pread(file.descriptor, length, end - length)))
    except (OSError, ValueError, TypeError):
        return None


def _current(path: Path, stamps: list[list[int]]) -> tuple[RecordFile, dict[str, Any]] | None:
    found = _labelled(path)
    if found is None or found[1].get("stamps") != stamps:
        return None
    if not _is_whole(found[0]):
        log.warning(f"the traces' index in {path} is damaged, and is built again")
        return None
    with suppress(OSError):
        os.utime(path)
    log.info(f"reusing the traces' index in {path}")
    return found


@contextmanager
def _locked(path: Path) -> Iterator[RecordFile | None]:
    """The file at `path`, for this run alone; None where that cannot be had."""
    try:
        while True:
            file = RecordFile(os.open(path, os.O_RDWR | os.O_CREAT, 0o666))
            try:
                fcntl.flock(file.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                log.info("waiting for another run to index these traces", extra={"now": True})
                fcntl.flock(file.descriptor, fcntl.LOCK_EX)
            if _is_at(file, path):
                break
    except OSError:
        yield None
        return
    try:
        yield file
    finally:
        if _is_at(file, path):
            path.unlink()
        fcntl.flock(file.descriptor, fcntl.LOCK_UN)


def _is_at(file: RecordFile, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.descriptor), path.stat())
    except FileNotFoundError:
        return False


def _sweep(folder: Path, own: str) -> None:
    """Remove this user's indexes that are of no more use, and the parts that killed runs left."""
    for path in folder.glob(f"nmoplug-{'[0-9a-f]' * 24}.*"):
        with suppress(OSError):
            if path.suffix == ".part" and path.stem != own:
                with path.open("r+b") as stream:
                    fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    path.unlink()
            elif path.suffix == ".index" and path.stat().st_uid == os.getuid() and _useless(path):
                path.unlink()


def _useless(path: Path) -> bool:
    if time.time() - path.stat().st_mtime > UNUSED_DAYS * 86400 or not (found := _labelled(path)):
        return True
    try:
        return _stamps(found[1].get("files", ())) != found[1].get("stamps")
    except FileNotFoundError:
        return True
