"""The sums along hyperbolas of one sector's traces. Times are counted in ticks.

A tile is one window of t0. Its traces are stacked from near to far, two at a time, into the rows
(velocities) that are active. A row becomes active, with sums interpolated from those that are,
just before those nodes would read the next trace more than `spacing` samples apart.

How far apart is safe depends on the data. So each row also keeps the likely error of its
interpolated terms. A row whose error is not small beside its final energy is stacked again
from all traces. Where many are, so is the whole tile, and the next one has a closer spacing.

On an even grid in t² moveout would be a constant shift, but the energy cannot be interpolated back
from that grid on the flanks of clean wavelets. So the sums are in t.
"""

from typing import Any, NamedTuple

import numpy as np

from nmoplug.analysis.sectors.scan.schedule import NODES, Schedule
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import inlined, kernel
from nmoplug.signal.cubics import NEGLIGIBLE
from nmoplug.signal.simd.shuffle import read, store_ticks
from nmoplug.signal.simd.vectors import (
    WIDTH,
    load,
    magnitude,
    plus_product,
    root,
    store,
    total,
    zeros,
)

# The windows that each row has in the work array, after the positions of the next two traces.
STACK, ENERGY, FOLD, ERROR, RECORD = range(2 * WIDTH, 7 * WIDTH, WIDTH)
SPARES = 4  # infinite offsets that end a sector

_ROUNDING = np.float32(1e-12)  # energy that is only rounding, where the peak is 1
_MANY = 0.05  # of a tile's rows: if more are inexact, the spacing is too wide for these data
_CLOSER, _WIDER = 0.7, 1.04  # it shrinks at once, and recovers over some tiles
_BELOW_ONE = np.float32(1 - 2**-20)


class Sector(NamedTuple):
    words: Array  # packed traces, nearest first
    origin: int  # the index in each of the cubic at time 0
    bits: np.integer  # a sample is 2 ** bits ticks
    squares: Array  # of the offsets, and the spares
    times2: Array  # t0², in whole tiles
    mute: Array  # the largest t² - t0² that is live at each


class _Tile(NamedTuple):
    times2: Any
    mute: Any
    least: float  # of `mute`
    most: float
    widest: float  # the change of t² from one node to the next that the spacing allows


@kernel
def sum_terms(
    sector: Sector, schedule: Schedule, spacing: float, tolerance: float, work: Array, terms: Array
) -> None:
    """Fill the middle of `terms`, shaped (rows, 2, times), with both terms of semblance.

    `spacing` is the widest allowed, and `tolerance` the share of the energy allowed for the error.
    """
    rows, now = np.zeros(len(schedule.order) + 1, np.uint8)[:-1], spacing  # a spare for `_add_pair`
    margin = (terms.shape[2] - len(sector.times2)) // 2
    for start in range(0, len(sector.times2), WIDTH):
        mute = sector.mute[start : start + WIDTH]
        widest = 2 * np.sqrt(sector.times2[start]) * now * 2.0**sector.bits  # d(t²) = 2 t dt
        tile = _Tile(load(sector.times2, start), load(mute, 0), mute.min(), mute.max(), widest)
        count, step = _take_all(rows), 0
        while count:
            _stack(sector, schedule, tile, rows[:count], step, work)
            count = _deliver(rows[:count], work, tolerance, terms, margin + start)
            if count > _MANY * len(rows):  # others may have passed by luck
                count, now = _take_all(rows), _CLOSER * now
            elif not step:
                now = min(_WIDER * now, spacing)
            for row in rows[:count]:
                _begin(sector, schedule, tile, 0, row, zeros(), zeros(), zeros(), work)
            step = len(rows)


@inlined
def _take_all(rows: Array) -> int:
    for row in range(len(rows)):
        rows[row] = row
    return len(rows)


@inlined
def _stack(
    sector: Sector, schedule: Schedule, tile: _Tile, rows: Array, step: int, work: Array
) -> None:
    """Stack all traces into these increasing `rows`, from that `step` of the schedule on."""
    squares, slowness2, steps = sector.squares, schedule.slowness2, len(schedule.order)
    whole = live = len(rows)  # how many have a trace live throughout the tile, and anywhere in it
    j = 0
    while live:
        far = squares[j + 1]
        while step < steps and not (
            far * schedule.gaps[step] < tile.widest and far * schedule.slowest[step] <= tile.least
        ):
            _activate(sector, schedule, tile, j, step, work)
            step += 1
        while whole and far * slowness2[rows[whole - 1]] > tile.least:
            whole -= 1
            store(work, np.intp(rows[whole]) * RECORD + FOLD, zeros() + j)
        active = rows if step == steps else schedule.active[step]
        _add_pair(sector, slowness2, tile, j, active, whole - (steps - step), work)
        for trace in range(j, j + 2):
            while live and squares[trace] * slowness2[rows[live - 1]] > tile.most:
                live -= 1
            _add_muted(sector, slowness2, tile, trace, rows[whole:live], work)
        j += 2


@inlined
def _add_pair(
    sector: Sector, slowness2: Array, tile: _Tile, j: int, rows: Array, count: int, work: Array
) -> None:
    """The loop that takes the time: traces `j` and `j + 1` into the first `count` of the `rows`.

    So that nothing waits, it finds positions a pair ahead, and reads the `rows` one ahead.
    """
    third, fourth = sector.squares[j + 2], sector.squares[j + 3]
    at = np.intp(rows[0]) * RECORD
    for k in range(count):
        following, s2 = np.intp(rows[k + 1]) * RECORD, slowness2[rows[k]]
        a = _read(sector, j, work, at)
        _aim(tile, third, s2, work, at)
        b = _read(sector, j + 1, work, at + WIDTH)
        _aim(tile, fourth, s2, work, at + WIDTH)
        store(work, at + STACK, load(work, at + STACK) + a + b)
        store(work, at + ENERGY, load(work, at + ENERGY) + a * a + b * b)
        at = following


@inlined
def _add_muted(
    sector: Sector, slowness2: Array, tile: _Tile, j: int, rows: Array, work: Array
) -> None:
    own, following, turn = sector.squares[j], sector.squares[j + 2], j % 2 * WIDTH
    for k in range(len(rows)):
        at, s2 = np.intp(rows[k]) * RECORD, slowness2[rows[k]]
        unmuted = tile.mute >= own * s2
        a = _read(sector, j, work, at + turn) * unmuted
        _aim(tile, following, s2, work, at + turn)
        store(work, at + STACK, load(work, at + STACK) + a)
        store(work, at + ENERGY, load(work, at + ENERGY) + a * a)
        store(work, at + FOLD, load(work, at + FOLD) + unmuted)


@inlined
def _aim(tile: _Tile, square: float, slowness2: float, work: Array, at: int) -> None:
    store_ticks(work, at, root(plus_product(tile.times2, square, slowness2)))


@inlined
def _read(sector: Sector, j: int, work: Array, at: int) -> Any:
    return read(work, at, sector.bits, sector.words, sector.origin + 2 * j * sector.words.shape[2])


@inlined
def _activate(
    sector: Sector, schedule: Schedule, tile: _Tile, j: int, step: int, work: Array
) -> None:
    """Give a step's row the sums of the `j` traces that its nodes have stacked."""
    stack = energy = error = stack_error = energy_error = zeros()
    if j:
        for k in range(NODES + 1):
            at = np.intp(schedule.nodes[step, k]) * RECORD
            stack_error += load(work, at + STACK) * schedule.checks[step, k]
            energy_error += load(work, at + ENERGY) * schedule.checks[step, k]
            if k < NODES:
                weight = schedule.weights[step, k]
                stack += load(work, at + STACK) * weight
                energy += load(work, at + ENERGY) * weight
                error += load(work, at + ERROR) * abs(weight)
        error += magnitude(energy_error) + magnitude(stack * stack_error) * np.float32(2 / j)
    _begin(sector, schedule, tile, j, schedule.order[step], stack, energy, error, work)


@inlined
def _begin(
    sector: Sector,
    schedule: Schedule,
    tile: _Tile,
    j: int,
    row: int,
    stack: Any,
    energy: Any,
    error: Any,
    work: Array,
) -> None:
    """Make a row ready for the pair of traces at `j`."""
    at = np.intp(row) * RECORD
    for k in range(2):
        _aim(tile, sector.squares[j + k], schedule.slowness2[row], work, at + k * WIDTH)
    store(work, at + STACK, stack)
    store(work, at + ENERGY, energy)
    store(work, at + ERROR, error)


@inlined
def _deliver(rows: Array, work: Array, tolerance: float, terms: Array, column: int) -> int:
    """Write the terms of the `rows`. Move the inexact ones to the front, and count them."""
    count, width = 0, terms.shape[2]
    for k in range(len(rows)):
        row = np.intp(rows[k])
        at = row * RECORD
        stack, fold = load(work, at + STACK), load(work, at + FOLD)
        energy = load(work, at + ENERGY) + fold * _ROUNDING
        several = fold >= 2  # one trace always agrees with itself
        store(terms, 2 * row * width + column, stack * stack * several)
        store(terms, (2 * row + 1) * width + column, energy * fold * several)
        # Stricter at low fold: on the edge of the mute, a window may have only one live sample.
        allowed = energy * (fold - 1.5) * tolerance
        if total((load(work, at + ERROR) * fold >= allowed) * several):
            rows[count] = row
            count += 1
    return count


@kernel
def divide_windows(terms: Array, places: Array, half: int, first: int, panel: Array) -> None:
    """Fill the rows `places` of a semblance `panel`, from column `first` on."""
    n, width = panel.shape[1] - first, terms.shape[2]
    padded = n + -n % WIDTH
    margin = (width - padded) // 2
    above, below = np.empty(padded, np.float32), np.empty(padded, np.float32)
    for row in range(len(places)):
        terms[row, :, margin - half : margin] = 0
        terms[row, :, margin + padded : margin + padded + half] = 0
        for start in range(0, padded, WIDTH):
            top = bottom = zeros()
            centre = 2 * row * width + margin + start
            for at in range(centre - half, centre + half + 1):
                top += load(terms, at)
                bottom += load(terms, at + width)
            store(above, start, top)
            store(below, start, bottom)
        out = panel[places[row], first:]
        for i in range(n):
            out[i] = min(above[i] / max(below[i], NEGLIGIBLE), _BELOW_ONE)
