"""Defines points, and InfluxDB's line protocol for them.

Text is read back as it was given, except for what the protocol cannot carry on one line:
a line break or other control character becomes a space; and in a name or a tag, a backslash at the
end or before a space, comma, quote or equals sign becomes its full-width twin, "＼".
"""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

# A table of fewer points is not worth loading polars for.
MANY_POINTS = 200
FIELDS_IN_A_PIECE = 20_000

_CONTROLS = dict.fromkeys(range(32), " ")
_IN_MEASUREMENT = str.maketrans({",": r"\,", " ": r"\ "})
_IN_NAME = _IN_MEASUREMENT | str.maketrans({"=": r"\="})
_IN_STRING = _CONTROLS | str.maketrans({'"': r"\"", "\\": r"\\"})
# Outside strings there is no escape for a backslash, so these would be taken for escapes themselves.
_AMBIGUOUS_BACKSLASH = re.compile(r'\\(?=[ ,="]|$)')

_PART = rb"(?:[^\\ ]|\\.)+"
_LINE = re.compile(rb"(%b) (.+) (-?\d+)" % _PART)
_FIELD = re.compile(rb'((?:[^\\=]|\\.)+)=(?:"((?:[^\\"]|\\.)*)"|([^,]+)),?')
_WORD = re.compile(rb"[a-z][a-z0-9_ ]*")
# Each has few values, and so makes few series.
WORD_FIELDS = frozenset((b"status", b"basis", b"cause", b"caveats", b"quality", b"priority", b"reason"))


class Point(NamedTuple):
    """A later point with the same measurement, tags and time overwrites an earlier one's fields."""

    measurement: str
    tags: Mapping[str, str]
    fields: Mapping[str, float | str | None]
    time: float  # seconds since the epoch; kept to the microsecond


class TextColumn(NamedTuple):
    """A column of text that has few different values."""

    codes: Any  # for each point, a position in `names`
    names: Sequence[str]


def encode(points: Iterable[Point]) -> bytes:
    r"""Returns one line for each point that has a known field, with its time in nanoseconds.

    Every number is written as a float, so that 50 and 50.5 never conflict in type.

    >>> encode([Point("state", {"section": "north 1"}, {"z": 1, "liquid": None}, 1.5)])
    b'state,section=north\\ 1 z=1.0 1500000000\n'
    """
    lines = (_line(series_of(measurement, tags), fields.items(), time) for measurement, tags, fields, time in points)
    return "".join(lines).encode(errors="replace")


def encode_table(series: Sequence[str], fields: Mapping[str, Any], times: Any) -> Iterator[bytes]:
    r"""Encodes points that are given as columns, in pieces of a size that a server takes at once.

    Each point's series is from `series_of`. A field is an array of floats, or `TextColumn`.

    >>> list(encode_table(["state"], {"z": np.ones(1), "basis": TextColumn(np.zeros(1, int), ["a"])}, np.ones(1)))
    [b'state z=1.0,basis="a" 1000000000\n']
    """
    if len(times) >= MANY_POINTS:
        yield from _in_bulk(series, fields, times)
    elif len(times):
        columns = (
            [column.names[code] for code in column.codes.tolist()]
            if isinstance(column, TextColumn)
            else column.tolist()
            for column in fields.values()
        )
        rows = (zip(fields, row, strict=True) for row in zip(*columns, strict=True))
        yield "".join(map(_line, series, rows, times.tolist())).encode(errors="replace")


def series_of(measurement: str, tags: Mapping[str, str]) -> str:
    """Returns the beginning of a point's line."""
    # The server refuses an empty tag, and is faster with sorted ones.
    pairs = (f",{_name(key)}={_name(value)}" for key, value in sorted(tags.items()) if key and value)
    return _encodable(_representable(measurement).translate(_IN_MEASUREMENT) + "".join(pairs))


def _line(series: str, fields: Iterable[tuple[str, float | str | None]], time: float) -> str:
    known = []
    for key, value in fields:
        if isinstance(value, str):
            known.append(_text_field(key, value))
        elif value is not None and isfinite(value):
            known.append(f"{_name(key)}={float(value)!r}")
    return f"{series} {','.join(known)} {round(time * 1e6) * 1000}\n" if known else ""


def _in_bulk(series: Sequence[str], fields: Mapping[str, Any], times: Any) -> Iterator[bytes]:
    import polars as pl

    columns = {"series": pl.Series(series, dtype=pl.String), "time": np.rint(times * 1e6).astype(np.int64) * 1000}
    parts = []
    for number, (key, column) in enumerate(fields.items()):
        if isinstance(column, TextColumn):
            names = pl.Series([_encodable(_text_field(key, name)) for name in column.names], dtype=pl.String)
            columns[str(number)] = names.gather(column.codes)
            parts.append(pl.col(str(number)))
        elif (known := np.isfinite(column)).any():
            columns[str(number)] = pl.Series(np.where(known, column, np.nan), dtype=pl.Float64, nan_to_null=True)
            parts.append(pl.concat_str(pl.lit(_encodable(f"{_name(key)}=")), pl.col(str(number))))
    if parts:
        joined = pl.concat_str(parts, separator=",", ignore_nulls=True).alias("fields")
        table = pl.DataFrame(columns).select("series", joined, "time").filter(pl.col("fields") != "")
        for piece in table.iter_slices(max(FIELDS_IN_A_PIECE // len(parts), 1)):
            file = io.BytesIO()
            piece.write_csv(file, include_header=False, separator=" ", quote_style="never")
            yield file.getvalue()


def _text_field(key: str, text: str) -> str:
    return f'{_name(key)}="{text.translate(_IN_STRING)}"'


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


@lru_cache(maxsize=1 << 12)
def _name(text: str) -> str:
    return _representable(text).translate(_IN_NAME)


def _representable(text: str) -> str:
    return _AMBIGUOUS_BACKSLASH.sub("＼", text.translate(_CONTROLS))


def numbers_only(line: bytes) -> list[bytes]:
    """Rewrites a line for a server that stores only numbers. VictoriaMetrics would store each text as 0.

    Each word becomes a label on a series of its own, whose value is 1. Free text is left out.

    >>> numbers_only(b'state,section=a z=0.9,status="ok",message="A, b=c" 5')
    [b'state,section=a z=0.9 5', b'state,section=a,status=ok status=1 5']
    """
    if not (match := _LINE.fullmatch(line)):
        return [line]
    series, fields, time = match.groups()
    numbers, words = [], []
    for name, text, number in _FIELD.findall(fields):
        if number:
            numbers.append(b"%b=%b" % (name, number))
        elif name in WORD_FIELDS and _WORD.fullmatch(text):
            words += [b"%b,%b=%b %b=1 %b" % (series, name, word, name, time) for word in text.split()]
    return [b"%b %b %b" % (series, b",".join(numbers), time)] * bool(numbers) + words
