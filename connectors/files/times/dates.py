"""Reads what a timestamp says apart from its time of day: the date, AM or PM, and the offset."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

DateOrder = Literal["dmy", "mdy"]
CLOCK_PLACE = "@"

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan jän січ янв",
            "feb лют фев",
            "mar mär mrz бер мар",
            "apr кві апр",
            "may mai тра мая май",
            "jun чер июн",
            "jul лип июл",
            "aug сер авг",
            "sep вер сен",
            "oct okt жов окт",
            "nov лис ноя",
            "dec dez гру дек",
        ),
        start=1,
    )
    for name in names.split()
}
# Names with several meanings, such as CST and IST, are taken only from the site's own zone.
_ZONE_HOURS = {
    name: hours
    for hours, names in {
        0: "z utc gmt wet",
        1: "cet mez west",
        2: "eet cest mesz",
        3: "eest msk",
        -4: "edt",
        -5: "est",
        -6: "mdt",
        -7: "mst pdt",
        -8: "pst",
    }.items()
    for name in names.split()
}
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?|uhr)?\s*(?P<zone>[a-z]{1,5}\b)?"
    r"\s*(?:(?P<sign>[-+−])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?(?:\[[\w/+-]+\])?"
    r"(?P<date>(?:^|[\s,]).*|)"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|^(?:mo|di|mi|do|fr|sa|so)\b")
_FILLERS = {"t", "at", "um", "st", "nd", "rd", "th", "р", "г"}


class Day(NamedTuple):
    midnights: dict[DateOrder, int]  # seconds since 1970 on the wall clock, in each order that gives a date
    dotted: bool
    half_day: int | None  # 0 for AM, 12 for PM
    offset: float | None  # seconds east of UTC


@lru_cache(maxsize=20_000)
def read_day(text: str, timezone: ZoneInfo) -> Day | None:
    """Reads a timestamp in which `CLOCK_PLACE` stands for the time of day.

    >>> read_day("01/02/1970 @ PM +02:00", ZoneInfo("UTC"))
    Day(midnights={'dmy': 2678400, 'mdy': 86400}, dotted=False, half_day=12, offset=7200)
    """
    before, _, after = text.lower().partition(CLOCK_PLACE)
    if len(text) > 80 or not (tail := _AFTER_CLOCK.fullmatch(after)):
        return None
    written = _WEEKDAY.sub("", before + tail["date"])
    if not (dates := _dates(written)):
        return None
    offset: float | None = None
    if tail["sign"]:
        offset = (int(tail["hours"]) * 3600 + int(tail["minutes"] or 0) * 60) * (tail["sign"] == "+" or -1)
    elif tail["zone"] and (offset := _zone_offset(tail["zone"], max(dates.values()).year, timezone)) is None:
        return None
    return Day(
        midnights={order: (day - date(1970, 1, 1)).days * 86_400 for order, day in dates.items()},
        dotted=bool(re.search(r"\d\. ?\d+\.", written)),
        half_day={"a": 0, "p": 12}.get(tail["half"]),
        offset=offset,
    )


def _dates(written: str) -> dict[DateOrder, date]:
    parts = [part for part in re.findall(r"\d+|[^\W\d]+", written) if part not in _FILLERS]
    if len(parts) != 3 or written.rstrip().endswith("+"):
        return {}
    named = [part for part in parts if not part.isdecimal()]
    if named:
        parts.remove(named[0])
        parts.insert(1, str(_MONTHS.get(named[0][:3], 0)))
    first, second, year = parts
    if year_first := len(first) == 4:
        first, year = year, first
    if len(year) == 2:
        year = ("20" if year < "70" else "19") + year
    spellings: dict[DateOrder, tuple[str, str]] = {
        "dmy": (second, first),
        "mdy": (second, first) if named or year_first else (first, second),
    }
    dates = {}
    for order, (month, day) in spellings.items():
        try:
            # Years such as 1601 and 9999 are what historians write for "no time".
            if 1970 <= int(year) < 2200:
                dates[order] = date(int(year), int(month), int(day))
        except (ValueError, OverflowError):
            continue
    return dates


def _zone_offset(name: str, year: int, timezone: ZoneInfo) -> float | None:
    for month in (1, 7):
        moment = datetime(year, month, 1, tzinfo=timezone)
        if moment.tzname() == name.upper():
            return (moment.utcoffset() or timedelta()).total_seconds()
    return _ZONE_HOURS[name] * 3600 if name in _ZONE_HOURS else None
