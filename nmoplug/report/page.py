"""From a run's results to the page. The template escapes every text that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from nmoplug import __version__
from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.status import Status
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.plots import maps
from nmoplug.report import pictures
from nmoplug.report.checks import Evidence, Lines
from nmoplug.report.coverage import Coverage
from nmoplug.report.statistics import mean_azimuth
from nmoplug.report.superbins import Superbin

# Azimuths less concentrated than this, a spread of about 34 degrees, have no mean worth giving.
ONE_DIRECTION = 0.5
MEANINGS = {
    Status.OK: "The velocities and the azimuth hold",
    Status.AZIMUTH_INSIGNIFICANT: "The velocities hold; a circle fits, so there is no azimuth",
    Status.INTERPOLATED: "Between measured reflections",
    Status.EXTRAPOLATED: "Above or below all measured reflections",
    Status.AMBIGUOUS: "A different ellipse fits nearly as well",
    Status.LOW_FOLD: "Too few traces to judge the errors",
    Status.EDGE_OF_RANGE: "A velocity lies beyond the range searched",
    Status.AZIMUTH_UNRESOLVED: "The traces' azimuths give one velocity and no ellipse",
    Status.POOR_FIT: "The ellipse lines up only some of the traces",
    Status.NOT_AN_ELLIPSE: "Reverse moveout, or an impossible interval",
    Status.THIN_INTERVAL: "Too thin to measure",
    Status.NO_SIGNAL: "Nothing is more coherent than noise",
    Status.SHEAR_SINGULARITY: "The model's shear waves have no ellipse here",
    Status.NO_RAY: "The model has no ray here",
    Status.NO_DATA: "No traces, or no horizon",
}


@dataclass(frozen=True)
class ReportedTraces:
    """What the gathers add to a report."""

    gathers: Gathers
    coverage: Coverage
    example: Gather
    superbins: Sequence[Superbin]


@dataclass(frozen=True)
class Run:
    title: str
    source: str  # the ellipse cube's name
    grid: Grid
    intervals: Ellipses  # shaped (bins, intervals)
    commands: Sequence[str] = ()
    notes: Sequence[str] = ()
    traces: ReportedTraces | None = None
    avo: AzimuthalAvo | None = None  # at the base of each interval, shaped as they are


def _median(values: Array, keep: Array) -> float:
    values = values[keep & np.isfinite(values)]
    return float(np.median(values)) if values.size else np.nan


def _number(value: float, decimals: int = 0) -> str:
    return f"{value:z.{decimals}f}" if np.isfinite(value) else "–"


def _lines(run: Run) -> Lines | None:
    if run.traces is not None:
        return run.traces.coverage.lines
    azimuth = run.grid.azimuth % 180
    return Lines((azimuth, (azimuth + 90) % 180), "axis of the grid, taken for the lines")


def _interval(run: Run, index: int, top: float) -> dict[str, Any]:
    edges, azimuths = {}, None
    if run.avo is not None:
        edges = {e: run.avo.events(k) for e, k in (("top", index - 1), ("base", index)) if k >= 0}
        azimuths = {
            edge: np.where(avo.status == Status.OK, avo.avo_azimuth, np.nan)[:, 0]
            for edge, avo in edges.items()
        }
    evidence = Evidence(run.intervals, index, run.grid, _lines(run), azimuths)
    one, sound, significant = evidence.own, evidence.sound[:, None], evidence.significant[:, None]
    times = run.intervals.t0
    mean, concentration = mean_azimuth(evidence.azimuths) if evidence.found else (np.nan, 0.0)
    counts = np.bincount(one.status.ravel(), minlength=len(Status))
    quantities = {
        name: (_median(getattr(one, name), keep), _median(getattr(one, f"{name}_err"), keep))
        for name, keep in (("vfast", sound), ("vslow", sound), ("anisotropy", sound))
    }
    checks = evidence.checks()
    return quantities | {
        "top": _median(times[:, index - 1], np.array(True)) if index else 0.0,
        "base": _median(times[:, index], np.array(True)),
        "found": evidence.found,
        "significant": int(significant.sum()),
        "azimuth": round(mean) % 180 if concentration > ONE_DIRECTION else None,
        "azimuth_err": _median(one.azimuth_err, significant),
        "statuses": [(s.label, counts[s], MEANINGS.get(s, "")) for s in Status if counts[s]],
        "checks": checks,
        "doubts": sum(check.verdict == "look" for check in checks),
        "pictures": pictures.interval(one, run.grid, top) | pictures.amplitudes(edges, run.grid),
    }


def _traces(traces: ReportedTraces) -> dict[str, Any]:
    found, held = traces.coverage, traces.coverage.fold > 0
    ranges = {
        "Fold": found.fold,
        "Widest gap in azimuth (°)": found.gap,
        f"Longest offset ({traces.example.unit or 'no unit stated'})": found.longest,
    }
    intake = traces.gathers.intake
    dropped = {**intake.dropped, **found.dropped}
    rest = "outside every superbin" if traces.gathers.unbinned else "zeros that pad the gathers"
    dropped[rest] = dropped.get(rest, 0) + max(
        intake.traces - found.used - sum(dropped.values()), 0
    )
    return {
        "files": [Path(name).name for name in intake.files],
        "read": intake.traces,
        "dropped": dropped,
        "ranges": {k: np.percentile(v[held], [0, 50, 100]) for k, v in ranges.items()},
        "empty": int(np.sum(~held)),
        "picture": pictures.coverage(found, traces.example, traces.gathers.grid),
        "superbins": [(each, pictures.gathers(each.gathers)) for each in traces.superbins],
    }


def render(run: Run) -> str:
    """The whole page, which refers to nothing outside itself."""
    intervals, count = run.intervals, run.intervals.shape[-1]
    top = maps.common_limit([intervals.events(k) for k in range(count)])
    speed = _median(intervals.vfast, np.array(True))
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = _number
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(
        run=run,
        version=__version__,
        unit=intervals.unit,
        decimals=3 if speed < 100 else 0,  # of velocities and lengths: km, or else m and ft
        intervals=[_interval(run, k, top) for k in range(count)],
        traces=run.traces and _traces(run.traces),
    )
