"""The explorer of a run: from the map to the traces of one superbin."""

import html
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import ipywidgets as ui
import numpy as np
from matplotlib.cm import ScalarMappable

from nmoplug.core import algebra
from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import PER_EVENT, Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather
from nmoplug.core.lines import LineNumbers
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.text.wells import Wells
from nmoplug.intervals.dix import dix
from nmoplug.plots import attribute_views, evidence, maps, polar, style
from nmoplug.plots.attribute_views import Colouring
from nmoplug.widgets.cube import best_time, in_a_row, why_no_values
from nmoplug.widgets.frame import Explorer, explain, is_drawn, place_name, reason, table

ROCK, INTERVAL, EFFECTIVE = "rock", "measured interval", "effective"
_SIZE = 10.0, 5.0  # inches at 90 dots each: it fits a laptop's JupyterLab beside the file browser
_LEAST_DIP_EFFECT = 0.05  # points of anisotropy that are worth a sentence


class RunExplorer(Explorer):
    """`gathers` are the traces as the analysis read them, and `gather` is the one that is shown."""

    def __init__(
        self,
        effective: Ellipses,
        rock: Ellipses | None,
        open_gathers: Callable[[], Gathers],
        wells: Wells | None,
        lines: LineNumbers | None,
        clicks: bool | None,
    ) -> None:
        super().__init__(*_SIZE, clicks)
        self.grid = effective.grid or Grid.point(effective.x.item(), effective.y.item())
        self.gather: Gather | None = None
        self._effective, self._rock = (
            in_a_row(effective, PER_EVENT),
            rock and in_a_row(rock, PER_EVENT),
        )
        self._gridded = effective
        self._open, self._wells, self._lines = open_gathers, wells, lines
        self._asked = False  # for a gather
        self._read = lru_cache(maxsize=4)(lambda index: self.gathers[index])
        self._slice = lru_cache(maxsize=4)(self._sliced)
        self._lay_out()
        self._add_controls()

    @cached_property
    def gathers(self) -> Gathers:
        return self._open()

    @cached_property
    def _intervals(self) -> Ellipses:
        """They are differenced on the grid, since an overburden's imprint shows only on a map."""
        return in_a_row(dix(self._gridded), PER_EVENT)

    def _lay_out(self) -> None:
        def axes(left: float, bottom: float, wide: float, tall: float, **more: Any) -> Any:
            """In inches."""
            width, height = _SIZE
            box = left / width, bottom / height, wide / width, tall / height
            ax = self.figure.add_axes(box, **more)
            ax.tick_params(labelsize=style.SMALL)
            for label in (ax.xaxis.label, ax.yaxis.label):
                label.set_fontsize(style.SMALL)
            return ax

        self._map, self._section = axes(0.85, 2.75, 2.5, 2.0), axes(5.0, 2.75, 2.3, 2.0)
        self._bar = self.figure.colorbar(
            ScalarMappable(), axes(3.42, 2.75, 0.1, 2.0, label="scale")
        )
        self._polar = axes(7.85, 3.05, 1.6, 1.6, projection="polar")
        self._before, self._after = axes(0.6, 0.42, 3.1, 1.65), axes(3.8, 0.42, 3.1, 1.65)
        self._scan = axes(7.5, 0.42, 2.35, 1.65)

    def _add_controls(self) -> None:
        across, down = self.grid.pair
        kinds = [ROCK] * (self._rock is not None) + [INTERVAL, EFFECTIVE]
        names = attribute_views.attributes_of(self._rock or self._effective)
        with self.muted():
            if time := self._effective.time:
                self._when = self.slider("time", (time.o, time.last, time.d))
                self._when.value = best_time(self._effective)
            else:
                count = self._effective.shape[-1]
                self._when = self.control(
                    "event", ui.Dropdown(options=range(1, count + 1), value=count)
                )
            self.control("ellipses", ui.Dropdown(options=kinds))
            self.control("map", ui.Dropdown(options=names))
            self.control("section", ui.Dropdown(options=["row", "column"]))
            for name, axis in (("column", across), ("row", down)):
                self.control(name, ui.BoundedIntText(axis.n // 2, max=axis.n - 1), self._ask)
        widths = {"time": 210, "event": 90, "ellipses": 200, "map": 150, "section": 125, "row": 90}
        for name, widget in self.controls.items():
            widget.layout.width = f"{widths.get(name, 110)}px"
        self.arrange([*self.controls.values(), self.button("Traces", self._ask)])

    def say(self, text: str, colour: str = "inherit") -> None:
        super().say(text, colour)
        self.message.layout.display = None if text else "none"  # there is no line to spare

    def _ask(self, _: object = None) -> None:
        self._asked = True

    def _click(self, event: Any) -> None:
        """On the map it chooses a superbin, and on the section a superbin and an event."""
        if event.inaxes is self._map:
            index = self.grid.nearest(event.xdata, event.ydata)
        elif event.inaxes is self._section:
            bins, across = self._line()
            index = int(bins[np.abs(across.values - event.xdata).argmin()])
            bases = np.maximum.accumulate(np.nan_to_num(self._effective.t0[index]))
            k = min(int(np.searchsorted(bases, event.ydata)), len(bases) - 1)
            self._when.value = float(bases[k]) if self._effective.time else k + 1
        else:
            return
        if index is not None:
            self.controls["row"].value, self.controls["column"].value = divmod(
                index, self.grid.pair[0].n
            )
            self._ask()

    @property
    def _index(self) -> int:
        return int(self.controls["row"].value * self.grid.pair[0].n + self.controls["column"].value)

    def _line(self) -> tuple[Any, Any]:
        """The superbins of the section, and the axis that they lie along."""
        across, down = self.grid.pair
        row, column = divmod(self._index, across.n)
        if self.controls["section"].value == "row":
            return row * across.n + np.arange(across.n), across
        return column + across.n * np.arange(down.n), down

    def _cube(self, kind: str, bins: Any = slice(None)) -> Ellipses:
        """Some superbins of one kind of ellipses. Of a time-sampled cube, only they are done."""
        if kind == ROCK and self._rock is not None:
            return self._rock.at(bins)
        if kind == INTERVAL and not self._effective.time:
            return self._intervals.at(bins)
        return dix(self._effective.at(bins)) if kind == INTERVAL else self._effective.at(bins)

    def _event_of(self, cube: Ellipses, when: float) -> Ellipses:
        return maps.time_slice(cube, when) if self._effective.time else cube.events(int(when) - 1)

    def _sliced(self, kind: str, when: float) -> Ellipses:
        return self._event_of(self._cube(kind), when)

    def _draw(self) -> None:
        kinds = self.controls["ellipses"].options
        here = {
            kind: self._event_of(self._cube(kind, self._index), self._when.value) for kind in kinds
        }
        self._draw_views(here[EFFECTIVE])
        self._draw_ellipses(here)
        problem = self._draw_traces(here[EFFECTIVE])
        self._describe(here)
        if problem:
            raise problem

    def _draw_views(self, event: Ellipses) -> None:
        """The map, and the section through the chosen superbin."""
        kind, name = self.controls["ellipses"].value, self.controls["map"].value
        shown, (bins, across) = self._slice(kind, self._when.value), self._line()
        line = self._cube(kind, bins)
        colouring = Colouring.of(name, shown, line)
        colouring.show_on(self._bar)
        faded = attribute_views.draw_map(self._map, shown, self.grid, colouring)
        self._map.set_title(
            kind.capitalize() + "; doubtful values are faded" * faded, fontsize=9, y=1.0
        )
        if np.isnan(shown.column(name)).all():
            explain(self._map, why_no_values(shown, name))
        fixed: dict[str, Any] = {"scalex": False, "scaley": False, "color": style.colour(0)}
        ends = [self.grid.place(index) for index in bins[[0, -1]]]
        self._map.plot(*np.transpose(ends), lw=0.8, **fixed)
        self._map.plot(*self.grid.place(self._index), "s", ms=10, mfc="none", mew=2, **fixed)
        if self._wells is not None:
            maps.draw_wells(self._map, self._wells)
        attribute_views.draw_section(self._section, line, across, colouring)
        along = across.values[bins == self._index]
        self._section.plot(along, event.t0, "s", ms=8, mfc="none", mew=2, **fixed)
        self._section.set_title("Section along the blue line", fontsize=9, y=1.0)

    def _draw_ellipses(self, here: dict[str, Ellipses]) -> None:
        """The measured interval's ellipse and the rock's; with no rock, the effective one."""
        pair = dict(list(here.items())[:2])
        speeds = [speed for one in pair.values() for speed in (one.vslow[0], one.vfast[0])]
        polar.velocity_scale(self._polar, speeds, self._effective.unit)
        for k, (kind, one) in enumerate(pair.items()):
            polar.draw_ellipse(self._polar, one, 0, color=style.colour(1 - k), label=kind)
        self._polar.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
        self._polar.set_yticks(self._polar.get_yticks()[-1:])
        self._polar.tick_params(axis="x", pad=-3)
        self._polar.set_xlabel(
            self._polar.get_xlabel().replace(" at the centre", ""), fontsize=style.SMALL
        )
        style.legend(
            self._polar,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.25),
            ncols=2,
            frameon=False,
            handlelength=1,
            columnspacing=1,
        )
        if not any(map(is_drawn, pair.values())):
            explain(self._polar, reason(here[INTERVAL]), 20)

    def _draw_traces(self, event: Ellipses) -> Exception | None:
        """Returns the reason, if the gathers cannot be read."""
        panels, self.gather = (self._before, self._after, self._scan), None
        for ax, title in zip(
            panels, ("Isotropic moveout", "Elliptical moveout", "Semblance"), strict=True
        ):
            ax.set_title(title, fontsize=9, y=1.0)
            ax.set_axis_off()
        if not self._asked:
            explain(self._after, "Click on a superbin, or press Traces, to read its gather.")
            return None
        try:
            gather = self.gather = self._read(self._index)
        except (InputError, OSError) as error:
            explain(self._after, "The gathers cannot be read; see the message above.")
            return error
        ellipses, fitted = self._cube(EFFECTIVE, self._index), bool(event.vslow[0] > 0)
        if not fitted:
            ellipses = event = self._typical(event)
            self._after.set_title(
                "No ellipse here: the survey's typical moveout", fontsize=9, y=1.0
            )
        if not gather.fold or not (event.vslow[0] > 0 and event.t0[0] > 0):
            explain(
                self._after,
                "No superbin has an ellipse to flatten this event with."
                if gather.fold
                else "This superbin has no traces.",
            )
            return None
        evidence.draw_corrected(self._before, self._after, gather, ellipses, event.t0[0])
        evidence.draw_scan(self._scan, gather, event, fitted)
        for ax in panels:
            ax.set_axis_on()
        self._after.tick_params(labelleft=False)
        self._after.set_ylabel("")
        return None

    def _typical(self, event: Ellipses) -> Ellipses:
        """The event's median ellipse over the survey, at its time here if it has one."""
        every = self._slice(EFFECTIVE, self._when.value)
        if not (exists := every.vslow > 0).any():
            return event
        t0 = event.t0 if event.t0[0] > 0 else np.median(every.t0[exists])
        return Ellipses(np.median(every.w[exists], axis=0), t0, unit=event.unit)

    def _describe(self, here: dict[str, Ellipses]) -> None:
        shown, effective = here[self.controls["ellipses"].value], here[EFFECTIVE]
        fold = effective.fold[0] if self.gather is None else self.gather.fold
        facts = [place_name(self.grid, self._index, effective.unit, self._lines)]
        facts += [f"fold {fold:.0f}"] * bool(np.isfinite(fold)) + [reason(shown)]
        rows = [(kind.capitalize(), one, 0) for kind, one in here.items()]
        causes = _causes(effective, here[INTERVAL], here.get(ROCK))
        text = f"{html.escape('; '.join(facts))}.{table(rows)}{causes}"
        self.summary.value = f'<div style="line-height:1.4">{text}</div>'


def _causes(effective: Ellipses, measured: Ellipses, rock: Ellipses | None) -> str:
    """How much of the measured anisotropy is not the rock's own."""
    sentences = []
    if rock is not None and np.allclose(rock.w, measured.w, rtol=1e-3, atol=0):
        sentences.append("The rock's ellipse is the measured one: nothing has been taken out.")
    elif rock is not None and is_drawn(rock) and is_drawn(measured):
        # To first order, the cos 2α and sin 2α terms of 1 / V² over its mean add up.
        shapes = [one.w[0] / one.w[0, :2].mean() for one in (measured, rock)]
        small, large, azimuth = algebra.principal(shapes[0] - shapes[1])
        points = 100 * (np.sqrt((1 + large) / max(1 + small, 1e-9)) - 1)
        sentences.append(
            f"Dip, overburden and near surface add {points:.1f} points, fast toward "
            f"{azimuth:.0f}°, to the rock's ellipse."
        )
        if points < 2 * measured.anisotropy_err[0]:
            sentences.append("That is within the measured error.")
    # Levin (1971): along a dip φ the NMO velocity is V / cos φ, and the time slope 2 sin φ / V.
    sine = np.hypot(*effective.slopes[0]) * effective.vslow[0] / 2
    if sine < 1 and (points := 100 * ((1 - sine**2) ** -0.5 - 1)) > _LEAST_DIP_EFFECT:
        sentences.append(
            f"A dip of {np.degrees(np.arcsin(sine)):.0f}° makes {points:.1f} points of the "
            f"effective ellipse, fast toward {algebra.azimuth_of(effective.slopes)[0]:.0f}°."
        )
    return " ".join(sentences)
