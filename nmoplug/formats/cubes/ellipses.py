"""The ellipse cube: time or event, component, midpoints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.ellipse import PER_EVENT, ROCK, Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Method, Status
from nmoplug.formats import cubes, rsf
from nmoplug.formats.cubes.layout import ROCK_FORMAT
from nmoplug.formats.files import PathLike
from nmoplug.formats.rsf.header import Header, Value
from nmoplug.intervals.dix import thicknesses
from nmoplug.intervals.moments import Moments

# The components of each field, in file order. New ones go at the end.
_LAYOUT = {
    "w": ("Wxx", "Wyy", "Wxy"),
    "t0": ("t0",),
    "semblance": ("semblance",),
    "status": ("status",),
    "absent": ("absent",),
    "covariance": ("Cxx_xx", "Cxx_yy", "Cxx_xy", "Cyy_yy", "Cyy_xy", "Cxy_xy"),
    "slopes": ("slope_x", "slope_y"),
    "slopes_err": ("slope_x_err", "slope_y_err"),
    "eta": ("eta0", "eta_cos2", "eta_sin2", "eta_cos4", "eta_sin4"),
    "fold": ("fold",),
    "spread": ("spread",),
    "measured": ("measured",),
    "shared": tuple(f"shared{i}{j}" for i in (1, 2, 3) for j in (1, 2, 3)),
    # from format 2 on
    "fit": ("fit",),
    "kappa": ("kappa",),
    "resolution": ("resolution",),
    "dix_covariance": ("Dxx_xx", "Dxx_yy", "Dxx_xy", "Dyy_yy", "Dyy_xy", "Dxy_xy"),
    "relief_w": ("relief_xx", "relief_yy", "relief_xy"),
    # in format 3, which only rock cubes are written in
    **{field: (field,) for field in ROCK},
}
ROCK_COMPONENTS = tuple(name for names in _LAYOUT.values() for name in names)
COMPONENTS = ROCK_COMPONENTS[: -len(ROCK)]
_COLUMNS = {
    field: slice(ROCK_COMPONENTS.index(names[0]), ROCK_COMPONENTS.index(names[-1]) + 1)
    for field, names in _LAYOUT.items()
}
# Madagascar's programs stumble over NaN, so a value that does not exist is stored as 0, and
# its bit is set in the component `absent`.
_ABSENT_BITS = (
    "w",
    "t0",
    "semblance",
    "covariance",
    "slopes",
    "slopes_err",
    "eta",
    "fold",
    "spread",
    "kappa",
    "resolution",
    "dix_covariance",
    "relief_w",
    *ROCK,
)
_UPPER = [0, 1, 2, 4, 5, 8]
_SYMMETRIC = [0, 1, 2, 1, 3, 4, 2, 4, 5]
_BLOCK = 8_000  # ellipses in memory at once: so many stay in the processor's cache


def encode(ellipses: Ellipses, rock: bool = False) -> Array:
    """The samples of a cube, shaped (midpoints..., components, events)."""
    *midpoints, events = ellipses.shape
    count = len(ROCK_COMPONENTS if rock else COMPONENTS)
    samples = np.zeros((*midpoints, count, events), dtype=np.float32)
    for field in _held(samples):
        put_field(samples, field, getattr(ellipses, field))
    return samples


def _held(samples: Array) -> list[str]:
    """The fields of `Ellipses` that a cube's samples have room for."""
    return [field for field in PER_EVENT if _COLUMNS[field].stop <= samples.shape[-2]]


def put_field(samples: Array, field: str, values: Array) -> None:
    """Set one field of `Ellipses` in a cube's samples."""
    rows = values.reshape(*samples.shape[:-2], samples.shape[-1], -1).swapaxes(-1, -2)
    rows = np.ascontiguousarray(rows[..., _UPPER, :] if field.endswith("covariance") else rows)
    exists = np.isfinite(rows).all(axis=-2, keepdims=True)
    samples[..., _COLUMNS[field], :] = np.where(exists, rows, 0)
    if field in _ABSENT_BITS:
        bits, bit = samples[..., _COLUMNS["absent"], :], 1 << _ABSENT_BITS.index(field)
        bits[...] = bits.astype(int) & ~bit | ~exists * bit


def field_of(samples: Array, field: str) -> Array:
    """One field of `Ellipses` from a cube's samples, which may lack the component `absent`."""
    rows, bits = samples[..., _COLUMNS[field], :], samples[..., _COLUMNS["absent"], :]
    missing = np.isinf(rows)
    if bits.shape[-2] and field in _ABSENT_BITS:
        missing |= bits.astype(int) & 1 << _ABSENT_BITS.index(field) > 0
    elif field == "w":
        missing |= ~rows.any(axis=-2, keepdims=True)
    rows = np.where(missing, np.nan, rows)
    values = (rows[..., _SYMMETRIC, :] if field.endswith("covariance") else rows).swapaxes(-1, -2)
    return values.astype(float, order="C").reshape(values.shape[:-1] + PER_EVENT[field][0])


def components(samples: Array, *names: str) -> list[Array]:
    """Some components of a cube's samples, as they are stored."""
    return [samples[..., COMPONENTS.index(name), :] for name in names]


def decode(samples: Array, time: Axis | None = None, **more: Any) -> Ellipses:
    """The ellipses in a cube's samples, of which there may be only the first components."""
    codes = {"absent": 1 << len(_ABSENT_BITS), "status": len(Status), "fit": len(Method)}
    if not all(_are_codes(samples[..., _COLUMNS[f], :], count) for f, count in codes.items()):
        raise _altered()
    arrays: dict[str, Any] = {field: field_of(samples, field) for field in _held(samples)}
    if time is not None:
        arrays["t0"] = time.values
    return Ellipses(**arrays, time=time, **more)


def _are_codes(values: Array, count: int) -> bool:
    return bool(np.all((values >= 0) & (values < count) & (values == np.rint(values))))


def _with_effective_errors(intervals: Ellipses) -> Ellipses:
    """Intervals of format 1, which did not keep the errors that they were differenced from.

    Differencing gave each the errors of both its ends, and an alternating sum undoes that. Where it
    leaves no variance, the intervals were not made so.
    """
    t0, exists = intervals.t0, np.isfinite(intervals.w).all(axis=-1)
    counted = intervals.measured & exists & (t0 > 0)
    layers = Moments.of(intervals, thicknesses(intervals, counted))
    sign = (-1.0) ** np.cumsum(counted, axis=-1)[..., None, None]
    summed, undone = layers.summed(counted), replace(layers, own=sign * layers.own).summed(counted)
    left = np.einsum("...ii->...i", sign * undone.own - 1e-3 * summed.own)
    covariance = replace(summed, own=sign * undone.own).fields(t0)["covariance"]
    differenced = ~(left < 0).any(axis=(-1, -2))[..., None, None, None]
    return replace(intervals, dix_covariance=np.where(differenced, covariance, np.nan))


def _altered() -> InputError:
    return InputError(
        "the ellipse cube's status codes were altered by arithmetic or smoothing; "
        "keep only W, with sfwindow n2=3, before such steps"
    )


class EllipseCube:
    """An ellipse cube that is open for reading."""

    def __init__(self, reader: rsf.Reader, unit: str | None = None) -> None:
        self._reader, self.header = reader, reader.header
        cubes.require_kind(self.header, "ellipse")
        # sfwindow squeezes the axis of a single event away, and the components move up.
        squeezed = self.header.axis(1).label.lower() == "component"
        first = Axis(1, label="Event") if squeezed else self.header.axis(1)
        components = self.header.axis(1 if squeezed else 2)
        self.count, self._components = first.n, components.n
        self.time = None if first.label.lower() == "event" else cubes.time_axis(self.header)
        ours = components.label.lower() == "component"
        if components.n < (3 if self.time else 4) or (
            ours and (components.o, components.d) != (0, 1)
        ):
            raise InputError(
                f"{reader.name} lacks Wxx, Wyy, Wxy or the events' t0; "
                "keep at least the first four components"
            )
        self.grid = cubes.grid_of(self.header, 1 if squeezed else 2)
        self.unit = cubes.unit_of(self.header, unit)
        self.interval = self.header.text("ellipses") == "interval"
        self.rock = components.n > len(COMPONENTS)

    def _read(self, lead: tuple[int, ...], **more: Any) -> Ellipses:
        samples = self._reader.read(*lead, self._components, self.count)
        found = decode(samples, self.time, unit=self.unit, interval=self.interval, **more)
        first_format = self.header.number("nmoplug_format", 1) == 1
        return _with_effective_errors(found) if self.interval and first_format else found

    def read_all(self) -> Ellipses:
        """All the ellipses. Those of a single midpoint have no midpoint axis."""
        return self._read(self.grid.shape if self.grid.size > 1 else (), grid=self.grid)

    def blocks(self, midpoints: int | None = None) -> Iterator[Ellipses]:
        """The ellipses in file order, in blocks shaped (midpoints, events)."""
        step, points = midpoints or max(1, _BLOCK // self.count), None
        for start in range(0, self.grid.size, step):
            block = self._read((min(step, self.grid.size - start),))
            # Only now: the grid of a pipe that claims too much must not be laid out.
            points = self.grid.points() if points is None else points
            x, y = points[start : start + step].T
            yield replace(block, x=x, y=y)


@contextmanager
def create(
    target: PathLike | None,
    events: Axis | int,
    grid: Grid,
    unit: str,
    *,
    interval: bool = False,
    rock: bool = False,
    parent: Header | None = None,
) -> Iterator[Callable[[Ellipses | Array], None]]:
    """Write an ellipse cube of a time axis or a number of events.

    Yields a function that takes the next midpoints, as ellipses or as `encode` gives them.
    """
    names = ROCK_COMPONENTS if rock else COMPONENTS
    axes = [cubes.event_axis(events), Axis(len(names), 0, 1, "Component")]
    keys: dict[str, Value] = {
        "ellipses": "interval" if interval else "effective",
        "components": ",".join(names),
    }
    if rock:
        keys["nmoplug_format"] = ROCK_FORMAT
    with cubes.create(target, axes, grid, unit, keys, parent=parent) as writer:
        yield lambda part: writer.write(encode(part, rock) if isinstance(part, Ellipses) else part)


def read_ellipses(source: PathLike, unit: str | None = None) -> Ellipses:
    """Read an ellipse cube, as `sfazvelan`, `sfgendix` and `sfnmoellipse` write it.

    Parameters
    ----------
    source : path
        An RSF file, or an m8r file.
    unit : {"m", "km", "ft"}, optional
        The unit of length, in place of the header's.

    Returns
    -------
    Ellipses
        Shaped (rows, columns, events), or (events,) if the cube has one midpoint.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> two = Ellipses.from_axes([1.0, 1.5], [2200, 2500], 2000, 30, unit="m")
    >>> with TemporaryDirectory() as folder:
    ...     write_ellipses(f"{folder}/two.rsf", two)
    ...     read_ellipses(f"{folder}/two.rsf").vfast.round()
    array([2200., 2500.])
    """
    with rsf.Reader(source) as reader:
        return EllipseCube(reader, unit).read_all()


def write_ellipses(
    target: PathLike | None, ellipses: Ellipses, parent: Header | None = None
) -> None:
    """Write an ellipse cube, which the programs read.

    Parameters
    ----------
    target : path or None
        The RSF file, or None for standard output.
    ellipses : Ellipses
        Of one midpoint, or of a grid of them from `Ellipses.stack`.
    parent : RSF header, optional
        The header whose history and line numbers the cube carries on, such as `Survey.header`.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     write_ellipses(f"{folder}/one.rsf", Ellipses.from_axes(1.0, 2200, 2000, 30, unit="m"))
    """
    grid, events = ellipses.whole_grid(), ellipses.time or ellipses.shape[-1]
    interval, rock = ellipses.interval, ellipses.has_depths
    with create(
        target, events, grid, ellipses.unit, interval=interval, rock=rock, parent=parent
    ) as write:
        write(ellipses)
