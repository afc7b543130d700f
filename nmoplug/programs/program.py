"""What all programs do alike: parse, document themselves, report, and fail in one line."""

import logging
import os
import shlex
import signal
import sys
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, Generic, TextIO, TypeVar

from nmoplug.core.exceptions import InputError, log
from nmoplug.formats.files import path_of, settings
from nmoplug.formats.text.named_columns import table_columns
from nmoplug.programs.options import Parameter, pairs, parameters, parse

T = TypeVar("T")


@dataclass(frozen=True)
class Program(Generic[T]):
    """A program. Calling it runs it on the command line and returns its exit status."""

    name: str  # with the sf
    doc: str | None  # a one-line summary, a blank line, and the description
    usage: str  # what follows the name in a typical call
    options: type[T]
    run: Callable[[T], None]

    @property
    def summary(self) -> str:
        return (self.doc or "").strip().partition("\n")[0]

    @property
    def description(self) -> str:
        return (self.doc or "").strip().partition("\n")[2].strip()

    @property
    def parameters(self) -> list[Parameter]:
        return parameters(self.options)

    @property
    def groups(self) -> dict[str, list[Parameter]]:
        """The parameters under each heading of the help."""
        return {name: list(found) for name, found in groupby(self.parameters, lambda p: p.group)}

    def manual(self) -> str:
        """The self-documentation, laid out as Madagascar's."""
        sections = {
            "NAME": self.name,
            "DESCRIPTION": self.summary,
            "SYNOPSIS": f"{self.name} {self.usage}",
            "COMMENTS": self.description,
        }
        for name, members in self.groups.items():
            sections[f"PARAMETERS: {name}"] = "\n".join(map(_entry, members))
        return "\n".join(f"{k}\n{textwrap.indent(v, ' ' * 4)}" for k, v in sections.items())

    def __call__(self, words: Sequence[str] | None = None) -> int:
        words = sys.argv[1:] if words is None else words
        for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
            if getattr(sys, name) is None:  # closed by the shell
                setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
        notes = _Notes(self.name)
        log.addHandler(notes)
        log.setLevel(logging.INFO)
        log.propagate = False
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as on Ctrl-C
        try:
            self._start(words)
            sys.stdout.flush()
            notes.release_held()
        except BrokenPipeError:  # the reader has gone, and says why itself
            _discard(sys.stdout)
            return 141
        except KeyboardInterrupt:
            return self._fail("interrupted; the output is not complete", 130)
        except InputError as error:
            return self._fail(str(error))
        except MemoryError:
            return self._fail("out of memory; work on fewer midpoints or a smaller scan")
        except OSError as error:
            return self._fail(_explain(error))
        finally:
            log.removeHandler(notes)
        return 0

    def _start(self, words: Sequence[str]) -> None:
        if {"--help", "-h"} & set(words) or (not words and sys.stdin.isatty()):
            print(self.manual())
            return
        given = dict(pairs(words))
        settings.program = self.name
        settings.command = _command(self.name, given)
        settings.datapath = given.pop("datapath", None)
        settings.out = given.pop("--out", None)
        if "out" not in (parameter.name for parameter in self.parameters):
            settings.out = given.pop("out", settings.out)
        settings.dryrun = given.pop("--dryrun", "n").startswith(("y", "Y", "1"))
        options = parse(self.options, given)
        with table_columns(given.get("columns")):
            self.run(options)

    def _fail(self, message: str, status: int = 1) -> int:
        line = "".join(c if c.isprintable() else " " for c in message)
        _tell(f"{self.name}: {line}")
        try:
            sys.stdout.flush()
        except OSError:
            _discard(sys.stdout)
        return status


def _command(name: str, given: dict[str, str]) -> str:
    """The command line, with par files spelt out, for the history of an output."""

    def redirection(sign: str, stream: TextIO) -> list[str]:
        with suppress(OSError):  # a stream that Python has put in the place of a file
            if path := path_of(stream):
                return [sign, _word(path.name)]
        return []

    words = [f"{key}={_word(value)}" for key, value in given.items()]
    return " ".join([name, *redirection("<", sys.stdin), *words, *redirection(">", sys.stdout)])


def _word(text: str) -> str:
    """Quoted for a shell, and with no =: m8r stops reading a header at a word that has two."""
    return shlex.quote(text).replace("=", "%3D")


def _discard(stream: TextIO) -> None:
    """Send what is left of a stream nowhere, or Python would fail on it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _tell(line: str) -> None:
    """Write to standard error. A run goes on if nobody is reading that."""
    try:
        sys.stderr.write(f"{line}\n")  # in one piece, since the programs of a pipe share it
        sys.stderr.flush()
    except OSError:
        _discard(sys.stderr)


def _entry(p: Parameter) -> str:
    choices = "/".join(p.choices or ("y", "n") * (p.kind is bool))
    head = f"{p.type_name:8}{p.name}={p.default_text}" + f" [{choices}]" * bool(choices)
    return head + "\n" + textwrap.indent(textwrap.fill(p.help, 80), " " * 12)


def _explain(error: OSError) -> str:
    cures = {
        "No such file or directory": "check the name",
        "No space left on device": "free some space, or write elsewhere",
        "Is a directory": "name a file",
        "Read-only file system": "write elsewhere",
        "Permission denied": "check its permissions",
    }
    cause = error.strerror or str(error)
    where = f"{error.filename}: " if error.filename else ""
    return where + cause.lower() + (f"; {cures[cause]}" if cause in cures else "")


class _Notes(logging.Handler):
    """Holds notes back until the run succeeds, so that a refusal is the only line printed.

    A record logged with `extra={"now": True}`, such as the progress of a long run, ends the wait.
    One with `extra={"aside": True}` is printed at once, and the others wait on.
    """

    def __init__(self, program: str) -> None:
        super().__init__()
        self.program = program
        self.held: list[str] = []
        self.seen: set[str] = set()
        self.waiting = True

    def emit(self, record: Any) -> None:
        message = "warning: " * (record.levelno >= logging.WARNING) + record.getMessage()
        if getattr(record, "aside", False):
            _tell(f"{self.program}: {message}")
        elif message and message not in self.seen:
            self.seen.add(message)
            self.held.append(f"{self.program}: {message}")
        if not self.waiting or getattr(record, "now", False):
            self.release_held()

    def release_held(self) -> None:
        self.waiting = False
        while self.held:
            _tell(self.held.pop(0))
