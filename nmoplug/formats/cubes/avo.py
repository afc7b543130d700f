"""The AVO cube: time or event, AVO attribute, midpoints."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis, Grid
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import Status
from nmoplug.formats import cubes, rsf
from nmoplug.formats.files import PathLike
from nmoplug.formats.rsf.header import Header, Value

VERSION = 1
LABEL = "AVO attribute"
# Madagascar's programs stumble over NaN, so a value that does not exist is stored as 0, and the
# bit of its place here is set in `absent`. New components go at the end, with a new version.
COMPONENTS = (
    *("intercept", "gradient", "gradient_aniso", "avo_azimuth"),
    *("intercept_err", "gradient_err", "gradient_aniso_err", "avo_azimuth_err"),
    *("t0", "status", "fast_azimuth", "fast_azimuth_err", "fast_side"),
    *("fold", "max_angle", "residual", "absent"),
)
_ABSENT = COMPONENTS.index("absent")
_BITS = 1 << np.arange(_ABSENT)[:, None]
_BLOCK = 100_000  # fits in memory at once


def is_avo(header: Header) -> bool:
    return LABEL in (header.axis(1).label, header.axis(2).label)


def encode(avo: AzimuthalAvo) -> Array:
    """The samples of a cube, shaped (midpoints..., components, events)."""
    values = np.stack([getattr(avo, name) for name in COMPONENTS[:_ABSENT]], axis=-2)
    exists = np.isfinite(values)
    absent = np.sum(~exists * _BITS, axis=-2, keepdims=True)
    return np.concatenate([np.where(exists, values, 0), absent], axis=-2).astype(np.float32)


def decode(samples: Array, time: Axis | None, **more: Any) -> AzimuthalAvo:
    """The fits in a cube's samples; `more` has their `x`, `y` and the like."""
    absent, status = (samples[..., [COMPONENTS.index(k)], :] for k in ("absent", "status"))
    if not (np.isin(status, range(len(Status))).all() and np.array_equal(absent, absent.round())):
        raise InputError(
            "the AVO cube's status codes were altered by arithmetic or smoothing; "
            "take single attributes out with sfazattr attr= before such steps"
        )
    values = np.where(absent.astype(int) & _BITS, np.nan, samples[..., :_ABSENT, :].astype(float))
    arrays = dict(zip(COMPONENTS, np.moveaxis(values, -2, 0), strict=False))
    arrays["status"] = status[..., 0, :].astype(np.int64)
    arrays["avo_azimuth"] %= 180  # 32 bits may round up to 180
    if time is not None:
        arrays["t0"] = np.broadcast_to(time.values, arrays["t0"].shape)
    return AzimuthalAvo(**arrays, time=time, **more)


class AvoCube:
    """An AVO cube that is open for reading."""

    def __init__(self, reader: rsf.Reader, unit: str | None = None) -> None:
        self._reader, self.header = reader, reader.header
        if not is_avo(self.header):
            raise InputError(f"{reader.name} is not an AVO cube; give one from sfazavo")
        if (version := self.header.number("avo_format", VERSION)) > VERSION:
            raise InputError(f"{reader.name} is in format {version:g}; upgrade nmoplug to read it")
        # sfwindow squeezes the axis of a single event away, and the components move up.
        squeezed = self.header.axis(1).label == LABEL
        first = Axis(1, label="Event") if squeezed else self.header.axis(1)
        components = self.header.axis(1 if squeezed else 2)
        if (components.n, components.o, components.d) != (len(COMPONENTS), 0, 1):
            raise InputError(f"{reader.name} lacks some of its AVO attributes; give the whole cube")
        self.count = first.n
        self.time = None if first.label.lower() == "event" else cubes.time_axis(self.header)
        self.grid = cubes.grid_of(self.header, 1 if squeezed else 2)
        self.unit = cubes.unit_of(self.header, unit)

    def _read(self, *lead: int) -> AzimuthalAvo:
        samples = self._reader.read(*lead, len(COMPONENTS), self.count)
        return decode(samples, self.time, x=np.zeros(lead), y=np.zeros(lead), unit=self.unit)

    def read_all(self) -> AzimuthalAvo:
        """All the fits. Those of a single midpoint have no midpoint axis."""
        found = self._read(*self.grid.shape * (self.grid.size > 1))
        x, y = (values.reshape(found.x.shape) for values in self.grid.points().T)
        return replace(found, x=x, y=y, grid=self.grid)

    def blocks(self, midpoints: int | None = None) -> Iterator[AzimuthalAvo]:
        """The fits in file order, in blocks shaped (midpoints, events)."""
        step, points = midpoints or max(1, _BLOCK // self.count), None
        for start in range(0, self.grid.size, step):
            block = self._read(min(step, self.grid.size - start))
            # Only now: the grid of a pipe that claims too much must not be laid out.
            points = self.grid.points() if points is None else points
            x, y = points[start : start + step].T
            yield replace(block, x=x, y=y)


@contextmanager
def create(
    target: PathLike | None, events: Axis | int, grid: Grid, unit: str, parent: Header | None = None
) -> Iterator[Callable[[Array], None]]:
    """Write an AVO cube. Yields a function that takes the next midpoints, from `encode`."""
    axes = [cubes.event_axis(events), Axis(len(COMPONENTS), 0, 1, LABEL)]
    keys: dict[str, Value] = {"avo_format": VERSION, "components": ",".join(COMPONENTS)}
    with cubes.create(target, axes, grid, unit, keys, parent=parent) as writer:
        yield writer.write


def read_avo(source: PathLike, unit: str | None = None) -> AzimuthalAvo:
    """Read an AVO cube, as `sfazavo` writes it.

    Parameters
    ----------
    source
        The path of an RSF file, or an m8r file.
    unit
        The unit of length ("m", "km" or "ft"), in place of the header's.

    Returns
    -------
    AzimuthalAvo
        Shaped (rows, columns, events), or (events,) if the cube has one midpoint.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from nmoplug import Axis, Ellipses, Model, azimuthal_avo, synthesize
    >>> offsets = np.random.default_rng(0).uniform(-0.8, 0.8, (100, 2))
    >>> model = Model([{"vp": 2.0, "bottom": {"depth": 1.0}}])
    >>> gather = synthesize(model, offsets, Axis(400, 0, 0.004), noise=0.1)
    >>> avo = azimuthal_avo(gather, Ellipses.from_axes(1.0, 2.0, 2.0, 0, unit="km"), [1.0])
    >>> with TemporaryDirectory() as folder:
    ...     write_avo(f"{folder}/avo.rsf", avo)
    ...     read_avo(f"{folder}/avo.rsf").intercept.round(1)
    array([1.])
    """
    with rsf.Reader(source) as reader:
        return AvoCube(reader, unit).read_all()


def write_avo(target: PathLike | None, avo: AzimuthalAvo) -> None:
    """Write an AVO cube, which `sfazattr` and `sfazplot` read.

    Parameters
    ----------
    target
        The path of the RSF file, or None for standard output.
    avo
        The fits of one midpoint, or of a grid of them from `AzimuthalAvo.stack`.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from nmoplug import Axis, Ellipses, Model, azimuthal_avo, synthesize
    >>> offsets = np.random.default_rng(0).uniform(-0.8, 0.8, (100, 2))
    >>> model = Model([{"vp": 2.0, "bottom": {"depth": 1.0}}])
    >>> gather = synthesize(model, offsets, Axis(400, 0, 0.004), noise=0.1)
    >>> avo = azimuthal_avo(gather, Ellipses.from_axes(1.0, 2.0, 2.0, 0, unit="km"), [1.0])
    >>> with TemporaryDirectory() as folder:
    ...     write_avo(f"{folder}/avo.rsf", avo)
    """
    with create(target, avo.time or avo.shape[-1], avo.whole_grid(), avo.unit) as write:
        write(encode(avo))
