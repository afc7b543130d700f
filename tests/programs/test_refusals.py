"""Bad input gets one line, and leaves nothing that passes for a result."""

import shutil

import pytest
from conftest import Shell

CASES = {
    "sfazvelan < S tmes=2": "did you mean times?",
    "sfazvelan < S times=2.58,2.14": "out of order",
    "sfazvelan < S times=2140": "off the time axis",
    "sfazvelan < S vmin=1.5 vmax=6": "m/s",
    "sfazvelan < S snap=y": "times=",
    "sfazvelan < S bin=0.001": "over the limit",
    "sfazvelan < S maxoff=3": "leave no trace",
    "sfazvelan segy=absent.sgy": "absent.sgy",
    "sfazvelan < e.rsf": "ellipse cube",
    "sfazvelan < /dev/null": "empty",
    "sfazsemb < S v0=1.5 dv=0.02": "m/s",
    "sfazsemb < S nv=1000000 dv=0.001": "over the limit",
    "sfazpick < e.rsf": "semblance cube",
    "sfazpick < s.rsf guide=2,3.4": "unit",
    "sfgendix < s.rsf": "ellipse cube",
    "sfgendix < S": "not an RSF file",
    "sfgendix < i.rsf": "interval ellipses already",
    "sfgendix < e.rsf smooth=0.2": "time-sampled",
    "sfgendix < e.rsf lateral=100": "smooth=",
    "sfgendix < e.rsf inv=maybe": "y or n",
    "head -c -40 packed.rsf | sfgendix": "truncated",
    "head -c -40 packed.rsf | sfazattr csv=y": "truncated",
    "sfazattr < e.rsf attr=vfats": "did you mean vfast?",
    "sfaznmo < S": "velocity=",
    "sfaznmo < S velocity=i.rsf": "interval",
    "sfnmoellipse < e.rsf": "velocity cube",
    "sfnmoellipse picks=S": "not a text file",
    "sfnmoellipse model=S": "not a text file",
    "sfazsynth": "model=",
    "sfnmoinvert < e.rsf": "model=",
    "sfazplot < e.rsf type=gather": "cannot be drawn",
    "sfazplot < e.rsf x=0 y=0": "no midpoint near",
    "sfazbin < S offset=survey.sgy": "destroy an input",
}


@pytest.fixture(scope="module")
def ready(tmp_path_factory, survey):
    sh = Shell(tmp_path_factory.mktemp("refusals"))
    shutil.copy(survey, sh.folder)
    sh("sfazvelan < survey.sgy bin=200 times=2.14,2.58 > e.rsf; sfgendix < e.rsf > i.rsf")
    sh(
        "sfazsemb < survey.sgy bin=all nv=9 > s.rsf; "
        "sfgendix < i.rsf inv=y --out=stdout > packed.rsf"
    )
    return sh


@pytest.mark.parametrize("command", CASES)
def test_one_line_and_no_output(ready, command):
    ready.refuses(command.replace("S", "survey.sgy") + " > out.rsf", CASES[command])
    assert not (ready.folder / "out.rsf").read_bytes() and not (ready.folder / "out.rsf@").exists()


def test_a_full_disk(ready):
    ready.refuses("sfazsemb < survey.sgy --out=/dev/full > out.rsf", "no space left")
    assert not (ready.folder / "out.rsf").read_bytes()
