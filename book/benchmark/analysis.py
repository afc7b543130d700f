"""sfazsemb and the main job against sfvscan and SeismicPro, where those are installed.

A gather is 9 sectors x 60 traces x 1001 samples, scanned at 151 velocities, on two cores.
"""

import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np
from timing import layered, report, seconds, shell

GATHERS, WORK = 400, 9 * 60 * 1001 * 151
SCAN = "v0=1.5 dv=0.02 nv=151"
SYNTHETIC = "sfazsynth model=model.toml nt=1001 maxoff=3 noise=0.3 dx=0.1"


def per_gather(command: str, folder: Path, count: int, runs: int = 3) -> float:
    return seconds(lambda: shell(command, folder), runs) / count


def seismicpro() -> float:
    from seismicpro.velocity_spectrum import VerticalVelocitySpectrum

    sector = SimpleNamespace(
        data=np.random.default_rng(0).standard_normal((60, 1001), np.float32),
        offsets=50 * np.arange(1, 61),
        samples=np.arange(1001, dtype=np.float32) * 4,
        sample_interval=4.0,
        delay=0.0,
    )
    sector.copy = lambda: sector
    speeds = 1500 + 20 * np.arange(151)
    return 9 * seconds(
        lambda: VerticalVelocitySpectrum(sector, speeds, window_size=16, max_stretch_factor=1.0), 10
    )


def main(folder: Path) -> None:
    layered(folder / "model.toml")
    shell(f"{SYNTHETIC} nh=60 nx={GATHERS} > many.rsf; {SYNTHETIC} nh=60 nx=2 > few.rsf", folder)
    shell(f"{SYNTHETIC} geometry=random fold=540 scatter=0.09 nx=100 > survey.sgy", folder)
    job = "sfazvelan < survey.sgy bin=100 x0=0 y0=0 {} | sfgendix > interval.rsf"
    shell(f"sfazsemb < few.rsf > /dev/null; {job.format('nx=1')}", folder)  # compile
    times = {}
    try:
        scan = f"sfvscan < few.rsf semblance=y half=n {SCAN} > /dev/null"
        times["sfvscan"] = per_gather(scan, folder, 2)
    except RuntimeError:
        report("sfvscan is not installed, so there are no ratios to it")
    if find_spec("seismicpro"):
        times["SeismicPro"] = seismicpro()
    times[f"sfazsemb, {GATHERS} gathers"] = per_gather(
        f"sfazsemb < many.rsf {SCAN} > /dev/null", folder, GATHERS
    )
    times["sfazsemb, no stretch mute"] = per_gather(
        f"sfazsemb < many.rsf {SCAN} str=0 > /dev/null", folder, GATHERS
    )
    times["SEG-Y to intervals, time-sampled"] = per_gather(job.format(""), folder, 100, 2)
    times["SEG-Y to intervals, two events"] = per_gather(
        job.format("times=2.1,2.8"), folder, 100, 2
    )
    for name, time in times.items():
        ratio = f"{times['sfvscan'] / time:6.1f} x sfvscan" if "sfvscan" in times else ""
        report(
            f"{name:34} {1e3 * time:7.1f} ms a gather {1e9 * time / WORK:7.3f} ns a sample {ratio}"
        )

    shell("sfazvelan < few.rsf times=2.1,2.8 > effective.rsf", folder)
    numpy = seconds(lambda: shell(f"'{sys.executable}' -c 'import numpy'", folder), 10)
    for command in ("sfgendix < effective.rsf", "sfazattr < effective.rsf csv=y"):
        time = seconds(lambda c=command: shell(f"{c} > /dev/null", folder), 10)
        report(f"{command:34} {1e3 * time:7.1f} ms, {time / numpy:.2f} x importing NumPy")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
