"""Residual statics within a superbin, as more unknowns.

A static delays all the reflections of a trace alike, which no layer does. Where the traces show
statics, they are solved for with the layers, so that they neither blur the pilots nor pass for
moveout. A trace's static is the sum of shared patterns and a part of its own:

| Block | Shared by |
|---|---|
| rings | The traces of one ring of offsets |
| ground | Traces whose stations lie near each other |
| stations | The traces of a source or a receiver that has many |
| overburden | As the ground, but growing with time as a random walk: lateral changes at depth |

The overburden is solved for only where a few stations record most of the traces. There the
relief of a reflector within the superbin cannot be told from its moveout.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from nmoplug.analysis import ground
from nmoplug.analysis.layers.measure.flatten import Flattener
from nmoplug.analysis.layers.misfit.nuisance import Nuisance
from nmoplug.analysis.layers.misfit.within import Within
from nmoplug.analysis.layers.model.moveout import DIPS, ELLIPTIC
from nmoplug.core.arrays import Array, median

_EVIDENT = 4.0  # standard errors: a smaller variance of the statics is taken as none
_UNUSED = 1e-12  # of the largest weight: a trace with less lies in the mute at all times
# The typical variance of each block over that of the visible statics, and the standard deviation of
# its logarithm.
_SIZES = {
    "rings": (2.0, 1.5),
    "ground": (ground.TYPICAL, ground.SPREAD),
    "stations": (0.5, 1.0),
    "overburden": (ground.TYPICAL_AT_DEPTH, ground.SPREAD),
}
# Few stations cannot tell smooth statics from moveout. The fit then reports the moveout that the
# traces have, since that is what flattens them: it allows smooth statics at most this share of the
# visible statics' variance. What they could explain at their full size goes into the errors.
_MOST = {"ground": 0.01, "overburden": 0.003}
_DEEP_PATTERNS = 10  # of the overburden: its longest undulations
_WATCHED = 6  # patterns of the ground, along which `coherent_excess` is measured


class Patterns(NamedTuple):
    """The statics for a unit of each shared unknown."""

    constant: Array  # (traces, unknowns): the same at all times
    # The overburden's unknowns follow, one for each product of these two:
    in_time: Array  # (reflectors, any)
    in_space: Array  # (traces, any)

    def statics(self, unknowns: Array) -> Array:
        """Shaped (traces, reflectors)."""
        steady, deep = np.split(unknowns, [self.constant.shape[1]])
        varying = (
            self.in_time
            @ deep.reshape(self.in_time.shape[1], self.in_space.shape[1])
            @ self.in_space.T
        )
        return (self.constant @ steady)[:, None] + varying.T


class Statics:
    """They are in seconds, and positive where a trace is late."""

    def __init__(self, frame: Flattener, terms: Array) -> None:
        """`terms` are the traces' `series_terms`."""
        self.frame, self.terms = frame, terms
        self.own, self.own_variance = np.zeros(len(frame.ring_of)), 0.0
        self.variance = 0.0  # of their `visible` part; 0 if none are evident
        self.shared: dict[str, Nuisance] = {}
        self.stations = ground.station_numbers(frame.traces.gather)
        self.few_stations = ground.are_few(self.stations)

    @cached_property
    def _blocks(self) -> dict[str, Array]:
        frame, traces = self.frame, self.frame.traces
        busy = np.flatnonzero(ground.are_busy(self.stations))
        blocks = {
            "rings": frame.members.T / np.sqrt(np.diff(frame.edges)),
            "ground": ground.undulations(traces.gather),
            "stations": np.sum(self.stations[..., None] == busy, axis=0),
        }
        return {name: patterns for name, patterns in blocks.items() if patterns.size}

    @cached_property
    def patterns(self) -> Patterns:
        gather = self.frame.traces.gather
        midway = ground.undulations(gather, depth=0.5) if self.few_stations else self.terms[:, :0]
        deep = ground.random_walk(self.frame.bases), midway[:, -_DEEP_PATTERNS:]
        return Patterns(np.hstack(list(self._blocks.values())), *deep)

    @property
    def of_patterns(self) -> Array:
        if not self.shared:
            return np.zeros((1, 1))
        return self.patterns.statics(np.hstack([block.values for block in self.shared.values()]))

    @property
    def values(self) -> Array:
        """Shaped (traces, reflectors), or (traces, 1) while they are none."""
        return self.own[:, None] + self.of_patterns

    @cached_property
    def _like_moveout(self) -> Array:
        """An orthonormal basis of the statics that the rings, an ellipse and a dip can imitate."""
        patterns = np.hstack([self.frame.members.T, self.terms[:, [*ELLIPTIC, *DIPS]]])
        return linalg.orth(patterns, rcond=1e-6)

    def visible(self, statics: Array) -> Array:
        """The part of some statics, (traces, ...), that cannot pass for moveout."""
        return statics - self._like_moveout @ (self._like_moveout.T @ statics)

    @cached_property
    def _longest_visible(self) -> Array:
        return np.linalg.svd(self.visible(self._blocks["ground"]), False)[0][:, :_WATCHED]

    def coherent_excess(self, within: Within, left: Array) -> float:
        """The variance of the delays `left` along smooth patterns, over what their noise explains.

        Relief within the superbin, and stations with waveforms of their own, delay neighbouring
        traces alike by amounts that change with time. Such errors do not average out. Their part
        that looks like an ellipse is unseen, and is taken to be as large as the part that does not.
        """
        patterns, nearby = self._longest_visible, self.frame.nearby
        scores = patterns.T @ (within.information * left) @ nearby
        expected = np.sum(patterns**2, axis=1) @ within.information @ nearby**2
        return float(
            np.sum(scores**2 / (expected + 1e-3 * expected.mean() + 1e-30)) / len(expected)
        )

    def of_stations(self, response: Array) -> Array:
        """The covariance that is missed by taking the traces' own statics as independent.

        They are really those of the stations that are not busy, half at each end. `response` is
        the change of some unknowns for one standard static of each trace, (unknowns, traces).
        """
        counts, traces = np.bincount(self.stations.ravel()), np.indices(self.stations.shape)[1]
        kept = (counts[self.stations] > 1) & ~ground.are_busy(self.stations)[self.stations]
        members = sparse.csr_array(
            (np.ones(kept.sum()), (self.stations[kept], traces[kept])), (len(counts), len(self.own))
        )
        together = members @ response.T
        apart = response * np.sqrt(kept.sum(axis=0))
        return (together.T @ together - apart @ apart.T) / 2

    def revise(self, within: Within, left: Array) -> None:
        """Revise the traces' own statics and the variances, from the delays that are `left`."""
        scaled = within.information / within.cosines
        information = np.vecdot(scaled, 1 / within.cosines).astype(float) + 1e-30
        measured = self.own + np.vecdot(scaled, left) / information
        shared = self.visible(self.of_patterns.mean(axis=1)) if self.shared else 0

        variance, error = _variance(measured + shared, information, self.variance)
        if variance <= _EVIDENT * error and not self.few_stations:
            self.own, self.variance, self.shared = np.zeros_like(self.own), 0.0, {}
            return
        self.variance = variance = max(variance, error)
        self.own_variance = max(_variance(measured, information, self.own_variance))
        self.own = measured * (1 - 1 / (1 + self.own_variance * information))
        sizes = {name: patterns.shape[1] for name, patterns in self._blocks.items()}
        sizes["overburden"] = self.patterns.in_time.shape[1] * self.patterns.in_space.shape[1]
        for name in filter(sizes.get, sizes):
            share, spread = _SIZES[name]
            block = self.shared.setdefault(name, Nuisance(sizes[name], share * variance, spread))
            block.typical = share * variance
            if self.few_stations:
                block.most = _MOST.get(name, np.inf) * variance


def _variance(measured: Array, information: Array, guess: float) -> tuple[float, float]:
    """The variance of statics that were `measured` with that `information`, and its error."""
    weights = (information / (1 + guess * information)) ** 2
    weights = np.minimum(weights, 4 * median(weights[weights >= _UNUSED * weights.max()]))
    variance = weights @ (measured**2 - 1 / information) / weights.sum()
    return float(variance), float(np.sqrt(2 * np.sum((weights / information) ** 2)) / weights.sum())
