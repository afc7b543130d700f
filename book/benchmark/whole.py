"""sfazrun and its steps on a synthetic land survey, against sfvscan's scan of the same traces.

The survey has 400 superbins of about 330 traces, over an anticline with two fractured intervals,
and has noise and statics. The times are of whole commands on two cores, and sfvscan has one.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from surveys import anticline, write_horizons
from timing import report, seconds, shell, vscan_seconds

import nmoplug

SIDE, BASES = 20, [800, 1400, 2200, 3000]  # the bases' depths [m]
GRID = f"nx={SIDE} ny={SIDE} x0={-100 * (SIDE - 1)} y0={-100 * (SIDE - 1)}"
SURVEY = f"{GRID} dx=200 maxoff=3300 line=400 station=160 nt=626 beds=300 noise=1 statics=0.006"
READ = f"segy=survey.sgy bin=200 {GRID}"


def main(folder: Path) -> None:
    model = anticline(folder / "model.toml", BASES, 2e-5)
    shell(f"sfazsynth model=model.toml geometry=land {SURVEY} > survey.sgy", folder)
    gathers = nmoplug.read_gathers(folder / "survey.sgy", bin=200)
    horizons = write_horizons(folder, model, gathers.grid.points(), len(BASES))
    cured = f"{READ} statics=run/statics.csv"
    commands = {
        "sfazrun": f"sfazrun {READ} {horizons}",
        "sfazstatics": f"sfazstatics {READ}",
        "sfazvelan": f"sfazvelan {cured} {horizons}",
        "sfaztomo": f"sfaztomo {cured} {horizons}",
        "sfazavo": f"sfazavo {cured} velocity=run/effective.rsf",
        "sfazreport": f"sfazreport < run/rock.rsf {cured}",
    }
    few = "segy=survey.sgy bin=200 nx=4 ny=4"
    shell(f"sfazrun {few} {horizons} avo=y dir=few > /dev/null", folder)  # compile

    scan = vscan_seconds(folder, [gathers[k] for k in (50, 150, 250)]) * len(gathers)
    report(f"{len(gathers)} superbins of {gathers.intake.traces / len(gathers):.0f} traces")
    report(f"{'sfvscan, 151 velocities':26}{scan:6.0f} s, scaled from three superbins")
    for name, command in commands.items():
        time = seconds(lambda c=command: shell(f"{c} > /dev/null", folder), 1)
        report(f"{name:26}{time:6.0f} s {scan / time:6.1f} x sfvscan")

    shutil.rmtree(folder / "few")
    first = f"sfazrun {few} {horizons} dir=few > /dev/null; rm -r few"
    cold, warm = (
        seconds(lambda c=cache: shell(f"{c} {first}", folder), 1)
        for cache in ("NUMBA_CACHE_DIR=empty", "")
    )
    report(f"the first sfazrun compiles for {cold - warm:.0f} s")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
