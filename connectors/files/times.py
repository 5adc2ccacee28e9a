"""A column of timestamps or of counted seconds into epoch seconds."""

import re
from collections.abc import Callable
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.files import notation
from connectors.files.dates import CLOCK_PLACE, DateOrder, Day, read_day
from connectors.files.text import FileError
from connectors.files.wall_clock import Array, to_utc

# Makes the error for a row, given what is wrong with its time.
Refuse = Callable[[int, str], FileError]

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
_COMPACT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
_RESPELLINGS = {
    _COMPACT_DATE + r"[T _]?(\d\d)(\d\d)(\d\d)": "$1-$2-$3 $4:$5:$6",
    _COMPACT_DATE + r"[T _]?(\d\d)(\d\d)": "$1-$2-$3 $4:$5",
    _COMPACT_DATE + r"( |$)": "$1-$2-$3 ",
    r"(\d[ T]\d{1,2})[.-](\d\d)[.-](\d\d)$": "$1:$2:$3",
    r"(\d \d{1,2})\.(\d\d)$": "$1:$2",
}
_SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119, as a spreadsheet counts
_YEAR_2200 = 7_258_118_400


class Times(NamedTuple):
    seconds: Array  # NaN where a row has none
    nonexistent: NDArray[np.bool_]  # readable, but in the hour that spring skips


def is_counted(stamps: pl.Series) -> bool:
    """Whether the column holds numbers rather than dates."""
    sample = stamps.gather_every(len(stamps) // 200 + 1)
    compact = sample.str.contains(_COMPACT_DATE + r"(\d{4}|\d{6})?$")
    numbers = sample.str.contains("|".join(notation.NUMBER.values())) & ~compact
    return 2 * numbers.sum() > sample.str.contains(r"\d").sum()


def counted_times(counts: Array, label: str, refuse: Refuse) -> Times:
    """Seconds since 1970 or since 0. Their size tells milli-, micro- and nanoseconds apart."""
    counts = np.where(np.isfinite(counts) & (counts >= 0), counts, np.nan)
    known = np.flatnonzero(~np.isnan(counts))
    words = set(re.findall(r"[^\W_]+", label))
    if len(known) and np.median(counts[known]) < 1e8:
        low, middle = np.percentile(counts[known], [10, 50], method="nearest")
        remedy = "Save the column as dates with times; or, if it holds seconds, name it time_s."
        if words & {"ms", "мс"}:
            counts = counts / 1000
        elif words & {"min", "minutes", "h", "hour", "hours", "d", "day", "days", "хв", "год"}:
            raise refuse(known[0], f"counts minutes, hours or days from an unknown start. {remedy}")
        elif _SERIAL_DAYS[0] < low <= middle < _SERIAL_DAYS[1] and not words & {"s", "sec", "seconds", "с"}:
            raise refuse(known[0], f"looks like a spreadsheet's serial date. {remedy}")
    seconds = counts / np.select([counts >= 1e17, counts >= 1e14, counts >= 1e11], [1e9, 1e6, 1e3], 1)
    return Times(np.where(seconds < _YEAR_2200, seconds, np.nan), np.zeros(len(seconds), dtype=np.bool_))


def written_times(stamps: pl.Series, label: str, timezone: ZoneInfo, order: DateOrder | None, refuse: Refuse) -> Times:
    """Dates with or without a time of day, in any mix of spellings."""
    if not stamps.str.contains(r"^\D|^\d{1,4}\D.*:|^$").all():
        for pattern, replacement in _RESPELLINGS.items():
            stamps = stamps.str.replace(pattern, replacement)
    # Without their clocks a year's stamps are a few hundred texts, which can be read one by one.
    stamp, clock = pl.col("stamp"), pl.col("clock")
    parts = pl.DataFrame({"stamp": stamps}).select(
        day=stamp.str.replace(_CLOCK, CLOCK_PLACE),
        clock=stamp.str.extract(_CLOCK, 0).str.replace(",", ".", literal=True).str.split_exact(":", 2),
    )
    hour, minute, second = (
        parts.select(clock.struct[i].cast(pl.Float64).fill_null(0)).to_series().to_numpy() for i in range(3)
    )
    first_rows = parts["day"].arg_unique()
    texts = parts["day"].gather(first_rows)
    days = {row: read_day(text, timezone) for row, text in zip(first_rows, texts, strict=True)}
    order = _date_order({row: day for row, day in days.items() if day}, order, refuse)
    facts = [(d.midnights.get(order), d.half_day, d.offset) if d else (None,) * 3 for d in days.values()]
    day_of_row = parts["day"].cast(pl.Enum(texts)).to_physical().to_numpy()
    midnight, half_day, offset = np.array(facts, dtype=np.float64)[day_of_row].T

    hour = np.where(np.isnan(half_day) | (hour > 12), hour, hour % 12 + half_day)
    since_midnight = hour * 3600 + minute * 60 + second
    valid = (minute < 60) & (second < 61) & (since_midnight <= 86_400)
    wall = np.where(valid, midnight + since_midnight, np.nan)
    seconds = wall - offset
    local = np.isnan(offset) & ~np.isnan(wall)
    says_utc = re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+−])", label)
    seconds[local] = wall[local] if says_utc else to_utc(wall[local], timezone)
    return Times(seconds, local & np.isnan(seconds))


def _date_order(days: dict[int, Day], given: DateOrder | None, refuse: Refuse) -> DateOrder:
    """Whether the day or the month comes first: as given, or as a day past the 12th proves."""
    proofs = {order: row for row, day in days.items() if len(day.midnights) == 1 for order in day.midnights}
    if given:
        if proofs and given not in proofs:
            raise refuse(min(proofs.values()), f"does not fit --date-order {given}. Change or omit it.")
        return given
    remedy = "Give --date-order dmy if the day comes first, or --date-order mdy if the month does."
    if "mdy" in proofs and ("dmy" in proofs or days[proofs["mdy"]].dotted):
        raise refuse(proofs["mdy"], f"has the month first, where the day was expected. {remedy}")
    if proofs:
        return next(iter(proofs))
    for row, day in days.items():
        if len(set(day.midnights.values())) > 1 and not day.dotted:
            raise refuse(row, f"could have the day or the month first. {remedy}")
    return "dmy"
