"""The model explorer."""

from functools import partial
from typing import Any

import ipywidgets as ui
import numpy as np

from nmoplug.core import algebra, units
from nmoplug.formats.files import PathLike
from nmoplug.formats.text.models import read_model, write_model
from nmoplug.modelling import exact
from nmoplug.modelling.fields import Field
from nmoplug.modelling.inversion.unknowns import Unknown, layers_with, value_of
from nmoplug.modelling.model import Model
from nmoplug.modelling.raytracing import rays
from nmoplug.plots import polar, style
from nmoplug.widgets.frame import Explorer, table

_START = (
    {"symmetry": "hti", "vp": 2.2, "epsilon": -0.08, "delta": -0.1, "bottom": {"depth": 1.0}},
    {"symmetry": "orthorhombic", "vp": 3.0, "delta1": 0.1, "azimuth": 40, "bottom": {"depth": 2.0}},
)
_AROUND, _LINES = np.linspace(0, 180, 91), np.arange(0, 180, 15.0)
_ANGLES = {"azimuth": 180.0, "tilt": 90.0, "bottom.dip": 80.0, "bottom.azimuth": 360.0}


class ModelExplorer(Explorer):
    """`model` is the model as it now stands."""

    def __init__(self, model: Model, clicks: bool | None) -> None:
        super().__init__(10, 4.3, clicks)
        self.model, self._layers = model, [dict(layer) for layer in model.layers]
        self._polar: Any = self.figure.add_axes((0.05, 0.14, 0.36, 0.78), projection="polar")
        self._errors = self.figure.add_axes((0.52, 0.14, 0.45, 0.78))
        self._sliders = ui.HBox(layout={"flex_flow": "row wrap"})
        self._names: dict[str, str] = {}  # the parameter of each slider
        numbers = range(1, len(model.layers) + 1)
        wide = {"width": "130px"}
        with self.muted():
            chosen = [
                self.control(
                    "layer",
                    ui.Dropdown(options=numbers, value=numbers[-1], layout=wide),
                    self._build,
                ),
                self.control(
                    "reflector", ui.Dropdown(options=numbers, value=numbers[-1], layout=wide)
                ),
                self.control("mode", ui.Dropdown(options=["p", "s1", "s2"], layout=wide)),
                self.slider("spread / distance", (0.1, 2.0, 0.1)),
            ]
            self.put("spread / distance", 1.0)
            self._build(numbers[-1])
        self.arrange(chosen, [self._sliders], self.saver("model.out.toml", self._save))

    def _save(self, path: PathLike) -> None:
        """Only a model whose reflectors can all be reached is written."""
        model = Model(self._layers, self.model.unit)
        for k in range(len(model.layers)):
            rays.zero_offset_ray(model, k)
        write_model(path, model)

    def _build(self, number: int) -> None:
        layer, km = self._layers[number - 1], units.conversion("km", self.model.unit)
        names = [] if "medium" in layer else list(self.model.parsed[number - 1].scalars)
        for given, usual in (("vnmo", "delta"), ("eta", "epsilon")):
            names = [name for name in names if name != (usual if given in layer else given)]
        for old in self._sliders.children:
            self.controls.pop(old.description).close()
        sliders, self._names = [], {}
        for name in (*names, "bottom.depth", "bottom.dip", "bottom.azimuth"):
            if not isinstance(value_of(layer, name), Field):
                limits = (
                    (0.1 * km, 7 * km, 0.01 * km)
                    if name[0] == "v" or "depth" in name
                    else (-0.4, 0.5, 0.005)
                )
                limits = (0.0, _ANGLES[name], 1.0) if name in _ANGLES else limits
                label = name.replace("bottom.azimuth", "dip azimuth").removeprefix("bottom.")
                sliders.append(self.slider(label, limits, partial(self._set, number - 1, name)))
                self._names[label] = name
        self._sliders.children = sliders
        self._show_values(number - 1)

    def _show_values(self, layer: int) -> None:
        """A value may follow another: a layer that states no vs has half its vp."""
        for label, name in self._names.items():
            self.put(label, value_of(self._layers[layer], name))

    def _set(self, layer: int, name: str, value: float) -> None:
        self._layers = layers_with(self._layers, [Unknown(layer, name, 0, 1)], np.array([value]))
        self._show_values(layer)

    def _click(self, event: Any) -> None:
        """A click on the polar plot turns the medium toward it."""
        if event.inaxes is self._polar and "azimuth" in self.controls:
            self.put("azimuth", azimuth := float(round(np.degrees(event.xdata)) % 180))
            self._set(self.controls["layer"].value - 1, "azimuth", azimuth)

    def _draw(self) -> None:
        self.model = Model(self._layers, self.model.unit)
        k, mode = self.controls["reflector"].value - 1, self.controls["mode"].value
        model = Model(self._layers[: k + 1], self.model.unit)
        ellipses = exact.model_ellipses(model, mode=mode)
        distance = np.linalg.norm(rays.zero_offset_ray(model, k, mode=mode).path[-1])
        spread = float(self.controls["spread / distance"].value * distance)
        stacking = rays.stacking_velocities(model, _LINES, spread, mode=mode)[k]
        rms = exact.rms_velocities(model, _AROUND, mode=mode)[k]
        true = algebra.velocity(ellipses.w[k], _AROUND)

        polar.velocity_scale(self._polar, [*true, *rms, *stacking], model.unit)
        polar.draw_ellipse(self._polar, ellipses, k, color=style.colour(0))
        polar.draw_curve(self._polar, _AROUND, rms, color=style.colour(1), ls="--")
        polar.draw_dots(self._polar, _LINES, stacking)
        ax, at_lines = self._errors, algebra.velocity(ellipses.w[k], _LINES)
        ax.axhline(0, color=style.colour(0), label="exact NMO ellipse")
        label = "rms average" + " (needs flat layers)" * bool(np.isnan(rms).all())
        ax.plot(_AROUND, 100 * (rms / true - 1), "--", color=style.colour(1), label=label)
        ax.plot(
            _LINES,
            100 * (stacking / at_lines - 1),
            "ko",
            ms=4.5,
            label="ray-traced stacking velocity",
        )
        ax.set(
            xlim=(-3, 180),
            xticks=range(0, 181, 45),
            xlabel="Azimuth (°)",
            ylabel="Departure from the ellipse (%)",
        )
        ax.autoscale(axis="y")
        style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
        self.summary.value = table([(f"Reflector {k + 1}", ellipses, k)])


def explore_model(
    model: Model | PathLike | None = None, *, clicks: bool | None = None
) -> ModelExplorer:
    """Sliders for a model's layers; its exact ellipse, rms average and stacking velocities follow.

    Parameters
    ----------
    model : Model or path, optional
        Where to start; by default an HTI layer over an orthorhombic one.
    clicks : bool, optional
        Whether the figure takes clicks; by default it does if ipympl is installed.

    Returns
    -------
    ModelExplorer
        A widget. Its `model` is the model as it now stands.

    Examples
    --------
    >>> explore_model(clicks=False).model
    <Model of 2 layers, in km>
    """
    if not isinstance(model, Model):
        model = Model(_START) if model is None else read_model(model)
    return ModelExplorer(model, clicks)
