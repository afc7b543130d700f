"""Which blocks of unknowns an area gets, how fine their maps are, and what is likely of each."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nmoplug.analysis.layers.priors.cracks import FILLS
from nmoplug.core.arrays import Array
from nmoplug.earth.tomography import smoothness
from nmoplug.earth.tomography.earth import Block, Earth, Kind, Patterns
from nmoplug.earth.tomography.layering import Layering
from nmoplug.earth.tomography.maps import Cosines
from nmoplug.earth.tomography.tiles import HARMONICS, RINGS
from nmoplug.earth.tomography.tuning import TERMS, Tuning

# The shortest wavelength of each map, in cells. A cell is a superbin, or several small ones.
ELLIPSE_WAVE, STATICS_WAVE, VELOCITY_WAVE, DEPTH_WAVE = 3, 3, 4, 4
LENS_WAVE, GRADIENT_WAVE, ETA_WAVE = 5, 7, 16
_PADDING = 2  # cells beyond the rays: a sum of cosines is level at the edge of its rectangle

# Of each property of the rock: the largest likely rms of a map, and the spread of its mean.
SLOWNESS_MAP, SLOWNESS_MEAN = 0.15, 0.15
ELLIPSE_MAP, ELLIPSE_MEAN = 0.08, 0.08
ETA_MAP, ETA_MEAN, USUAL_ETA = 0.05, 0.1, 0.04
# Of a window about its interval. With more, tuning passes for an η so negative that rays fail.
ETA_WINDOW = 0.04
# Of the ratio of a fill that is neither dry nor liquid, which this keeps between the two. Converted
# waves are alike in all the superbins, and would pass for a ratio that no cracks have.
FILL_SPREAD = 0.15
BENDING_MEAN, BENDING_SPREAD = 0.5, 0.5  # anything from none of it to all
DEPTH_MAP = 0.1  # of the depth
# The largest likely rms of these delays, in periods; that of tuning is for a unit of ln stretch.
STATICS_MAP, ACQUISITION, CROSSING, TUNING_SLOPE = 0.5, 0.1, 0.2, 1.0
USUAL_TUNING = 0.25  # on full-wave synthetics of thin beds it is 0.1 to 0.5


@dataclass(frozen=True)
class Area:
    """Where the rays of some superbins go. Lengths are in the survey's unit."""

    low: Array  # the corners of a rectangle round the midpoints and the reflection points
    high: Array
    reach: float  # half the longest offset
    cell: float
    period: float  # [s]
    # The standard deviations along one axis, within a tile, of the midpoints and the half-offsets.
    scatter: tuple[float, float]

    def cosines(self, depth: float, wave: float, kind: Kind) -> Cosines:
        """For a map at this share of the deepest reflector's `depth`; `wave` is in cells."""
        margin = self.reach * (1 - depth) + _PADDING * self.cell
        blur = float(np.hypot(self.scatter[0], self.scatter[1] * (1 - depth) ** 2))
        # Changes of slowness and of depth all but cancel, and leave their derivatives' errors.
        plane, fine = kind is Kind.DEPTH, kind in (Kind.SLOWNESS, Kind.DEPTH)
        return Cosines(self.low - margin, self.high + margin, wave * self.cell, blur, plane, fine)


def level_earth(area: Area, layering: Layering, velocities: Array, tuning: Tuning) -> Earth:
    """Level layers with these `velocities`."""
    depth = np.cumsum(velocities * np.diff(layering.times(), prepend=0)) / 2
    windows = np.eye(layering.counts.sum())
    blocks = _not_of_the_rock(area, tuning)
    blocks.append(
        Block(
            "slowness",
            Kind.SLOWNESS,
            Patterns(windows),
            smoothness.of_unknown_size(SLOWNESS_MAP, len(windows)),
        )
    )
    within = smoothness.of_unknown_size(ELLIPSE_MAP, len(windows))
    blocks += [Block("ellipse", kind, Patterns(windows), within) for kind in (Kind.C, Kind.S)]
    blocks.append(
        Block(
            "eta", Kind.ETA, Patterns(windows), smoothness.of_unknown_size(ETA_WINDOW, len(windows))
        )
    )
    intervals = np.eye(len(layering.counts))[layering.interval[::2]]
    chances, means, spreads = FILLS  # of the ratio in cos 2φ, which is half of that in cos⁴φ
    spreads = np.minimum(spreads, FILL_SPREAD)
    for own in intervals.T:
        fill = smoothness.Prior((2 * spreads[:, None]) ** 2, 2 * means, chances)
        blocks.append(Block("ratio", Kind.RATIO, Patterns(own[:, None]), fill))
    bending = smoothness.Prior(np.array([[BENDING_SPREAD**2]]), np.array([BENDING_MEAN]))
    blocks.append(Block("bending", Kind.BENDING, Patterns(np.ones((len(windows), 1))), bending))
    blocks += _of_structure(area, depth, depth[layering.horizon_layers])
    for interval in range(len(layering.counts)):
        blocks += _of_an_interval(area, layering, depth, interval)
    outer = area.cosines(0, 1, Kind.STATICS)
    x, y = (
        np.arange(a, a + n + area.cell, area.cell / 2)
        for a, n in zip(outer.low, outer.extent, strict=True)
    )
    return Earth(layering, tuning, blocks, (x, y), -np.log(velocities), depth, USUAL_ETA)


def _not_of_the_rock(area: Area, tuning: Tuning) -> list[Block]:
    blocks = []
    for name, kind, depth in (("statics", Kind.STATICS, 0), ("shift", Kind.PICK_SHIFT, 1)):
        cosines, largest = area.cosines(depth, STATICS_WAVE, kind), STATICS_MAP * area.period
        # A delay that all stations share cannot be told from the depth of the first layer.
        prior = smoothness.smooth(cosines, largest, 1e-6, ELLIPSE_WAVE * area.cell)
        blocks.append(Block(name, kind, cosines, prior))
    of_lines = smoothness.of_unknown_size(ACQUISITION * area.period, RINGS * HARMONICS)
    rings = Patterns(np.eye(RINGS * HARMONICS))
    blocks.append(Block("acquisition", Kind.ACQUISITION, rings, of_lines))
    tilts = Patterns(np.eye(RINGS * len(tuning.paths)))
    of_events = smoothness.of_unknown_size(CROSSING * area.period, tilts.size)
    blocks.append(Block("crossing", Kind.CROSSING, tilts, of_events))
    shapes, largest = Patterns(np.eye(TERMS * len(tuning.paths))), TUNING_SLOPE * area.period
    of_beds = smoothness.of_unknown_size(largest, shapes.size, USUAL_TUNING * area.period)
    blocks += [
        Block("tuning", k, shapes, of_beds)
        for k in (Kind.TUNING, Kind.TUNING_ABOVE, Kind.TUNING_BELOW)
    ]
    of_steps = smoothness.of_unknown_size(4 * largest, shapes.size)
    blocks.append(Block("tuning", Kind.TUNING_AT_STEP, shapes, of_steps))
    of_azimuth = smoothness.of_unknown_size(largest, shapes.size)
    blocks += [Block("tuning", k, shapes, of_azimuth) for k in (Kind.TUNING_COS, Kind.TUNING_SIN)]
    return blocks


def _of_an_interval(area: Area, layering: Layering, depth: Array, interval: int) -> list[Block]:
    layers, finest = np.flatnonzero(layering.interval == interval), ELLIPSE_WAVE * area.cell
    beneath = interval == len(layering.counts) - 1
    blocks: list[Block] = []

    def add(
        name: str, kinds: list[Kind], profile: Array, wave: float, size: float, mean: float
    ) -> None:
        depth_share = np.append(0.0, depth)[np.flatnonzero(profile)[0]] / depth[-1]
        cosines = area.cosines(depth_share, max(wave, GRADIENT_WAVE * beneath), kinds[0])
        prior = smoothness.smooth(cosines, size, mean, finest, Kind.C in kinds and not beneath)
        blocks.extend(Block(f"{name} {interval + 1}", k, cosines, prior, profile) for k in kinds)

    whole = layering.profile(interval, 0)
    add("ellipse", [Kind.C, Kind.S], whole, ELLIPSE_WAVE, ELLIPSE_MAP, ELLIPSE_MEAN)
    add("slowness", [Kind.SLOWNESS], whole, VELOCITY_WAVE, SLOWNESS_MAP, SLOWNESS_MEAN)
    if interval == 0:  # no horizon says where in the overburden a lens is, so each layer has a map
        for own in np.eye(len(depth))[layers]:
            add("lens", [Kind.SLOWNESS], own, LENS_WAVE, SLOWNESS_MAP, 1e-3)
    elif len(layers) > 2:
        gradient = layering.profile(interval, 1)
        add("gradient", [Kind.SLOWNESS], gradient, GRADIENT_WAVE, SLOWNESS_MAP / 3, 1e-3)
    add("eta", [Kind.ETA], whole, ETA_WAVE, ETA_MAP, ETA_MEAN)
    return blocks


def _of_structure(area: Area, depth: Array, horizons: Array) -> list[Block]:
    """The maps that move the interfaces, at `depth`. Some of those are the `horizons`.

    Horizons have much of their shape in common. If each had a map of its own, the priors would
    count that shape once for each, and would rather put it down to the near surface. So each map
    is of an interval's thickness, and moves all that lies beneath.
    """
    blocks = []
    for number, (top, base) in enumerate(pairwise([0.0, *horizons]), 1):
        cosines = area.cosines(base / depth[-1], DEPTH_WAVE, Kind.DEPTH)
        prior = smoothness.smooth(cosines, DEPTH_MAP * base, base, ELLIPSE_WAVE * area.cell)
        profile = np.interp(depth, [top, base], [0, 1])
        blocks.append(Block(f"thickness {number}", Kind.DEPTH, cosines, prior, profile))
    return blocks
