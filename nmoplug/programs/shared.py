"""Parameters that several programs have: the unit, a model, its midpoints, and the events."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal

from nmoplug.core.axes import MAX_MIDPOINTS, MIDPOINT_LABELS, Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.programs.options import option
from nmoplug.survey.events import Events

if TYPE_CHECKING:
    from nmoplug.modelling.model import Model

_CORNERS = (
    "places inlines and crosslines: IL,XL,X,Y of three corners, or a table of those; "
    "by default the traces' own numbers do"
)


@dataclass(frozen=True, kw_only=True)
class UnitOptions:
    unit: str | None = option(
        None, "unit of length (m, km, ft), in place of the header's", group="Input"
    )
    columns: str | None = option(
        None,
        "names for a table's columns from the left, with - for one to pass over, as in "
        "-,x,y,time_ms; part the lists of several tables with colons",
    )


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    model: str | None = option(None, "model file (TOML)", group="Model")
    mode: Literal["p", "s1", "s2", "sv", "sh"] = option(
        "p", "the wave: P, the fast or the slow shear wave, or in TI models SV or SH"
    )

    def read_model(self) -> "Model":
        if self.model is None:
            raise InputError("there is no model; give its file with model=")
        from nmoplug.formats.text.models import read_model

        return read_model(self.model)


@dataclass(frozen=True, kw_only=True)
class MidpointOptions:
    x: float | None = option(None, "x (east) of a single midpoint; by default 0", group="Midpoints")
    y: float | None = option(None, "y (north) of a single midpoint; by default 0")
    nx: int | None = option(None, "number of midpoints along x", least=1)
    ny: int | None = option(None, "number of midpoints along y", least=1)
    dx: float | None = option(None, "spacing of the midpoints along x", above=0)
    dy: float | None = option(None, "spacing of the midpoints along y; by default dx", above=0)
    x0: float | None = option(None, "x of the first midpoint; by default 0")
    y0: float | None = option(None, "y of the first midpoint; by default 0")

    def grid(self, unit: str, step: float = 1.0) -> Grid:
        """The midpoints. A single one has a cell as wide as `step`, unless dx= says otherwise."""
        axes = []
        for name, label in zip("xy", MIDPOINT_LABELS, strict=True):
            one, first, n = (getattr(self, key.format(name)) for key in ("{}", "{}0", "n{}"))
            d = getattr(self, f"d{name}") or self.dx
            if one is not None and (first is not None or (n or 1) > 1):
                raise InputError(f"{name}= is a single midpoint; a grid starts at {name}0=")
            if d is None and (n or 1) > 1:
                raise InputError(f"n{name}= needs a spacing; give d{name}=")
            axes.append(Axis(n or 1, one or first or 0.0, d or step, label, unit))
        if axes[0].n * axes[1].n > MAX_MIDPOINTS:
            raise InputError("the grid is over the limit of 50 million midpoints; make it smaller")
        return Grid(tuple(axes))


def refuse_unused(options: Any, names: Iterable[str], what: str) -> None:
    """Refuse parameters that were given and would be ignored."""
    defaults = {field.name: field.default for field in fields(options)}
    for name in names:
        if getattr(options, name) != defaults[name]:
            raise InputError(f"{name}= does not apply to {what}; leave it out")


def snap_seconds(word: str, usual: float) -> float:
    """How far snap= lets an event move [s]; "y" is the `usual` time."""
    if (lower := word.lower()) in ("y", "yes", "true", "n", "no", "false"):
        return usual * (lower[0] in "yt")
    try:
        return float(word)
    except ValueError:
        raise InputError(f"snap={word} must be y, n or a time in seconds") from None


@dataclass(frozen=True, kw_only=True)
class EventOptions(Events):
    times: tuple[float, ...] | None = option(
        None, "zero-offset times of the events [s]", group="Events"
    )
    horizons: tuple[str, ...] | None = option(
        None, "files of the events' times, from the top down: RSF maps, or exported text"
    )
    corners: str | None = option(None, _CORNERS)


@dataclass(frozen=True, kw_only=True)
class HorizonOptions:
    horizons: tuple[str, ...] | None = option(
        None,
        "files of the horizons' times, from the top down: RSF maps, or exported text",
        group="Horizons",
    )
    corners: str | None = option(None, _CORNERS)
