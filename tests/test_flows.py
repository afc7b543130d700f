"""Flows keep their users' text as text, under plain SCons and under Madagascar's project."""

import sys
from pathlib import Path

import pytest

from nmoplug.programs.named_files import from_folder

NAMES = ["x${7*6}.sgy", "two  blanks.sgy", "#1 a|b&&c;`d`.sgy", 'it\'s "$SOURCE".sgy', "$HOME.sgy"]


@pytest.mark.parametrize("project", ["plain", "rsf.proj"])
def test_unusual_names_reach_the_programs_whole(sh, request, project):
    if project == "rsf.proj":
        package = next(request.getfixturevalue("madagascar").glob("lib*/python*/*-packages"))
        sh.env["PYTHONPATH"] = f"{sh.env.get('PYTHONPATH', '')}:{package}"
    for name in [*NAMES, "bare"]:
        (sh.folder / name).write_text(name)
    (sh.folder / "SConstruct").write_text(f"""import shlex
from pathlib import Path
from nmoplug.proj import End, Flow
for k, name in enumerate({NAMES!r} + [Path("bare")]):
    Flow(f"{{k}}.in", [name], "/bin/cat")
    Flow(f"{{k}}.text", [name], "printf %s " + shlex.quote(str(name)), stdin=0)
    Flow(f"{{k}}.key", ["0.in", name], "/bin/dd if=${{SOURCES[1]}} status=none", stdin=0)
    Flow(f"{{k}}.quoted", [name], '/bin/dd if="$SOURCE" status=none', stdin=0)
    Flow([f"{{name}}.copy"], [name], "/bin/cat")
End()
""")
    assert NAMES[0] in sh(f"{sys.executable} -m SCons -Q").stdout
    for k, name in enumerate([*NAMES, "bare"]):
        for made in (f"{k}.in", f"{k}.text", f"{k}.key", f"{k}.quoted", f"{name}.copy"):
            assert (sh.folder / made).read_text() == name, made
    (sh.folder / NAMES[0]).write_text("changed")
    again = sh(f"{sys.executable} -m SCons -Q").stdout
    assert (sh.folder / "0.in").read_text() == "changed" and "1.in\n" not in again


@pytest.mark.parametrize(
    ("given", "moved"),
    [("n", "n"), ("headers,y", "headers,y"), ("s.csv,y", "{}/s.csv,y"), ("s.csv", "{}/s.csv")],
)
def test_only_the_file_of_a_runs_statics_moves_with_the_folder(given, moved):
    assert from_folder("statics", given, Path("book")) == moved.format(Path.cwd())
