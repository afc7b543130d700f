"""What the explorers share: one figure, controls, a line for messages, and saving."""

import html
import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any

import ipywidgets as ui
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from nmoplug.core.axes import Grid
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.lines import LineNumbers
from nmoplug.core.status import MEANINGS, Status
from nmoplug.formats import files
from nmoplug.plots import style

_ERROR = "var(--jp-error-color0, #c00)"  # JupyterLab has a red for each of its themes


class Explorer(ui.VBox):  # type: ignore[misc]
    """A figure under its controls. With ipympl it is a live canvas, and otherwise an image."""

    def __init__(self, width: float, height: float, clicks: bool | None) -> None:
        super().__init__()
        self.figure = Figure(figsize=(width, height), dpi=90)
        self.controls: dict[str, Any] = {}
        self.message, self.summary = ui.HTML(), ui.HTML()
        self._muted = False
        self._actions = 0  # counts the user's actions, so that a warning can lapse
        self._live = find_spec("ipympl") is not None if clicks is None else clicks
        if self._live:
            self._view = self._canvas()
        else:
            self._agg, self._view = FigureCanvasAgg(self.figure), ui.Image(format="png")
            self._view.layout.width = f"{width * 90:.0f}px"

    def _canvas(self) -> Any:
        try:
            from ipympl.backend_nbagg import Canvas, FigureManager
        except ImportError:
            raise InputError("clicks need ipympl; install it, or leave clicks= out") from None
        canvas = Canvas(self.figure)
        FigureManager(canvas, 0)
        canvas.header_visible = canvas.footer_visible = canvas.toolbar_visible = False
        canvas.resizable = False
        canvas.mpl_connect("button_press_event", self.guarded(self._click))
        return canvas

    def _click(self, event: Any) -> None:
        """A press of the mouse on the figure."""

    def _draw(self) -> None:
        raise NotImplementedError

    def arrange(self, *rows: Sequence[Any]) -> None:
        lines = [ui.HBox(list(row), layout={"flex_flow": "row wrap"}) for row in rows]
        self.children = [*lines, self.message, self._view, self.summary]
        self.guarded(lambda: None)()

    def say(self, text: str, colour: str = "inherit") -> None:
        self.message.value = f'<span style="color:{colour}">{html.escape(text)}&nbsp;</span>'

    def guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """`action` and a redraw, as a callback. A failure is shown, and empties the plots."""

        def callback(*arguments: Any) -> None:
            if self._muted:
                return
            self._actions += 1
            self.say("")
            for step in (lambda: action(*arguments), self._redraw):
                try:
                    with self.muted():
                        step()
                except (InputError, OSError) as error:
                    self.say(str(error), _ERROR)
                except Exception as error:  # in a callback, nobody would see it
                    self.say(f"{type(error).__name__}: {error}", _ERROR)
            self._show()

        return callback

    def _redraw(self) -> None:
        self.summary.value = ""
        for ax in self.figure.axes:
            if ax.get_label() != "scale":
                style.wipe(ax)
        self._draw()

    def _show(self) -> None:
        if self._live:
            self._view.draw_idle()
            return
        picture = BytesIO()
        self._agg.print_png(picture, pil_kwargs={"compress_level": 1})
        self._view.value = picture.getvalue()

    @contextmanager
    def muted(self) -> Iterator[None]:
        """Set controls without their callbacks."""
        before, self._muted = self._muted, True
        try:
            yield
        finally:
            self._muted = before

    def control(self, name: str, widget: Any, action: Callable[[Any], object] | None = None) -> Any:
        """Register a control, which calls `action` with its new value."""
        widget.description, widget.style.description_width = name, "initial"
        widget.observe(self.guarded(lambda change: action and action(change["new"])), "value")
        self.controls[name] = widget
        return widget

    def slider(
        self,
        name: str,
        limits: tuple[float, float, float],
        action: Callable[[Any], object] | None = None,
    ) -> Any:
        low, high, step = limits
        digits = ".0f" if step >= 1 else ".1f" if step >= 0.1 else ".3f"
        kind = ui.IntSlider if isinstance(step, int) else ui.FloatSlider
        widget = kind(
            low, min=low, max=high, step=step, readout_format=digits, continuous_update=False
        )
        return self.control(name, widget, action)

    def put(self, name: str, value: float) -> None:
        """Show a value on a slider, which widens to hold it."""
        widget = self.controls[name]
        widget.min, widget.max = min(widget.min, value), max(widget.max, value)
        widget.value = value

    def button(self, name: str, action: Callable[[], object]) -> Any:
        widget = self.controls[name] = ui.Button(description=name, layout={"width": "80px"})
        widget.on_click(self.guarded(lambda _: action()))
        return widget

    def saver(self, name: str, write: Callable[[Path], None]) -> list[Any]:
        """A file's name and a Save button, which asks before it replaces a file of others."""
        box = self.controls["file"] = ui.Text(
            name, description="file", style={"description_width": "initial"}
        )

        written: dict[str, tuple[int, int]] = {}  # the state in which Save left each file
        warned = ("", 0)  # of which file, and at which action

        def save() -> None:
            nonlocal warned
            path = Path(box.value)
            others = path.exists() and written.get(box.value) != files.stamp_of(path)
            if others and warned != (box.value, self._actions - 1):
                warned = box.value, self._actions
                raise InputError(f"{box.value} exists; press Save again to replace it")
            write(path)
            written[box.value] = files.stamp_of(path)
            self.say(f"Saved {box.value}")

        return [box, self.button("Save", save)]


def place_name(grid: Grid, index: int, unit: str, lines: LineNumbers | None) -> str:
    """A superbin by its coordinates, and by its line numbers if the survey has them."""
    x, y = place = grid.place(index)
    name = f"x = {x:.8g}, y = {y:.8g} {unit}".strip()
    return name + (", inline {}, crossline {}".format(*lines.nearest(place)) if lines else "")


def reason(ellipses: Ellipses, k: int = 0) -> str:
    """The status of one midpoint's event, and what it means."""
    status = Status(ellipses.status[k])
    meaning = MEANINGS[status]
    if ellipses.isotropic[k]:
        meaning = f"The anisotropy is under {ellipses.anisotropy_limit[k]:.1f} %"
    return f"{status.label}: {meaning[0].lower()}{meaning[1:]}"


def explain(ax: Any, text: str, width: int = 26) -> None:
    """Say in an empty panel why it is empty."""
    style.note(ax, style.literal(textwrap.fill(text, width)))
    ax.texts[-1].set(fontsize=9, bbox={"fc": "white", "ec": "none", "alpha": 0.9})


def is_drawn(ellipses: Ellipses, k: int = 0) -> bool:
    """Whether a polar plot has a curve to show for an event."""
    return bool(ellipses.vslow[k] > 0) and ellipses.status[k] != Status.AZIMUTH_UNRESOLVED


def table(rows: Sequence[tuple[str, Any, int]]) -> str:
    """HTML for named events, each as (name, ellipses of one midpoint, index)."""

    def cell(ellipses: Any, k: int, name: str, form: str) -> str:
        value, error = getattr(ellipses, name)[k], getattr(ellipses, f"{name}_err")[k]
        text = "" if math.isnan(value) else f"{value:{form}}"
        return text if math.isnan(error) else f"{text} ± {float(f'{error:.2g}'):g}"

    unit = f" ({style.speed(rows[0][1].unit)})" * bool(rows[0][1].unit)
    forms = {"vfast": ".5g" if rows[0][1].unit == "ft" else ".4g"}
    forms |= {"vslow": forms["vfast"], "anisotropy": ".2f", "azimuth": ".1f"}
    lines = [
        [
            "",
            "t0 (s)",
            f"vfast{unit}",
            f"vslow{unit}",
            "anisotropy (%)",
            "fast azimuth (°)",
            "status",
        ]
    ]
    for name, e, k in rows:
        lines.append(
            [name, f"{e.t0[k]:.3f}", *(cell(e, k, *pair) for pair in forms.items()), e.labels[k]]
        )
    start = '<td style="padding:0 12px;line-height:1.4">'
    body = "".join(f"<tr>{''.join(f'{start}{text}</td>' for text in line)}</tr>" for line in lines)
    return f"<table>{body}</table>"
