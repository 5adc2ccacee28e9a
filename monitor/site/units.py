"""Turns quantities as people write them into SI. Every refusal is a ValueError with its remedy."""

import re
from functools import cache
from importlib.resources import as_file, files
from typing import Any, NamedTuple

from monitor.physics.constants import ATMOSPHERE, FOOT, ZERO_CELSIUS

# Not атм, by which operators often mean kgf/cm², 3 % less.
_SYMBOLS = {
    "км": "km",
    "м": "m",
    "см": "cm",
    "мм": "mm",
    "мкм": "um",
    "л": "l",
    "кг": "kg",
    "т": "t",
    "с": "s",
    "хв": "min",
    "год": "h",
    "доба": "d",
    "добу": "d",
    "доби": "d",
    "діб": "d",
    "Па": "Pa",
    "кПа": "kPa",
    "МПа": "MPa",
    "бар": "bar",
    "мбар": "mbar",
    "кгс": "kgf",
    "тис": "1000 ",
    "млн": "million ",
    "нм": "Nm",
    "ст. м": "Sm",
    "надл": " g",
    "абс": " a",
}
_WORD = re.compile(r"\(?(ст\. м|[а-яіїєґА-ЯІЇЄҐ]+)\.?\)?")


class Dimension(NamedTuple):
    name: str
    si_unit: str
    examples: str


LENGTH = Dimension("length", "m", "km, m, mm, in, ft or mi")
DURATION = Dimension("time", "s", "s, min, h or d")
VOLUME = Dimension("volume", "m**3", "m3, l, bbl or ft3")
DENSITY = Dimension("density", "kg/m**3", "kg/m3 or lb/ft3")
ANGLE = Dimension("angle", "rad", "deg or rad")
TEMPERATURE = Dimension("temperature", "K", "degC, degF or K")
PRESSURE = Dimension("pressure", "Pa", "Pa, kPa, MPa, bar, psi or kgf/cm2")
MASS = Dimension("mass", "kg", "kg, t or lb")


class Conditions(NamedTuple):
    """The temperature and pressure at which a volume of gas is counted."""

    temperature: float
    pressure: float


NORMAL = Conditions(ZERO_CELSIUS, ATMOSPHERE)
US_STANDARD = Conditions(ZERO_CELSIUS + (60 - 32) / 1.8, ATMOSPHERE)


class Unit(NamedTuple):
    """SI = scale × value + offset. A gauge pressure still lacks the atmosphere."""

    text: str
    scale: float
    offset: float = 0.0
    gauge: bool = False


class FlowUnit(NamedTuple):
    """`scale` gives kg/s, or standard m³/s at `conditions`; None stands for the site's."""

    text: str
    scale: float
    is_mass: bool
    conditions: Conditions | None = None


class Pressure(NamedTuple):
    pascals: float
    gauge: bool

    def absolute(self, atmosphere: float) -> float:
        return self.pascals + atmosphere * self.gauge


class Flow(NamedTuple):
    value: float
    unit: FlowUnit


_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
_PRESSURE_KIND = re.compile(r"(.+?)(?:\s+(a|g|abs|gauge)|\s*\((a|g)\)|(?<=bar|psi)(a|g)|(?<=Pa)(a|g))")
_GAS_VOLUME = re.compile(r"(?:(1000|1e3|e3|thousand|1e6|e6|million)\s*)?(\S+)")
_THOUSANDS = ("1000", "1e3", "e3", "thousand")
_GAS_VOLUMES: dict[str, tuple[float, Conditions | None]] = {
    **dict.fromkeys(("m3", "Sm3", "sm3", "scm"), (1.0, None)),
    **dict.fromkeys(("kSm3", "ksm3"), (1e3, None)),
    **dict.fromkeys(("MSm3", "MMSm3", "MMscm", "MMSCM"), (1e6, None)),
    **dict.fromkeys(("Nm3", "nm3"), (1.0, NORMAL)),
    "kNm3": (1e3, NORMAL),
    "ft3": (FOOT**3, None),
    **dict.fromkeys(("scf", "SCF"), (FOOT**3, US_STANDARD)),
    **dict.fromkeys(("Mscf", "MSCF", "mscf", "Mcf", "MCF", "mcf"), (1e3 * FOOT**3, US_STANDARD)),
    **dict.fromkeys(("MMscf", "MMSCF", "mmscf", "MMcf", "MMCF"), (1e6 * FOOT**3, US_STANDARD)),
}


@cache
def _registry() -> Any:
    import pint

    with as_file(files("monitor.site") / "units.txt") as definitions:
        return pint.UnitRegistry(definitions)


def _plain(text: str) -> str:
    text = re.sub(r"[°º]\s*(?=[CFK])", "deg", in_symbols(text).replace("°С", "°C")).replace("°", "deg")
    return " ".join(text.replace("²", "2").replace("³", "3").replace("^", "").replace("**", "").split())


@cache
def unit_of(text: str, dimension: Dimension) -> Unit:
    """Parses a unit of the given dimension.

    >>> unit_of("°C", TEMPERATURE).offset
    273.15
    """
    refusal = ValueError(f'"{text}" is no unit of {dimension.name}. Use {dimension.examples}.')
    # pint evaluates arithmetic, so it sees only a name or a ratio of two. A long name would take it minutes.
    plain = _plain(text).replace(" / ", "/")
    if not re.fullmatch(r"[^\W\d]{1,60}(2O|[23])?(/[^\W\d]{1,60}[23]?)?", plain):
        raise refusal
    expression = re.sub(r"([23])(?!O)", r"**\1", re.sub(r"\bin(?=[23]?\b)", "inch", plain))
    try:
        zero, one = (float(_registry().Quantity(x, expression).m_as(dimension.si_unit)) for x in (0.0, 1.0))
    except Exception:  # pint's parser raises half a dozen unrelated types
        raise refusal from None
    return Unit(in_symbols(text), float(f"{one - zero:.12g}"), zero)


@cache
def pressure_unit(text: str) -> Unit:
    """Parses a unit of pressure that says whether it is gauge or absolute.

    >>> pressure_unit("kgf/cm2 g")
    Unit(text='kgf/cm2 g', scale=98066.5, offset=0.0, gauge=True)
    """
    match = _PRESSURE_KIND.fullmatch(_plain(text))
    if match is None:
        unit_of(text, PRESSURE)
        gap = "" if text in ("bar", "psi") else " "
        raise ValueError(f'"{text}" could be gauge or absolute. Write "{text}{gap}g" or "{text}{gap}a".')
    kind = next(filter(None, match.groups()[1:]))
    return Unit(in_symbols(text), unit_of(match[1], PRESSURE).scale, gauge=kind.startswith("g"))


@cache
def flow_unit(text: str) -> FlowUnit:
    """Parses a unit of mass or of standard volume, per time.

    >>> flow_unit("1000 m3/h").scale == 1000 / 3600
    True
    """
    refusal = ValueError(
        f'"{text}" is no unit of gas flow. Use m3/d, m3/h, 1000 m3/d, million m3/d, Nm3/h, MMscfd or kg/s.'
    )
    plain = re.sub(r"(?i)(?<=cf|cm)([dh])$", lambda period: "/" + period[1].lower(), _plain(text))
    amount, _, period = (part.strip() for part in plain.partition("/"))
    match = _GAS_VOLUME.fullmatch(amount)
    if match is None:
        raise refusal
    multiple = 1.0 if match[1] is None else 1e3 if match[1] in _THOUSANDS else 1e6
    if match[2] in ("Mm3", "km3", "mcm"):
        raise ValueError(f'"{text}" is read in more than one way. Write "1000 m3/{period}" or "million m3/{period}".')
    try:
        per_second = multiple / unit_of(period, DURATION).scale
        if match[2] in _GAS_VOLUMES:
            volume, conditions = _GAS_VOLUMES[match[2]]
            return FlowUnit(in_symbols(text), volume * per_second, False, conditions)
        return FlowUnit(in_symbols(text), unit_of(match[2], MASS).scale * per_second, True)
    except ValueError:
        raise refusal from None


def split_quantity(text: object, example: str) -> tuple[float, str]:
    """Returns the number and the unit of "10 km"."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-")) if isinstance(text, str) else None
    shown = f'"{text}"' if isinstance(text, str) else str(text)
    if match is None or not match[2]:
        raise ValueError(f'{shown} is not a number with a unit. Write it in quotes, like "{example}".')
    if re.match(r"[,.'_]\d|\d{3}\b(?<!1000)", match[2]):
        raise ValueError(f"{shown} has a separator in its number. Use a decimal point, and none for thousands.")
    if abs(float(match[1])) > 1e100:  # so that no unit's factor makes it infinite
        raise ValueError(f"{shown} is too large. Check its exponent.")
    return float(match[1]), match[2]


def parse(text: object, dimension: Dimension) -> float:
    """Parses a quantity into SI.

    >>> parse("12.83 km", LENGTH)
    12830.0
    """
    value, unit_text = split_quantity(text, f"10 {re.split('[, ]', dimension.examples)[0]}")
    unit = unit_of(unit_text, dimension)
    return value * unit.scale + unit.offset


def parse_pressure(text: object) -> Pressure:
    value, unit_text = split_quantity(text, "14 barg")
    unit = pressure_unit(unit_text)
    return Pressure(value * unit.scale, unit.gauge)


def parse_absolute_pressure(text: object) -> float:
    """Parses a pressure that can only be absolute, such as the atmosphere's, and so need not say so."""
    value, unit_text = split_quantity(text, "101.325 kPa")
    if not _PRESSURE_KIND.fullmatch(_plain(unit_text)):
        return value * unit_of(unit_text, PRESSURE).scale
    pressure = parse_pressure(text)
    if pressure.gauge:
        raise ValueError(f'"{text}" is a gauge pressure. Give the absolute one, like "101.325 kPa".')
    return pressure.pascals


def parse_flow(text: object) -> Flow:
    value, unit_text = split_quantity(text, "200000 m3/d")
    return Flow(value, flow_unit(unit_text))


def in_symbols(text: str) -> str:
    """Turns units as Ukrainian spells them into symbols. A word that is not known stays as it is.

    >>> in_symbols("тис. м³/год"), in_symbols("кгс/см² (надл.)")
    ('1000 m³/h', 'kgf/cm² g')
    """
    symbols = _WORD.sub(lambda word: _SYMBOLS.get(word[1], word[0]), text)
    return text if symbols == text else " ".join(symbols.split())
