"""The choices that both fits take."""

from dataclasses import dataclass
from typing import Literal

from nmoplug.core import units
from nmoplug.core.axes import Axis
from nmoplug.core.exceptions import InputError
from nmoplug.core.gather import Gather

# m/s. No stack of rock has a larger rms velocity, and dip leaves that along the strike as it is.
FASTEST_ROCK = 7500.0


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """The arguments of `estimate`."""

    fit: Literal["auto", "layers", "events"] = "auto"
    vmin: float | None = None
    vmax: float | None = None
    snap: float = 0.0
    type: Literal["semblance", "avo"] = "semblance"
    eta: bool = False
    slopes: bool = True
    stretch: float | None = None
    frequency: float | None = None
    multiples: bool = False

    def check(self, unit: str, time: Axis) -> None:
        units.check_range(self.vmin, self.vmax, unit)
        if self.fit not in ("auto", "layers", "events"):
            raise InputError(f"fit={self.fit} is not a choice; use auto, layers or events")
        if self.type not in ("semblance", "avo"):
            raise InputError(f"type={self.type} is not a choice; use semblance or avo")
        if not 0 <= self.snap <= 0.5:
            raise InputError(f"snap={self.snap:g} must be a time in seconds, of at most 0.5")
        if not 0 <= (self.stretch or 0) < 1:
            raise InputError(f"a stretch mute of {self.stretch:g} must be at least 0 and below 1")
        lowest, highest = 2 / (time.n * time.d), 0.5 / time.d
        if self.frequency is not None and not lowest <= self.frequency <= highest:
            raise InputError(
                f"a frequency of {self.frequency:g} is outside the data's band; "
                f"give one from {lowest:.3g} to {highest:.3g} Hz"
            )

    def limits(self, gather: Gather, usual: tuple[float, float]) -> tuple[float, float]:
        """The range of velocities to search [unit/s], where the `usual` one is in m/s."""
        unit = gather.unit or units.likely_unit(gather.distances.max())
        low, high = (speed / units.METRES[unit] for speed in usual)
        slowest = self.vmin or min(low, (self.vmax or high) / 3)
        return slowest, self.vmax or max(high, 3 * slowest)
