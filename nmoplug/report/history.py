"""The commands that made a file, from the history in its header, and what they tell of it."""

import re
import shlex
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from nmoplug.formats.rsf.header import Header

# An entry of the history starts with the version and the program; nmoplug's hold their command.
_ENTRY = re.compile(r'^\S+\t(sf\w+|python)\t|^\tcommand="(.*)"$', re.MULTILINE)
_FITS = ("sfazvelan", "sfazsemb", "sfaztomo")


def readable(command: str) -> str:
    """A command as it was typed: a header cannot hold an = within a value."""
    return command.replace("%3D", "=")


def commands(header: Header) -> list[str]:
    """In the order of their running. Of a program that records no command, only the name."""
    found: list[str] = []
    named = False
    for program, command in _ENTRY.findall(header.history):
        if command and named:
            found.pop()
        found.append(readable(command) or f"{program}  # its parameters were not recorded")
        named = not command
    return found


def _arguments(command: str) -> dict[str, str]:
    try:
        words = shlex.split(command, comments=False)
    except ValueError:  # a header has no double quotes, so a command may have lost one
        words = command.split()
    return {key: value for key, is_pair, value in (w.partition("=") for w in words) if is_pair}


def of_analysis(past: Sequence[str]) -> dict[str, str]:
    """The arguments of the last command that read the gathers."""
    return next((_arguments(c) for c in reversed(past) if c.split()[0] in _FITS), {})


def horizon_names(past: Sequence[str]) -> list[str]:
    """The names of the horizons' files, in the last command that chose the events."""
    for given in map(_arguments, reversed(past)):
        if "horizons" in given:
            return [Path(name).stem for name in given["horizons"].split(",")]
        if "times" in given:
            break
    return []


def interval_names(horizons: Sequence[str], count: int) -> list[str]:
    """The names of `count` intervals: after their `horizons`, if there is one for each."""
    if len(horizons) != count:
        return [f"Interval {k + 1}" for k in range(count)]
    return [f"{top} to {base}" for top, base in pairwise(["Surface", *horizons])]


def tied(past: Sequence[str]) -> bool:
    """Whether the depths were tied to wells."""
    return any("tops" in _arguments(command) for command in past)


def cures(past: Sequence[str]) -> list[str]:
    """What the commands say was done about statics, multiples, structure and the overburden."""
    programs, given = {command.split()[0] for command in past}, of_analysis(past)
    if not given:
        return []
    found = [
        f"Statics were applied from {given['statics']}."
        if "statics" in given
        else "No residual statics were applied. If the traces have any, they pass for anisotropy."
    ]
    if given.get("multiples", "n").lower()[:1] in ("y", "t", "1"):
        found.append("Multiples were suppressed.")
    else:
        found.append("Multiples were not suppressed.")
    if "sfaztomo" in programs:
        return [*found, "Tomography took out the structure and the overburden."]
    if given.get("relief", "structure") == "structure":
        found.append("Lateral changes of velocity in the overburden were not corrected for.")
    else:
        found.append(f"The overburden was corrected for from the relief: relief={given['relief']}.")
    stripped = any(c.startswith("sfgendix") and "model" in _arguments(c) for c in past)
    return [*found, "Dip was stripped with a model." if stripped else "Dip was not taken out."]
