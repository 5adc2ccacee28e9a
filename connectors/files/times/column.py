"""Finds which of a history's columns give the time."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from connectors.files.layout import Layout, fold
from connectors.files.text import FileError, quoted

# The most telling first: a file with "timestamp" may use "time" for something else.
_USUAL_NAMES = (
    *("timestamp", "tstamp", "datetime", "dateandtime", "timestring", "sourcetimestamp", "localtime"),
    *("zeitstempel", "zeitpunkt", "datumzeit", "datumuhrzeit", "датачас", "датаічас", "дататачас"),
    *("міткачасу", "позначкачасу", "датавремя", "датаивремя", "time", "zeit", "uhrzeit", "час", "время"),
    *("date", "datum", "дата", "times", "timems", "epoch", "unixtime", "ts"),
)
MIDNIGHT = r"[ T]0?0:00(:00)?$"  # what a spreadsheet may append to a bare date
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|utc|[+-][\d:]+)?$", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([./-])(\d{1,2}|[^\W\d]{3,})\1\d{1,4}|[^\W\d]{3,}\.? \d.*\d{4}|\d \w{3,} \d{4}")


class TimeColumn(NamedTuple):
    stamp: int
    clock: int | None  # the time of day, where `stamp` holds only the date
    label: str  # the name and the unit, folded, which may say "UTC" or "ms"


def is_time_name(name: str) -> bool:
    return _bare(name) in _USUAL_NAMES


def find_time_column(layout: Layout, name: str | None, taken: Collection[int]) -> TimeColumn:
    """Takes the column named, or else one with a usual name, or else the first that holds dates, or the first."""
    free = [i for i in range(len(layout.header)) if i not in taken]
    usual = sorted(
        (i for i in free if is_time_name(layout.header[i])),
        key=lambda i: _USUAL_NAMES.index(_bare(layout.header[i])),
    )
    dates = [i for i in (*usual, *free) if _holds(layout, i, _DATE.search)]
    if name is not None:
        if name not in (found := layout.find([name])):
            raise layout.lacks([name], "Correct --time-column.")
        chosen = found[name]
    elif likely := [i for i in usual if i in dates] or usual or dates or [i for i in free if i == 0]:
        chosen = likely[0]
        if layout.header[chosen]:
            layout.find([layout.header[chosen]])  # refuses two of one name
    else:
        problem = f"no time column: the first, {quoted(layout.header[0])}, holds values."
        raise FileError.at(layout.path, layout.header_line, f"{problem} Name one with --time-column.")

    stamp, clock = chosen, None
    if _holds(layout, chosen, _CLOCK.match):
        if dates := dates or [i for i in usual if i != chosen]:
            stamp, clock = dates[0], chosen
    elif _holds(layout, chosen, _is_whole_day):
        nearby = (*usual, *(i for i in free if abs(i - chosen) == 1))
        clock = next((i for i in nearby if _holds(layout, i, _CLOCK.match)), None)
    return _labelled(layout, stamp, clock)


def own_time_columns(layout: Layout, taken: Collection[int]) -> dict[int, TimeColumn]:
    """Gives each column of values the one on its left, if the file has a time column for each tag."""
    timed = {
        i
        for i, name in enumerate(layout.header)
        if i not in taken and (is_time_name(name) or _holds(layout, i, _DATE.search))
    }
    if len(timed) < 2 or any(i + 1 in timed for i in timed) or any(i - 1 not in timed for i in taken):
        return {}
    if any(_holds(layout, i, _CLOCK.match) for i in timed):
        return {}  # one date and one time of day, apart
    return {i: _labelled(layout, i - 1, None) for i in taken}


def _labelled(layout: Layout, stamp: int, clock: int | None) -> TimeColumn:
    labels = (f"{layout.header[i]} {layout.units.get(i, '')}" for i in (stamp, clock) if i is not None)
    return TimeColumn(stamp, clock, fold(" ".join(labels)))


def _bare(name: str) -> str:
    """Returns the name without unit, zone and punctuation: "Date/Time (UTC)" is "datetime"."""
    return re.sub(r"[(\[].*|utc$|[\W_]", "", fold(name))


def _is_whole_day(cell: str) -> bool:
    return ":" not in cell or bool(re.search(MIDNIGHT, cell))


def _holds(layout: Layout, column: int, test: Callable[[str], object]) -> bool:
    cells = [row[column] for row in layout.sample if column < len(row) and row[column]]
    return 2 * sum(bool(test(cell[:80])) for cell in cells) > len(cells)
