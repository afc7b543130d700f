"""Trim statics: the delay of each trace that the layered fit finds beside its layers."""

from dataclasses import replace

import numpy as np

from nmoplug.analysis.estimator import live_traces, mean_velocities
from nmoplug.analysis.layers.analysis import fit_gather
from nmoplug.analysis.layers.measure.traces import by_offset
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.gather import Gather
from nmoplug.core.threads import serial_algebra
from nmoplug.signal.gains import are_live
from nmoplug.signal.retiming import shifted


def trimmed(gather: Gather, guide: Ellipses) -> Gather | None:
    """The gather less the statics of a fit near the `guide`; None if no layers fit it."""
    if (live := live_traces(gather)) is None:
        return None
    with serial_algebra:
        found = fit_gather(live, None, FitSettings(), mean_velocities(guide))
    if found is None or not found.verdict.layered:
        return None
    if not found.fit.misfit.statics.shared:
        return gather
    delays, traces = np.zeros(gather.fold), np.flatnonzero(are_live(gather))[by_offset(live)]
    delays[traces] = found.fit.misfit.statics.values.mean(axis=1)
    return replace(gather, data=shifted(gather.data, -delays / gather.time.d, gather.time.n))
