"""Points, and InfluxDB's line protocol for them.

Text is read back as it was given, except for what the protocol cannot carry on one line:
a line break or other control character becomes a space; and in a name or a tag, a backslash at the
end or before a space, comma, quote or equals sign becomes its full-width twin, "＼".
"""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from math import isfinite
from typing import NamedTuple

_CONTROLS = dict.fromkeys(range(32), " ")
_IN_MEASUREMENT = str.maketrans({",": r"\,", " ": r"\ "})
_IN_NAME = _IN_MEASUREMENT | str.maketrans({"=": r"\="})
_IN_STRING = _CONTROLS | str.maketrans({'"': r"\"", "\\": r"\\"})
# Outside strings there is no escape for a backslash, so these would be taken for escapes themselves.
_AMBIGUOUS_BACKSLASH = re.compile(r'\\(?=[ ,="]|$)')


class Point(NamedTuple):
    """A later point with the same measurement, tags and time overwrites an earlier one's fields."""

    measurement: str
    tags: Mapping[str, str]
    fields: Mapping[str, float | str | None]
    time: float  # seconds since the epoch; kept to the microsecond


def encode(points: Iterable[Point]) -> bytes:
    r"""One line for each point that has a known field, with its time in nanoseconds.

    Every number is written as a float, so that 50 and 50.5 never conflict in type.

    >>> encode([Point("state", {"section": "north 1"}, {"z": 1, "liquid": None}, 1.5)])
    b'state,section=north\\ 1 z=1.0 1500000000\n'
    """
    lines = []
    for measurement, tags, fields, time in points:
        known = []
        for key, value in fields.items():
            if isinstance(value, str):
                known.append(f'{_name(key)}="{value.translate(_IN_STRING)}"')
            elif value is not None and isfinite(value):
                known.append(f"{_name(key)}={float(value)!r}")
        if known:
            series = _series(measurement, tuple(tags.items()))
            lines.append(f"{series} {','.join(known)} {round(time * 1e6) * 1000}\n")
    return "".join(lines).encode(errors="replace")


@lru_cache(maxsize=1 << 16)
def _series(measurement: str, tags: tuple[tuple[str, str], ...]) -> str:
    # The server refuses an empty tag, and is faster with sorted ones.
    pairs = (f",{_name(key)}={_name(value)}" for key, value in sorted(tags) if key and value)
    return _representable(measurement).translate(_IN_MEASUREMENT) + "".join(pairs)


@lru_cache(maxsize=1 << 12)
def _name(text: str) -> str:
    return _representable(text).translate(_IN_NAME)


def _representable(text: str) -> str:
    return _AMBIGUOUS_BACKSLASH.sub("＼", text.translate(_CONTROLS))
