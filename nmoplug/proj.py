"""`Flow`, `Result` and `End` for an SConstruct, with or without Madagascar.

    from nmoplug.proj import End, Flow, Result

    Flow("effective", "survey.sgy", "azvelan times=2.14,2.58")
    Flow("interval", "effective", "gendix")
    Result("interval", "azplot")
    End()

Where Python finds Madagascar's `rsf.proj`, that does the work; elsewhere plain SCons does.
Either way nmoplug's programs need no `sf` and no installing into Madagascar, `python` is the
Python that runs SCons, and a result is Fig/NAME.png, or Fig/NAME.pdf after `scons format=pdf`.
"""

import os
import re
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from SCons.Errors import UserError
from SCons.Script import ARGUMENTS, DefaultEnvironment, Environment

__all__ = ["ARGUMENTS", "End", "Flow", "Result"]

Names = str | Sequence[str] | None

_PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
_COMMAND = re.compile(r"(^|\||&&)(\s*)([\w.]+)(?=\s|\||$)")


def _names(names: Names, suffix: str = "") -> list[str]:
    listed = names.split() if isinstance(names, str) else list(names or ())
    return [name if "." in name else name + suffix for name in listed]


class _Plain:
    """As much of Madagascar's project as a flow over nmoplug's programs needs."""

    def __init__(self) -> None:
        DefaultEnvironment(tools=[])
        # Binaries lie beside their headers, where `scons -c` can find them.
        self.env = Environment(tools=[], ENV=os.environ | {"PATH": _PATH, "DATAPATH": "./"})

    def Flow(
        self,
        target: Names,
        source: Names,
        flow: str,
        stdin: int = 1,
        stdout: int = 1,
        split: object = None,  # these two share out the work and do not change the result
        reduce: object = None,
    ) -> Any:
        targets, sources = _names(target, ".rsf"), _names(source, ".rsf")
        redirect = {1: " > $TARGET", 0: " > /dev/null"}.get(stdout, "")
        command = ("< $SOURCE " if sources and stdin else "") + flow + redirect
        built = self.env.Command(targets, sources, command)
        self.env.Clean(built, [f"{name}@" for name in targets if name.endswith(".rsf")])
        self.env.Default(built)
        return built

    def Result(self, target: str, source: Names, flow: str, suffix: str, **more: Any) -> Any:
        return self.Flow(f"Fig/{target}{suffix}", source, flow, **more)

    def End(self) -> None:
        pass


def _project() -> tuple[Any, Any]:
    """The project, and its SCons environment."""
    try:
        from rsf.proj import project
    except ImportError:
        plain = _Plain()
        return plain, plain.env
    # Madagascar drops the user's environment, with our programs' folder and Numba's settings.
    project["ENV"] = dict(os.environ) | project["ENV"] | {"PATH": _PATH}
    return project, project


_PROJECT, _ENV = _project()


def _spelt_out(flow: str) -> str:
    """The flow on one line, with each command under the name that the shell knows."""

    def spell(match: re.Match[str]) -> str:
        joint, space, word = match.groups()
        if word == "python":
            word = shlex.quote(sys.executable)
        elif shutil.which(f"sf{word}", path=_PATH):
            word = f"sf{word}"
        return joint + space + word

    return _COMMAND.sub(spell, " ".join(flow.split()))


def Flow(target: Names, source: Names, flow: str, **more: Any) -> Any:
    """Make `target` from `source`. Names with no dot get .rsf.

    The first source is standard input unless `stdin=0`, and the first target standard output
    unless `stdout=0` or -1. The flow names the others `${SOURCES[1]}`, `${TARGETS[1]}`, ...
    """
    return _PROJECT.Flow(_names(target), _names(source), _spelt_out(flow), **more)


def Result(target: str, source: Names, flow: str | None = None, **more: Any) -> Any:
    """Draw the figure Fig/`target` from `source`; given two arguments, from `target` itself."""
    if flow is None:
        source, flow = target, str(source)
    form = ARGUMENTS.get("format", "png")
    if form not in ("png", "pdf"):
        raise UserError(f"format={form} is not a choice; use png or pdf")
    built = _PROJECT.Result(target, _names(source), _spelt_out(flow), suffix=f".{form}", **more)
    _ENV.Clean(built, [Path("Fig", f"{target}.{other}").as_posix() for other in ("png", "pdf")])
    return built


def End() -> None:
    """Close the SConstruct."""
    _PROJECT.End()
