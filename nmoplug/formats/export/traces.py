"""Processed gathers and their stacks as SEG-Y."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import log
from nmoplug.formats import files
from nmoplug.formats.export.numbering import line_numbers
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.segy import writing
from nmoplug.formats.segy.rewriting import Rewriter

_WHERE = "Bytes: x 181, y 185, scalar 71, inline 189, crossline 193"


def _bins(gathers: Gathers) -> Iterator[dict[str, float]]:
    """The header words that place each gather."""
    numbers = line_numbers(gathers.grid, gathers.lines).reshape(-1, 2)
    for k, ((x, y), (inline, crossline)) in enumerate(
        zip(gathers.grid.points(), numbers, strict=True)
    ):
        yield {"cdp": k + 1, "cdpx": x, "cdpy": y, "iline": inline, "xline": crossline}


def write_stacks(
    target: PathLike | None, gathers: Gathers, stacks: Iterable[Array], title: str
) -> None:
    """One trace for each gather, under the survey's own inline and crossline numbers."""
    farthest = float(np.abs(gathers.grid.points()).max())
    with writing.create(target, gathers.time, gathers.unit, farthest, [title, _WHERE]) as write:
        for trace, words in zip(stacks, _bins(gathers), strict=True):
            x, y = words["cdpx"], words["cdpy"]
            write(trace[None], words | {"sx": x, "sy": y, "gx": x, "gy": y})


def write_gathers(
    target: PathLike | None, gathers: Gathers, traces: Iterable[Array], title: str
) -> None:
    """Gathers that came with no trace headers, under new ones that hold their geometry."""
    requests = map(gathers.everything, range(len(gathers)))
    farthest = max(float(np.abs(request.ends).max(initial=0)) for request in requests)
    with writing.create(target, gathers.time, gathers.unit, farthest, [title, _WHERE]) as write:
        for k, (data, words) in enumerate(zip(traces, _bins(gathers), strict=True)):
            request = gathers.everything(k)
            real = np.asarray(request.offsets.any(axis=1) | data.any(axis=1))  # not padding
            request = request.select(real)
            (sx, sy), (gx, gy) = (end.T for end in request.ends)
            ends = {"sx": sx, "sy": sy, "gx": gx, "gy": gy, "offset": np.hypot(*request.offsets.T)}
            write(data[real], {**words, **ends})


@contextmanager
def under_input_headers(
    target: PathLike | None, gathers: Gathers
) -> Iterator[Callable[[int, Array], None]]:
    """Yields a function that takes a gather's index and all its traces, from any thread.

    Every trace of the input is written once, in the input's order, so gathers must not overlap.
    """
    assert gathers.unbinned is not None
    count, headers = gathers.loader.source.count, gathers.unbinned.trace_headers
    output = Rewriter(gathers.files, headers, count, gathers.time, gathers.unit)

    def write(index: int, data: Array) -> None:
        request = gathers.everything(index)
        statics = gathers.loader.delays(request) if len(data) else None
        output.write(request.numbers, data, request.lags is not None, statics)

    with files.open_output(target) as stream, output.writing_to(stream):
        yield write
        if missing := count - np.count_nonzero(output.written):
            log.warning(f"{missing} of {count} traces are dropped or in no bin: written as zeros")
