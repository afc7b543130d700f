"""The traces behind one ellipse: before and after its correction, and their semblance."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from nmoplug.analysis.anisotropy_scan import scan_anisotropy
from nmoplug.analysis.nmo import nmo
from nmoplug.core import algebra
from nmoplug.core.axes import Axis
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.plots import gathers, semblance, style
from nmoplug.signal import gains

_HALF_WINDOW = 0.12  # s: shown on either side of the reflection
_AZIMUTHS = Axis(37, 0.0, 5.0)
_COHERENT = 0.1  # a lower semblance stays pale, so that noise does not look like a peak
_STRENGTHS = 25  # trials, up to twice the fit's anisotropy...
_LEAST_TOP, _MOST_TOP = 6.0, 40.0  # ...but to within these percentages


def draw_corrected(
    before: Axes, after: Axes, gather: Gather, ellipses: Ellipses, t0: float
) -> None:
    """The same traces around `t0`, with the best isotropic moveout and with the ellipses'."""
    time, gather = gather.time, gains.balance(gather)
    first = int(np.clip(round((t0 - _HALF_WINDOW - time.o) / time.d), 0, time.n - 1))
    window = slice(first, first + round(2 * _HALF_WINDOW / time.d))
    panels = [nmo(gather, ellipses, isotropic=circle).data[:, window] for circle in (True, False)]
    live, clip = panels[1].any(axis=1), style.upper_limit(panels[1])
    for ax, data in zip((before, after), panels, strict=True):
        shown = replace(gather, data=data, time=Axis(data.shape[1], time.values[first], time.d))
        gathers.draw_gather(ax, shown.select(np.flatnonzero(live)), "azimuth", clip)


def draw_scan(ax: Axes, gather: Gather, event: Ellipses, fitted: bool) -> None:
    """Semblance over fast azimuth and anisotropy; if the `event` was `fitted` here, with it."""
    top = float(np.clip(2 * np.nan_to_num(event.anisotropy[0]), _LEAST_TOP, _MOST_TOP))
    strengths = Axis(_STRENGTHS, 0.0, top / (_STRENGTHS - 1))
    values = scan_anisotropy(gather, event, _AZIMUTHS.values, strengths.values)
    extent = (*style.edges(_AZIMUTHS), *style.edges(strengths))
    darkest = max(values.max(), _COHERENT)
    ax.imshow(values.T, cmap="Blues", vmax=darkest, aspect="auto", origin="lower", extent=extent)
    ax.set(xlim=(0, 180), ylim=(0, top), xticks=range(0, 181, 45))
    ax.set(xlabel="Fast azimuth (°)", ylabel="Effective anisotropy (%)")
    title = f"Semblance, {values.min():.2f} to {values.max():.2f}"
    if fitted and np.isfinite(event.azimuth[0]):
        # Azimuths wrap at 180°, and so does an error bar that passes either end.
        azimuths = algebra.fold_azimuth(event.azimuth[0]) + np.array([-180, 0, 180])
        across, up = (2 * np.nan_to_num(e[0]) for e in (event.azimuth_err, event.anisotropy_err))
        strength = np.repeat(event.anisotropy, 3)
        ax.errorbar(azimuths, strength, up, across, "o", color=semblance.PICK, ms=3, lw=1.5)
        title += "; fit" + " ± 2σ" * bool(across)
    ax.set_title(title, fontsize=9, y=1.0)
