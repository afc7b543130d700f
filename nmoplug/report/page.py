"""From a run's results to the page. The template escapes every text that it is given."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from nmoplug import __version__
from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core import algebra
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.forks import in_processes
from nmoplug.core.gather import Gather
from nmoplug.core.status import MEANINGS, Status
from nmoplug.earth.domains import FAINT, Domain, usual_limit
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.plots import maps
from nmoplug.report import pictures
from nmoplug.report.checks import Evidence, Lines
from nmoplug.report.conclusion import Answer, Interval, bearing, median, with_error
from nmoplug.report.coverage import Coverage
from nmoplug.report.section import Section
from nmoplug.report.superbins import Superbin


@dataclass(frozen=True)
class ReportedTraces:
    """What the gathers add to a report."""

    gathers: Gathers
    coverage: Coverage
    example: Gather
    superbins: Sequence[Superbin]
    section: Section | None


@dataclass(frozen=True)
class Run:
    title: str
    source: str  # the ellipse cube's name
    answer: Answer  # of ellipses shaped (bins, intervals)
    findings: Sequence[str]
    cures: Sequence[str] = ()
    commands: Sequence[str] = ()
    notes: Sequence[str] = ()
    traces: ReportedTraces | None = None
    avo: AzimuthalAvo | None = None  # at the base of each interval, shaped as they are

    @property
    def grid(self) -> Grid:
        return self.answer.ellipses.whole_grid()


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
    checks = Evidence(run.answer.ellipses, index, run.grid, _lines(run), azimuths).checks()
    each = run.answer.intervals[index]
    return {
        "it": each,
        "domains": [_domain(each, domain) for domain in each.domains],
        "statuses": _statuses(each.own),
        "checks": checks,
        "verdicts": Counter(check.verdict for check in checks),
        "pictures": pictures.interval(each, top, run.answer.wells)
        | pictures.amplitudes(edges, run.grid),
    }


def _statuses(one: Ellipses) -> list[tuple[str, int, str]]:
    """Each status with its count and meaning. Isotropic superbins come first, and apart."""
    counts = np.bincount(one.status[~one.isotropic], minlength=len(Status))
    found = [(s.label, int(counts[s]), MEANINGS.get(s, "")) for s in Status if counts[s]]
    if (limits := one.anisotropy_limit[one.isotropic]).size:
        meaning = f"The velocities hold, and the anisotropy is under {usual_limit(limits):g} %"
        found.insert(0, ("isotropic", limits.size, meaning))
    return found


def _speed_decimals(ellipses: Ellipses) -> int:
    """Of velocities and lengths: for km, or else for m and ft."""
    return 3 if median(ellipses.vfast) < 100 else 0


def _densities(each: Interval, strength: tuple[float, float], clear: bool) -> dict[str, str]:
    found = each.densities(*strength).items()
    return {f"Crack density{words}": value if clear else "–" for words, value in found}


def _domain(each: Interval, domain: Domain) -> dict[str, str]:
    """A row of the summary, by its headings."""
    one, bins, clear = each.own, domain.bins[:, None], domain.kind == "anisotropic"
    strength = domain.anisotropy, domain.anisotropy_err
    words = {"isotropic": f"under {domain.limit:g}", "uncertain": "undecided"}
    row = {
        "Area": each.area(domain) + each.side(domain),
        "Anisotropy (%)": words.get(domain.kind, with_error(*strength, 1)),
        each.direction.capitalize(): bearing(domain.azimuth, domain.azimuth_err)
        if np.isfinite(domain.azimuth)
        else "none"
        if domain.kind in words
        else "varies",
    }
    row |= _densities(each, strength, clear)
    row["Anisotropy × thickness"] = (clear and each.product(domain)) or "–"
    for name, word in (("vfast", "Fast"), ("vslow", "Slow")):
        pair = (median(getattr(one, each_name), bins) for each_name in (name, f"{name}_err"))
        row[f"{word} velocity{f' ({one.unit}/s)' * bool(one.unit)}"] = with_error(
            next(pair), next(pair), _speed_decimals(one)
        )
    return row


def _well(answer: Answer, well: int, index: int) -> dict[str, str]:
    """A row of the table of wells, by its headings."""
    assert answer.wells is not None and answer.at_wells is not None
    each, here = answer.intervals[index], answer.at_wells.at(well).events(index)
    clear = here.status[0] == Status.OK and not here.isotropic[0]
    strength, azimuth = (
        (here.anisotropy[0], here.anisotropy_err[0]),
        here.azimuth[0] if clear else np.nan,
    )
    found = with_error(*strength, 1) if clear else str(here.labels[0])
    row = {
        "Interval": each.name,
        f"Base{f' ({here.unit})' * bool(here.unit)}": with_error(
            here.depth[0], here.depth_err[0], _speed_decimals(each.own)
        ),
        "Anisotropy (%)": f"under {usual_limit(here.anisotropy_limit):g}"
        if here.isotropic[0]
        else found,
        each.direction.capitalize(): bearing(azimuth, here.azimuth_err[0]),
        "Lateral": bearing(azimuth + 90) if strength[0] >= FAINT else "–",
    }
    row |= _densities(each, strength, clear)
    if np.isfinite(answer.wells.strikes).any():
        apart = abs(float(algebra.azimuth_difference(azimuth, answer.wells.strikes[well])))
        row["From the well's strike"] = f"{apart:.0f}°" if np.isfinite(apart) else "–"
    return row


def _section(run: Run, top: float) -> dict[str, Any]:
    if not (run.traces and (found := run.traces.section)):
        return {}
    ends = run.grid.points()[found.numbers[[0, -1]]]
    picture = pictures.section(found, run.answer.ellipses, top)
    return {"ends": ends, "step": found.traces.d, "picture": picture}


def _traces(run: Run) -> dict[str, Any]:
    if (traces := run.traces) is None:
        return {}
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
    answer, count = run.answer, len(run.answer.intervals)
    top = maps.common_limit([each.own for each in answer.intervals])
    parts = [partial(_traces, run), *(partial(_interval, run, k, top) for k in range(count))]
    traces, *intervals, section = in_processes(
        lambda part: part(), [*parts, partial(_section, run, top)]
    )
    wells = [
        (name, bearing(answer.wells.strikes[well]), [_well(answer, well, k) for k in range(count)])
        for well, name in enumerate(answer.wells.names if answer.wells else ())
        if answer.wells
    ]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = _number
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(
        run=run,
        version=__version__,
        unit=answer.ellipses.unit,
        decimals=_speed_decimals(answer.ellipses),
        wells=wells,
        section=section,
        intervals=intervals,
        traces=traces,
    )
