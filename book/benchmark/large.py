"""sfazrun on 2,500 and 10,000 superbins: its time and memory, and a kill on Dask workers.

The superbins are small, with some 55 traces of 301 samples and two horizons, so that this takes
under twenty minutes on two cores. The larger survey has 0.8 GB.
"""

import os
import signal
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from surveys import anticline, write_horizons
from timing import report, shell, started

import nmoplug
from nmoplug.formats import rsf

SIDES, BASES = (50, 100), [700, 1350]
SURVEY = "geometry=land dx=50 maxoff=1700 line=200 station=100 nt=301 beds=150 noise=0.7"


def prepare(folder: Path, side: int) -> str:
    """Write a survey, and return the command for its run."""
    grid = f"nx={side} ny={side} x0={-25 * (side - 1)} y0={-25 * (side - 1)}"
    model = anticline(folder / "model.toml", BASES, 1e-5)
    shell(f"sfazsynth model=model.toml {SURVEY} statics=0.004 {grid} > survey.sgy", folder)
    points = nmoplug.read_gathers(folder / "survey.sgy", bin=50).grid.points()
    horizons = write_horizons(folder, model, points, len(BASES))
    return f"sfazrun segy=survey.sgy bin=50 {grid} {horizons}"


def killed_in_the_tomography(command: str, folder: Path, run: str) -> None:
    """Kill the `command` and its workers, once a patch is in the checkpoint of the folder `run`."""
    process = started(command, folder)
    while not any(path.stat().st_size for path in folder.glob(f"{run}/**/rock*/**/*-results")):
        if process.poll() is not None:
            raise RuntimeError(f"{command} ended before the kill: {(folder / 'log').read_text()}")
        time.sleep(0.2)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def main(folder: Path) -> None:
    for side in SIDES:
        command, start = prepare(folder, side), time.perf_counter()
        peak = shell(f"{command} dir=local{side} > /dev/null", folder)
        each = 1e3 * (time.perf_counter() - start) / side**2
        report(f"{side**2:6} superbins: {each:.0f} ms each, and {peak / 1e9:.2f} GB in one process")

    on_dask, start = f"{command} scheduler=local dir=dask > /dev/null", time.perf_counter()
    killed_in_the_tomography(on_dask, folder, "dask")
    peak = shell(on_dask, folder)
    each = 1e3 * (time.perf_counter() - start) / side**2
    report(f"on Dask, killed and resumed: {each:.0f} ms each, and {peak / 1e9:.2f} GB on resuming")
    for name in ("statics.csv", "effective.rsf", "rock.rsf", "rock.csv"):
        here, there = (contents(folder / run / name) for run in (f"local{side}", "dask"))
        report(f"{name}: {'the same' if here == there else 'OTHER'} bytes")


def contents(path: Path) -> bytes:
    """A cube's samples, or a table."""
    return rsf.read(path)[0].tobytes() if path.suffix == ".rsf" else path.read_bytes()


if __name__ == "__main__":
    with TemporaryDirectory(dir=".") as scratch:
        main(Path(scratch).absolute())
