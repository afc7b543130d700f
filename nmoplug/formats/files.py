"""Opening files safely: an output appears whole or not at all, and never replaces an input."""

import fcntl
import glob
import os
import shutil
import stat
import sys
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias

from nmoplug.core.exceptions import InputError

# A path, or an m8r file. None is standard input or output.
PathLike: TypeAlias = str | os.PathLike[str] | Any

_COPY_BYTES = 8 << 20
# How compressed files begin, and what unpacks each.
_PACKED = {b"\x1f\x8b": "gunzip", b"PK\x03\x04": "unzip", b"BZh": "bunzip2", b"\xfd7zXZ": "unxz"}
_PACKED |= {b"\x28\xb5\x2f\xfd": "unzstd", b"7z\xbc\xaf": "7z x", b"Rar!": "unrar x"}


@dataclass
class FileSettings:
    """What a program's command line says about all of its files."""

    program: str = ""  # empty when called from Python
    command: str = ""  # as it could be typed again
    datapath: str | None = None
    out: str | None = None  # --out=: where the samples of standard output go
    dryrun: bool = False  # --dryrun=y: sfomp asks for the output's header alone
    packed: bool = False  # the samples of every RSF output follow its header, in one file
    inputs: set[tuple[int, int]] = field(default_factory=set)


settings = FileSettings()


def as_path(source: PathLike) -> Path:
    """The path of a file name, a path object or an m8r file."""
    if isinstance(source, str | os.PathLike):
        return Path(source)
    for attribute in ("tag", "filename"):
        if isinstance(name := getattr(source, attribute, None), str):
            return Path(name)
    raise InputError(f"a {type(source).__name__} is not a file; give a path or an m8r file")


def expanded(given: tuple[str, ...]) -> list[str]:
    """The files that names mean. One that exists is itself, whatever characters it holds."""
    if Path(whole := ",".join(given)).is_file():
        return [whole]

    def matches(name: str) -> list[str]:
        # Brackets are taken as they stand, before they are taken for a choice of characters.
        patterns = (glob.escape(name), name.replace("[", "[[]"), name)
        return next(filter(None, (sorted(glob.glob(p)) for p in patterns)), [name])  # noqa: PTH207

    return [match for name in given for match in matches(name)]


def distinct_files(given: Sequence[PathLike]) -> list[str]:
    """The files that names with wildcards mean, if they hold none twice."""
    names = expanded(tuple(os.fspath(as_path(name)) for name in given))
    if len({Path(name).resolve() for name in names}) < len(names):
        raise InputError("segy= names a file twice, which would halve the errors; name it once")
    return names


def is_regular(stream: IO[Any]) -> bool:
    """Whether a stream is a file on disk, not a pipe or a device."""
    return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)


def path_of(stream: IO[Any]) -> Path | None:
    """The file on disk behind a stream, such as a redirected standard input, if it has one."""
    if not is_regular(stream):
        return None
    identity = os.fstat(stream.fileno())
    with suppress(OSError):
        if sys.platform == "darwin":
            name = fcntl.fcntl(stream.fileno(), fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0")
            path = Path(os.fsdecode(name))
        else:
            path = Path(f"/proc/self/fd/{stream.fileno()}").readlink()
        if os.path.samestat(path.stat(), identity):
            return path
    return None


def open_input(source: PathLike | None) -> BinaryIO:
    """Open a file, or standard input, and protect it from this program's outputs."""
    if source is None and sys.stdin.isatty():
        raise InputError("no input; give it with < FILE or through a pipe, or see --help")
    stream = sys.stdin.buffer if source is None else as_path(source).open("rb")
    if settings.program and is_regular(stream):
        identity = os.fstat(stream.fileno())
        settings.inputs.add((identity.st_dev, identity.st_ino))
    return stream


def stamp_of(file: Path | int) -> tuple[int, int]:
    """The size and time of modification of a path or an open descriptor."""
    state = file.stat() if isinstance(file, Path) else os.fstat(file)
    return state.st_size, state.st_mtime_ns


def check_unchanged(name: object, descriptor: int, stamp: tuple[int, int]) -> None:
    """Refuse a file that was written or replaced since its `stamp`: a result would mix the two."""
    if stamp_of(descriptor) != stamp:
        raise InputError(f"{name} changed while it was being read; run again once it is complete")


def refuse_packed(name: str, start: bytes) -> None:
    """Name the cause, if a file that cannot be read begins as a compressed one does."""
    if b"[Content_Types].xml" in start[:100] or start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is a workbook or a document; save it as CSV")
    for sign, program in _PACKED.items():
        if start.startswith(sign):
            raise InputError(f"{name} is compressed; unpack it with {program}")
    if start[257:262] == b"ustar":
        raise InputError(f"{name} is an archive; unpack it with tar")


def _sweep(folder: Path, pattern: str) -> None:
    """Remove what killed runs left. A live run holds a lock on what it is writing."""
    for path in folder.glob(pattern):
        with suppress(OSError), ExitStack() as stack:
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
            shutil.rmtree(path) if path.is_dir() else path.unlink()


@contextmanager
def _claimed(descriptor: int) -> Iterator[None]:
    """Keep an open file or folder from `_sweep`, and close it afterwards."""
    try:
        with suppress(OSError):  # where there are no locks, nothing is swept either
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder in TMPDIR. If the run is killed, the next one that needs a folder removes it."""
    _sweep(Path(tempfile.gettempdir()), "nmoplug-*.scratch")
    with (
        tempfile.TemporaryDirectory(".scratch", "nmoplug-", ignore_cleanup_errors=True) as name,
        _claimed(os.open(name, os.O_RDONLY)),
    ):
        yield Path(name)


class Scratch:
    """A temporary file at `path`, which goes when nothing refers to it.

    On Linux it has no name in TMPDIR, so that not even a kill leaves it behind. Its `path` then
    leads through /proc, and must not be resolved.
    """

    def __init__(self) -> None:
        with ExitStack() as stack:
            unnamed = stack.enter_context(tempfile.TemporaryFile(prefix="nmoplug-"))
            self.path = Path(f"/proc/{os.getpid()}/fd/{unnamed.fileno()}")
            if not self.path.exists():
                self.path = stack.enter_context(scratch_folder()) / "copy"
                self.path.touch()
            weakref.finalize(self, stack.pop_all().close)

    def fill(self, start: bytes, stream: BinaryIO) -> None:
        """Copy `start` and the rest of a pipe."""
        try:
            with self.path.open("wb") as copy:
                copy.write(start)
                shutil.copyfileobj(stream, copy, _COPY_BYTES)
        except OSError as error:
            raise InputError(
                f"a pipe is copied to {tempfile.gettempdir()} first, and that failed "
                f"({error.strerror}); give the file by name, or set TMPDIR to a larger disk"
            ) from None


@contextmanager
def replacing(target: PathLike) -> Iterator[Path]:
    """A temporary path that takes the place of `target` when the block ends without an error."""
    path = as_path(target).resolve()
    if not path.parent.is_dir():
        raise InputError(f"cannot write {target}: there is no folder {path.parent}; make it first")
    if path.exists():
        identity = path.stat()
        if (identity.st_dev, identity.st_ino) in settings.inputs:
            raise InputError(f"writing {target} would destroy an input; choose another name")
        if not path.is_file():  # a device or a named pipe is written in place
            yield path
            return
    _sweep(path.parent, f".{glob.escape(path.name)}.[0-9]*.part")
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT, 0o666)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    with _claimed(descriptor):
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def open_output(target: PathLike | None, *, text: bool = False) -> Iterator[BinaryIO]:
    """A byte stream to a file or to standard output. A failure leaves no partial file.

    Only `text` may go to a terminal.
    """
    if target is not None:
        with replacing(target) as partial, partial.open("wb") as stream:
            yield stream
        return
    if sys.stdout.isatty() and not text:
        raise InputError("the output is binary; redirect it with > FILE, or pipe it on")
    descriptor = sys.stdout.fileno()
    start = os.fstat(descriptor).st_size if is_regular(sys.stdout) else None
    try:
        with open(descriptor, "wb", closefd=False) as stream:
            yield stream
    except BaseException:
        if start is not None:
            os.ftruncate(descriptor, start)
        raise
