"""Reflected rays through bent layers, by Fermat's principle, and the derivatives of their times.

A ray is a chain of straight legs, down through each layer and up again. Newton's method slides its
nodes along the interfaces until it obeys Snell's law. A leg with the horizontal part d and the
vertical time τ takes the time T of Alkhalifah and Tsvankin (1995), with the NMO ellipse of eq. 3:

    T² = τ² + u - 2 η u² / (τ² + (1 + 2 η) u),    u = dᵀ W d.

Lateral changes of the rock then bend the ray toward faster rock. That saves time in second order,
which is up to a millisecond or so beside a fractured corridor.
Ray theory has all of that saving. A wave whose Fresnel zone is as wide as the change has less, so
the share of it that the reflections show is an unknown, the BENDING.

The derivatives by the rock are those of the legs, since the time along the bent ray is stationary.
To first order in the bend that holds for any share, if only the places where the legs sample the
maps are moved back: a change of the rock shifts the unbent ray too, across the lateral changes.
"""

from typing import NamedTuple

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_inner, fast_kernel
from nmoplug.core.threads import in_slices

# The columns of `Tables.rock`. The last two are the derivatives by C and S of the cracks' slowing.
WXX, WYY, WXY, WZZ, ETA, C, S, SLOWING_BY_C, SLOWING_BY_S, ROCK_COLUMNS = range(10)
# The columns of `Rays.legs`: a leg's middle and its lower end, and the derivatives of the time by
# the depth of that end and by the properties of the leg's rock. A ray's first leg has BY_BENDING.
X, Y, END_X, END_Y, BY_DEPTH, BY_SLOWNESS, BY_C, BY_S, BY_ETA, BY_RATIO, BY_BENDING = range(11)
LEG_COLUMNS = 11
_FAINT = 5e-4  # an ellipticity that is smaller has no direction for η to follow
# Of the time: a Newton step that gains less is the last. A path that is a little off changes the
# time in second order, but its derivatives in first, and an inversion takes that for signal.
_FOR_TIMES, _FOR_DERIVATIVES = 2e-6, 3e-8
_MOST_STEPS = 40
_SLOWER = 0.01  # of the time: a step that adds more has gone astray
_FURTHEST = 0.5  # of the reflector's depth: a grazing ray is not bent further aside
_BAND = 4  # the nodes' x and y alternate, so each is coupled to three that follow it


class Tables(NamedTuple):
    """An earth on a square grid. Depths are positive downward."""

    low: Array  # x and y of the first node
    spacing: float
    bases: Array  # (layers, x, y, 3): the depth, and its slopes along x and y
    rock: Array  # (layers, x, y, ROCK_COLUMNS)
    # (layers, x, y, 6): the gradients of the logarithm of the slowness, of C and of S.
    gradients: Array
    ratios: Array  # (layers): how far η goes with the ellipse; see the top of earth.py
    bending: float


class Rays(NamedTuple):
    """Rays are in the order of their pairs, and of each pair from the top down."""

    times: Array  # (pairs, layers)
    gradients: Array  # (pairs, layers, 4): of the time, by the source's x, y and the receiver's
    legs: Array  # (legs, LEG_COLUMNS) of the rays that were kept: the top layer's two, and so on
    starts: Array  # of each kept ray in `legs`, and their end


def trace(tables: Tables, ends: Array, kept: Array, migrated: bool) -> Rays:
    """The reflections from the base of each layer, between `ends` shaped (pairs, 4).

    The legs of the rays that are `kept`, shaped (pairs, layers), are returned. If `migrated`, each
    ray takes the interfaces as level, at their depths under its midpoint. Raises LinAlgError if a
    ray has no time, lest compiled code read the traces there.
    """
    starts = np.append(0, np.cumsum(2 * np.nonzero(kept)[1] + 2))
    legs = np.empty((starts[-1], LEG_COLUMNS), np.float32)
    rays = Rays(np.empty(kept.shape), np.empty((*kept.shape, 4)), legs, starts)
    nodes = 2 * kept.shape[1] + 2
    shapes = (nodes, 5), (nodes, 8), (nodes, LEG_COLUMNS), (2 * nodes, _BAND), *4 * [2 * nodes]
    ends, kept = np.ascontiguousarray(ends), np.ascontiguousarray(kept)
    kept_before = np.append(0, np.cumsum(kept.sum(axis=1)))

    def trace_some(pairs: slice) -> None:
        path = _Path(*map(np.zeros, (*shapes, ROCK_COLUMNS, (kept.shape[1], 4))))
        own_legs = legs[starts[kept_before[pairs.start]] :]
        own = Rays(rays.times[pairs], rays.gradients[pairs], own_legs, starts)
        _trace(tables, path, ends[pairs], kept[pairs], migrated, own)

    in_slices(trace_some, len(ends))
    if not (
        np.abs(rays.times).max(initial=0) < 1e3 and np.abs(rays.gradients).max(initial=0) < 1e9
    ):
        raise np.linalg.LinAlgError("the rays diverge")
    return rays


@fast_inner
def _cell(place: float, count: int) -> tuple[int, float]:
    """The node before a `place` along an axis, and the fraction beyond it."""
    place = min(max(place, 0.0), count - 1.0001)
    return int(place), place - int(place)


@fast_inner
def _base(
    bases: Array, layer: int, u: float, v: float, spacing: float
) -> tuple[float, float, float]:
    """The depth and the slopes at the place u, v among the nodes. It is exact for a paraboloid."""
    (i, a), (j, b) = _cell(u, bases.shape[1]), _cell(v, bases.shape[2])
    depth = along_x = along_y = 0.0
    for m in range(2):
        for n in range(2):
            share = (a if m else 1 - a) * (b if n else 1 - b)
            zx, zy = bases[layer, i + m, j + n, 1], bases[layer, i + m, j + n, 2]
            rise = spacing / 2 * (zx * (a - m) + zy * (b - n))
            depth += share * (bases[layer, i + m, j + n, 0] + rise)
            along_x += share * zx
            along_y += share * zy
    return depth, along_x, along_y


@fast_inner
def _rock(table: Array, layer: int, u: float, v: float, here: Array, columns: int) -> None:
    """Interpolate a `table` of the layers' rock at the place u, v among the nodes."""
    (i, a), (j, b) = _cell(u, table.shape[1]), _cell(v, table.shape[2])
    for k in range(columns):
        near = (1 - b) * table[layer, i, j, k] + b * table[layer, i, j + 1, k]
        far = (1 - b) * table[layer, i + 1, j, k] + b * table[layer, i + 1, j + 1, k]
        here[k] = near + a * (far - near)


@fast_inner
def _leg(
    here: Array, ratio: float, dx: float, dy: float, dz: float, leg: Array, by: Array
) -> float:
    """The time of one leg through the rock `here`.

    `leg` gets its slowness vector, the time, and the tensor (xx, yy, xy, zz) of the ellipsoid that
    touches its wavefront. `by` gets the time's derivatives by the rock.
    """
    wx, wy = here[WXX] * dx + here[WXY] * dy, here[WXY] * dx + here[WYY] * dy
    u, vertical = wx * dx + wy * dy + 1e-20, here[WZZ] * dz * dz
    # cos 2φ and sin 2φ of the leg's direction, and how much slower that is than the fast axis.
    cosine = (here[WXX] * dx * dx - here[WYY] * dy * dy) / u
    sine = ((here[WXX] + here[WYY]) * dx * dy + here[WXY] * (dx * dx + dy * dy)) / u
    size = np.sqrt(here[C] ** 2 + here[S] ** 2 + _FAINT**2)
    across = (size - _FAINT + here[C] * cosine + here[S] * sine) / (2 * size)
    eta = here[ETA] + ratio * size * across**2

    part = u / (vertical + (1 + 2 * eta) * u)
    time = np.sqrt(vertical + u - 2 * eta * u * part)
    by_u = 1 - 4 * eta * part + 2 * eta * (1 + 2 * eta) * part**2
    by_vertical = 1 + 2 * eta * part**2
    leg[0], leg[1], leg[2] = by_u * wx / time, by_u * wy / time, by_vertical * here[WZZ] * dz / time
    leg[3], leg[4], leg[5] = time, by_u * here[WXX], by_u * here[WYY]
    leg[6], leg[7] = by_u * here[WXY], by_vertical * here[WZZ]

    by_eta = u * part * (2 * eta * part - 1) / time
    by_slowing = by_u * u / (2 * time)
    by_ellipse = by_slowing + by_eta * ratio * across
    by_size = by_eta * ratio * across * (1 - across) / size
    by[BY_SLOWNESS], by[BY_ETA], by[BY_RATIO] = time, by_eta, by_eta * size * across**2
    by[BY_C] = by_ellipse * cosine + by_size * here[C] + by_slowing * here[SLOWING_BY_C]
    by[BY_S] = by_ellipse * sine + by_size * here[S] + by_slowing * here[SLOWING_BY_S]
    return time


@fast_inner
def _add_curvature(band: Array, nodes: Array, leg: Array, a: int, b: int, sign: float) -> None:
    """Add a leg's second derivatives by the places of its nodes a and b, for a <= b."""
    for m in range(2):
        for n in range(m if a == b else 0, 2):
            slope_a, slope_b = nodes[a, 3 + m], nodes[b, 3 + n]
            tensor = (leg[4 + m] if m == n else leg[6]) + leg[7] * slope_a * slope_b
            along = (leg[m] + leg[2] * slope_a) * (leg[n] + leg[2] * slope_b)
            band[2 * a + m, 2 * (b - a) + n - m] += sign * (tensor - along) / leg[3]


@fast_inner
def _factorise(band: Array, stop: int) -> None:
    """Gaussian elimination of the inner nodes, whose unknowns end at `stop`."""
    for i in range(2, stop):
        band[i, 0] = 1 / band[i, 0]
        for j in range(1, _BAND):
            for k in range(j, _BAND):
                band[i + j, k - j] -= band[i, j] * band[i, 0] * band[i, k]


@fast_inner
def _solve(band: Array, gradient: Array, step: Array, stop: int) -> float:
    """Newton's step for the inner nodes, from the factorised `band`, and the time that it gains.

    The `gradient` at the source and at the receiver becomes that after the step.
    """
    gain = 0.0
    for i in range(2, stop):
        gain += gradient[i] ** 2 * band[i, 0] / 2
        for j in range(1, _BAND):
            gradient[i + j] -= band[i, j] * band[i, 0] * gradient[i]
    step[stop] = step[stop + 1] = step[stop + 2] = 0.0
    for i in range(stop - 1, 1, -1):
        later = band[i, 1] * step[i + 1] + band[i, 2] * step[i + 2] + band[i, 3] * step[i + 3]
        step[i] = -(gradient[i] + later) * band[i, 0]
    for m in range(2):
        gradient[m] += band[m, 2 - m] * step[2] + band[m, 3 - m] * step[3]
    return gain


class _Path(NamedTuple):
    """The arrays that one ray is worked out in. Nodes and legs run from source to receiver."""

    nodes: Array  # x, y, depth, and the interface's two slopes
    legs: Array  # as `_leg` fills them
    by: Array  # (legs, LEG_COLUMNS)
    band: Array  # the upper band of the time's second derivatives, by the x and y of each node
    gradient: Array  # and its first ones
    step: Array
    trial: Array  # the next step, until it is taken
    lateral: Array  # the part of the gradient that is due to lateral changes of the rock
    here: Array  # the rock at one place
    below: Array  # (layers, 4): under the midpoint, each base's depth and slopes, and Σ V Δz


@fast_inner
def _place(tables: Tables, x: float, y: float) -> tuple[float, float]:
    return (x - tables.low[0]) / tables.spacing, (y - tables.low[1]) / tables.spacing


@fast_inner
def _look_below(tables: Tables, path: _Path, ends: Array) -> None:
    u, v = _place(tables, (ends[0] + ends[2]) / 2, (ends[1] + ends[3]) / 2)
    top = total = 0.0
    for k in range(len(path.below)):
        depth, path.below[k, 1], path.below[k, 2] = _base(tables.bases, k, u, v, tables.spacing)
        _rock(tables.rock, k, u, v, path.here, ROCK_COLUMNS)
        total += (depth - top) / np.sqrt(path.here[WZZ])
        path.below[k, 0], path.below[k, 3], top = depth, total, depth


@fast_inner
def _deepen(path: _Path, ends: Array, k: int) -> None:
    """From the ray to the base of layer k - 1, a first guess of that to the base of layer k.

    At short offsets each layer's share of the offset is in proportion to V Δz (eq. 25).
    """
    nodes, sums, last = path.nodes, path.below[:, 3], 2 * k + 2
    for m in range(2):
        half = (ends[2 + m] - ends[m]) / 2
        apex = nodes[k, m] if k else ends[m] + half
        for i in range(1, k + 1):
            move = half * sums[i - 1] * (1 / sums[k] - 1 / sums[k - 1])
            nodes[i, m], nodes[last - i, m] = nodes[i, m] + move, nodes[last - 2 - i, m] - move
        nodes[0, m], nodes[k + 1, m], nodes[last, m] = ends[m], apex, ends[2 + m]
    nodes[last, 2] = nodes[last, 3] = nodes[last, 4] = 0.0


@fast_inner
def _time(tables: Tables, path: _Path, last: int, migrated: bool) -> float:
    """The time along the nodes up to `last`, with its first and second derivatives by them.

    Those are of legs that take their rock with them, and so lead to Snell's law.
    """
    nodes, gradient, band, here = path.nodes, path.gradient, path.band, path.here
    for i in range(1, last):
        layer = min(i, last - i) - 1
        if migrated:
            nodes[i, 2], nodes[i, 3], nodes[i, 4] = path.below[layer, 0], 0.0, 0.0
        else:
            u, v = _place(tables, nodes[i, 0], nodes[i, 1])
            nodes[i, 2], nodes[i, 3], nodes[i, 4] = _base(tables.bases, layer, u, v, tables.spacing)
    for i in range(2 * last + 2):
        gradient[i] = band[i, 0] = band[i, 1] = band[i, 2] = band[i, 3] = 0.0
    time = 0.0
    for i in range(last):
        layer, leg, by = min(i, last - 1 - i), path.legs[i], path.by[i]
        dx, dy = nodes[i + 1, 0] - nodes[i, 0], nodes[i + 1, 1] - nodes[i, 1]
        by[X], by[Y] = nodes[i, 0] + dx / 2, nodes[i, 1] + dy / 2
        u, v = _place(tables, by[X], by[Y])
        _rock(tables.rock, layer, u, v, here, ROCK_COLUMNS)
        time += _leg(here, tables.ratios[layer], dx, dy, nodes[i + 1, 2] - nodes[i, 2], leg, by)
        for m in range(2):
            gradient[2 * i + m] -= leg[m] + leg[2] * nodes[i, 3 + m]
            gradient[2 * i + 2 + m] += leg[m] + leg[2] * nodes[i + 1, 3 + m]
        _add_curvature(band, nodes, leg, i, i, 1.0)
        _add_curvature(band, nodes, leg, i, i + 1, -1.0)
        _add_curvature(band, nodes, leg, i + 1, i + 1, 1.0)
    return time


@fast_inner
def _move(path: _Path, last: int, share: float) -> None:
    for i in range(2, 2 * last):
        path.nodes[i // 2, i % 2] += share * path.step[i]


@fast_inner
def _refract(tables: Tables, path: _Path, last: int, migrated: bool, tolerance: float) -> float:
    """Move the inner nodes until the ray obeys Snell's law, and return its time."""
    best, last_time, last_gain, share = 0.0, 1e30, 1e30, 1.0
    for _ in range(_MOST_STEPS):
        time = _time(tables, path, last, migrated)
        _factorise(path.band, 2 * last)
        gain = _solve(path.band, path.gradient, path.trial, 2 * last)
        # A step can add time by taking the legs into slower rock, but then it leaves less to gain.
        if time > last_time * (1 + (_SLOWER if 0 <= gain <= last_gain else _FOR_TIMES)):
            share /= 2  # the last step went too far: take half of it back
            _move(path, last, -share)
            continue
        best, last_time, last_gain, share = time - gain, time, gain, 1.0
        for i in range(2, 2 * last):
            path.step[i] = path.trial[i]
        _move(path, last, 1.0)
        if gain < tolerance * time:
            break
    _lateral_gradient(tables, path, last)
    if gain >= tolerance * time or share < 1:
        return last_time
    for i in range(2, 2 * last):  # the last step took the legs into other rock too
        best += path.lateral[i] * path.step[i]
    return best


@fast_inner
def _lateral_gradient(tables: Tables, path: _Path, last: int) -> None:
    lateral, here = path.lateral, path.here
    for i in range(2 * last + 2):
        lateral[i] = 0.0
    for i in range(last):
        by = path.by[i]
        u, v = _place(tables, by[X], by[Y])
        _rock(tables.gradients, min(i, last - 1 - i), u, v, here, 6)
        for m in range(2):
            slope = by[BY_SLOWNESS] * here[m] + by[BY_C] * here[2 + m] + by[BY_S] * here[4 + m]
            lateral[2 * i + m] += slope / 2
            lateral[2 * i + 2 + m] += slope / 2


@fast_inner
def _by_depths(path: _Path, ends: Array, k: int, migrated: bool) -> None:
    """Fill in the lower ends of the legs, and the derivatives by their depths."""
    last = 2 * k + 2
    for i in range(last):
        layer, by = min(i, last - 1 - i), path.by[i]
        end, beneath = (i + 1, i + 1) if i <= k else (i, i - 1)
        # A deeper node lengthens the leg above it, and shortens any leg beneath it.
        by[BY_DEPTH] = abs(path.legs[i, 2]) - (abs(path.legs[beneath, 2]) if layer < k else 0.0)
        for m in range(2):
            by[END_X + m] = (ends[m] + ends[2 + m]) / 2 if migrated else path.nodes[end, m]


@fast_inner
def _by_ends(path: _Path, last: int, migrated: bool, gradient: Array) -> None:
    """The `gradient` of the time by the source and the receiver."""
    for m in range(2):
        gradient[m] = path.gradient[m] + path.lateral[m]
        gradient[2 + m] = path.gradient[2 * last + m] + path.lateral[2 * last + m]
        for i in range(last * migrated):  # the level interfaces move with the midpoint
            rise = path.by[i, BY_DEPTH] * path.below[min(i, last - 1 - i), 1 + m] / 2
            gradient[m] += rise
            gradient[2 + m] += rise


@fast_inner
def _bend(
    tables: Tables, path: _Path, ends: Array, k: int, migrated: bool, time: float, gain: float
) -> float:
    """The time saved along the `step` toward faster rock, where Newton's method expects a `gain`.

    The derivatives become those of the bent ray, and the nodes stay where they were.
    """
    last = 2 * k + 2
    longest = furthest = _FURTHEST * path.below[k, 0]
    for i in range(2, 2 * last):
        longest = max(longest, abs(path.step[i]))
    for i in range(2, 2 * last):
        path.step[i] *= furthest / longest
    gain *= furthest / longest
    _move(path, last, 1.0)
    saved = time - _time(tables, path, last, migrated)
    _by_depths(path, ends, k, migrated)
    _move(path, last, -1.0)
    # Where the step saves less, the least time is at this share of it, on a parabola.
    share = gain / max(2 * gain - saved, gain)
    back = (1 - share * tables.bending) / 2
    path.step[0] = path.step[1] = 0.0
    for i in range(last):
        for m in range(2):
            path.by[i, X + m] -= back * (path.step[2 * i + m] + path.step[2 * i + 2 + m])
    return max(saved, share * gain)


@fast_kernel
def _trace(
    tables: Tables, path: _Path, ends: Array, kept: Array, migrated: bool, rays: Rays
) -> None:
    stored = 0
    for pair in range(len(ends)):
        _look_below(tables, path, ends[pair])
        for k in range(len(path.below)):
            last = 2 * k + 2
            _deepen(path, ends[pair], k)
            tolerance = _FOR_DERIVATIVES if kept[pair, k] else _FOR_TIMES
            time = _refract(tables, path, last, migrated, tolerance)
            saved = _solve(path.band, path.lateral, path.step, 2 * last)
            _by_depths(path, ends[pair], k, migrated)
            _by_ends(path, last, migrated, rays.gradients[pair, k])
            if saved > tolerance * time:
                saved = _bend(tables, path, ends[pair], k, migrated, time, saved)
            rays.times[pair, k] = time - tables.bending * saved
            if kept[pair, k]:
                path.by[0, BY_BENDING] = -saved
                for i in range(last):
                    row = stored + 2 * min(i, last - 1 - i) + (i > k)
                    for column in range(LEG_COLUMNS):
                        rays.legs[row, column] = path.by[i, column]
                stored += last
