"""Defines the kinds of value that the site file's tables share."""

import math
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo

from monitor.site import units

Key = tuple[str | int, ...]
Problem = tuple[Key, str]
RawTable = dict[str, Any]  # a table as TOML gives it, before any value is checked


class SettingsTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


def suggestion(word: str, known: Any) -> str:
    """Returns a sentence that names the nearest of the known words, or else lists them."""
    known = list(known)
    folded = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), folded, n=1):
        return f'Did you mean "{folded[nearest[0]]}"?'
    return f"Use one of: {', '.join(known[:30])}." if known else "There are none."


def bounded(parse: Callable[[Any], float], low: str, high: str) -> Callable[[Any], float]:
    """Returns a reader of a quantity between two others. The limits are wide: they catch a slip of the unit."""
    cached = lru_cache(1024)(parse)  # a large site says the same many times

    def read(text: object) -> float:
        value = cached(text) if isinstance(text, str) else parse(text)
        if not cached(low) <= value <= cached(high):
            raise ValueError(f'"{text}" is out of range. Give a value from {low} to {high}.')
        return value

    return read


def quantity(dimension: units.Dimension, low: str, high: str) -> PlainValidator:
    return PlainValidator(bounded(lambda text: units.parse(text, dimension), low, high))


def check_url(url: str, schemes: tuple[str, ...]) -> str:
    """Returns the URL or raises ValueError, whose message does not repeat it: it may hold a password."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f'not a usable address. Write it like "{schemes[0]}://host:port".')
    if parts.username or parts.password:
        raise ValueError("holds a user name or a password. Use the keys username and password_env.")
    return url


def url_with(*schemes: str) -> AfterValidator:
    return AfterValidator(lambda url: check_url(url, schemes))


def needs(key: Key, table: RawTable, given: str, *needed: str) -> Iterator[Problem]:
    """Yields a problem for each key that is missing though the `given` one is in the table."""
    for name in needed:
        if given in table and name not in table:
            yield (*key, name), f"is missing, and {given} needs it. Add it."


def check_login(key: Key, table: RawTable) -> Iterator[Problem]:
    for given, needed in (("password_env", "username"), ("certificate", "key"), ("key", "certificate")):
        yield from needs(key, table, given, needed)


def _unsigned_flow(text: object) -> units.Flow:
    flow = units.parse_flow(text)
    if not 0 <= flow.value < math.inf:
        raise ValueError(f'"{text}" is negative. Give the flow without a sign.')
    return flow


def _line_pressure(text: object) -> units.Pressure:
    pressure = units.parse_pressure(text)
    if not 1e4 <= pressure.absolute(1e5) <= 1e8:
        raise ValueError(f'"{text}" is out of range. Give a pressure from 0.1 bara to 1000 bara.')
    return pressure


def _existing_section(name: str, info: ValidationInfo) -> str:
    if info.context and name not in info.context.section_names:
        raise ValueError(f'there is no section "{name}". {suggestion(name, info.context.section_names)}')
    return name


def _beside_the_file(name: object, info: ValidationInfo) -> Path:
    if not isinstance(name, str) or not name or "\0" in name:
        raise ValueError("must be a path. Write it in quotes.")
    assert info.context is not None
    return Path(info.context.folder, name)


def _existing_file(name: object, info: ValidationInfo) -> Path:
    path = _beside_the_file(name, info)
    if not path.is_file():
        raise ValueError(f'there is no file "{name}". Paths count from the site file\'s folder.')
    return path


read_atmosphere = bounded(units.parse_absolute_pressure, "50 kPa", "115 kPa")

File = Annotated[Path, PlainValidator(_existing_file)]
Place = Annotated[Path, PlainValidator(_beside_the_file)]
Language = Literal["en", "uk"]
Pressure = Annotated[units.Pressure, PlainValidator(_line_pressure)]
Text = Annotated[str, Field(min_length=1)]
SectionName = Annotated[Text, AfterValidator(_existing_section)]
Chainage = Annotated[float, quantity(units.LENGTH, "0 m", "5000 km")]
Diameter = Annotated[float, quantity(units.LENGTH, "10 mm", "3000 mm")]
Wall = Annotated[float, quantity(units.LENGTH, "0.5 mm", "150 mm")]
Volume = Annotated[float, quantity(units.VOLUME, "0 m3", "1000000 m3")]
Duration = Annotated[float, quantity(units.DURATION, "0 s", "400 d")]
Temperature = Annotated[float, quantity(units.TEMPERATURE, "-40 degC", "60 degC")]
Atmosphere = Annotated[float, PlainValidator(read_atmosphere)]
Flow = Annotated[units.Flow, PlainValidator(_unsigned_flow)]
