"""Compiled searches for the zero-offset ray of a midpoint, and for two-point reflections."""

import math

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import inner, kernel
from nmoplug.core.elimination import solve_in_place
from nmoplug.modelling.christoffel import refract
from nmoplug.modelling.earth import FIRST, VARIES, Earth
from nmoplug.modelling.raytracing.heterogeneous import Work, interface, localise, workspace
from nmoplug.modelling.raytracing.legs import CAUSES, CROSSING, NOT_FOUND, descend, launch
from nmoplug.modelling.vectors import ZERO, dot, put, vector

# Columns that describe one ray: one-way time, slowness and group velocity at the ground, and the
# 4 x 4 derivatives of the point and π on the reflector with respect to those on the ground.
TIME, SLOWNESS, VELOCITY, PROPAGATOR = 0, 1, 4, 7
# Where it ends: π, and the reflector's slopes zx and zy, and its curvatures zxx, zyy and zxy.
ALONG, SLOPE, CURVATURE, COLUMNS = 23, 25, 27, 30

# A zero-offset ray is sought from the vertical, and then from two rings of slownesses.
_RING, _RADII = 6, (0.15, 0.5)  # starts on each; their radii, as shares of the vertical slowness
_NORMAL = 1e-10  # the sine of the angle to the reflector's normal at which a ray is found
# The squared relative gap at which two legs meet. By Fermat's principle the time is then as good.
_MEETING = 1e-13


@inner
def _at_ground(
    earth: Earth, x: float, y: float, px: float, py: float, out: Array, work: Work
) -> None:
    """Put the slowness and the group velocity of a ray that starts down into `out`."""
    tables = earth.tables[earth.layers[0, FIRST]]
    if earth.layers[0, VARIES]:
        localise(earth, 0, (x, y, 0.0), work)
        tables = work.tables
    q, here, _, _ = refract(tables, earth.kinds[0], -1, (px, py, 0.0), (0.0, 0.0, 1.0))
    put(out, 0, SLOWNESS, (px, py, q))
    put(out, 0, VELOCITY, here.velocity)


@inner
def _crossing(earth: Earth, last: int, x: float, y: float, work: Work) -> int:
    """The fault of interfaces that are out of order under a point."""
    above = 0.0
    for layer in range(last + 1):
        depth = interface(earth, layer + 1, (x, y, 0.0), work)[0]
        if depth <= above:
            return CROSSING + CAUSES * layer
        above = depth
    return 0


@inner
def _normal_ray(
    earth: Earth, last: int, x: float, y: float, state: Array, sheets: Array, out: Array, work: Work
) -> int:
    """Newton's method for π = 0 on the reflector: from the slowness in `out`, then from others."""
    fault = _crossing(earth, last, x, y, work)
    if fault:
        return fault
    guess = vector(out, 0, SLOWNESS)
    _at_ground(earth, x, y, 0.0, 0.0, out, work)
    slowness, nowhere, first_fault = out[0, SLOWNESS + 2], out[:0], 0
    for attempt in range(1 + 2 * _RING):
        size, (px, py, _) = slowness * _RADII[int(attempt > _RING)], guess
        if attempt:
            px, py = size * math.sin(1.05 * attempt), size * math.cos(1.05 * attempt)
        dx = dy = 0.0
        least, share, blocked = np.inf, 1.0, 0
        for _ in range(100):
            launch(state, x, y, px + share * dx, py + share * dy)
            time, fault = descend(earth, 0, last, state, sheets, True, nowhere, work)
            miss = np.nan if math.isnan(time) else math.hypot(state[0, 3], state[0, 4])
            if not miss < least:
                share, blocked = share / 2, fault or blocked
                if share < 1e-4 or least == np.inf:
                    break
                continue
            px, py, least, share = px + share * dx, py + share * dy, miss, min(1.0, 4 * share)
            if miss < _NORMAL * slowness:
                if fault:
                    blocked = fault
                    break
                out[0, TIME] = time
                _at_ground(earth, x, y, px, py, out, work)
                return 0
            a, b, c, d = state[1, 3], state[2, 3], state[1, 4], state[2, 4]
            dx = (b * state[0, 4] - d * state[0, 3]) / (a * d - b * c)
            dy = (c * state[0, 3] - a * state[0, 4]) / (a * d - b * c)
        first_fault = first_fault or blocked
    return first_fault or NOT_FOUND + CAUSES * last


@inner
def _keep_far_end(earth: Earth, last: int, state: Array, out: Array, work: Work) -> None:
    _, normal, bend = interface(earth, last + 1, vector(state, 0, 0), work)
    for k in range(2):
        out[0, ALONG + k], out[0, SLOPE + k] = state[0, 3 + k], -normal[k]
    put(out, 0, CURVATURE, (bend[0], bend[1], bend[5]))
    for i, column in enumerate((0, 1, 3, 4)):
        for j, row in enumerate((3, 4, 1, 2)):
            out[0, PROPAGATOR + 4 * i + j] = state[row, column]


@inner
def _reflect(
    earth: Earth, last: int, ends: Array, legs: Array, sheets: Array, system: Array, work: Work
) -> float:
    """Newton's method for two legs that meet on the reflector and obey Snell's law there.

    The rows of `ends` are the source and the receiver: x, y, the slowness, which is improved in
    place, and room for its change. Returns the time, or NaN.
    """
    down, up, nowhere = legs[0], legs[1], ends[:0]
    least, share, length, slowness = np.inf, 0.0, 1.0, 1.0
    for _ in range(40):
        time, faults = 0.0, 0
        for k in range(2):
            px, py = ends[k, 2] + share * ends[k, 4], ends[k, 3] + share * ends[k, 5]
            launch(legs[k], ends[k, 0], ends[k, 1], px, py)
            span, fault = descend(earth, 0, last, legs[k], sheets, False, nowhere, work)
            time, faults = time + span, faults + fault
        apart = (down[0, 0] - up[0, 0], down[0, 1] - up[0, 1], 0.0)
        snell = (down[0, 3] + up[0, 3], down[0, 4] + up[0, 4], 0.0)
        if least == np.inf:
            span = math.hypot(ends[0, 0] - ends[1, 0], ends[0, 1] - ends[1, 1])
            length = math.hypot(down[0, 2], span)
            slowness = abs(time) / length
        miss = dot(apart, apart) / length**2 + dot(snell, snell) / slowness**2
        if math.isnan(time) or not miss < least:
            share /= 2
            if share < 0.01:
                break
            continue
        for k in range(2):
            ends[k, 2] += share * ends[k, 4]
            ends[k, 3] += share * ends[k, 5]
        least, share = miss, min(1.0, 4 * share) or 1.0
        if miss < _MEETING:
            return np.nan if faults else time - dot(apart, vector(down, 0, 3))
        for i in range(2):
            for j in range(2):
                system[i, j], system[i, 2 + j] = down[1 + j, i], -up[1 + j, i]
                system[2 + i, j], system[2 + i, 2 + j] = down[1 + j, 3 + i], up[1 + j, 3 + i]
            system[i, 4], system[2 + i, 4] = -apart[i], -snell[i]
        solve_in_place(system, 4)
        for k in range(4):
            ends[k // 2, 4 + k % 2] = system[k, 4]
    return np.nan


@kernel
def zero_offset(
    earth: Earth, last: int, points: Array, rays: Array, sheets: Array, faults: Array
) -> None:
    """The zero-offset ray of each point to the bottom of layer `last`, in the rows of `rays`."""
    work, state = workspace(earth), np.zeros((5, 6))
    # Among planes and homogeneous layers all zero-offset rays are parallel. Elsewhere each search
    # starts from the vertical, so that a midpoint's ray does not depend on its neighbours.
    parallel = len(earth.shapes) == 0
    for layer in range(last + 1):
        parallel &= not earth.layers[layer, VARIES]
        parallel &= vector(earth.surfaces, layer + 1, 3) == ZERO
    for i in range(len(points)):
        out, known = rays[i : i + 1], parallel and i > 0 and faults[i - 1] == 0
        put(out, 0, SLOWNESS, vector(rays, i - 1, SLOWNESS) if known else ZERO)
        x, y = points[i, 0], points[i, 1]
        faults[i] = _normal_ray(earth, last, x, y, state, sheets[i], out, work)
        _keep_far_end(earth, last, state, out, work)


@kernel
def shoot(earth: Earth, last: int, starts: Array, rays: Array, faults: Array, path: Array) -> None:
    """Rays with a given x, y, px and py, at each of the interfaces that end with `last`'s bottom.

    `rays` is shaped (starts, interfaces, COLUMNS). With one of each, `path` gets the ray's.
    """
    work, state = workspace(earth), np.zeros((5, 6))
    sheets, count = np.zeros(last + 1, np.int64), rays.shape[1]
    for i in range(len(starts)):
        x, y, px, py = starts[i, 0], starts[i, 1], starts[i, 2], starts[i, 3]
        launch(state, x, y, px, py)
        time, fault = 0.0, 0
        for k in range(count):
            layer, out = last + 1 - count + k, rays[i, k : k + 1]
            if not math.isnan(time):
                span, new = descend(
                    earth, layer if k else 0, layer, state, sheets, True, path, work
                )
                time, fault = time + span, new if math.isnan(span) else fault or new
            out[0, TIME], faults[i, k] = time, fault
            _at_ground(earth, x, y, px, py, out, work)
            _keep_far_end(earth, layer, state, out, work)


@kernel
def two_point(
    earth: Earth,
    last: int,
    points: Array,
    offsets: Array,
    guides: Array,
    sheets: Array,
    times: Array,
    arrivals: Array,
) -> None:
    """Reflection times at `offsets` (points, offsets, 2), on the branch of the zero-offset ray.

    Its t0, px, py, Wxx, Wyy and Wxy are the `guides` of each point. The first guess is hyperbolic.
    Where that fails, the offset is opened in ever smaller steps. `arrivals` is empty, or is
    filled as `rays.reflections` describes.
    """
    work, legs = workspace(earth), np.zeros((2, 3, 6))
    ends, system, known = np.zeros((2, 6)), np.zeros((4, 5)), np.zeros((2, 2))
    for i in range(len(points)):
        t0, wxx, wyy, wxy = guides[i, 0], guides[i, 3], guides[i, 4], guides[i, 5]
        for j in range(offsets.shape[1]):
            hx, hy = offsets[i, j, 0], offsets[i, j, 1]
            w_offset = (wxx * hx + wxy * hy, wxy * hx + wyy * hy)
            moveout = abs(w_offset[0] * hx + w_offset[1] * hy)
            reached, stride, time = 0.0, 1.0, np.nan
            while reached < 1 and stride > 1e-3 and t0 > 0:
                part = min(1.0, reached + stride)
                guess = math.sqrt(t0 * t0 + moveout * part * part)
                for k in range(2):
                    for a in range(2):
                        ends[k, a] = points[i, a] + (k - 0.5) * part * offsets[i, j, a]
                        p = (guides[i, 1 + a] * t0 + (1 - 2 * k) * part * w_offset[a]) / guess
                        ends[k, 2 + a], ends[k, 4 + a] = known[k, a] if reached else p, 0.0
                time = _reflect(earth, last, ends, legs, sheets[i], system, work)
                if math.isnan(time):
                    stride /= 2
                    continue
                reached, stride = part, stride * 1.5
                for k in range(4):
                    known[k // 2, k % 2] = ends[k // 2, 2 + k % 2]
            times[i, j] = time if reached == 1 else np.nan
            for k in range(2 if len(arrivals) and reached == 1 else 0):
                out = arrivals[i, j, k]
                for row in range(3):
                    put(out, row, 0, vector(legs[k], row, 0))
                    put(out, row, 3, vector(legs[k], row, 3))
                put(out, 3, 0, interface(earth, last + 1, vector(out, 0, 0), work)[1])
                put(out, 3, 3, (ends[k, 2], ends[k, 3], 0.0))


@kernel
def refract_many(earth: Earth, layer: int, along: Array, normals: Array, out: Array) -> None:
    """Snell's law in a homogeneous layer. Rows of `out`: p, group velocity, curvature, singular."""
    tables, kinds = earth.tables[earth.layers[layer, FIRST]], earth.kinds[layer]
    for i in range(len(out)):
        start, normal = (along[i, 0], along[i, 1], 0.0), vector(normals, i, 0)
        q, here, _, singular = refract(tables, kinds, -1, start, normal)
        put(out, i, 0, (start[0] + q * normal[0], start[1] + q * normal[1], q * normal[2]))
        put(out, i, 3, here.velocity)
        put(out, i, 6, here.curvature[:3])
        put(out, i, 9, here.curvature[3:])
        out[i, 12] = singular
