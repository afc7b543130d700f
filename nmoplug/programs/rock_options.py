"""The parameters that turn interval ellipses into an answer: wells, and the model of the cracks."""

from dataclasses import dataclass
from typing import Literal

from nmoplug.earth.cracks import CrackModel
from nmoplug.earth.wells import Wells
from nmoplug.programs.options import option


@dataclass(frozen=True, kw_only=True)
class RockOptions:
    wells: str | None = option(
        None,
        "a table of well, x and y, and perhaps the strike measured in each",
        group="Wells and cracks",
    )
    vpvs: tuple[float, ...] | None = option(
        None, "vp / vs of the uncracked rock, for crack densities; one, or one for each interval"
    )
    fill: tuple[Literal["dry", "liquid"], ...] | None = option(
        None, "what is in the cracks; one, or one for each interval. By default both, as bounds"
    )

    def crack_model(self) -> CrackModel | None:
        return CrackModel.of(self.vpvs, self.fill)

    def read_wells(self, unit: str) -> Wells | None:
        from nmoplug.formats.text.wells import read_wells

        return None if self.wells is None else read_wells(self.wells, unit)
