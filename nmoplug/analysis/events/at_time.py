"""The best event at a given time, and whether another explains the traces nearly as well."""

import numpy as np

from nmoplug.analysis.events.align import Effort
from nmoplug.analysis.events.curve import EVIDENCE, ellipticity, flat_curve, separation
from nmoplug.analysis.events.event import Event, centred, fit_event, trimmed
from nmoplug.analysis.events.panel import Panel
from nmoplug.analysis.events.scan import (
    ELLIPTICITY,
    Lattice,
    aperture_near,
    best_of_scans,
    dip_lattice,
)
from nmoplug.analysis.events.traces import unmuted
from nmoplug.core.arrays import Array
from nmoplug.core.status import Status
from nmoplug.signal.filters import PERIOD

# When to stop searching.
CLEAR = 0.35  # a semblance that no other ellipse is likely to beat
_STRONG = 4.0  # times the detection threshold: as much, after the wide search
# The joint scan of dip and ellipticity costs the square of a lattice, so it takes few traces.
_JOINT_RADIUS, _JOINT_TRACES, _JOINT_STARTS = 4.5, 55, 3

# Which of the search's curves are fitted.
_CONTENDER = 0.7  # of the best curve's evidence: a finer alignment will not close a wider gap
_SAME_CURVE = 0.5  # rms samples
_MOST_CONTENDERS = 4

# When an event is ambiguous.
_SAME_EVENT = PERIOD / 5  # rms samples between two curves on one reflection
_RIVAL = 0.8  # of its evidence, in a curve on another reflection
# A curve that is within an eighth of a period on 40 % of the traces is the same reflection with
# some cycles skipped. The two compete for the same energy, so a small lead is decisive: 7 %, or 6.
_IN_PHASE, _SHARED_TRACES = PERIOD / 8, 0.4
_SKIPPED_RIVAL, _DECISIVE_LEAD = 0.93, 6.0
_SUSPECT_ELLIPTICITY = 0.1  # of a weak event: rare in rocks, and common in false alignments

# Snapping.
_MOST_HOPS = 12  # trial times to each side, about a period apart
SIDE_LOBE = 0.3  # of the strongest event's power: a weaker one may be part of its wavelet
_CENTRING = Effort(6, 0.03)


def event_at(panel: Panel, t0: float) -> Event | None:
    """The best event that is found at `t0`. Each search is spared if the last was clear."""
    curves = panel.search(flat_curve(t0))
    event = best_event(panel, curves)
    if event and _sound(event) and event.semblance > CLEAR:
        return event

    curves = np.concatenate([curves, panel.search(flat_curve(t0), wide=True)])
    event = best_event(panel, curves)
    strong = event and (event.semblance > CLEAR or event.evidence > _STRONG * panel.threshold)
    if (event and _sound(event) and strong) or not (panel.dips and panel.azimuths):
        return event

    dipping = [panel.search(start) for start in _dipping_ellipses(panel, t0)]
    return best_event(panel, np.concatenate([curves, *dipping]))


def event_near(panel: Panel, t0: float, most: float) -> Event | None:
    """The reflection nearest to `t0`, at `most` so far away; failing that, the event at `t0`."""
    hops = min(int(most // PERIOD), _MOST_HOPS)
    times = t0 + np.linspace(-most, most, 2 * hops + 3)[1:-1]
    tried = [event_at(panel, time) for time in times[times > 1]]
    events = [centred(panel, event, _CENTRING) for event in tried if event and event.detected]
    events = [event for event in events if event.detected and abs(event.t0 - t0) <= most]
    if not events:
        return event_at(panel, t0)
    least_power = SIDE_LOBE * max(event.power for event in events)
    peaks = [event.t0 for event in events if event.power > least_power]
    return event_at(panel, min(peaks, key=lambda peak: abs(peak - t0)))


def best_event(panel: Panel, curves: Array) -> Event | None:
    """The best of some curves at one time, flagged if a different one is nearly as good."""
    if not len(curves):
        return None
    events = [fit_event(panel, curve) for curve in _contenders(panel, curves)]
    first, *others = sorted(events, key=lambda event: -event.evidence)
    best = trimmed(panel, first)
    evidence = max(best.evidence, first.evidence)
    if any(_is_rival(other, best, evidence) for other in others) or _has_rounder_rival(panel, best):
        return best.flagged(Status.AMBIGUOUS)
    return best


def _sound(event: Event) -> bool:
    return event.status == Status.OK and not event.partial


def _dipping_ellipses(panel: Panel, t0: float) -> Array:
    """The best few curves of one scan over dip and ellipticity together.

    Steep dip and strong anisotropy hide each other from their separate lattices.
    """
    traces = panel.traces
    starts = dip_lattice(traces, flat_curve(t0), _JOINT_RADIUS)
    count, bounds = aperture_near(traces, _JOINT_TRACES), [panel.bounds_at(t0)] * len(starts)
    lattice = Lattice(ELLIPTICITY, _JOINT_RADIUS)
    found = best_of_scans(traces, starts, count, np.array(bounds), lattice)
    return found[np.argsort(-found[:, EVIDENCE])[:_JOINT_STARTS]]


def _contenders(panel: Panel, curves: Array) -> list[Array]:
    """The different curves that are nearly as good as the best, best first."""
    close = curves[curves[:, EVIDENCE] >= _CONTENDER * curves[:, EVIDENCE].max()]
    terms, kept = panel.traces.terms, list[Array]()
    for curve in close[np.argsort(-close[:, EVIDENCE], kind="stable")]:
        count = unmuted(panel.traces, curve)
        if all(separation(terms, curve, other, count) > _SAME_CURVE for other in kept):
            kept.append(curve)
    return kept[:_MOST_CONTENDERS]


def _is_rival(other: Event, best: Event, evidence: float) -> bool:
    """Whether `other` is a different curve, and nearly as good as one with that `evidence`."""
    count = min(best.alignment.size, other.alignment.size)
    gaps = best.alignment.times[:count] - other.alignment.times[:count]
    if gaps.std() < _SAME_EVENT:
        return False
    if np.mean(np.abs(gaps - np.median(gaps)) < _IN_PHASE) > _SHARED_TRACES:
        return other.evidence > min(_SKIPPED_RIVAL * evidence, evidence - _DECISIVE_LEAD)
    return other.evidence > _RIVAL * evidence


def _has_rounder_rival(panel: Panel, event: Event) -> bool:
    """Whether a weak, strongly elliptical event has a rival half as elliptical and half as good.

    Among closely spaced reflections, a wrong ellipse can line up a different one on each line.
    """
    own = ellipticity(event.curve)
    if event.status != Status.OK or event.semblance > CLEAR or own < _SUSPECT_ELLIPTICITY:
        return False
    least = max(event.evidence / 2, panel.threshold)
    rivals = (fit_event(panel, circle) for circle in panel.search_circles(event.t0))
    return any(each.evidence > least and ellipticity(each.curve) < own / 2 for each in rivals)
