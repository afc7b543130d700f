"""The path of a reflected ray, by Fermat's principle.

A ray is a chain of straight legs, down through each layer and up again. Newton's method slides its
nodes along the interfaces until it obeys Snell's law. Sixteen rays are worked on at once: each
value is a vector of `signal.simd`, and `where` takes the place of `if`.
"""

from typing import Any, NamedTuple

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import inlined, inner
from nmoplug.earth.tomography.legs import (
    BY_C,
    BY_DEPTH,
    BY_S,
    BY_SLOWNESS,
    END_X,
    PX,
    PZ,
    ROCK_COLUMNS,
    WZZ,
    X,
    Y,
    curvature,
    time_of_leg,
)
from nmoplug.signal.simd.lookup import bilinear
from nmoplug.signal.simd.vectors import filled, larger, magnitude, root, total, where

Z, SLOPE, NODE_COLUMNS = 2, 3, 5  # a node has x, y, its depth, and the interface's two slopes
BAND = 4  # the nodes' x and y alternate, so each is coupled to three that follow it
_MOST_STEPS = 40
_SLOWER = 0.01  # of the time: a step that adds more has gone astray
_NO_SLOWER = 2e-6  # the same, for a step that leaves no less to gain than there was before it
_FURTHEST = 0.5  # of the reflector's depth: a grazing ray is not bent further aside


class Medium(NamedTuple):
    """The `Tables` of rays.py, as `bilinear` reads them. Places count from their first node."""

    per_spacing: float
    # In place of each node's depth z, z - (x ∂z/∂x + y ∂z/∂y) / 2. With the slopes interpolated
    # too, the depth between the nodes is then exact for a paraboloid.
    bases: Array
    rock: Array
    gradients: Array
    ratios: Array
    bending: float
    migrated: bool  # whether the interfaces are level, at their depths under the ray's midpoint


class Path(NamedTuple):
    """The arrays that rays are worked out in. Nodes and legs run from source to receiver."""

    nodes: Array  # (nodes, NODE_COLUMNS)
    waves: Array  # (legs, WAVE_COLUMNS)
    by: Array  # (legs, LEG_COLUMNS)
    band: Array  # the upper band of the time's second derivatives, by the x and y of each node
    gradient: Array  # and its first ones
    step: Array
    trial: Array  # the next step, until it is taken
    lateral: Array  # the part of the gradient that is due to lateral changes of the rock
    below: Array  # (layers, NODE_COLUMNS): each base under the midpoint
    shares: Array  # Σ V Δz down to each of those
    here: Array  # a table's values at one place


@inlined
def _look_up(medium: Medium, table: Array, columns: int, layer: int, at: Array, out: Array) -> None:
    bilinear(table, layer, at[X] * medium.per_spacing, at[Y] * medium.per_spacing, columns, out)


@inner
def _put_on_base(medium: Medium, layer: int, node: Array) -> None:
    _look_up(medium, medium.bases, 3, layer, node, node[Z:])
    node[Z] += (node[X] * node[SLOPE] + node[Y] * node[SLOPE + 1]) * 0.5


@inner
def look_below(medium: Medium, path: Path, ends: Array) -> None:
    """Find the layers under the midpoint of the `ends`, which are as in `rays.trace`."""
    top = sums = filled(0.0)
    for k in range(len(path.below)):
        base = path.below[k]
        base[X], base[Y] = (ends[0] + ends[2]) * 0.5, (ends[1] + ends[3]) * 0.5
        _put_on_base(medium, k, base)
        _look_up(medium, medium.rock, ROCK_COLUMNS, k, base, path.here)
        sums += (base[Z] - top) / root(path.here[WZZ])
        path.shares[k], top = sums, base[Z]


@inner
def deepen(path: Path, ends: Array, k: int) -> None:
    """From the ray to the base of layer k - 1, a first guess of that to the base of layer k.

    At short offsets each layer's share of the offset is in proportion to V Δz (eq. 25).
    """
    nodes, sums, last = path.nodes, path.shares, 2 * k + 2
    for m in range(2):
        half = (ends[2 + m] - ends[m]) * 0.5
        apex = nodes[k, m] if k else ends[m] + half
        for i in range(1, k + 1):
            move = half * sums[i - 1] * (1 / sums[k] - 1 / sums[k - 1])
            nodes[i, m], nodes[last - i, m] = nodes[i, m] + move, nodes[last - 2 - i, m] - move
        nodes[0, m], nodes[k + 1, m], nodes[last, m] = ends[m], apex, ends[2 + m]
    nodes[last, Z] = nodes[last, SLOPE] = nodes[last, SLOPE + 1] = filled(0.0)


@inner
def _time(medium: Medium, path: Path, last: int) -> Any:
    """The time along the nodes up to `last`, with its first and second derivatives by them.

    Those are of legs that take their rock with them, and so lead to Snell's law.
    """
    nodes, gradient, band, time = path.nodes, path.gradient, path.band, filled(0.0)
    for i in range(1, last):
        layer = min(i, last - i) - 1
        if medium.migrated:
            nodes[i, Z] = path.below[layer, Z]  # and its slopes stay zero
        else:
            _put_on_base(medium, layer, nodes[i])
    for i in range(2 * last + 2):
        gradient[i] = band[i, 0] = band[i, 1] = band[i, 2] = band[i, 3] = filled(0.0)
    for i in range(last):
        layer, wave, by = min(i, last - 1 - i), path.waves[i], path.by[i]
        start, end = nodes[i], nodes[i + 1]
        dx, dy, dz = end[X] - start[X], end[Y] - start[Y], end[Z] - start[Z]
        by[X], by[Y] = start[X] + dx * 0.5, start[Y] + dy * 0.5
        _look_up(medium, medium.rock, ROCK_COLUMNS, layer, by, path.here)
        time += time_of_leg(path.here, medium.ratios[layer], dx, dy, dz, wave, by)
        for m in range(2):
            first, second = start[SLOPE + m], end[SLOPE + m]
            gradient[2 * i + m] -= wave[PX + m] + wave[PZ] * first
            gradient[2 * i + 2 + m] += wave[PX + m] + wave[PZ] * second
            for n in range(2):
                band[2 * i + m, 2 + n - m] -= curvature(wave, m, n, first, end[SLOPE + n])
                if n >= m:
                    band[2 * i + m, n - m] += curvature(wave, m, n, first, start[SLOPE + n])
                    band[2 * i + 2 + m, n - m] += curvature(wave, m, n, second, end[SLOPE + n])
    return time


@inner
def _factorise(band: Array, stop: int) -> None:
    """Gaussian elimination of the inner nodes, whose unknowns end at `stop`."""
    for i in range(2, stop):
        band[i, 0] = 1 / band[i, 0]
        for j in range(1, BAND):
            for k in range(j, BAND):
                band[i + j, k - j] -= band[i, j] * band[i, 0] * band[i, k]


@inner
def newton_step(band: Array, gradient: Array, step: Array, stop: int) -> Any:
    """Fill the inner nodes' `step`, from the factorised `band`, and return the time that it gains.

    The `gradient` at the source and at the receiver becomes that after the step.
    """
    gain = step[stop] = step[stop + 1] = step[stop + 2] = filled(0.0)
    for i in range(2, stop):
        gain += gradient[i] * band[i, 0] * gradient[i] * 0.5
        for j in range(1, BAND):
            gradient[i + j] -= band[i, j] * band[i, 0] * gradient[i]
    for i in range(stop - 1, 1, -1):
        later = band[i, 1] * step[i + 1] + band[i, 2] * step[i + 2] + band[i, 3] * step[i + 3]
        step[i] = -1 * (gradient[i] + later) * band[i, 0]
    for m in range(2):
        gradient[m] += band[m, 2 - m] * step[2] + band[m, 3 - m] * step[3]
    return gain


@inner
def _move(path: Path, last: int, share: Any) -> None:
    for i in range(2, 2 * last):
        path.nodes[i // 2, i % 2] += share * path.step[i]


@inner
def refract(medium: Medium, path: Path, last: int, tolerance: Any) -> Any:
    """Move the inner nodes until the ray obeys Snell's law, and return its time.

    A step that gains less than the `tolerance` times the time is the last.
    """
    last_time = last_gain = filled(1e30)
    share = settled = filled(1.0)
    for _ in range(_MOST_STEPS):
        time = _time(medium, path, last)
        _factorise(path.band, 2 * last)
        gain = newton_step(path.band, path.gradient, path.trial, 2 * last)
        # A step can add time by taking the legs into slower rock, but then it leaves less to gain.
        allowed = where((gain >= 0) * (last_gain >= gain), _SLOWER, _NO_SLOWER)
        sound = last_time * (1 + allowed) >= time
        last_time, last_gain = where(sound, time, last_time), where(sound, gain, last_gain)
        for i in range(2, 2 * last):
            path.step[i] = where(sound, path.trial[i], path.step[i])
        settled = sound * (tolerance * time >= gain)
        if total(1 - settled) == 0:
            break
        # A settled ray waits for the others. One that went too far takes half of its step back.
        share = where(sound, 1, share * 0.5)
        _move(path, last, where(sound, 1 - settled, -1 * share))
    _move(path, last, settled)
    _lateral_gradient(medium, path, last)
    for i in range(2, 2 * last):  # the last step took the legs into other rock too
        last_gain -= path.lateral[i] * path.step[i]
    return last_time - where(settled, last_gain, 0)


@inner
def _lateral_gradient(medium: Medium, path: Path, last: int) -> None:
    lateral, slopes = path.lateral, path.here
    lateral[0] = lateral[1] = filled(0.0)
    for i in range(last):
        by = path.by[i]
        _look_up(medium, medium.gradients, 6, min(i, last - 1 - i), by, slopes)
        for m in range(2):
            of_ellipse = by[BY_C] * slopes[2 + m] + by[BY_S] * slopes[4 + m]
            lateral[2 * i + 2 + m] = half = (by[BY_SLOWNESS] * slopes[m] + of_ellipse) * 0.5
            lateral[2 * i + m] += half


@inner
def by_depths(medium: Medium, path: Path, k: int) -> None:
    """Fill in the lower ends of the legs, and the derivatives by their depths."""
    last = 2 * k + 2
    for i in range(last):
        layer, by = min(i, last - 1 - i), path.by[i]
        end, beneath = (i + 1, i + 1) if i <= k else (i, i - 1)
        # A deeper node lengthens the leg above it, and shortens any leg beneath it.
        by[BY_DEPTH] = magnitude(path.waves[i, PZ])
        if layer < k:
            by[BY_DEPTH] -= magnitude(path.waves[beneath, PZ])
        for m in range(2):
            by[END_X + m] = path.below[layer, m] if medium.migrated else path.nodes[end, m]


@inner
def by_ends(medium: Medium, path: Path, last: int, gradient: Array) -> None:
    """Fill the `gradient` of the time by the source and the receiver."""
    for m in range(2):
        rise = filled(0.0)
        for i in range(last * medium.migrated):  # the level interfaces move with the midpoint
            rise += path.by[i, BY_DEPTH] * path.below[min(i, last - 1 - i), SLOPE + m] * 0.5
        gradient[m] = path.gradient[m] + path.lateral[m] + rise
        gradient[2 + m] = path.gradient[2 * last + m] + path.lateral[2 * last + m] + rise


@inner
def bend(medium: Medium, path: Path, k: int, time: Any, gain: Any) -> Any:
    """The time saved along the `step` toward faster rock, where Newton's method expects a `gain`.

    The derivatives become those of the bent ray, and the nodes stay where they were.
    """
    last = 2 * k + 2
    longest = furthest = _FURTHEST * path.below[k, Z]
    for i in range(2, 2 * last):
        longest = larger(longest, magnitude(path.step[i]))
    taken = furthest / longest
    _move(path, last, taken)
    saved, gain = time - _time(medium, path, last), gain * taken
    by_depths(medium, path, k)
    _move(path, last, -1 * taken)
    # Where the step saves less, the least time is at this share of it, on a parabola.
    share = gain / larger(larger(2 * gain - saved, gain), 1e-20)
    back = taken * (1 - share * medium.bending) * 0.5
    path.step[0] = path.step[1] = filled(0.0)
    for i in range(last):
        for m in range(2):
            path.by[i, X + m] -= back * (path.step[2 * i + m] + path.step[2 * i + 2 + m])
    return larger(saved, share * gain)
