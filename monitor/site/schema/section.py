"""Defines the schema of one section, a stretch of line between two pressure transmitters, with its gas and its soil."""

import math
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, field_validator

from monitor.physics.constants import AIR_MOLAR_MASS, ATMOSPHERE, DAY, HOUR, ZERO_CELSIUS
from monitor.physics.gas import MOLAR_MASSES
from monitor.site import units
from monitor.site.profile import Profile
from monitor.site.schema.fields import (
    Atmosphere,
    Chainage,
    Diameter,
    Duration,
    Flow,
    Pressure,
    SectionName,
    SettingsTable,
    Temperature,
    Text,
    Volume,
    Wall,
    quantity,
    suggestion,
)
from monitor.site.schema.planning import CleaningSettings, Compressor
from monitor.site.schema.tag import FlowTag, SectionTags, ShareTag


def parse_dew_point(text: object) -> float:
    kelvins = units.parse(text, units.TEMPERATURE)
    if abs(kelvins - ZERO_CELSIUS) > 90:
        raise ValueError(f'"{text}" is out of range. Give a dew point from -90 degC to 90 degC.')
    return kelvins


DewPoint = Annotated[float, PlainValidator(parse_dew_point)]


def _difference(text: object) -> float:
    value, unit = units.split_quantity(text, "2 K")
    kelvins = value * units.unit_of(unit, units.TEMPERATURE).scale
    if not 0 <= kelvins <= 40:
        raise ValueError(f'"{text}" is out of range. Give a difference from 0 K to 40 K.')
    return kelvins


Difference = Annotated[float, PlainValidator(_difference)]


class CertifiedQuality(SettingsTable):
    """Describes a stream without an analyser, as its certificate gives it."""

    water_dew_point: DewPoint | None = None
    hydrocarbon_dew_point: DewPoint | None = None
    reference_pressure: Pressure | None = None


class Limit(SettingsTable):
    months: Annotated[list[Annotated[int, Field(ge=1, le=12)]], Field(min_length=1)] = list(range(1, 13))
    water: DewPoint | None = None
    hydrocarbon: DewPoint | None = None


def _one_for_each_month(limits: list[Limit]) -> list[Limit]:
    for kind in ("water", "hydrocarbon"):
        months = [month for limit in limits if getattr(limit, kind) is not None for month in set(limit.months)]
        if twice := sorted({month for month in months if months.count(month) > 1}):
            raise ValueError(f"gives two {kind} limits for month {twice[0]}. Keep one.")
    return limits


Limits = Annotated[list[Limit], AfterValidator(_one_for_each_month)]


def _day_of_year(text: object) -> float:
    try:
        return (date.fromisoformat(f"2001-{text}") - date(2001, 1, 1)).days * DAY
    except ValueError:
        raise ValueError(f'"{text}" is no day of the year. Write month and day, like "01-20".') from None


class Soil(SettingsTable):
    """With `surface_swing`, a section's `soil_temperature` is the year's mean."""

    surface_swing: Difference | None = None
    coldest_day: Annotated[float, PlainValidator(_day_of_year)] = 19 * DAY
    depth: Annotated[float, quantity(units.LENGTH, "0 m", "20 m")] = 1.2
    diffusivity_mm2_s: Annotated[float, Field(ge=0.1, le=3)] = 0.6


MOST_BRANCHES = 8


def _known_components(names: object) -> None:
    unknown = [name for name in names if name not in MOLAR_MASSES] if isinstance(names, dict) else []
    if unknown:
        raise ValueError(" ".join(f'"{name}" is no component. {suggestion(name, MOLAR_MASSES)}' for name in unknown))


class GasSettings(SettingsTable):
    relative_density: Annotated[float, Field(ge=0.4, le=1.2)] | None = None
    composition: dict[str, Annotated[float, Field(ge=0)]] | None = None
    c5_plus_g_m3: Annotated[float, Field(ge=0, le=1000)] | None = None

    @field_validator("composition")
    @classmethod
    def _normalised(cls, composition: dict[str, float]) -> dict[str, float]:
        _known_components(composition)
        total = sum(composition.values())
        if abs(total - 1) > 0.02 and abs(total - 100) > 2:
            raise ValueError(f"the components add up to {total:g}. Give mole fractions that add up to 1.")
        return {name: share / total for name, share in composition.items()}

    @property
    def molar_mass(self) -> float:
        if self.relative_density is not None:
            return self.relative_density * AIR_MOLAR_MASS
        return sum(MOLAR_MASSES[name] * share for name, share in (self.composition or {}).items())


class Bore(SettingsTable):
    inner_diameter: Diameter | None = None
    outer_diameter: Diameter | None = None
    wall: Wall | None = None

    @field_validator("wall")
    @classmethod
    def _leaves_a_bore(cls, wall: float, info: ValidationInfo) -> float:
        if wall > 0.4 * (info.data.get("outer_diameter") or math.inf):
            raise ValueError("the wall leaves almost no bore. Check it against outer_diameter.")
        return wall

    @property
    def diameter(self) -> float | None:
        if self.outer_diameter and self.wall:
            return self.outer_diameter - 2 * self.wall
        return self.inner_diameter


class Segment(Bore):
    """A part of the section with another bore, or with a second pipe beside it."""

    start: Chainage
    end: Chainage
    loop_diameter: Diameter | None = None


class Branch(SettingsTable):
    """Gas that joins or leaves on the way."""

    at: Chainage
    kind: Literal["inflow", "offtake"]
    flow: Flow | None = None
    tag: FlowTag | None = None
    name: Text | None = None
    quality: CertifiedQuality = Field(default_factory=CertifiedQuality)


class AlarmLimits(SettingsTable):
    min_slug: Volume | None = None
    cleaning_efficiency: Annotated[float, Field(gt=0, le=1.5)] = 0.9
    cleaning_volume: Volume = 1.0
    cleaning_delay: Duration = 3 * HOUR
    imbalance: Annotated[float, Field(gt=0, le=0.5)] = 0.015
    hydrate_safety: Difference = 2.0


def _profile(name: object, info: ValidationInfo) -> Profile:
    if not isinstance(name, str):
        raise ValueError("must be text. Write the file's name in quotes.")
    assert info.context is not None
    profile: Profile = info.context.profile(name)
    return profile.fitted_to(info.data["length"]) if "length" in info.data else profile


class Section(Bore):
    length: Annotated[float, quantity(units.LENGTH, "10 m", "5000 km")]
    roughness: Annotated[float, quantity(units.LENGTH, "0 mm", "10 mm")] = 0.03e-3
    friction: Literal["vniigaz", "colebrook", "altshul"] = "vniigaz"
    soil_temperature: Temperature
    gas: GasSettings
    atmosphere: Atmosphere | None = None

    profile: Annotated[Profile, PlainValidator(_profile)] | None = None
    typical_slope: Annotated[float, quantity(units.ANGLE, "0.01 deg", "60 deg")] = math.radians(1)
    liquid_density: Annotated[float, quantity(units.DENSITY, "500 kg/m3", "1500 kg/m3")] = 998.0
    critical_volume: Volume | None = None
    sweep_scale: Annotated[float, Field(ge=0.1, le=5)] | None = None
    clean_efficiency: Annotated[float, Field(ge=0.3, le=1.5)] | None = None

    slug_catcher: Volume | None = None
    peak_flow: Flow | None = None
    min_flow: Flow | None = None
    alarms: AlarmLimits = Field(default_factory=AlarmLimits)

    quality: CertifiedQuality = Field(default_factory=CertifiedQuality)
    dew_point_limits: Limits | None = None
    soil: Soil | None = None

    max_pressure: Pressure | None = None
    min_pressure: Pressure | None = None
    cleaning: CleaningSettings = Field(default_factory=CleaningSettings)
    compressor: Compressor | None = None

    segments: list[Segment] = []
    branches: Annotated[list[Branch], Field(max_length=MOST_BRANCHES)] = []
    downstream: SectionName | None = None
    parallel_to: SectionName | None = None

    tags: SectionTags | None = None
    chromatograph: dict[str, ShareTag] = {}

    @field_validator("chromatograph")
    @classmethod
    def _components_exist(cls, tags: dict[str, ShareTag]) -> dict[str, ShareTag]:
        _known_components(tags)
        return tags

    @field_validator("segments")
    @classmethod
    def _segments_fit(cls, segments: list[Segment], info: ValidationInfo) -> list[Segment]:
        segments = sorted(segments, key=lambda segment: segment.start)
        reached = 0.0
        for segment in segments:
            if not reached <= segment.start < segment.end <= info.data.get("length", math.inf) + 1e-6:
                raise ValueError(
                    f"the segment from {segment.start:,.0f} m to {segment.end:,.0f} m overlaps another, runs "
                    "backward or passes the outlet. Correct its start and end."
                )
            reached = segment.end
        return segments

    @field_validator("branches")
    @classmethod
    def _branches_fit(cls, branches: list[Branch], info: ValidationInfo) -> list[Branch]:
        for branch in branches:
            if not 0 < branch.at < info.data.get("length", math.inf):
                raise ValueError(f"the branch at {branch.at:,.0f} m is not between the ends. Correct its `at`.")
        return sorted(branches, key=lambda branch: branch.at)

    @field_validator("cleaning")
    @classmethod
    def _drains_fit(cls, cleaning: CleaningSettings, info: ValidationInfo) -> CleaningSettings:
        for drain in cleaning.drains:
            if drain.at > info.data.get("length", math.inf):
                raise ValueError(f"the drain at {drain.at:,.0f} m lies past the outlet. Correct its `at`.")
        return cleaning

    @field_validator("min_pressure")
    @classmethod
    def _under_the_highest(cls, lowest: units.Pressure, info: ValidationInfo) -> units.Pressure:
        highest = info.data.get("max_pressure")
        if highest and lowest.absolute(ATMOSPHERE) >= highest.absolute(ATMOSPHERE):
            raise ValueError("is not under max_pressure. Check both.")
        return lowest

    @property
    def bore(self) -> float:
        """Returns the inner diameter wherever no segment says otherwise."""
        assert self.diameter is not None  # the site's loader refuses a section without one
        return self.diameter
