"""The whole job on dense synthetic reflections, against sfvscan's scan of the same traces.

A figure is the added time for each added superbin, on two cores: a large survey's time less a
small one's. It is the median over the rounds, in which all the programs take turns.
"""

import cProfile
import os
import pstats
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from timing import layered, report, seconds, shell, vscan_seconds

import nmoplug

SIDES, ROUNDS = {"small": 4, "large": 14}, 3  # superbins along each side of a survey
SURVEY = "geometry=land dx=0.2 maxoff=2.45 line=0.4 station=0.1 nt=626 beds=300 noise=1"
READ = "segy={name}.sgy bin=200 nx={side} ny={side} x0=0 y0=0"
PICKS = "0.35,2200,2.45,2800"  # a rough velocity
FLAT = READ.replace(".sgy", "-flat.sgy") + f" nmo={PICKS}"
JOBS = {
    "sfazvelan | sfgendix": f"sfazvelan {READ} | sfgendix",
    "  with four times": f"sfazvelan {READ} times=0.7,1.05,1.4,1.75 | sfgendix",
    "  with guide=": f"sfazvelan {READ} guide=guide.rsf | sfgendix",
    "  flattened, with nmo=": f"sfazvelan {FLAT} | sfgendix",
    "  with neighbours=n": f"sfazvelan {READ} neighbours=n | sfgendix",
    "  with multiples=y": f"sfazvelan {READ} multiples=y | sfgendix",
    "sfazstatics": f"sfazstatics {READ}",
    "sfaznmo": f"sfaznmo {READ} velocity=guide.rsf",
    "sfazavo, four times": f"sfazavo {READ} velocity=guide.rsf times=0.7,1.05,1.4,1.75",
}
SCANNED = 3  # superbins
STEPS = {
    "filtering and weights": ("traces.py", "prepare"),
    "the starting trend": ("trend.py", "find_trend"),
    "rays": ("moveout.py", "moveout"),
    "flattening": ("flatten.py", "__call__"),
    "delays": ("delays.py", "measure"),
    "normal equations": ("misfit.py", "__call__"),
    "errors and output": ("rows.py", "rows_of"),
}


def prepare(folder: Path) -> list[nmoplug.Gather]:
    """Write the surveys, and return some superbins of the large one."""
    layered(folder / "model.toml", 7)
    for name, side in SIDES.items():
        shell(f"sfazsynth model=model.toml {SURVEY} nx={side} ny={side} > {name}.sgy", folder)
        shell(f"sfaznmo segy={name}.sgy velocity={PICKS} format=segy > {name}-flat.sgy", folder)
    shell("sfnmoellipse model=model.toml > guide.rsf", folder)
    gathers = nmoplug.read_gathers(folder / "large.sgy", bin=200)
    some = [gathers[k] for k in range(0, len(gathers), SIDES["large"] + 1)]
    report(f"superbins of {np.mean([g.fold for g in some]):.0f} traces")
    return some


def run(folder: Path, command: str, name: str = "small") -> float:
    command = command.format(name=name, side=SIDES[name])
    return seconds(lambda: shell(f"{command} > /dev/null", folder), 1)


def first_run(folder: Path) -> None:
    job = JOBS["sfazvelan | sfgendix"]
    cold = run(folder, f"NUMBA_CACHE_DIR=empty {job}")
    report(f"the first run, which compiles: {cold:.1f} s; the next: {run(folder, job):.1f} s")


def compare(folder: Path, superbins: list[nmoplug.Gather]) -> None:
    added = SIDES["large"] ** 2 - SIDES["small"] ** 2
    for command in JOBS.values():
        run(folder, command)  # compile
    scans, rounds = [], []
    for _ in range(ROUNDS):
        scans.append(vscan_seconds(folder, superbins[:SCANNED]))
        rounds.append([(run(folder, c, "large") - run(folder, c)) / added for c in JOBS.values()])
    report(f"{'sfvscan, 151 velocities':26}{1e3 * np.median(scans):7.1f} ms a superbin")
    for name, times in zip(JOBS, np.transpose(rounds), strict=True):
        ratios = scans / times
        report(
            f"{name:26}{1e3 * np.median(times):7.1f} ms a superbin {np.median(ratios):5.0f} x "
            f"sfvscan ({ratios.min():.0f} to {ratios.max():.0f})"
        )


def hard_cases(gathers: list[nmoplug.Gather]) -> None:
    """Noise alone, and many times, over the same superbins with signal and no times."""
    rng, gathers = np.random.default_rng(0), gathers[:4]
    noise = [replace(g, data=rng.normal(size=g.data.shape)) for g in gathers]

    def cost(gathers: list[nmoplug.Gather], count: int) -> float:
        times = np.linspace(0.7, 2.1, count) if count else None
        return seconds(lambda: [nmoplug.estimate(gather, times) for gather in gathers], 2)

    plain = cost(gathers, 0)
    report(f"noise alone: {cost(noise, 0) / plain:.1f}; at 4 times: {cost(noise, 4) / plain:.1f}")
    report(", ".join(f"{n} times: {cost(gathers, n) / plain:.1f}" for n in (4, 16, 64, 128)))


def where_the_time_goes(gathers: list[nmoplug.Gather]) -> None:
    nmoplug.estimate(gathers[0])
    with cProfile.Profile() as profile:
        for gather in gathers:
            nmoplug.estimate(gather)
    stats = pstats.Stats(profile)
    spent = {
        (Path(file).name, name): row[3] / stats.total_tt
        for (file, _, name), row in stats.stats.items()
        if f"{os.sep}layers{os.sep}" in file
    }
    shares = {step: spent[function] for step, function in STEPS.items()}
    shares["solving, the prior and the checks"] = 1 - sum(shares.values())
    report("a superbin fitted alone: " + ", ".join(f"{step} {s:.0%}" for step, s in shares.items()))


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        superbins = prepare(Path(scratch))
        compare(Path(scratch), superbins)
        first_run(Path(scratch))
        hard_cases(superbins)
        where_the_time_goes(superbins)
