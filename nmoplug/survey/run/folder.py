"""The folder of a run: which steps are done, with what, and which files are the run's own."""

import fcntl
import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from nmoplug import __version__
from nmoplug.core.exceptions import InputError, log
from nmoplug.formats import files

STATE = ".nmoplug-run"  # holds the ledger, and the checkpoints of unfinished steps
FORMAT_VERSION = 1
_BEING_WRITTEN = ""  # in place of a file's checksum


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@dataclass
class Step:
    """A finished step."""

    key: str  # a digest of all that it depends on
    facts: Any = None  # what it found, as JSON holds it
    files: list[str] = field(default_factory=list)
    said: list[tuple[str, str]] = field(default_factory=list)  # "decision" or "warning", and what


class _Listener(logging.Handler):
    """Keeps a step's decisions and warnings."""

    def __init__(self, said: list[tuple[str, str]]) -> None:
        super().__init__()
        self.said = said

    def emit(self, record: logging.LogRecord) -> None:
        warns = record.levelno >= logging.WARNING
        entry = ("warning" if warns else "decision", record.getMessage())
        if (warns or getattr(record, "decision", False)) and entry not in self.said:
            self.said.append(entry)


class RunFolder:
    """Runs each step unless it is done, and replaces or removes only files that it wrote."""

    def __init__(self, path: Path, checkpoints: Path | None, inputs: Iterable[Path]) -> None:
        self.path, self._ledger = path, path / STATE / "ledger.json"
        self._checkpoints = checkpoints or path / STATE
        self._inputs = {name.resolve() for name in inputs}
        self._done: dict[str, Step] = {}
        self.written: dict[str, str] = {}  # each own file's checksum
        self._taken: dict[str, Step] = {}  # the steps of this run so far
        self._kept: list[str] = []  # those of them that were done already
        if self._ledger.exists():
            self._read()

    def _read(self) -> None:
        try:
            stored = json.loads(self._ledger.read_bytes())
            if stored["format"] > FORMAT_VERSION:
                raise InputError(f"dir={self.path} is from a later nmoplug; name another folder")
            self._done = {name: Step(**step) for name, step in stored["steps"].items()}
            self.written = {n: c for n, c in stored["files"].items() if Path(n).name == n}
        except (json.JSONDecodeError, UnicodeError, TypeError, KeyError, AttributeError):
            raise InputError(f"{self._ledger} is damaged; name another folder with dir=") from None

    def _save(self) -> None:
        steps = {name: asdict(step) for name, step in self._done.items()}
        ledger = {"format": FORMAT_VERSION, "steps": steps, "files": self.written}
        with files.open_output(self._ledger) as stream:
            stream.write(json.dumps(ledger, indent=1).encode())

    def protect(self, name: str) -> None:
        """Take one of the folder's files for an input of this run."""
        self._inputs.add((self.path / name).resolve())

    def is_input(self, name: str) -> bool:
        return (self.path / name).resolve() in self._inputs

    def is_own(self, name: str) -> bool:
        """Whether a file is as a run left it, and is not an input of this one."""
        path, written = self.path / name, self.written.get(name)
        if written is None or path.is_symlink() or not path.is_file() or self.is_input(name):
            return False
        return written in (_BEING_WRITTEN, checksum(path))

    def refuse_others(self, names: Iterable[str]) -> None:
        """Refuse now, and not after hours, if someone else's file has the name of an output."""
        for name in names:
            if name not in self.written:
                self._require_own(name)

    def _require_own(self, name: str) -> None:
        path = self.path / name
        if (path.exists() or path.is_symlink()) and not self.is_own(name):
            why = "has been changed since" if name in self.written else "is not what"
            why = "is an input, and has the name of what" if self.is_input(name) else why
            raise InputError(f"{path} {why} the run wrote; move it away, or give another dir=")

    def output(self, name: str) -> Path:
        """The path to which the current step may now write."""
        self._require_own(name)
        self.written[name] = _BEING_WRITTEN
        self._done = {k: step for k, step in self._done.items() if name not in step.files}
        self._current.files.append(name)
        self._save()
        return self.path / name

    @property
    def _current(self) -> Step:
        return next(reversed(self._taken.values()))

    def step(self, name: str, depends: Any, work: Callable[[Path], Any]) -> Any:
        """What `work(checkpoint)` returns, or returned when it last ran with the same `depends`."""
        text = json.dumps([__version__, depends], sort_keys=True, default=repr)
        key, last = hashlib.sha256(text.encode()).hexdigest()[:16], self._done.get(name)
        if last and last.key == key and all((self.path / n).is_file() for n in last.files):
            self._taken[name] = last
            self._kept.append(name)
            for kind, message in last.said:
                log.log(logging.WARNING if kind == "warning" else logging.INFO, message)
            return last.facts
        for output in self._done.pop(name).files if last else ():
            if not self.is_input(output):
                self._require_own(output)
        step = self._taken[name] = Step(key)
        log.addHandler(listener := _Listener(step.said))
        try:
            step.facts = json.loads(json.dumps(work(self._checkpoints / f"{name}-{key}")))
        finally:
            log.removeHandler(listener)
            self._settle(step.files)
        self._done[name] = step
        self._save()
        _remove_checkpoints(self._checkpoints.glob(f"{name}-{'[0-9a-f]' * len(key)}"))
        return step.facts

    def _settle(self, names: Iterable[str]) -> None:
        """Record files as a step left them, even a failed one, so that no later file passes."""
        for name in names:
            if (self.path / name).is_file():
                self.written[name] = checksum(self.path / name)
            else:
                del self.written[name]
            self._save()

    def contents(self, names: Iterable[str]) -> list[str]:
        """What later steps depend on: the files as they are now, even if the user edited them."""
        return [checksum(self.path / name) for name in names]

    def said(self, kind: str) -> list[str]:
        """The decisions or the warnings of the steps so far, each once."""
        entries = (entry for step in self._taken.values() for entry in step.said)
        return list(dict.fromkeys(message for own, message in entries if own == kind))

    def finish(self) -> None:
        """Remove what earlier runs wrote and this one has not, which would pass for its own."""
        current = {name for step in self._taken.values() for name in step.files}
        for name in set(self.written) - current:
            if self.is_own(name):
                (self.path / name).unlink()
                del self.written[name]
        self._done = self._taken
        self._save()
        if self._kept:
            log.info(f"kept from the last run: {', '.join(self._kept)}")


def own_files(path: Path) -> list[str]:
    """What runs have written into a folder and nobody has changed, for a flow that cleans up."""
    kept = RunFolder(path, None, [])
    return [str(path / name) for name in (*filter(kept.is_own, kept.written), STATE)]


def _remove_checkpoints(folders: Iterable[Path]) -> None:
    """Remove the journals' own files, and then the folders that this leaves empty."""
    for folder in list(folders):
        for path in sorted([folder, *folder.rglob("*")], reverse=True):
            if path.is_dir():
                with suppress(OSError):
                    path.rmdir()
            elif path.name.startswith("nmoplug-"):
                path.unlink()


@contextmanager
def opened(path: Path, checkpoints: Path | None, inputs: Iterable[Path]) -> Iterator[RunFolder]:
    """The folder, held against other runs. Its cubes are single files, so it can be moved."""
    if path.exists() and not path.is_dir():
        raise InputError(f"dir={path} is a file; name a folder")
    (path / STATE).mkdir(parents=True, exist_ok=True)
    with (path / STATE / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"dir={path} is in use by another run; wait for it") from None
        files.settings.packed = True
        try:
            yield RunFolder(path, checkpoints, inputs)
        finally:
            files.settings.packed = False
