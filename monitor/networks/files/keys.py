"""Defines the keys of a network's elements and how each is read, whichever kind of file they come from."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from monitor.networks.model import PE, STEEL
from monitor.networks.solver import losses
from monitor.networks.solver.losses import LAWS
from monitor.site import units
from monitor.site.schema.fields import bounded, read_atmosphere, suggestion

Reader = Callable[[Any], Any]

_YES = dict.fromkeys(("true", "yes", "1", "open", "так"), True)
_NO = dict.fromkeys(("false", "no", "0", "shut", "closed", "ні"), False)
_MATERIALS = {
    **dict.fromkeys(("steel", "сталь"), STEEL),
    **dict.fromkeys(("pe", "pe80", "pe100", "polyethylene", "пе"), PE),
}
_SPELLED_UNITS = {"pa": "Pa", "pag": "Pa g", "pa g": "Pa g", "kpa g": "kPa g", "mpa g": "MPa g", "degc": "degC"}
_SPELLED_UNITS |= {unit: unit for unit in ("m", "mm", "km", "m3/h", "m3/d", "kg/s", "kg/h", "barg", "bar g")}
_SPELLED_UNITS |= {"nm3/h": "Nm3/h", "м": "m", "мм": "mm", "км": "km", "м3/год": "m3/h"}
# As a table's cells come, by the hundred thousand. Its unit need be understood only once.
_BARE = re.compile(r"(-?[0-9]{1,15}(?:\.[0-9]+)?) ([a-z]+)")


class RawElement(NamedTuple):
    """One element as the user wrote it."""

    where: str
    cells: Mapping[str, Any]


def name(value: Any) -> str:
    if isinstance(value, str) and value.isascii() and value.isalnum():
        return value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("must be a name. Write it in quotes.")
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    if not text.isprintable():
        raise ValueError("holds a character that can't be shown. Type it again.")
    return text


def number(low: float, high: float) -> Reader:
    def read(value: Any) -> float:
        if isinstance(value, str) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", value):  # as a GIS keeps it in a text field
            value = float(value)
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError("must be a plain number. Write it with a decimal point and without a unit.")
        if not low <= value <= high:
            raise ValueError(f"{value} is out of range. Give a value from {low:g} to {high:g}.")
        return float(value)

    return read


def measure(dimension: units.Dimension, low: str, high: str) -> Reader:
    known: dict[str, units.Unit] = {}

    def parse(text: Any) -> float:
        if (bare := _BARE.fullmatch(text) if isinstance(text, str) else None) and (unit := known.get(bare[2])):
            return float(bare[1]) * unit.scale + unit.offset
        value = units.parse(text, dimension)
        if bare:
            known[bare[2]] = units.unit_of(bare[2], dimension)
        return value

    return bounded(parse, low, high)


def choice(known: Mapping[str, Any]) -> Reader:
    def read(value: Any) -> Any:
        if isinstance(value, str) and value in known:
            return known[value]
        word = str(value).lower().replace(" ", "").removesuffix(".0")
        if word not in known:
            shown = " ".join(str(value).split())
            raise ValueError(f'"{shown}" is not known. {suggestion(word, filter(str.isascii, known))}')
        return known[word]

    return read


def flow(text: Any) -> units.Flow:
    if isinstance(text, str) and text.strip() == "0":
        text = "0 kg/s"
    read = units.parse_flow(text)
    if not 0 <= read.value * read.unit.scale <= 1e5:
        raise ValueError(f'"{text}" is out of range. Give the flow without a sign; gas that enters is an injection.')
    return read


def pressure(text: Any) -> units.Pressure:
    read = units.parse_pressure(text)
    if not 0 <= read.pascals <= 16e6:
        raise ValueError(f'"{text}" is out of range. Give a pressure from 0 to 16 MPa.')
    return read


def size(text: Any) -> tuple[float, float]:
    """Returns the bore and the wall of "110x6.3": outer diameter by wall, in mm."""
    match = re.fullmatch(r"\s*([0-9]+(?:[.,][0-9]+)?)\s*[xX×хХ*]\s*([0-9]+(?:[.,][0-9]+)?)\s*(?:mm)?\s*", str(text))
    if match is None:
        raise ValueError(f'"{text}" is no size. Give the outer diameter by the wall in mm, like "110x6.3".')
    outer, wall = (float(part.replace(",", ".")) / 1000 for part in match.groups())
    if not 0.004 <= outer - 2 * wall <= 3:
        raise ValueError(f'"{text}" leaves no bore from 4 to 3000 mm. Check the diameter and the wall.')
    return outer - 2 * wall, wall


def size_name(bore: float, wall: float) -> str | None:
    return None if math.isnan(wall) else f"{1000 * (bore + 2 * wall):g}x{1000 * wall:g}"


def viscosity(text: Any) -> float:
    value, unit = units.split_quantity(text, "1.1e-5 Pa s")
    scale = {"Pas": 1.0, "mPas": 1e-3, "cP": 1e-3, "uPas": 1e-6, "µPas": 1e-6}.get(re.sub(r"[\s·*./]", "", unit))
    if scale is None:
        raise ValueError(f'"{unit}" is no unit of dynamic viscosity. Use Pa s, uPa s or cP.')
    return value * scale


flag, material, law = choice(_YES | _NO), choice(_MATERIALS), choice({law: law for law in LAWS})
speed = bounded(lambda text: units.parse(text, units.Dimension("speed", "m/s", "m/s or ft/s")), "0.1 m/s", "300 m/s")
bore, length = measure(units.LENGTH, "4 mm", "3000 mm"), measure(units.LENGTH, "0 m", "5000 km")
_temperature = measure(units.TEMPERATURE, "-40 degC", "60 degC")
_LINK: dict[str, Reader] = {"id": name, "from": name, "to": name, "note": str}

KEYS: dict[str, dict[str, Reader]] = {
    "network": {
        "name": name,
        "friction": law,
        "temperature": _temperature,
        "standard_temperature": _temperature,
        "atmosphere": read_atmosphere,
        "relative_density": number(0.06, 2.1),
        "normal_density": measure(units.DENSITY, "0.08 kg/m3", "2.7 kg/m3"),
        "viscosity": bounded(viscosity, "5 uPa s", "30 uPa s"),
        "min_pressure": pressure,
        "max_pressure": pressure,
        "max_velocity": speed,
        "length_factor": number(1, 10),
        "year": number(1800, 2300),
        "ageing": measure(units.LENGTH, "0 mm", "1 mm"),
    },
    "nodes": {
        "id": name,
        "x": number(-1e9, 1e9),
        "y": number(-1e9, 1e9),
        "longitude": number(-180, 180),
        "latitude": number(-90, 90),
        "elevation": measure(units.LENGTH, "-500 m", "6000 m"),
        "demand": flow,
        "injection": flow,
        "feed": pressure,
        "min_pressure": pressure,
        "max_pressure": pressure,
        "note": str,
    },
    "pipes": {
        **_LINK,
        "length": length,
        "material": material,
        "size": size,
        "bore": bore,
        "roughness": measure(units.LENGTH, "0 mm", "20 mm"),
        "demand": flow,
        "loss": number(0, 1e9),
        "fittings": losses.count_fittings,
        "fittings_per_km": lambda value: losses.length_factor(number(0, 1e4)(value)),
        "length_factor": number(1, 10),
        "taps": number(0, 1e4),
        "laid": number(1800, 2300),
        "in_service": flag,
    },
    "valves": {**_LINK, "open": flag, "bore": bore, "loss": number(0, 1e9)},
    "regulators": {**_LINK, "outlet": pressure, "in_service": flag},
}
ELEMENTS = ("nodes", "pipes", "valves", "regulators")
PLAIN_NUMBERS = (
    "x",
    "y",
    "longitude",
    "latitude",
    "loss",
    "fittings_per_km",
    "length_factor",
    "taps",
    "laid",
    "year",
    "relative_density",
)
_WORDS = ("id", "from", "to", "note", "name", "material", "fittings", "friction", "open", "in_service")


@lru_cache(1024)
def key_and_unit(heading: str, table: str) -> tuple[str | None, str]:
    """Finds what a column or a property is, and its unit: "Length (m)", "length_m" and "demand_m3_h" all say both."""
    heading = unicodedata.normalize("NFKC", heading)
    for key in sorted(KEYS[table], key=len, reverse=True):
        match = re.fullmatch(
            key.replace("_", "[_ ]") + r"(?:[\s_,]*[(\[](.+)[)\]]|[\s_,]++(.+))?", heading.strip(), re.I
        )
        if match is None:
            continue
        unit = (match[1] or match[2] or "").strip()
        unit = re.sub(r"_(?:per_)?(?=(?:[shd]|m3|cm2)$)", "/", unit).replace("_", " ")
        if not unit or (key not in _WORDS and (key not in PLAIN_NUMBERS or unit in ("m", "deg"))):
            return key, _SPELLED_UNITS.get(unit.lower(), unit)
    return None, ""


def with_unit(key: str, value: Any, unit: str) -> Any:
    return f"{value} {unit}" if unit and key not in PLAIN_NUMBERS else value
