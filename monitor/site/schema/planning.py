"""Defines what a cleaning plan rests on: equipment, prices, and the schedule of outlooks and reports."""

from typing import Annotated, Literal

from pydantic import Field

from monitor.physics.constants import HOUR
from monitor.site import units
from monitor.site.schema.fields import (
    Chainage,
    Flow,
    Language,
    Place,
    Pressure,
    SectionName,
    SettingsTable,
    Temperature,
    quantity,
)

Money = Annotated[float, Field(ge=0, le=1e15)]
Way = Literal["more_flow", "lower_pressure", "pack_and_release", "pig", "drain"]
DrainKind = Literal["drip", "expansion_chamber", "uzg"]


class Drain(SettingsTable):
    at: Chainage
    kind: DrainKind = "drip"


class Costs(SettingsTable):
    """Each is the cost of one cleaning, apart from the energy that it takes."""

    more_flow: Money | None = None
    lower_pressure: Money | None = None
    pack_and_release: Money | None = None
    pig: Money | None = None
    drain: Money | None = None


class CleaningSettings(SettingsTable):
    max_flow: Flow | None = None
    outlet_valve: bool = False
    pig_traps: bool = False
    reduced_bore_valves: bool = False
    drains: list[Drain] = []
    costs: Costs = Field(default_factory=Costs)


class Compressor(SettingsTable):
    """Describes the compressor that feeds the section."""

    suction_pressure: Pressure
    suction_temperature: Temperature | None = None
    drive: Literal["gas", "electric"] = "gas"
    fuel_m3_per_kwh: Annotated[float, Field(gt=0, le=5)] = 0.4
    efficiency: Annotated[float, Field(gt=0.1, le=1)] = 0.8


class Economics(SettingsTable):
    currency: Annotated[str, Field(max_length=12)] = ""
    fuel_gas_per_1000_m3: Money | None = None
    electricity_per_kwh: Money | None = None
    throughput_per_1000_m3: Money | None = None


class OutlookSettings(SettingsTable):
    every: Annotated[float, quantity(units.DURATION, "1 s", "7 d")] = HOUR


class ScheduledReport(SettingsTable):
    every: Literal["day", "week", "month", "year"]
    section: SectionName | None = None
    language: Language | None = None
    formats: Annotated[list[Literal["html", "docx", "xlsx", "csv"]], Field(min_length=1)] = ["html"]
    folder: Annotated[Place, Field(default="reports", validate_default=True)]
