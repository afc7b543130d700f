"""Exact reflection times through flat layers, each with an NMO ellipse and an η.

The vertical slownesses of the layers add. For the horizontal slowness p, the intercept time is

    τ(p) = Σ Δt √(1 - P / (1 - 2 η P)),   P = pᵀ W⁻¹ p,

whose limit at small p is the generalized Dix equation. The time at the offset x is the largest
τ(p) + p·x. By Fermat's principle, its derivatives with respect to a layer are those of τ.
"""

from typing import NamedTuple

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.simd.vectors import (
    WIDTH,
    filled,
    larger,
    load,
    root,
    smaller,
    store,
    total,
    zeros,
)

# Of the time. Newton's method stops once its next step would add less, and adds that step's gain.
_TOLERANCE = 1e-6
_MOST_STEPS = 30
_FLATTEST = 1e-6  # cos² of a ray's angle in a layer: 32 bits cannot tell less from none


class Rays(NamedTuple):
    moveout: Array  # t² - t0², (reflectors, rays)
    slowness: Array  # px and py, (reflectors, 2, rays)
    by_form: Array  # the derivatives of the moveout by each layer's P, (reflectors, layers, rays)
    by_eta: Array  # and by its η


@fast_kernel
def reflections(thickness: Array, squares: Array, eta: Array, offsets: Array) -> Rays:
    """The reflections from the base of each layer, at a whole number of windows of offsets.

    thickness: two-way times, (layers).
    squares: the components of W⁻¹, (layers, 3).
    eta: toward each ray's offset, (layers, rays).
    offsets: x and y, (reflectors, 2, rays). All are float32.
    """
    layers, rays = eta.shape
    moveout = np.empty((layers, rays), np.float32)
    slowness, one = np.empty_like(offsets), filled(1)
    by_form = np.zeros((layers, layers, rays), np.float32)
    by_eta = np.zeros_like(by_form)
    for first in range(0, rays, WIDTH):
        # A ray is held as its heading (ux, uy) and its tangent in the layer where it is flattest.
        # No step can then make it evanescent. It starts the next deeper ray.
        ux, uy, tangent, t0 = load(offsets, first), load(offsets, rays + first), filled(0.3), 0.0
        for k in range(layers):
            x, y = load(offsets, 2 * k * rays + first), load(offsets, (2 * k + 1) * rays + first)
            t0, late, row = t0 + thickness[k], zeros(), k * layers * rays + first
            for _ in range(_MOST_STEPS):
                fastest = zeros()
                for i in range(k + 1):
                    axx, ayy, axy = squares[i, 0], squares[i, 1], squares[i, 2]
                    form = ux * ux * axx + uy * uy * ayy + ux * uy * 2 * axy
                    fastest = larger((load(eta, i * rays + first) * 2 + 1) * form, fastest)
                secant2 = tangent * tangent + 1
                size = tangent / root(secant2 * fastest)
                px, py = size * ux, size * uy
                late, miss_x, miss_y = px * x + py * y, x, y  # late is t - t0
                hxx = hyy = hxy = zeros()
                for i in range(k + 1):
                    axx, ayy, axy = squares[i, 0], squares[i, 1], squares[i, 2]
                    gx, gy = px * axx + py * axy, px * axy + py * ayy
                    form, twice_eta = gx * px + gy * py, load(eta, i * rays + first) * 2  # P, 2η
                    below = one - twice_eta * form
                    above = larger(below - form, below * _FLATTEST)
                    mean = root(above * below)
                    late -= form * thickness[i] / (below + mean)  # Δt less the layer's τ
                    rate = filled(thickness[i]) / (mean * below)  # -2 dτ/dP
                    bend = rate * (twice_eta * above * 4 + 1) / (above * below)
                    miss_x -= rate * gx
                    miss_y -= rate * gy
                    hxx += rate * axx + bend * gx * gx
                    hyy += rate * ayy + bend * gy * gy
                    hxy += rate * axy + bend * gx * gy
                    store(by_form, row + i * rays, rate)
                    store(by_eta, row + i * rays, rate * form * form * 2)
                store(slowness, 2 * k * rays + first, px)
                store(slowness, (2 * k + 1) * rays + first, py)
                determinant = hxx * hyy - hxy * hxy
                dx = (hyy * miss_x - hxy * miss_y) / determinant
                dy = (hxx * miss_y - hxy * miss_x) / determinant
                gain = (dx * miss_x + dy * miss_y) * 0.5
                late += gain
                growth = secant2 * (dx * px + dy * py) / (px * px + py * py) + 1
                tangent = smaller(tangent * larger(growth, filled(0.2)), filled(_FLATTEST**-0.5))
                length = root((px + dx) * (px + dx) + (py + dy) * (py + dy))
                ux, uy = (px + dx) / length, (py + dy) / length
                if total(gain >= (late + t0) * _TOLERANCE) == 0:
                    break
            store(moveout, k * rays + first, late * (late + 2 * t0))
            for at in range(row, row + (k + 1) * rays, rays):  # d(t²) = 2 t dτ
                store(by_form, at, load(by_form, at) * (late + t0) * -1)
                store(by_eta, at, load(by_eta, at) * (late + t0) * -1)
    return Rays(moveout, slowness, by_form, by_eta)
