"""Defines tags: where a reading comes from, in what unit, and how well it is measured."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, field_validator

from monitor.site import units
from monitor.site.schema.fields import Atmosphere, Duration, SettingsTable, Temperature, Text, suggestion

_SHARES = {"%": 0.01, "mol%": 0.01, "mol %": 0.01, "fraction": 1.0, "1": 1.0}


class Accuracy(NamedTuple):
    """A share of the reading, or an amount in SI (for a flow, in the tag's own unit)."""

    relative: float = 0.0
    absolute: float = 0.0


def _unit_text(text: object) -> str:
    if not isinstance(text, str):
        raise ValueError("must be text. Write the unit in quotes.")
    return text.strip()


def _share_unit(text: object) -> units.Unit:
    name = _unit_text(text)
    if name not in _SHARES:
        raise ValueError(f'"{name}" is no unit of a share. Use "%" or "fraction".')
    return units.Unit(name, _SHARES[name])


def _level_unit(text: object) -> units.Unit:
    return _share_unit(text) if text == "%" else units.unit_of(_unit_text(text), units.VOLUME)


def _barometer_unit(text: object) -> units.Unit:
    return units.Unit(_unit_text(text), units.parse_absolute_pressure(f"1 {_unit_text(text)}"))


def _accuracy(text: object, example: str) -> tuple[float, str]:
    value, unit = units.split_quantity(text, example)
    if value < 0 or (unit == "%" and value > 20):
        raise ValueError(f'"{text}" is out of range. Give an accuracy like "{example}".')
    return value, unit


def _pressure_accuracy(text: object) -> Accuracy:
    value, unit = _accuracy(text, "0.1 %")
    if unit == "%":
        return Accuracy(relative=value / 100)
    try:
        return Accuracy(absolute=value * units.pressure_unit(unit).scale)
    except ValueError:
        return Accuracy(absolute=value * units.unit_of(unit, units.PRESSURE).scale)


def _temperature_accuracy(text: object) -> Accuracy:
    value, unit = _accuracy(text, "0.5 K")
    if unit == "%":
        return Accuracy(relative=value / 100)
    return Accuracy(absolute=value * units.unit_of(unit, units.TEMPERATURE).scale)


def _flow_accuracy(text: object, info: ValidationInfo) -> Accuracy:
    value, unit = _accuracy(text, "1 %")
    if unit == "%":
        return Accuracy(relative=value / 100)
    given = units.flow_unit(unit)
    own = info.data.get("unit", given)
    if given.is_mass != own.is_mass:
        raise ValueError(f'"{text}" does not match the tag\'s unit. Give it in % or in {own.text}.')
    return Accuracy(absolute=value * given.scale / own.scale)


def _valid_range(ends: object) -> tuple[float, float]:
    match ends:
        case [int() | float() as low, int() | float() as high] if low < high:
            return float(low), float(high)
    raise ValueError("must be two plain numbers in the tag's unit, the lower first. Write it like [0, 100].")


class TagSettings(SettingsTable):
    source: Text | None = None
    address: Text | None = None
    path: Text | None = None
    column: Text | None = None
    max_age: Duration | None = None
    unit: Any = units.Unit("", 1.0)
    accuracy: Any = Accuracy()
    scale: float = 1.0
    offset: float = 0.0
    valid_range: Annotated[tuple[float, float], PlainValidator(_valid_range)] | None = None
    sentinels: list[float] = []
    report_by_exception: bool | None = None

    @property
    def is_coded(self) -> bool:
        return bool(self.scale != 1 or self.offset or self.sentinels)

    def in_unit(self, sent: Any) -> Any:
        """Converts a number or an array from how it was sent into the tag's unit. A sentinel becomes NaN."""
        with np.errstate(over="ignore"):
            value = sent * self.scale + self.offset
            for sentinel in self.sentinels:
                # A PLC's -9999.9 has only 32 bits.
                value = np.where((sent == sentinel) | (sent == float(np.float32(sentinel))), np.nan, value)
        return value

    @field_validator("scale")
    @classmethod
    def _keeps_the_value(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("is zero. Give what one count of the sent value is in the tag's unit, like 0.01.")
        return scale

    @field_validator("source")
    @classmethod
    def _source_exists(cls, name: str, info: ValidationInfo) -> str:
        if info.context and name not in info.context.source_names:
            hint = suggestion(name, info.context.source_names)
            raise ValueError(f'there is no source "{name}". {hint} A source is a table [sources.NAME].')
        return name


class PressureTag(TagSettings):
    unit: Annotated[units.Unit, PlainValidator(lambda text: units.pressure_unit(_unit_text(text)))]
    accuracy: Annotated[Accuracy, PlainValidator(_pressure_accuracy)] = Accuracy(relative=0.001)
    atmosphere: Atmosphere | None = None


class TemperatureTag(TagSettings):
    unit: Annotated[units.Unit, PlainValidator(lambda text: units.unit_of(_unit_text(text), units.TEMPERATURE))]
    accuracy: Annotated[Accuracy, PlainValidator(_temperature_accuracy)] = Accuracy(absolute=0.5)


class DewPointTag(TemperatureTag):
    reference_pressure: Annotated[units.Pressure, PlainValidator(units.parse_pressure)] | None = None


class FlowTag(TagSettings):
    unit: Annotated[units.FlowUnit, PlainValidator(lambda text: units.flow_unit(_unit_text(text)))]
    accuracy: Annotated[Accuracy, PlainValidator(_flow_accuracy)] = Accuracy(relative=0.01)
    standard_temperature: Temperature | None = None
    standard_pressure: Atmosphere | None = None


class BarometerTag(TagSettings):
    unit: Annotated[units.Unit, PlainValidator(_barometer_unit)]
    accuracy: Annotated[Accuracy, PlainValidator(_pressure_accuracy)] = Accuracy(relative=0.001)


class CounterTag(TagSettings):
    """`rollover` is the sent value at which it begins again."""

    rollover: Annotated[float, Field(gt=0)] | None = None


class VolumeTag(CounterTag):
    unit: Annotated[units.Unit, PlainValidator(lambda text: units.unit_of(_unit_text(text), units.VOLUME))]


class LevelTag(TagSettings):
    unit: Annotated[units.Unit, PlainValidator(_level_unit)]


class ShareTag(TagSettings):
    unit: Annotated[units.Unit, PlainValidator(_share_unit)] = units.Unit("%", 0.01)


class SwitchTag(CounterTag):
    """Its value is zero or not, or a count. Whatever unit it is given means nothing."""

    unit: Annotated[units.Unit, PlainValidator(lambda text: units.Unit(_unit_text(text), 1.0))] = units.Unit("", 1.0)


class SectionTags(SettingsTable):
    p_in: PressureTag
    p_out: PressureTag
    t_in: TemperatureTag | None = None
    t_out: TemperatureTag | None = None
    flow_in: FlowTag | None = None
    flow_out: FlowTag | None = None
    water_dew_point_in: DewPointTag | None = None
    water_dew_point_out: DewPointTag | None = None
    hydrocarbon_dew_point_in: DewPointTag | None = None
    hydrocarbon_dew_point_out: DewPointTag | None = None
    atmosphere: BarometerTag | None = None
    catcher_level: LevelTag | None = None
    drained_volume: VolumeTag | None = None
    valve_position: ShareTag | None = None
    pig_received: SwitchTag | None = None


ROLES = tuple(SectionTags.model_fields)
