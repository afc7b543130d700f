"""An event: one curve, aligned with the traces and judged."""

from dataclasses import dataclass, replace

import numpy as np

from nmoplug.analysis.coverage import resolves_azimuth
from nmoplug.analysis.events import verdict
from nmoplug.analysis.events.align import FINE, ROUGH, Alignment, Effort, align
from nmoplug.analysis.events.curve import HARMONICS, T0, flat_curve
from nmoplug.analysis.events.panel import Panel
from nmoplug.analysis.events.traces import TAPER, TINY, unmuted
from nmoplug.core.arrays import Array
from nmoplug.core.status import Status, worst
from nmoplug.signal.filters import PERIOD
from nmoplug.signal.simd.vectors import WIDTH

_MOST_TRIMS = 3  # each drops a quarter of the traces, so at least 42 % are kept
_LAGS = np.arange(WIDTH) - (WIDTH - 1) / 2
_OVERSHOOT = 1.4  # the taper draws a wavelet's centroid toward the middle of the window


@dataclass(frozen=True)
class Event:
    curve: Array
    free: Array  # the parameters that were solved for
    alignment: Alignment
    status: Status
    most_traces: int | None  # that may be used, if the event fades at long offsets

    @property
    def t0(self) -> float:
        return float(self.curve[T0])

    @property
    def evidence(self) -> float:
        return self.alignment.evidence

    @property
    def detected(self) -> bool:
        return self.status != Status.NO_SIGNAL

    @property
    def partial(self) -> bool:
        """Whether some traces are not lined up, which a wider search might mend."""
        return self.most_traces is not None or self.status == Status.POOR_FIT

    @property
    def fold(self) -> int:
        return int(np.count_nonzero(self.alignment.live))

    @property
    def power(self) -> float:
        """The energy that the stack explains, over all traces."""
        return float(self.alignment.stack**2 @ TAPER) * self.alignment.size

    @property
    def semblance(self) -> float:
        """Of the live traces; 0 if they are too few to give a velocity."""
        if self.fold < 3:
            return 0.0
        found = self.alignment
        return min(1.0, self.power * found.size / (self.fold * float(found.energies.sum())))

    def flagged(self, status: Status) -> "Event":
        return replace(self, status=Status(int(worst(self.status, status))))


def fit_event(
    panel: Panel, start: Array, effort: Effort = FINE, most_traces: int | None = None
) -> Event:
    """The event that alignment reaches from the curve `start`."""
    traces = panel.traces
    count = unmuted(traces, start)
    if most_traces is not None:
        count = max(min(count, most_traces), traces.apertures[0])
    azimuths = panel.azimuths and resolves_azimuth(traces.terms[HARMONICS, :count])
    curve, free = flat_curve(start[T0]), panel.free(azimuths)
    curve[free] = start[free]
    found = align(traces, curve, free, count, effort)
    return Event(curve, free, found, verdict.judge(panel, curve, found, azimuths), most_traces)


def trimmed(panel: Panel, event: Event) -> Event:
    """The event without the long offsets at which it has faded: they hold only noise."""
    for _ in range(_MOST_TRIMS):
        if not (event.detected and verdict.fades(event.alignment)):
            break
        event = fit_event(panel, event.curve, most_traces=verdict.near_traces(event.alignment))
    return event


def moved(panel: Panel, event: Event, t0: float, effort: Effort = FINE) -> Event:
    """The event at another time, starting from the same moveout."""
    curve = event.curve.copy()
    curve[HARMONICS] *= t0 / event.t0
    curve[T0] = t0
    found = fit_event(panel, curve, effort, event.most_traces)
    return found.flagged(Status.AMBIGUOUS) if event.status == Status.AMBIGUOUS else found


def centred(panel: Panel, event: Event, effort: Effort) -> Event:
    """The event moved onto the centroid of its wavelet's energy."""
    for _ in range(effort.rounds):
        energy = event.alignment.stack**2 * TAPER
        centroid = energy @ _LAGS / (energy.sum() + TINY)
        shift = float(np.clip(_OVERSHOOT * centroid, -PERIOD / 2, PERIOD / 2))
        if abs(shift) < effort.tolerance or event.t0 + shift < 1:
            break
        event = moved(panel, event, event.t0 + shift, ROUGH)
    return event
