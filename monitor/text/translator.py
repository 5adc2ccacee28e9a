"""Writes the catalogue's sentences, and numbers, units and dates, in one language.

Babel is imported only where it is used, because its data would add to the start of every command.
"""

import decimal
import math
import re
from datetime import date
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from monitor.physics.constants import DAY, HOUR, MINUTE
from monitor.text.catalogue import Part, entries

if TYPE_CHECKING:
    from babel import Locale

_UNIT_PART = re.compile(r"× 1000|[^ /]+")


class Translator:
    def __init__(self, language: str, part: Part = "shared") -> None:
        self.language, self._part = language, part

    @property
    def locale(self) -> "Locale":
        return _locale(self.language)

    def __call__(self, key: str, /, **values: Any) -> str:
        """Returns the entry with `values` in its placeholders. The number `count` also chooses the plural form.

        >>> [Translator("uk")("count.sections", count=count) for count in (21, 3, 11)]
        ['21 ділянка', '3 ділянки', '11 ділянок']
        """
        text = entries(self.language, self._part)[key]
        if isinstance(text, dict):
            text = text.get(self.locale.plural_form(values["count"]), text["other"])
        return text.format_map(values | {"count": self.fixed(values["count"])} if "count" in values else values)

    def name(self, group: str, code: str) -> str:
        """Returns the name of a code, or the code itself if it has none, as with a site's own alarm."""
        return str(entries(self.language, self._part).get(f"{group}.{code}", code))

    def unit(self, text: str) -> str:
        """Spells a unit. If the catalogue lacks any part of it, it stays in Latin letters.

        >>> [Translator("uk").unit(text) for text in ("kgf/cm2 g", "× 1000 m3/d", "MMscf/d")]
        ['кгс/см² (надл.)', 'тис. м³/добу', 'MMscf/d']
        """
        return _spell_unit(self.language, text)

    def number(self, value: float, digits: int = 2) -> str:
        """Rounds to significant digits, and never writes an exponent.

        >>> [Translator("en").number(value) for value in (381_200, 26.4, 0.456)]
        ['380,000', '26', '0.46']
        """
        if not math.isfinite(value) or abs(value) < 0.0005:
            return self.fixed(value)
        value = round(float(value), digits - 1 - math.floor(math.log10(abs(value))))
        return self.fixed(value, len(f"{decimal.Decimal(str(value)).normalize():f}".partition(".")[2]))

    def fixed(self, value: float, decimals: int = 0, *, grouped: bool = True) -> str:
        if not math.isfinite(value):
            return self("number.unknown")
        # Adding zero turns -0.0 into 0.0.
        return _format_decimal(self.language, round(float(value), decimals) + 0.0, decimals, grouped)

    def quantity(self, value: float, unit: str, digits: int = 2) -> str:
        return f"{self.number(value, digits)} {self.unit(unit)}"

    def duration(self, seconds: float) -> str:
        """
        >>> [Translator("en").duration(seconds) for seconds in (40, 200, 9000, 260_000)]
        ['40 s', '3.3 min', '2.5 h', '3 days']
        """
        if seconds >= 3 * DAY:
            return self("span.days", count=round(seconds / DAY))
        size, unit = (1, "s") if seconds < MINUTE else (MINUTE, "min") if seconds < 90 * MINUTE else (HOUR, "h")
        return self.quantity(seconds / size, unit)

    def date(self, moment: date, form: str = "day") -> str:
        """Writes a date, or a date and time, by the catalogue's CLDR pattern `date.<form>`."""
        from babel.dates import parse_pattern

        return parse_pattern(self(f"date.{form}")).apply(moment, self.locale)


@cache
def _locale(language: str) -> "Locale":
    from babel import Locale

    return Locale.parse(Translator(language)("language.locale"), sep="-")


@lru_cache(4096)  # Rounded numbers repeat, in a flood of alarms and in a long table.
def _format_decimal(language: str, value: float, decimals: int, grouped: bool) -> str:
    from babel.numbers import format_decimal

    # The default precision of 28 digits would raise an error for the huge numbers that a broken instrument can give.
    with decimal.localcontext(prec=400):
        return format_decimal(value, f"#,##0.{'0' * decimals}", _locale(language), group_separator=grouped)


@cache
def _spell_unit(language: str, text: str) -> str:
    known, text = entries(language, "shared"), re.sub("deg(?=[CF])", "°", text).replace("m3", "m³").replace("m2", "m²")
    if f"unit.{text}" in known:
        return str(known[f"unit.{text}"])
    if all(f"unit.{part}" in known for part in _UNIT_PART.findall(text)):
        return _UNIT_PART.sub(lambda part: str(known[f"unit.{part[0]}"]), text)
    return text
