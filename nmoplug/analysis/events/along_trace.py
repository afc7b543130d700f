"""Finding reflections along the whole trace, and a sequence of them with physical intervals."""

import numpy as np

from nmoplug.analysis.events import verdict
from nmoplug.analysis.events.align import Effort
from nmoplug.analysis.events.at_time import CLEAR, SIDE_LOBE, best_event
from nmoplug.analysis.events.curve import (
    COLUMNS,
    EVIDENCE,
    HARMONICS,
    POWER,
    SLOPES,
    T0,
    M,
    flat_curve,
)
from nmoplug.analysis.events.event import Event, centred, moved
from nmoplug.analysis.events.panel import Panel
from nmoplug.analysis.events.scan import DIP, Lattice, aperture_near, best_of_scans
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.status import Status
from nmoplug.intervals.averaging import interval_ellipse
from nmoplug.intervals.dix import least_thickness
from nmoplug.signal.filters import PERIOD

_HOP = 0.7 * PERIOD  # between the times of the velocity scan: every wavelet is well inside a window
_DIP_RADIUS, _DIP_TRACES = 2.0, 80  # dips are scanned on one aperture, of about so many traces
# Evidence, over the detection threshold. Each stage raises it, so the earlier ones ask for less.
_WORTH_A_SEARCH, _WORTH_A_FIT, _WORTH_A_WIDE_SEARCH = 0.6, 0.8, 2.0
_NEAR_CIRCLE = (0.6, 1.7)  # of its M: a circle may follow either axis of a strong ellipse
_CENTRING = Effort(3, 0.06)  # enough, since the time is then rounded to a sample

_SOUND = (Status.OK, Status.AZIMUTH_UNRESOLVED)
_FLAGGED_WORTH = 0.25  # of its power: what any other event counts for in a sequence
_INTERVAL_VELOCITY = (0.5, 3.0)  # over the effective one above: this leaves out many multiples
_RESOLUTION = 1.25 * PERIOD  # closer events are one wavelet
_WAVELET = 2.5 * PERIOD  # side lobes reach no farther
_ROUNDING = 1.001  # keeps an interval clear of the thickness at which it would be flagged


def find_events(panel: Panel) -> list[Event]:
    """The reflections of a panel, from the top down. Some may be multiples or side lobes."""
    events: list[Event] = []
    for circle in _peaks_of_velocity_scan(panel):
        taken = any(abs(e.t0 - circle[T0]) < PERIOD and e.status in _SOUND for e in events)
        if not taken and (event := _event_near_circle(panel, circle)):
            events.append(event)
    return sorted(events, key=lambda event: event.t0)


def _peaks_of_velocity_scan(panel: Panel) -> Array:
    """The best circles at the times where their stack's power has a peak, best first."""
    traces, time = panel.traces, panel.gather.time
    times = np.arange(max(time.o / panel.step, PERIOD), time.last / panel.step, _HOP)
    starts = np.reshape([flat_curve(t0) for t0 in times], (-1, COLUMNS))
    bounds = np.reshape([panel.bounds_at(t0) for t0 in times], (-1, 2))
    best = np.zeros_like(starts)
    for count in traces.apertures:
        with_dip = panel.dips and count == aperture_near(traces, _DIP_TRACES)
        lattice = Lattice(DIP, _DIP_RADIUS if with_dip else 0.0)
        found = best_of_scans(traces, starts, count, bounds, lattice)
        best = np.where(found[:, [EVIDENCE]] > best[:, [EVIDENCE]], found, best)
    power = np.pad(best[:, POWER], 1)
    peak = (power[1:-1] >= power[:-2]) & (power[1:-1] > power[2:])
    best = best[peak & (best[:, EVIDENCE] > _WORTH_A_SEARCH * panel.threshold)]
    return best[np.argsort(-best[:, EVIDENCE], kind="stable")]


def _event_near_circle(panel: Panel, circle: Array) -> Event | None:
    """The event that a circle points to, on the middle of its wavelet, if there is one."""
    least, most = panel.bounds_at(circle[T0])
    bounds = max(least, _NEAR_CIRCLE[0] * circle[M]), min(most, _NEAR_CIRCLE[1] * circle[M])
    start = flat_curve(circle[T0])
    start[SLOPES] = circle[SLOPES]
    curves = panel.search(start, bounds=bounds)
    if not len(curves) or curves[0, EVIDENCE] < _WORTH_A_FIT * panel.threshold:
        return None
    event = best_event(panel, curves)
    if event and event.partial and event.evidence > _WORTH_A_WIDE_SEARCH * panel.threshold:
        more = panel.search(start, wide=True, bounds=bounds)
        event = best_event(panel, np.concatenate([curves, more]))
    if event and event.detected:
        event = _on_a_sample(panel, centred(panel, event, _CENTRING).t0, event)
    if event and event.detected and not verdict.out_of_range(panel.traces, event.curve):
        return event
    return None


def _on_a_sample(panel: Panel, t0: float, event: Event) -> Event | None:
    """The event at the gather's own sample that is nearest to `t0`."""
    time = panel.gather.time
    sample = min(max(round((t0 * panel.step - time.o) / time.d), 0), time.n - 1)
    seconds = time.o + time.d * sample
    return moved(panel, event, seconds / panel.step) if seconds > 0 else None


def strongest_sequence(events: list[Event], step: float) -> list[Event]:
    """Of the sequences in which every event `_may_follow` the last, that with the most power."""
    follows = _may_follow(events, step)
    totals = np.array([e.power * (1.0 if e.status in _SOUND else _FLAGGED_WORTH) for e in events])
    previous = np.full(len(events), -1)
    for k in range(len(events)):
        if follows[:, k].any():
            previous[k] = np.argmax(totals * follows[:, k])
            totals[k] += totals[previous[k]]
    sequence = [int(totals.argmax())]
    while previous[sequence[-1]] >= 0:
        sequence.append(previous[sequence[-1]])
    return [events[k] for k in reversed(sequence)]


def left_out(events: list[Event], sequence: list[Event], step: float) -> list[Event]:
    """The clear events that are no part of the sequence, nor too close to it to be told apart."""
    t0 = np.array([event.t0 for event in sequence])
    least_power = SIDE_LOBE * min(event.power for event in sequence)
    apart = np.maximum(least_thickness(t0 * step) / step, _WAVELET)
    clear = [e for e in events if e.status in _SOUND and e.semblance > CLEAR]
    return [e for e in clear if e.power > least_power and np.all(np.abs(e.t0 - t0) > apart)]


def _may_follow(events: list[Event], step: float) -> Array:
    """Whether the interval from event i down to event k is not thin, and has a rock's velocity."""
    t0 = np.array([event.t0 for event in events])
    w = np.array([event.curve[HARMONICS] for event in events]) @ algebra.FROM_HARMONICS.T
    top, base = np.triu_indices(len(events), 1)
    thinnest = np.maximum(_ROUNDING * least_thickness(t0 * step) / step, _RESOLUTION)
    thick = t0[base] - t0[top] >= thinnest[base]
    top, base = top[thick], base[thick]
    interval = interval_ellipse(t0[top], w[top], t0[base], w[base])
    slow2, fast2, _ = algebra.principal(algebra.inverse(interval))
    above2 = algebra.inverse(w[top])[:, :2].mean(axis=-1)
    least, most = _INTERVAL_VELOCITY
    follows = np.zeros((len(events), len(events)), bool)
    follows[top, base] = (slow2 > least**2 * above2) & (fast2 < most**2 * above2)
    return follows
