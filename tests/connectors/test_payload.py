import json
import math
import random

import pytest

from connectors.payload import decode
from connectors.reading import Quality, Reading, Subscription, TimeOrigin

NOW = 1_800_000_000.0
GOOD, UNCERTAIN, BAD = Quality.GOOD, Quality.UNCERTAIN, Quality.BAD


def read(payload, path=None, retained=False):
    payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return decode(payload, [Subscription(7, "topic", path)], NOW, retained=retained)


@pytest.mark.parametrize(
    ("payload", "value"),
    [(b"50", 50), (b" -5.5e1\r\n", -55), (b"+.5\0", 0.5), (b"\xef\xbb\xbf2", 2), (b'"7"', 7), (b"true", 1)],
)
def test_a_bare_number_is_dated_on_receipt(payload, value):
    assert read(payload) == ([Reading(7, NOW, value, GOOD, TimeOrigin.RECEIPT)], [])


@pytest.mark.parametrize(
    "payload",
    [b"ERR", b"NaN", b"null", b"1e999", b"1_0", b"12,5", {"value": "ERR"}, {"value": None}, {"value": [1]}],
)
def test_an_unusable_value_is_a_bad_reading(payload):
    (reading,) = read(payload).readings
    assert reading.quality is BAD and math.isnan(reading.value)


@pytest.mark.parametrize(
    ("quality", "spellings"),
    [
        (GOOD, ["GOOD", "Good_LocalOverride", True, None, 192, "192", 216, 0x00960000]),
        (UNCERTAIN, ["uncertain", 64, 0x40900000]),
        (BAD, ["Bad", False, 0, 24, 0x808C0000, -2138308608, "so-so", [192]]),
    ],
)
def test_quality_is_read_in_words_and_in_both_opc_numberings(quality, spellings):
    for stated in spellings:
        (reading,) = read({"value": 1, "quality": stated}).readings
        assert (reading.quality, math.isnan(reading.value)) == (quality, quality is BAD), stated


def test_a_path_takes_the_innermost_timestamp_and_the_worst_quality():
    inner = {"value": 2, "timestamp": NOW - 5, "quality": "good"}
    message = {"timestamp": (NOW - 9) * 1000, "quality": "uncertain", "meters": [{"flow": 1}, inner]}
    assert read(message, "meters.0.flow").readings == [Reading(7, NOW - 9, 1, UNCERTAIN)]
    assert read(message, "meters.1").readings == [Reading(7, NOW - 5, 2, UNCERTAIN)]


def test_a_missing_path_costs_only_its_own_tag():
    tags = [Subscription(tag, "topic", path) for tag, path in enumerate(["b", "a.1", "a.0.x", "a.0"])]
    readings, rejected = decode(b'{"a": [4]}', tags, NOW, retained=False)
    assert [(reading.tag, reading.value) for reading in readings] == [(3, 4)]
    assert rejected == ["path not found"] * 3


@pytest.mark.parametrize("stamp", ["yesterday", 0, NOW + 3600])
def test_an_unusable_timestamp_is_replaced_unless_the_message_is_retained(stamp):
    message = {"value": 1, "timestamp": stamp}
    assert read(message) == ([Reading(7, NOW, 1, GOOD, TimeOrigin.RECEIPT)], ["unusable timestamp"])
    assert read(message, retained=True) == ([], ["retained without a timestamp"])


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty payload"),
        (b'{"value": 1', "invalid JSON"),
        (b"\xff\xfe1", "invalid UTF-8"),
        (b"[1]", "no value"),
        (b'{"reading": 1}', "no value"),
        pytest.param(b"[" * 33 + b"]" * 33, "nested too deeply", id="deep"),
        pytest.param(b"[" * 500_000, "nested too deeply", id="deeper than the stack"),
        pytest.param(b"1" + b" " * 2**20, "payload too large", id="large"),
    ],
)
def test_what_cannot_be_parsed_is_rejected_with_its_reason(payload, reason):
    assert read(payload) == ([], [reason])


def test_no_damage_to_a_message_raises_or_gives_a_good_reading_without_a_number():
    message = b'{"timestamp": "2026-12-21T14:05:00+02:00", "a": [{"value": 1.5e3, "quality": 192}]}'
    chance, seen = random.Random(1), set()
    for _ in range(5000):
        damaged = bytearray(message)
        for _ in range(chance.randint(1, 3)):
            damaged[chance.randrange(len(damaged))] = chance.choice(b'09e-.,:"[]{}\\\xff')
        for reading in read(bytes(damaged), "a.0").readings:
            assert math.isfinite(reading.value) == (reading.quality is not BAD)
            assert 0 < reading.time <= NOW + 300
            seen.add(reading.quality)
    assert {GOOD, BAD} <= seen
