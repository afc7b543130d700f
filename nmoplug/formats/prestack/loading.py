"""From the numbers of a gather's traces to its samples, with statics and moveout seen to."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.gather import Gather
from nmoplug.formats.traces import Joined, Source, files_of

if TYPE_CHECKING:
    from nmoplug.formats.text.statics import StationStatics
    from nmoplug.formats.velocity import VelocityField

MAX_FOLD = 10_000_000
# Samples. Inside a trace, fewer NaN in a row than this are damage, and more are a mute.
SHORTEST_NAN_MUTE = 8
# Other marks of a muted sample. No amplitude is as large as _HUGE.
_NULLS, _HUGE = (-999.0, -999.25, -9999.0, -99999.0), 1e29


@dataclass(frozen=True)
class Request:
    """What makes up one gather: all but the samples."""

    numbers: Array  # increasing places in the source
    offsets: Array
    midpoints: Array | None  # relative to `place`
    place: Array  # x, y
    lags: Array | None = None  # samples by which each trace's record starts late
    delays: Array | None = None  # s: statics from the headers, positive if late

    @property
    def ends(self) -> tuple[Array, Array]:
        """The places of the sources, and of the receivers."""
        midpoints = self.place if self.midpoints is None else self.place + self.midpoints
        return midpoints - self.offsets / 2, midpoints + self.offsets / 2

    def lost(self, bad: Array) -> Array:
        """The numbers of the `bad` traces, less those with no offset that only pad a gather."""
        return self.numbers[bad & self.offsets.any(axis=1)]

    def select(self, keep: Array) -> Self:
        arrays = {k: v for k, v in vars(self).items() if k != "place" and v is not None}
        return replace(self, **{name: array[keep] for name, array in arrays.items()})


@dataclass(frozen=True)
class Loader:
    """Turns requests into gathers, on any thread."""

    source: Source
    time: Axis
    unit: str
    statics: "StationStatics | None" = None
    flattened_with: "VelocityField | None" = None

    def whole(self, request: Request) -> tuple[Gather, Array]:
        """The gather with its dead and damaged traces as zeros, and which those are."""
        data, bad = np.zeros((0, self.time.n), np.float32), np.zeros(0, bool)
        if len(request.numbers):
            data = self.source.read(request.numbers)
            bad = _clean(data)
            if (moved := self._retimed(data, request)) is not data:
                data, bad = moved, ~moved.view(np.uint32).max(axis=1).astype(bool)
        x, y = request.place.tolist()
        errors = None if self.statics is None else self.statics.draws_of
        offsets, midpoints = request.offsets, request.midpoints
        return Gather(data, offsets, self.time, midpoints, x, y, self.unit, errors), bad

    def live(self, request: Request) -> tuple[Gather, Array]:
        """The gather's live traces, and the numbers of the others."""
        gather, bad = self.whole(request)
        return gather.select(~bad) if bad.any() else gather, request.lost(bad)

    def delays(self, request: Request) -> Array | None:
        """The statics [s] by which each trace is moved earlier, if there are any."""
        return self._statics(request)[0]

    def _statics(self, request: Request) -> tuple[Array | None, Array | None]:
        """Each trace's delay and polarity."""
        if self.statics is None:
            return request.delays, None
        delays, polarities, _ = self.statics.of_traces(*request.ends)
        return delays if request.delays is None else delays + request.delays, polarities

    def _retimed(self, data: Array, request: Request) -> Array:
        delays, polarities = self._statics(request)
        if delays is None and request.lags is None and self.flattened_with is None:
            return data
        from nmoplug.signal.retiming import as_recorded

        field = self.flattened_with
        ellipses = None if field is None else field.at(*request.place.tolist())
        if polarities is not None:
            data[polarities < 0] *= -1
        return as_recorded(data, request.offsets, self.time, request.lags, ellipses, delays)

    def prefetch(self, requests: Iterable[Request]) -> None:
        """Have the disk start on the traces of these gathers, in the order of the files."""
        if numbers := [request.numbers for request in requests]:
            Joined(files_of(self.source)).prefetch(np.sort(np.concatenate(numbers)))

    def portable(self) -> Self:
        """The loader for another process, which may be in another folder."""
        files = [replace(f, path=f.path.absolute(), scratch=None) for f in files_of(self.source)]
        return replace(self, source=Joined(files))


def _with_nan_for_nulls(traces: Array) -> Array:
    """A null is a mark only where a trace repeats it, since an amplitude may have that value."""
    marked = np.isfinite(traces) & (np.isin(traces, _NULLS) | (np.abs(traces) > _HUGE))
    runs = marked[:, 1:] & (traces[:, 1:] == traces[:, :-1])
    muted = runs.sum(axis=1, keepdims=True) >= SHORTEST_NAN_MUTE - 1
    return np.where(marked & muted, np.float32(np.nan), traces)


def _clean(data: Array) -> Array:
    """Turn marked mutes into zeros, and damaged traces too. Returns which traces are all zero."""
    high, low = data.max(axis=1), data.min(axis=1)
    dead, plain = (high == 0) & (low == 0), (high < _HUGE) & (low > -_HUGE)
    if (odd := np.flatnonzero(~plain | (low[:, None] == _NULLS).any(axis=1))).size:
        traces = _with_nan_for_nulls(data[odd])
        missing = np.isnan(traces)
        # With the ends continued, a run that touches one is long enough for a mute.
        padded = np.pad(missing, [(0, 0), (SHORTEST_NAN_MUTE,) * 2], constant_values=True)
        padded[:, [0, -1]] = False
        begins, ends = np.flatnonzero(np.diff(padded.ravel())).reshape(-1, 2).T
        row, column = np.divmod(begins, padded.shape[1])
        inside = (column > 0) & (column + ends - begins < padded.shape[1] - 2)
        traces[missing] = 0
        traces[row[inside & (ends - begins < SHORTEST_NAN_MUTE)]] = 0
        traces[np.isinf(traces).any(axis=1)] = 0
        data[odd], dead[odd] = traces, ~traces.any(axis=1)
    return dead
