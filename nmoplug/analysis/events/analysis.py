"""From a gather to its ellipses by the event fit, step by step."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from nmoplug.analysis.events import verdict
from nmoplug.analysis.events.along_trace import find_events, left_out, strongest_sequence
from nmoplug.analysis.events.at_time import event_at, event_near
from nmoplug.analysis.events.covariance import covariances
from nmoplug.analysis.events.curve import ETA, ETAS, HARMONICS, SLOPES, SX, M
from nmoplug.analysis.events.event import Event
from nmoplug.analysis.events.panel import Panel, prepare
from nmoplug.analysis.settings import FitSettings
from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import PER_EVENT, Ellipses
from nmoplug.core.exceptions import log
from nmoplug.core.gather import Gather
from nmoplug.core.status import Method, Status, worst
from nmoplug.intervals.interpolation import REACH, resample
from nmoplug.signal.filters import PERIOD


def analyse_events(
    gather: Gather, times: Array | None, settings: FitSettings, guide: Array | None
) -> Ellipses | None:
    """The events at `times`; or those that are found, sampled like the traces, if there are any.

    `guide` holds a velocity for each sample of the gather.
    """
    panel = prepare(gather, settings, guide)
    return _along_trace(panel) if times is None else _at_times(panel, times, settings.snap)


def _along_trace(panel: Panel) -> Ellipses | None:
    if not (events := find_events(panel)):
        return None
    sequence = strongest_sequence(events, panel.step)
    sampled = resample(_ellipses(panel, _rows(panel, sequence)), panel.gather.time)
    if not (others := left_out(events, sequence, panel.step)):
        return sampled
    log.warning(
        "clear reflections were left out, since no physical interval joins them to the others; "
        "the samples there are `ambiguous`. If they are not multiples, name them with times="
    )
    on_one = np.any([np.abs(sampled.t0 - e.t0 * panel.step) <= REACH for e in others], axis=0)
    return replace(sampled, status=worst(sampled.status, on_one * Status.AMBIGUOUS))


def _at_times(panel: Panel, times: Array, snap: float) -> Ellipses:
    events = [_event_for(panel, time, snap) for time in times]
    rows = _rows(panel, _apart(panel, events, times) if snap else events)
    for row, time in zip(rows, times, strict=True):
        row["t0"] = row.get("t0", time) if snap else time
        row["status"] = Status.NO_DATA if np.isnan(time) else row["status"]
    return _ellipses(panel, rows)


def _event_for(panel: Panel, time: float, snap: float) -> Event | None:
    """The event at a time [s], or the reflection that is nearest to it within `snap` [s]."""
    if np.isnan(time):
        return None
    t0 = time / panel.step
    return event_near(panel, t0, snap / panel.step) if snap else event_at(panel, t0)


def _apart(panel: Panel, events: list[Event | None], times: Array) -> list[Event | None]:
    """Where two times have snapped onto one reflection, the farther one goes back to its place."""
    events, given = list(events), times / panel.step
    for _ in times:
        found = [(k, event.t0) for k, event in enumerate(events) if event]
        moves = {k: abs(t0 - given[k]) for k, t0 in found}
        clashes = [
            max(upper, lower, key=moves.__getitem__)
            for (upper, top), (lower, base) in pairwise(found)
            if base - top < PERIOD / 2 and moves[upper] + moves[lower] > 0
        ]
        if not clashes:
            break
        events[clashes[0]] = event_at(panel, given[clashes[0]])
    return events


def _rows(panel: Panel, events: Sequence[Event | None]) -> list[dict[str, Any]]:
    """What is known of each event, by the names of `Ellipses` and in the gather's units."""
    rows: list[dict[str, Any]] = [{"status": Status.NO_SIGNAL} for _ in events]
    for row, event in zip(rows, events, strict=True):
        if event:
            row.update(t0=event.t0 * panel.step, semblance=event.semblance, fold=event.fold)
    detected = {k: event for k, event in enumerate(events) if event and event.detected}
    if detected:
        errors = covariances(panel, list(detected.values()))
        for (k, event), covariance, shared in zip(detected.items(), *errors, strict=True):
            rows[k] |= _measurements(panel, event, covariance, shared)
    return rows


def _measurements(panel: Panel, event: Event, covariance: Array, shared: Array) -> dict[str, Any]:
    curve, found, slowness = event.curve, event.alignment, panel.step / panel.length
    if verdict.out_of_range(panel.traces, curve) or verdict.is_unbounded(curve, covariance):
        event = event.flagged(Status.EDGE_OF_RANGE)
    to_w = algebra.FROM_HARMONICS * slowness**2
    longest2 = panel.traces.terms[M, : found.size][found.live].max(initial=0)
    row = {
        "status": event.status,
        "w": to_w @ curve[HARMONICS],
        "covariance": algebra.propagate(to_w, covariance[HARMONICS, HARMONICS]),
        "shared": to_w @ shared,
        "spread": 2 * np.sqrt(max(curve[M], 0) * longest2) / event.t0,  # offset over depth
    }
    if SX in event.free:
        row["slopes"] = curve[SLOPES] * slowness
        row["slopes_err"] = np.sqrt(np.diag(covariance)[SLOPES]) * slowness
    if ETA in event.free:
        row["eta"] = curve[ETAS]
    return row


def _ellipses(panel: Panel, rows: Sequence[dict[str, Any]]) -> Ellipses:
    """What a row lacks has the value that `Ellipses` gives it by default."""
    fields: dict[str, Any] = {
        name: np.full((len(rows), *shape), default, float)
        for name, (shape, default) in PER_EVENT.items()
    }
    fields["fit"][:] = Method.EVENTS
    for k, row in enumerate(rows):
        for name, value in row.items():
            fields[name][k] = value
    gather = panel.gather
    return Ellipses(**fields, x=np.array(gather.x), y=np.array(gather.y), unit=gather.unit)
