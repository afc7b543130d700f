"""The report's figures, as addresses that hold the whole picture."""

from base64 import b64encode
from dataclasses import replace
from io import BytesIO

import numpy as np
from matplotlib.figure import Figure

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.earth.wells import Wells
from nmoplug.plots import avo, figures, maps
from nmoplug.plots.sections import anisotropy_section
from nmoplug.report.conclusion import Interval
from nmoplug.report.coverage import Coverage
from nmoplug.report.section import Section

DPI, SMALL_DPI = 110, 80


def embedded(figure: Figure, form: str = "png", dpi: int = DPI) -> str:
    """Traces are a quarter of the size as "jpeg"."""
    picture, more = BytesIO(), {"pil_kwargs": {"quality": 80}} if form == "jpeg" else {}
    figure.savefig(picture, format=form, dpi=dpi, facecolor="white", bbox_inches="tight", **more)  # type: ignore[arg-type]
    return f"data:image/{form};base64,{b64encode(picture.getvalue()).decode()}"


def coverage(found: Coverage, example: Gather, grid: Grid) -> str:
    named = {
        "Fold": np.where(found.fold, found.fold, np.nan),
        "Widest gap in azimuth (°)": found.gap,
    }
    return embedded(figures.coverage_figure(example, named if grid.size > 1 else {}, grid))


def anisotropy_map(interval: Interval, top: float, wells: Wells | None) -> str:
    """An interval's anisotropy and azimuth, with the edges of its domains and the wells."""
    figure = figures.map_figure({"": interval.own}, top, wells=wells)
    figure.set_size_inches(1.25 * figure.get_size_inches())
    if len(interval.domains) > 1:
        areas = [domain.bins for domain in interval.domains]
        maps.draw_outlines(figure.axes[0], interval.own.whole_grid(), areas)
    return embedded(figure)


def interval(each: Interval, top: float, wells: Wells | None) -> dict[str, str]:
    """The pictures of one interval, by their descriptions. The first is the main one."""
    if (one := each.own).x.size == 1:
        return {"The NMO ellipse": embedded(figures.ellipse_figure({"": one.at(0)}))}
    found = {"Rose of the fast azimuths": figures.rose_figure({"": one})}
    for name in ("vfast", "anisotropy_err", "depth" if each.rock else "azimuth_err"):
        if np.isfinite(maps.sound_values(one, name)).any():
            found[f"Map: {maps.ATTRIBUTES[name][0]}"] = figures.attribute_figure({"": one}, name)
    main = {"Map of anisotropy and fast azimuth": anisotropy_map(each, top, wells)}
    return main | {
        description: embedded(figure, dpi=SMALL_DPI) for description, figure in found.items()
    }


def section(found: Section, intervals: Ellipses, top: float) -> str:
    along = Ellipses.stack([intervals.at(k) for k in found.numbers.tolist()])
    figure = anisotropy_section(found.stack, found.time, found.traces, along, found.superbins, top)
    return embedded(figure, "jpeg")


def amplitudes(edges: dict[str, AzimuthalAvo], grid: Grid) -> dict[str, str]:
    """The AVO at an interval's top and base."""
    named = {
        f"AVO at its {edge}": replace(fits, grid=grid)
        for edge, fits in edges.items()
        if np.isfinite(fits.gradient_aniso).any()
    }
    if not named:
        return {}
    if grid.size == 1:
        return {name: embedded(avo.gradient_figure(fits.at(0))) for name, fits in named.items()}
    return {name: embedded(avo.map_figure({name: fits})) for name, fits in named.items()}


def gathers(named: dict[str, Gather]) -> str:
    return embedded(figures.gather_figure(named, ("offset", "azimuth")), "jpeg")
