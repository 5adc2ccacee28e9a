"""Defines the schema of what makes a gas wet: its dew points, their limits, and the soil that cools it."""

from datetime import date
from typing import Annotated

from pydantic import AfterValidator, Field, PlainValidator

from monitor.physics.constants import DAY, ZERO_CELSIUS
from monitor.site import units
from monitor.site.schema.fields import Pressure, SettingsTable, quantity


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
