import itertools
import math

import numpy as np
import pytest

from connectors.influxdb.points import (
    FIELDS_IN_A_PIECE,
    MANY_POINTS,
    Point,
    TextColumn,
    encode,
    encode_table,
    series_of,
)
from connectors.influxdb.writer import InfluxWriter, WriteOutcome


def stored(influxd, points, influxql):
    assert InfluxWriter(influxd.url, database="db").write(encode(points)) == WriteOutcome(True)
    return influxd.query("db", influxql)


def test_unknown_fields_empty_tags_and_empty_points_are_left_out():
    unknown = {"a": None, "b": math.nan, "c": -math.inf}
    points = [Point("m", {}, unknown, 1), Point("m", {"z": "1", "y": "", "x": "2"}, unknown | {"d": 0}, 2)]
    assert encode(points) == b"m,x=2,z=1 d=0.0 2000000000\n"


def test_numbers_of_any_type_share_a_field_and_keep_their_time(influxd):
    values = [50, 50.5, True, np.float64(-1e-300), np.int64(3), 1.5e300]
    points = [Point("m", {}, {"v": v}, np.float64(1e9 + (i + 1) / 1000)) for i, v in enumerate(values)]
    assert stored(influxd, points, "SELECT v FROM m") == [
        {"time": f"2001-09-09T01:46:40.00{i + 1}Z", "v": v} for i, v in enumerate(values)
    ]


def test_text_is_read_back_as_written_in_every_position(influxd):
    text = 'Північ, "ділянка" a=b C:\\pipes\\\\n #1'
    (row,) = stored(influxd, [Point(text, {text: text}, {text + "!": text}, 1)], "SELECT * FROM /./")
    assert row == {"time": "1970-01-01T00:00:01Z", text: text, text + "!": text}
    assert influxd.query("db", "SHOW MEASUREMENTS") == [{"name": text}]


def test_what_the_protocol_cannot_carry_is_replaced_by_its_likeness(influxd):
    text = "a\\,b\nm v=1 1\\"
    (row,) = stored(influxd, [Point("m", {"tag": text}, {"text": text}, 1)], "SELECT * FROM m")
    assert (row["tag"], row["text"]) == ("a＼,b m v=1 1＼", "a\\,b m v=1 1\\")


def test_no_mix_of_special_characters_spills_out_of_its_place(influxd):
    texts = ["".join(mix) for n in range(1, 5) for mix in itertools.product(' ,="\\\nї', repeat=n)]
    points = [Point("m", {"tag": text}, {"text": text, "n": n}, n) for n, text in enumerate(texts)]
    assert len(encode(points).splitlines()) == len(texts)
    rows = stored(influxd, points, "SELECT * FROM m")
    assert [(row["n"], row["tag"].replace("＼", "\\"), row["text"]) for row in rows] == [
        (n, text.replace("\n", " "), text.replace("\n", " ")) for n, text in enumerate(texts)
    ]


def test_a_large_table_is_stored_as_its_points_would_be(influxd):
    random, count = np.random.default_rng(1), 3 * FIELDS_IN_A_PIECE // 4
    numbers = random.normal(size=(2, count)) * 10.0 ** random.integers(-300, 300, (2, count))
    numbers[:, ::3], numbers[0, 1::5], numbers[1, 1::7] = np.round(numbers[:, ::3]), np.nan, np.inf
    names = ['Північ, "a" b=c\\', "\ud800\n", "plain"]
    codes, times = np.arange(count) % 3, 1.7e9 + np.arange(count) / 1000
    fields = {"a b": numbers[0], "none": np.full(count, np.nan), "c": numbers[1], "word": TextColumn(codes, names)}
    pieces = list(encode_table([series_of("m", {"tag": names[code]}) for code in codes], fields, times))
    assert len(pieces) > 1
    for piece in pieces:
        assert InfluxWriter(influxd.url, database="table").write(piece) == WriteOutcome(True)
    points = [
        Point("m", {"tag": names[code]}, {"a b": a, "c": c, "word": names[code]}, time)
        for code, a, c, time in zip(codes, *numbers, times, strict=True)
    ]
    expected = stored(influxd, points, "SELECT * FROM m")
    assert len(expected) == count
    assert influxd.query("table", "SELECT * FROM m") == expected


@pytest.mark.parametrize("count", [2, MANY_POINTS])
def test_a_row_of_a_table_with_nothing_known_is_left_out(count):
    values = np.r_[1.0, np.full(count - 1, np.nan)]
    assert b"".join(encode_table(["m"] * count, {"v": values}, np.ones(count))) == b"m v=1.0 1000000000\n"
    assert b"".join(encode_table(["m"] * count, {"v": values * np.nan}, np.ones(count))) == b""
