"""Reads a column of timestamps or of counted seconds as epoch seconds, across the changes of summer time."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.files import notation
from connectors.files.text import MakeError
from connectors.files.times.dates import CLOCK_PLACE, DateOrder, Day, read_day

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
_FIXED_WIDTH = r"^[0-9./-]{10}[ T][0-9]{2}:[0-9]{2}:[0-9]{2}(?:$|[ Z+-])"  # the usual stamp, cut without a search
_COMPACT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
_RESPELLINGS = {
    _COMPACT_DATE + r"[Tt _]?(\d\d)(\d\d)(\d\d)": "$1-$2-$3 $4:$5:$6",
    _COMPACT_DATE + r"[Tt _]?(\d\d)(\d\d)": "$1-$2-$3 $4:$5",
    _COMPACT_DATE + r"( |$)": "$1-$2-$3 ",
    r"(\d[ T]\d{1,2})[.-](\d\d)[.-](\d\d)$": "$1:$2:$3",
    r"(\d \d{1,2})\.(\d\d)$": "$1:$2",
}
_ZONE_IN_LABEL = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?![a-z])(?:\s*(?P<sign>[-+−])\s*(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?)?"
)
_SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119, as a spreadsheet counts
_YEAR_2200 = 7_258_118_400

Array = NDArray[np.float64]
DAY = 86_400


class Times(NamedTuple):
    seconds: Array  # NaN where a row has none
    again: Array  # in the hour that autumn repeats, how much later the clock showed this again; else 0
    nonexistent: NDArray[np.bool_]  # readable, but in the hour that spring skips


class TimeReader:
    """A date such as 01/02/2026 is read by what the rows so far prove, and `conclude` tells whether that held."""

    def __init__(
        self, timezone: ZoneInfo, order: DateOrder | None, read_numbers: Callable[[pl.Series, MakeError], Array]
    ) -> None:
        self._timezone, self._given, self._read_numbers = timezone, order, read_numbers
        self._is_counted: dict[str, bool] = {}  # by label, as are the units
        self._units: dict[str, float] = {}
        self._proofs: dict[DateOrder, tuple[int, MakeError, Day]] = {}
        self._ambiguous_date: tuple[int, MakeError] | None = None
        self._assumed: set[DateOrder] = set()
        self._steps_forward = 0

    @property
    def newest_first(self) -> bool:
        return self._steps_forward < 0

    def read(self, stamps: pl.Series, label: str, refuse: MakeError) -> Times:
        """`label` is the column's name and unit, folded, which may say "UTC" or "ms"."""
        if label not in self._is_counted and stamps.str.contains(r"\d").any():
            self._is_counted[label] = _is_counted(stamps)
        again = np.zeros(len(stamps))
        if self._is_counted.get(label):
            return Times(self._counted(stamps, label, refuse), again, again > 0)
        wall, offset = self._written(stamps, refuse)
        seconds = wall - offset
        local = np.isnan(offset) & ~np.isnan(wall)
        if zone := _ZONE_IN_LABEL.search(label):
            ahead = int(zone["hours"] or 0) * 3600 + int(zone["minutes"] or 0) * 60
            seconds[local] = wall[local] - (ahead if zone["sign"] == "+" else -ahead)
        elif local.any():
            seconds[local], again[local] = to_utc(wall[local], self._timezone)
            self._steps_forward += int(np.sign(np.diff(wall[local])).sum())
        return Times(seconds, again, local & np.isnan(seconds))

    def conclude(self) -> bool:
        """Tells after the last piece whether all were read rightly. If not, they will be when read again."""
        remedy = "Give --date-order dmy if the day comes first, or --date-order mdy if the month does."
        if self._given:
            if self._proofs and self._given not in self._proofs:
                row, refuse, _ = next(iter(self._proofs.values()))
                raise refuse(row, f"does not fit --date-order {self._given}. Change or omit it.")
        elif "mdy" in self._proofs:
            row, refuse, day = self._proofs["mdy"]
            if "dmy" in self._proofs or day.dotted:
                raise refuse(row, f"has the month first, where the day was expected. {remedy}")
        elif self._ambiguous_date and not self._proofs:
            row, refuse = self._ambiguous_date
            raise refuse(row, f"could have the day or the month first. {remedy}")
        return self._assumed <= {self._order()}

    def _order(self) -> DateOrder:
        """Tells whether the day or the month comes first: as given, or as a day past the 12th proves."""
        return self._given or next(iter(self._proofs), "dmy")

    def _counted(self, stamps: pl.Series, label: str, refuse: MakeError) -> Array:
        """Seconds since 1970 or since 0. Their size tells milli-, micro- and nanoseconds apart."""
        counts = self._read_numbers(stamps, refuse)
        counts = np.where(np.isfinite(counts) & (counts >= 0), counts, np.nan)
        if label not in self._units:
            self._units[label] = _counts_in_a_second(counts, label, refuse)
        counts = counts / self._units[label]
        seconds = counts / np.select([counts >= 1e17, counts >= 1e14, counts >= 1e11], [1e9, 1e6, 1e3], 1)
        return np.where(seconds < _YEAR_2200, seconds, np.nan)

    def _written(self, stamps: pl.Series, refuse: MakeError) -> tuple[Array, Array]:
        """Returns wall-clock seconds and offsets of dates with or without a time of day, in any mix of spellings."""
        texts, hour, minute, second = _split_clocks(stamps)
        first_rows = texts.arg_unique()
        distinct = texts.gather(first_rows)
        days = [read_day(text[:100], self._timezone) for text in distinct]
        for row, day in zip(first_rows, days, strict=True):
            if day and len(day.midnights) == 1:
                self._proofs.setdefault(next(iter(day.midnights)), (row, refuse, day))
            elif day and len(set(day.midnights.values())) > 1 and not day.dotted:
                self._ambiguous_date = self._ambiguous_date or (row, refuse)
        self._assumed.add(order := self._order())
        facts = [(day.midnights.get(order), day.half_day, day.offset) if day else (None,) * 3 for day in days]
        day_of_row = texts.cast(pl.Enum(distinct)).to_physical().to_numpy()
        midnight, half_day, offset = np.array(facts, dtype=np.float64).T[:, day_of_row]

        if not np.isnan(half_day).all():
            hour = np.where(np.isnan(half_day) | (hour > 12), hour, hour % 12 + half_day)
        since_midnight = hour * 3600 + minute * 60 + second
        valid = (minute < 60) & (second < 61) & (since_midnight <= 86_400)
        return np.where(valid, midnight + since_midnight, np.nan), offset


def _split_clocks(stamps: pl.Series) -> tuple[pl.Series, Array, Array, Array]:
    """Without their clocks a year's stamps are a few hundred texts, which can be read one by one."""
    stamp, clock = pl.col("stamp"), pl.col("clock")
    if stamps.str.contains(_FIXED_WIDTH).all():
        day = stamp.str.head(11) + CLOCK_PLACE + stamp.str.slice(19)
        fields = [stamp.str.slice(start, 2).cast(pl.UInt8) for start in (11, 14, 17)]
        parts = pl.DataFrame({"stamp": stamps})
    else:
        if not stamps.str.contains(r"^\D|^\d{1,4}\D.*:|^$").all():
            for pattern, replacement in _RESPELLINGS.items():
                stamps = stamps.str.replace(pattern, replacement)
        day = stamp.str.replace(_CLOCK, CLOCK_PLACE)
        fields = [clock.struct[i] for i in range(3)]
        parts = pl.DataFrame({"stamp": stamps}).with_columns(
            clock=stamp.str.extract(_CLOCK, 0).str.replace(",", ".", literal=True).str.split_exact(":", 2)
        )
    hour, minute, second = (
        parts.select(field.cast(pl.Float64).fill_null(0)).to_series().to_numpy() for field in fields
    )
    return parts.select(day).to_series(), hour, minute, second


def _is_counted(stamps: pl.Series) -> bool:
    """Tells whether the column holds numbers rather than dates."""
    sample = stamps.filter(stamps.str.contains(r"\d")).head(200)
    compact = sample.str.contains(_COMPACT_DATE + r"(\d{4}|\d{6})?$")
    numbers = sample.str.contains("|".join(notation.NUMBER.values())) & ~compact
    return 2 * numbers.sum() > len(sample)


def _counts_in_a_second(counts: Array, label: str, refuse: MakeError) -> float:
    """Finds the unit of counts from 0, whose size does not tell it."""
    known = np.flatnonzero(~np.isnan(counts)).tolist()
    if not known or np.median(counts[known]) >= 1e8:
        return 1
    words = set(re.findall(r"[^\W_]+", label))
    if words & {"ms", "мс"}:
        return 1000
    low, middle = np.percentile(counts[known], [10, 50], method="nearest")
    remedy = "Save the column as dates with times; or, if it holds seconds, name it time_s."
    if words & {"min", "minutes", "h", "hour", "hours", "d", "day", "days", "хв", "год"}:
        raise refuse(known[0], f"counts minutes, hours or days from an unknown start. {remedy}")
    if _SERIAL_DAYS[0] < low <= middle < _SERIAL_DAYS[1] and not words & {"s", "sec", "seconds", "с"}:
        raise refuse(known[0], f"looks like a spreadsheet's serial date. {remedy}")
    return 1


def to_utc(wall: Array, timezone: ZoneInfo) -> tuple[Array, Array]:
    """Returns epoch seconds of wall-clock seconds, and how much later the clock showed the same again, or 0.

    The seconds are NaN in the hour that spring skips.
    """

    def offsets(seconds: Array, fold: int) -> Array:
        distinct, places = np.unique(seconds, return_inverse=True)
        clocks = (datetime.fromtimestamp(second, UTC).replace(tzinfo=None, fold=fold) for second in distinct.tolist())
        return np.array([(timezone.utcoffset(clock) or timedelta()).total_seconds() for clock in clocks])[places]

    midnight = np.floor(wall / DAY) * DAY
    before, after = offsets(midnight, 0), offsets(midnight + DAY, 1)
    changing = before != after
    minutes = np.floor(wall[changing] / 60) * 60
    before[changing], after[changing] = offsets(minutes, 0), offsets(minutes, 1)
    return np.where(before < after, np.nan, wall - before), np.maximum(before - after, 0)


def passes(times: Array, tags: NDArray[np.int32]) -> Array:
    """Gives each row of an hour that autumn repeats 0 before the clocks went back, 1 after, and NaN if unknown.

    The rows are in the file's order, turned round if it has the newest first.

    >>> passes(np.array([0.0, 1800, 0, 1800]), np.zeros(4, np.int32)).tolist()
    [0.0, 0.0, 1.0, 1.0]
    """
    result = np.zeros(len(times))
    autumns = np.unique(np.floor(times / DAY))
    for day in autumns[np.diff(autumns, prepend=-np.inf) > 1]:
        rows = np.flatnonzero((times >= day * DAY) & (times < (day + 2) * DAY))
        distinct = np.unique(tags[rows])
        interleaved = np.count_nonzero(np.diff(tags[rows])) >= len(distinct)
        if interleaved and np.count_nonzero(np.diff(times[rows]) < 0) == 1:
            result[rows] = _passes_of_series(times[rows])
        else:
            for own in (rows[tags[rows] == tag] for tag in distinct):
                result[own] = _passes_of_series(times[own])
    return result


def _passes_of_series(times: Array) -> Array:
    back = np.flatnonzero(np.diff(times) < 0)
    if len(back) == 1:
        return (np.arange(len(times)) > int(back[0])).astype(np.float64)
    # Hourly rows never step back, nor do rows sorted by their text: there a time's return marks it.
    second = np.ones(len(times))
    second[np.unique(times, return_index=True)[1]] = 0
    return np.full(len(times), np.nan) if len(back) and second.any() else second
