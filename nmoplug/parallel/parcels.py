"""A tile's work packed for another machine, and the proof that it read the same files there.

Parcels and replies are bytes, so that a scheduler passes them on without importing nmoplug.
"""

import pickle
from contextlib import suppress
from dataclasses import dataclass, field, replace
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

from nmoplug import __version__
from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError
from nmoplug.core.threads import serial_algebra
from nmoplug.formats.files import stamp_of as written_stamp
from nmoplug.formats.prestack.loading import Loader, Request
from nmoplug.formats.traces import TraceFile
from nmoplug.parallel.work import AreaJob, Job, Result, perform

_CURE = "give a file on a disk that all share"


class Stamp(NamedTuple):
    """What a file keeps for as long as nobody writes to it, and what no copy of it has."""

    size: int
    inode: int
    changed: int  # ns


def stamp_of(path: Path) -> Stamp:
    state = path.stat()
    return Stamp(state.st_size, state.st_ino, state.st_ctime_ns)


def _checksum(traces: Array) -> int:
    return crc32(traces.ravel().data)


@dataclass(frozen=True)
class _Copy(TraceFile):
    """A worker's file that is not known to be the program's own. It notes what is read from it."""

    reads: list[tuple[Array, int]] = field(default_factory=list, compare=False)

    def read(self, numbers: Array) -> Array:
        traces = super().read(numbers)
        self.reads.append((numbers, _checksum(traces)))
        return traces


class _Packer(pickle.Pickler):
    """Sets aside every file of traces or velocities that a job or a loader would read."""

    def __init__(self, stream: BytesIO) -> None:
        super().__init__(stream)
        self.files: list[TraceFile] = []

    def persistent_id(self, value: Any) -> int | None:
        if not isinstance(value, TraceFile):
            return None
        self.files.append(replace(value, path=value.path.absolute(), scratch=None))
        return len(self.files) - 1


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, files: list[TraceFile]) -> None:
        super().__init__(BytesIO(packed))
        self.files = files

    def persistent_load(self, number: int) -> TraceFile:
        return self.files[number]


class _Call:
    """Unpickling this runs `_answer`, which a worker can thus do with `pickle.loads` alone."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __reduce__(self) -> Any:
        return _answer, self.arguments


class Shipment:
    """The program's end: it makes the parcels of one job, and opens the replies."""

    def __init__(self, job: Job | AreaJob, loader: Loader, checked: bool) -> None:
        packer = _Packer(stream := BytesIO())
        packer.dump((job, loader, checked))
        self._work, self._files = stream.getvalue(), packer.files
        self._stamps = [stamp_of(file.path) for file in self._files]

    def parcel(self, chains: list[dict[int, Request]]) -> bytes:
        """Bytes that `pickle.loads` turns into the reply for these chains of gathers."""
        contents = pickle.dumps((self._work, self._files, self._stamps, chains))
        return pickle.dumps(_Call(__version__, contents))

    def results(self, reply: bytes) -> list[Result]:
        """A worker's results, if what it read is what this machine's files hold."""
        worker, outcome, reads = pickle.loads(reply)
        for number, numbers, checksum in reads:
            file = self._files[number]
            if _checksum(file.read(numbers)) != checksum:
                raise _another_file(worker, file.path)
        if isinstance(outcome, Exception):
            raise outcome
        return list(outcome)


def _another_file(worker: str, path: Path) -> InputError:
    return InputError(f"{worker} has another file at {path}; {_CURE}")


def _own(file: TraceFile, stamp: Stamp, worker: str) -> TraceFile:
    """The file as this worker has it."""
    with suppress(OSError), file.path.open("rb"):
        if (found := stamp_of(file.path)).size != stamp.size:
            raise _another_file(worker, file.path)
        if found == stamp:
            return file
        return _Copy(**vars(replace(file, stamp=written_stamp(file.path))))
    raise InputError(f"{worker} cannot read {file.path}; {_CURE}")


def _answer(release: str, contents: bytes) -> bytes:
    """The worker's end: its name, its results or its refusal, and its reads from any copies."""
    from distributed import get_worker

    worker = f"the worker at {get_worker().address}"
    files: list[TraceFile] = []
    outcome: list[Result] | Exception
    try:
        if release != __version__:
            raise InputError(f"{worker} has nmoplug {__version__}; install {release} on every one")
        work, named, stamps, chains = pickle.loads(contents)
        files = [_own(file, stamp, worker) for file, stamp in zip(named, stamps, strict=True)]
        job, loader, checked = _Unpacker(work, files).load()
        loader.prefetch(request for chain in chains for request in chain.values())
        outcome = []
        with serial_algebra:
            for chain in chains:
                outcome += perform(job, ((k, *loader.live(r)) for k, r in chain.items()), checked)
    except (InputError, OSError, MemoryError) as error:
        outcome = error
    copies = ((k, file) for k, file in enumerate(files) if isinstance(file, _Copy))
    return pickle.dumps(
        (worker, outcome, [(k, *read) for k, file in copies for read in file.reads])
    )
