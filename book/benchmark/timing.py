"""Timing commands and functions."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import nmoplug
from nmoplug.formats import rsf

VSCAN = "sfvscan < gathers.rsf offset=offsets.rsf semblance=y half=n v0=1500 dv=20 nv=151"


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    """The best time of a few runs."""
    best = float("inf")
    for _ in range(runs):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def started(command: str, folder: Path, threads: int = 2) -> subprocess.Popen[bytes]:
    """A command that runs in a process group of its own, with its messages in the file `log`."""
    places = [
        Path(sys.executable).parent,
        os.environ["PATH"],
        Path(os.environ.get("RSFROOT", "."), "bin"),
    ]
    settings = {
        "PATH": os.pathsep.join(map(str, places)),
        "DATAPATH": "./",
        "OMP_NUM_THREADS": str(threads),
    }
    with (folder / "log").open("w") as log:
        return subprocess.Popen(
            command, shell=True, cwd=folder, env=os.environ | settings, stderr=log, process_group=0
        )


def shell(command: str, folder: Path, threads: int = 2) -> int:
    """Run a command, and return the peak memory of its largest process, in bytes."""
    _, status, usage = os.wait4(started(command, folder, threads).pid, 0)
    if status:
        raise RuntimeError(f"{command}: {(folder / 'log').read_text()}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def vscan_seconds(folder: Path, gathers: list[nmoplug.Gather]) -> float:
    """sfvscan's time for each of some gathers, which are cut to one fold; NaN without it."""
    fold = min(gather.fold for gather in gathers)
    axes = [gathers[0].time, nmoplug.Axis(fold), nmoplug.Axis(len(gathers))]
    rsf.write(folder / "gathers.rsf", np.array([g.data[:fold] for g in gathers]), axes)
    rsf.write(folder / "offsets.rsf", np.array([g.distances[:fold] for g in gathers]), axes[1:])
    try:
        return seconds(lambda: shell(f"{VSCAN} > /dev/null", folder), 1) / len(gathers)
    except RuntimeError:
        return np.nan


def report(line: str) -> None:
    print(line, flush=True)
    if not sys.stdout.isatty():
        print(line, file=sys.stderr)


def layered(path: Path, count: int = 10) -> None:
    """A model of flat fractured layers, with a reflection about every 0.35 s."""
    layers, depth = [], 0.0
    for k in range(count):
        depth += 0.175 * (vp := 2.2 + 0.2 * k)
        medium = {"symmetry": "hti", "vp": vp, "epsilon": -0.04, "delta": -0.04, "azimuth": 20 * k}
        layers.append(medium | {"bottom": {"depth": depth}})
    nmoplug.write_model(path, nmoplug.Model(layers))
