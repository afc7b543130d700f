"""What a run is asked to do, and what it gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nmoplug.analysis.avo.result import AzimuthalAvo
from nmoplug.analysis.settings import FitSettings
from nmoplug.core.ellipse import Ellipses
from nmoplug.earth.cracks import CrackModel
from nmoplug.formats.files import PathLike
from nmoplug.report import TITLE
from nmoplug.survey.events import Events
from nmoplug.survey.statics import StaticsChoices
from nmoplug.survey.velocities import VelocityLike


@dataclass(frozen=True, kw_only=True)
class RunRequest:
    """The arguments of `Survey.run`. Where a choice is None, the run decides."""

    folder: Path
    events: Events
    at: tuple[float, ...] | None = None
    statics: bool | None = None
    multiples: bool | None = None
    tomography: bool | None = None
    avo: bool = False
    amplitudes: dict[str, Any] = field(default_factory=dict)  # arguments of `azimuthal_avo`
    migrated: bool | None = None
    guide: VelocityLike | None = None
    tops: PathLike | None = None
    wells: PathLike | None = None
    cracks: CrackModel | None = None
    title: str = TITLE
    fitting: FitSettings = field(default_factory=FitSettings)
    relief: str = "structure"
    neighbours: bool = True
    solving: StaticsChoices = field(default_factory=StaticsChoices)
    scheduler: str | None = None
    checkpoint: PathLike | None = None
    opening: dict[str, Any] | None = None  # how Python opened the survey, for `explore`


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """What a run found. All of it is also in its `folder`."""

    folder: Path
    rock: Ellipses
    effective: Ellipses
    avo: AzimuthalAvo | None
    conclusion: list[str]
    decisions: list[str]
    warnings: list[str]

    def __repr__(self) -> str:
        return "\n".join([*self.conclusion, f"The report is {self.folder / 'report.html'}"])
