"""Memory and time on two shot-ordered surveys, one a tenth of the other: scale.py GIGABYTES"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import layered, report, shell

BIN_GIGABYTES = 0.00192  # of one 200 m bin of this survey

with TemporaryDirectory(dir=".") as scratch:
    folder, costs = Path(scratch), []
    layered(folder / "model.toml", 5)
    for gigabytes in (float(sys.argv[1]) / 10, float(sys.argv[1])):
        side = max(2, round((gigabytes / BIN_GIGABYTES) ** 0.5))
        land = f"geometry=land nx={side} ny={side} dx=0.2 maxoff=1.8 line=0.3 station=0.1"
        shell(f"sfazsynth model=model.toml {land} nt=1001 noise=0.3 > survey.sgy", folder)
        size = (folder / "survey.sgy").stat().st_size / 1e9
        start = time.perf_counter()
        memory = shell(
            "sfazvelan < survey.sgy bin=200 radius=150 times=1.05,1.75 > out.rsf", folder
        )
        costs.append((size, time.perf_counter() - start))
        report(f"{size:5.2f} GB, {side * side} bins: {costs[-1][1]:.0f} s, {memory / 1e6:.0f} MB")
(small, quick), (large, slow) = costs
report(f"{large / small:.1f} times the survey takes {slow / quick:.1f} times as long")
