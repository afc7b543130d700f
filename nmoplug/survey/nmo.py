"""Elliptical NMO of every superbin: corrected gathers, or their stacks."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.exceptions import InputError, log
from nmoplug.core.gather import Gather
from nmoplug.formats.export import traces as segy_output
from nmoplug.formats.files import PathLike
from nmoplug.formats.prestack.gathers import Gathers
from nmoplug.formats.prestack.rebinning import without_overlap
from nmoplug.formats.velocity import VelocityField
from nmoplug.parallel.jobs import map_gathers

_PLACES_KEPT = 128  # whose ellipses are remembered, since neighbouring gathers share some


class Corrector:
    """Corrects gathers, and counts those that it has no ellipse for."""

    def __init__(
        self,
        gathers: Gathers,
        velocity: VelocityField,
        *,
        inverse: bool = False,
        stretch: float = 0.5,
        isotropic: bool = False,
        slopes: bool = True,
        stack: bool = False,
        trim: bool = False,
    ) -> None:
        if inverse and trim:
            raise InputError("inv=y takes flattened traces, which trim=y cannot fit; leave one out")
        if inverse and stack:
            raise InputError("inv=y puts the moveout back, which does not stack; leave one out")
        self._gathers, self._slopes, self._stack, self._trim = gathers, slopes, stack, trim
        self._at = lru_cache(_PLACES_KEPT)(velocity.at)
        self._how: dict[str, Any] = {"inverse": inverse, "stretch": stretch, "isotropic": isotropic}
        self._blank: list[int] = []
        self._untrimmed: list[int] = []

    def _note(self, index: int, before: Array, after: Array) -> None:
        if before.any() and not after.any():
            self._blank.append(index)

    def _report(self) -> None:
        if count := len(self._blank):
            total = len(self._gathers)
            log.warning(f"{count} of {total} gathers have no ellipse, and come out as zeros")
        if count := len(self._untrimmed):
            log.warning(
                f"{count} of {len(self._gathers)} gathers keep their statics, since layers fit "
                "only dense reflections on 30 traces or more; use a larger bin=, or sfazstatics"
            )

    def _trimmed(self, index: int, gather: Gather) -> Gather:
        if not (self._trim and gather.fold):
            return gather
        from nmoplug.analysis.trim import trimmed

        if (found := trimmed(gather, self._at(gather.x, gather.y))) is None:
            self._untrimmed.append(index)
        return found or gather

    def _at_centre(self, index: int, gather: Gather) -> Array:
        """The traces, or their stack, as if all had the gather's midpoint."""
        from nmoplug.analysis.nmo import nmo, stack

        flat = gather
        if gather.fold:
            ellipses = self._at(gather.x, gather.y)
            flat = nmo(self._trimmed(index, gather), ellipses, slopes=self._slopes, **self._how)
        self._note(index, gather.data, flat.data)
        return stack(flat) if self._stack else flat.data

    def _in_place(self, index: int, gather: Gather) -> Array:
        """The traces, each at its own midpoint, so that the superbins leave no mark on them."""
        from nmoplug.analysis.lateral_nmo import nmo_in_place

        flat = nmo_in_place(gather, self._at, **self._how)
        self._note(index, gather.data, flat)
        return flat

    def traces(self, whole: bool = False) -> Iterator[Array]:
        """Each gather's corrected traces, or their stack. If `whole`, dead ones stay as zeros."""
        yield from map_gathers(self._at_centre, self._gathers, whole=whole)
        self._report()

    def gathers(self) -> Iterator[Gather]:
        """Each corrected gather. Its dead traces stay, as zeros."""
        gathers = self._gathers
        for index, data in enumerate(self.traces(whole=True)):
            own = gathers.everything(index)
            x, y = own.place.tolist()
            yield Gather(data, own.offsets, gathers.time, own.midpoints, x, y, gathers.unit)

    def write_segy(self, target: PathLike | None) -> None:
        """Write the stacks, or else every trace once: under its own header, if it has one."""
        if self._trim and not self._stack:
            raise InputError(
                "trim=y would mark the superbins' edges on traces in SEG-Y; give statics= from "
                "sfazstatics instead, or write a stack or RSF gathers"
            )
        gathers = self._gathers if self._stack else without_overlap(self._gathers)
        if self._stack:
            stacks = map_gathers(self._at_centre, gathers)
            segy_output.write_stacks(target, gathers, stacks, "Stack after elliptical NMO")
        elif gathers.unbinned is None:
            title = "Gathers after " + "inverse " * self._how["inverse"] + "elliptical NMO"
            traces = map_gathers(self._in_place, gathers, whole=True)
            segy_output.write_gathers(target, gathers, traces, title)
        else:
            with segy_output.under_input_headers(target, gathers) as write:

                def job(index: int, gather: Gather) -> Array:
                    write(index, self._in_place(index, gather))
                    return np.zeros(0)

                for _ in map_gathers(job, gathers, whole=True):
                    pass
        self._report()
