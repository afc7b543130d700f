"""The answer in sentences: where the rock is fractured, which way, how strongly, and at wells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmoplug.core import algebra, units
from nmoplug.core.arrays import Array
from nmoplug.core.ellipse import Ellipses
from nmoplug.core.exceptions import InputError
from nmoplug.core.status import MEANINGS, Status
from nmoplug.earth import wells as at_wells
from nmoplug.earth.cracks import CrackModel
from nmoplug.earth.depths import with_depths
from nmoplug.earth.domains import FAINT, FALSE_ALARMS, Domain, find_domains, usual_limit
from nmoplug.earth.wells import Wells
from nmoplug.report.history import interval_names

LOG_ERROR = 10.0  # degrees: about how well an image log gives the mean strike of a set of fractures
MOST_WELLS = 8  # that get a sentence each
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)
# The percentiles between which most of a domain lies. Noise alone puts them 3.3 errors apart.
_MOST, _VARIED = (5, 95), 5.0
_OFF_CENTRE = 0.4  # standard deviations of the survey's places: a domain beyond it lies to one side


def median(values: Array, keep: Array | bool = True) -> float:
    """Of the values that exist; NaN if there are none."""
    values = values[keep & np.isfinite(values)]
    return float(np.median(values)) if values.size else np.nan


def with_error(value: float, error: float, decimals: int) -> str:
    """Such as "8.0 ± 0.7". An error is never rounded to zero."""
    if not np.isfinite(value):
        return "–"
    stated = f" ± {max(error, 10.0**-decimals):.{decimals}f}" if np.isfinite(error) else ""
    return f"{value:z.{decimals}f}{stated}"


def bearing(azimuth: float, error: float = np.nan) -> str:
    """The azimuth of a line, in whole degrees."""
    return with_error(round(azimuth) % 180, error, 0) + "°" if np.isfinite(azimuth) else "–"


def _figures(value: float, count: int) -> str:
    return f"{float(f'{value:.{count}g}'):.10g}"


@dataclass(frozen=True, eq=False)
class Interval:
    """One interval of a survey, in words and numbers."""

    name: str
    own: Ellipses  # of one event, with depths
    top: Array  # its time at each midpoint
    rock: bool  # structure and the overburden have been taken out
    cracks: CrackModel | None

    @cached_property
    def domains(self) -> list[Domain]:
        return find_domains(self.own)

    @property
    def strength(self) -> float:
        """The least anisotropy that its strongest domain is likely to have."""
        found = [each for each in self.domains if each.kind == "anisotropic"]
        return max((d.anisotropy - np.nan_to_num(d.anisotropy_err) for d in found), default=-np.inf)

    @property
    def times(self) -> str:
        return f"{median(self.top):.2f} to {median(self.own.t0):.2f} s".replace("nan", "?")

    @property
    def depths(self) -> str:
        base, top = median(self.own.depth), median(self.own.depth - self.own.thickness)
        known = np.isfinite(top + base) and self.own.unit
        return f"{_figures(abs(top), 3)} to {_figures(base, 3)} {self.own.unit}" if known else ""

    @property
    def direction(self) -> str:
        return "strike" if self.rock else "fast azimuth"

    def area(self, domain: Domain) -> str:
        """In km², or square miles where lengths are in feet; else a count of superbins."""
        count, unit = int(domain.bins.sum()), self.own.unit
        if np.isnan(domain.area) or not unit:
            return f"{count} superbin{'s' * (count > 1)}"
        metres, name = (1609.344, "mi²") if unit.endswith("ft") else (1000.0, "km²")
        return f"{_figures(domain.area * (units.METRES[unit] / metres) ** 2, 2)} {name}"

    def side(self, domain: Domain) -> str:
        """Such as " in the north-east"; "" if it lies to no side."""
        places = np.stack([self.own.x, self.own.y], axis=-1)
        every = np.concatenate([places[each.bins] for each in self.domains])
        way = places[domain.bins].mean(axis=0) - every.mean(axis=0)
        if np.hypot(*way) <= _OFF_CENTRE * np.hypot(*every.std(axis=0)):
            return ""
        return f" in the {_COMPASS[round(np.degrees(np.arctan2(*way)) / 45) % 8]}"

    def densities(self, anisotropy: float, error: float) -> dict[str, str]:
        """The crack density, by the words that follow it; none if none was asked for."""
        if self.cracks is None:
            return {}
        values = self.cracks.values(np.array(anisotropy), np.array(error))
        found = dict(zip(self.cracks.names, values.tolist(), strict=True))

        def of(name: str) -> str:
            value, spread = found[name], found[f"{name}_err"]
            return with_error(value, spread, 3) if np.isfinite(value) else "beyond the theory"

        if self.cracks.fill:
            return {"": of("crack_density")}
        return {" if dry": of("crack_density_dry"), " if liquid-filled": of("crack_density_liquid")}

    def product(self, domain: Domain) -> str:
        """Anisotropy times thickness."""
        value = domain.anisotropy * median(self.own.thickness, domain.bins[..., None])
        return (
            f"{_figures(value, 2)} %·{self.own.unit}"
            if np.isfinite(value) and self.own.unit
            else ""
        )

    def _measured(self, strength: tuple[float, float], azimuth: tuple[float, float]) -> str:
        density = ", ".join(value + words for words, value in self.densities(*strength).items())
        return (
            f"{'fractured' if self.rock else 'anisotropic'}: "
            f"{with_error(*strength, 1)} % anisotropy, {self.direction} {bearing(*azimuth)}"
            + f", crack density {density}"
            * bool(density)
        )

    def _none(self, limit: float) -> str:
        return f"{'not fractured' if self.rock else 'isotropic'}: anisotropy under {limit:g} %"

    def _faint(self, anisotropy: float, error: float, azimuth: float) -> str:
        toward = f" toward {bearing(azimuth)}" if np.isfinite(azimuth) else ""
        return f"barely anisotropic: {with_error(anisotropy, error, 1)} %{toward}"

    def _variation(self, domain: Domain) -> str:
        """How a domain changes from place to place, if that is well beyond its errors."""
        bins, parts = domain.bins[..., None], []
        low, high = np.percentile(self.own.anisotropy[bins], _MOST)
        if high - low > np.fmax(_VARIED * domain.anisotropy_err, FAINT):
            parts.append(f"from {low:.1f} to {high:.1f} %")
        turns = algebra.azimuth_difference(self.own.azimuth[bins], domain.azimuth)
        low, high = domain.azimuth + np.nanpercentile(turns, _MOST)
        if high - low > np.fmax(_VARIED * domain.azimuth_err, LOG_ERROR):
            parts.append(f"from {bearing(low)} to {bearing(high)}")
        return f" (it varies {' and '.join(parts)})" if parts else ""

    def verdict(self, domain: Domain) -> str:
        """What a domain is, to follow "It is"."""
        if domain.kind == "anisotropic":
            strength = domain.anisotropy, domain.anisotropy_err
            found = self._measured(strength, (domain.azimuth, domain.azimuth_err))
            return found + self._variation(domain)
        if domain.kind == "isotropic":
            return self._none(domain.limit)
        if domain.kind == "faint":
            return self._faint(domain.anisotropy, domain.anisotropy_err, domain.azimuth)
        if domain.kind == "erratic":
            return f"erratic: about {domain.anisotropy:.1f} % anisotropy, with no common direction"
        return f"undecided: the errors allow any anisotropy up to {domain.limit:.0f} %"

    def sentences(self) -> list[str]:
        """One for each domain, and one for what is in none."""
        found, status = [], self.own.status[..., 0]
        for domain in self.domains:
            where = f"Over {self.area(domain)}{self.side(domain)} it" if status.size > 1 else "It"
            found.append(f"{where} is {self.verdict(domain)}.")
            lone = np.sum(
                domain.bins & (status == Status.OK) & np.isfinite(self.own.azimuth[..., 0])
            )
            if domain.kind == "isotropic" and lone > 2 * FALSE_ALARMS * domain.bins.sum():
                found.append(f"{lone} of those {domain.bins.sum()} superbins do show an azimuth.")
        flagged = status[
            ~np.isin(status, (Status.OK, Status.AZIMUTH_INSIGNIFICANT, Status.NO_DATA))
        ]
        if flagged.size:
            usual = Status(int(np.bincount(flagged).argmax()))
            count = f"{flagged.size} of {np.sum(status != Status.NO_DATA)} superbins"
            count = count if status.size > 1 else "the superbin"
            cause = (
                "one velocity and no ellipse" if usual == Status.AZIMUTH_UNRESOLVED else "no answer"
            )
            label = "mostly " * bool(np.ptp(flagged)) + usual.label
            found.append(f"In {count} the data give {cause} ({label}).")
            if usual == Status.DIP_OR_OVERBURDEN:
                found.append(f"{MEANINGS[usual]}.")
        return found or ["It has no data."]

    def at_well(self, here: Ellipses, strike: float) -> str:
        """What it is at a well, to follow "it is". `here` is of one midpoint and event."""
        status, azimuth, error = Status(here.status[0]), here.azimuth[0], here.azimuth_err[0]
        logged = f"the strike of {bearing(strike)} measured in the well"
        if here.isotropic[0]:
            unseen = f"; the data do not see {logged}" if np.isfinite(strike) else ""
            return self._none(usual_limit(here.anisotropy_limit)) + unseen
        if status == Status.AZIMUTH_INSIGNIFICANT:
            return "undecided: the errors are too large to tell"
        if status != Status.OK:
            return f"not measured ({status.label})"
        strength = here.anisotropy[0], here.anisotropy_err[0]
        if strength[0] < FAINT:
            return self._faint(*strength, azimuth)
        text = self._measured(strength, (azimuth, error))
        if np.isfinite(strike):
            apart = abs(float(algebra.azimuth_difference(azimuth, strike)))
            agrees = apart <= 2 * np.hypot(np.nan_to_num(error), LOG_ERROR)
            text += f". That {'agrees' if agrees else 'disagrees'} with {logged}, {apart:.0f}° away"
        heading = round(azimuth + 90) % 180
        across = "the fractures" if self.rock else "fractures of that strike"
        return f"{text}. A lateral toward {heading}° or {heading + 180}° crosses {across}"


@dataclass(frozen=True, eq=False)
class Answer:
    """A survey's interval `ellipses`, on their grid, with what is needed to explain them."""

    ellipses: Ellipses
    horizons: Sequence[str] = ()  # the name of each interval's base
    wells: Wells | None = None
    cracks: CrackModel | None = None
    tied: bool = False  # whether the depths were tied to wells

    def __post_init__(self) -> None:
        if not self.ellipses.interval:
            raise InputError("a conclusion needs interval ellipses; use dix first")
        if self.cracks is not None:
            self.cracks.check(True, self.ellipses.shape[-1])

    @cached_property
    def intervals(self) -> list[Interval]:
        every, count = with_depths(self.ellipses), self.ellipses.shape[-1]
        names = interval_names(self.horizons, count)
        times = np.concatenate([np.zeros_like(every.t0[..., :1]), every.t0], axis=-1)
        models = [self.cracks and self.cracks.of_interval(k) for k in range(count)]
        rock = self.ellipses.is_rock
        return [
            Interval(names[k], every.events(k), times[..., k], rock, models[k])
            for k in range(count)
        ]

    @cached_property
    def main(self) -> int:
        """The index of the most anisotropic interval; of the last, if none is anisotropic."""
        return max(reversed(range(len(self.intervals))), key=lambda k: self.intervals[k].strength)

    @cached_property
    def at_wells(self) -> Ellipses | None:
        """Shaped (wells, intervals)."""
        every = with_depths(self.ellipses)
        if self.wells is None:
            return None
        return at_wells.sample([every], every.whole_grid(), every.unit, self.wells)

    def findings(self) -> list[str]:
        """A paragraph for the main interval, then one for each well, then one for each other."""
        main, found = self.intervals[self.main], []
        places = ["; ".join(filter(None, [each.times, each.depths])) for each in self.intervals]
        for k, each in enumerate(self.intervals):
            found.append(" ".join([f"{each.name} ({places[k]}).", *each.sentences()]))
        lead = found.pop(self.main)
        if not any(each.domains for each in self.intervals):
            lead = f"The data say nothing of fractures in any interval. {lead}"
        elif main.strength == -np.inf:
            lead = f"No interval is clearly anisotropic. {lead}"
        elif found:
            lead = f"The most anisotropic interval is {lead}"
        return [lead, *self._of_wells(), *found]

    def _of_wells(self) -> list[str]:
        if self.wells is None or self.at_wells is None:
            return []
        main, found = self.intervals[self.main], []
        for k, name in enumerate(self.wells.names[:MOST_WELLS]):
            here = self.at_wells.at(k)
            if (here.status == Status.NO_DATA).all():
                found.append(f"Well {name} lies outside the data.")
            else:
                verdict = main.at_well(here.events(self.main), self.wells.strikes[k])
                found.append(f"At well {name}, {main.name} is {verdict}.")
        more = len(self.wells.names) - MOST_WELLS
        return found + [f"The other {more} wells are in the table of wells."] * (more > 0)

    def caveats(self) -> list[str]:
        """What the findings rest on."""
        found = []
        if not self.ellipses.is_rock:
            found.append(
                "These are measured ellipses: dip, structure and the overburden can make them "
                "anisotropic too, and sfaztomo takes those out."
            )
        elif np.isfinite(width := median(self.intervals[self.main].own.footprint)):
            length = f"{_figures(width, 2)} {self.ellipses.unit}".strip()
            found.append(f"Each value is an average over about {length}.")
        if self.intervals[self.main].strength > -np.inf:
            found.append(
                "Fractures are inferred from the anisotropy, which unequal stress can cause too. A "
                "fractured bed that is thinner than its interval is stronger in proportion."
            )
        if any(each.depths for each in self.intervals):
            found.append(
                "Depths are tied to the wells' tops."
                if self.tied
                else "Depths come from NMO velocities, and are too large by about Thomsen's δ, "
                "often 5 to 10 % in shale; tops= ties them to wells."
            )
        if self.cracks is not None:
            ratios, fills = (", ".join(map(str, v)) for v in (self.cracks.vpvs, self.cracks.fill))
            fill = (
                f"that are {fills.replace('liquid', 'liquid-filled')}"
                if fills
                else "of unknown fill"
            )
            found.append(
                f"Crack densities assume one set of vertical cracks {fill}, and vp / vs = {ratios}."
            )
        return found


def conclusion(
    rock: Ellipses,
    *,
    horizons: Sequence[str] = (),
    wells: Wells | None = None,
    cracks: CrackModel | None = None,
    tied: bool = False,
) -> list[str]:
    """Short paragraphs on interval ellipses, the most important first. See `Answer`."""
    answer = Answer(rock, horizons, wells, cracks, tied)
    return [*answer.findings(), " ".join(answer.caveats())]
