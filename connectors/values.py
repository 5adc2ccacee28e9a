"""Turns a source's value, status and times into a reading's number, quality and time."""

import math
from datetime import UTC, datetime

from connectors.reading import Quality, TimeOrigin

_QUALITY_WORDS = {
    "good": Quality.GOOD,
    "true": Quality.GOOD,
    "uncertain": Quality.UNCERTAIN,
    "bad": Quality.BAD,
    "false": Quality.BAD,
}

MAX_AHEAD = 300.0  # seconds; a value from further ahead would hide every later one
_MILLISECONDS_FROM = 1e11  # as seconds the year 5138, as milliseconds 1973


def as_number(value: object) -> float:
    """Returns a finite float from a number, a boolean or numeric text; NaN from anything else.

    >>> [as_number(value) for value in (50, True, " 5e1 ", "ERR", "inf", None)]
    [50.0, 1.0, 50.0, nan, nan, nan]
    """
    # Python reads "1_000" as a number; no instrument means one by it.
    if not isinstance(value, (float, int, str)) or (isinstance(value, str) and "_" in value):
        return math.nan
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def qualified(value: object, quality: Quality) -> tuple[float, Quality]:
    """A bad reading has no number, and a reading with no number is bad."""
    number = as_number(value)
    return (math.nan, Quality.BAD) if quality is Quality.BAD or math.isnan(number) else (number, quality)


def ua_quality(status: int) -> Quality:
    """Returns the severity of an OPC UA status code, which is in the top two of its 32 bits."""
    return (Quality.GOOD, Quality.UNCERTAIN, Quality.BAD, Quality.BAD)[status >> 30 & 3]


def da_quality(status: int) -> Quality:
    """Returns the quality of a classic OPC DA item, which is in the top two bits of its low byte."""
    return (Quality.BAD, Quality.UNCERTAIN, Quality.BAD, Quality.GOOD)[status >> 6 & 3]


def named_quality(stated: object) -> Quality | None:
    """Reads a word that begins with good, uncertain or bad, or spells a boolean. Returns None for anything else."""
    word = stated.strip().lower() if isinstance(stated, str) else ""
    return next((quality for start, quality in _QUALITY_WORDS.items() if word.startswith(start)), None)


def stated_quality(stated: object) -> Quality | None:
    """Reads a word, a boolean, an OPC DA quality (up to 65535; 192 is good) or an OPC UA status code.

    The number 0 is bad in DA and good in UA. It is taken as **bad**: that mistake shows on the first
    day, where the other would pass off a failed instrument's numbers as good.
    """
    if stated is None or isinstance(stated, bool):
        return Quality.BAD if stated is False else Quality.GOOD
    code = as_number(stated)
    if math.isnan(code):
        return named_quality(stated)
    return da_quality(int(code)) if 0 <= code <= 0xFFFF else ua_quality(int(code))


def choose_time(source: float | None, server: float | None, now: float) -> tuple[float, TimeOrigin]:
    """Returns the first believable one of the source's time, the server's and ours.

    Devices without a clock send their own epoch: 1601, or the first instant of 1970.

    >>> choose_time(0.0, 990.0, now=1000.0)
    (990.0, <TimeOrigin.SERVER: 1>)
    """
    if source is not None and 0 < source <= now + MAX_AHEAD:
        return source, TimeOrigin.SOURCE
    if server is not None and 0 < server <= now + MAX_AHEAD:
        return server, TimeOrigin.SERVER
    return now, TimeOrigin.RECEIPT


def epoch_seconds(stamp: object) -> float | None:
    """Reads a datetime, ISO 8601 text, or epoch seconds or milliseconds. No offset means UTC.

    >>> epoch_seconds("2001-09-09T01:46:40"), epoch_seconds(1_000_000_000_000), epoch_seconds("noon")
    (1000000000.0, 1000000000.0, None)
    """
    if stamp is None:
        return None
    if isinstance(stamp, datetime):
        return (stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp()
    if isinstance(stamp, bool) or not isinstance(stamp, (float, int, str)):
        return None
    try:
        count = float(stamp)
    except (ValueError, OverflowError):
        try:
            return epoch_seconds(datetime.fromisoformat(str(stamp).strip().upper()))
        except ValueError:
            return None
    return count / 1000 if count >= _MILLISECONDS_FROM else count
