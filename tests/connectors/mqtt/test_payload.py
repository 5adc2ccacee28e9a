import json
import math
from datetime import UTC, datetime

import pytest

from connectors.mqtt.payload import MAX_BYTES, Decoded, Rejected, decode, kepware, opcua_json, plain
from connectors.reading import Quality, Reading, TimeOrigin

NOW = 1_800_000_000.0
GOOD, UNCERTAIN, BAD = Quality.GOOD, Quality.UNCERTAIN, Quality.BAD


def read(payload, path=None, retained=False, dialect=plain):
    payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    try:
        return decode(payload, dialect, {path: [7]}, NOW, retained=retained)
    except Rejected as reason:
        return Decoded([], [str(reason)])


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
    tags = {path: [tag] for tag, path in enumerate(["b", "a.1", "a.0.x", "a.0"])}
    readings, rejected = decode(b'{"a": [4]}', plain, tags, NOW, retained=False)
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
        pytest.param(b"1" + b" " * MAX_BYTES, "payload too large", id="large"),
    ],
)
def test_what_cannot_be_parsed_is_rejected_with_its_reason(payload, reason):
    assert read(payload) == ([], [reason])


@pytest.mark.parametrize("path", [None, "Value"])
def test_keys_with_capitals_keep_their_quality_and_their_time(path):
    message = {"Value": 9.5, "TimeStamp": NOW - 60, "Quality": "Uncertain"}
    assert read(message, path) == ([Reading(7, NOW - 60, 9.5, UNCERTAIN)], [])


def test_a_key_may_hold_dots():
    assert read({"north": {"PLC.PT101": 4}}, "north.PLC.PT101").readings[0].value == 4


def test_kepware_gives_each_value_of_a_tag_at_its_own_time():
    values = [
        {"id": "Line.PLC.PT101", "v": 250, "q": True, "t": (NOW - 2) * 1000},
        {"id": "Line.PLC.Other", "v": 1, "q": True, "t": NOW * 1000},
        {"v": 2},
        {"id": "Line.PLC.PT101", "v": 0, "q": False, "t": (NOW - 1) * 1000},
        {"id": "Line.PLC.PT101", "v": 251},
    ]
    readings, rejected = read({"timestamp": NOW * 1000, "values": values}, "Line.PLC.PT101", dialect=kepware)
    assert [(r.time, r.quality) for r in readings] == [(NOW - 2, GOOD), (NOW - 1, BAD), (NOW, GOOD)]
    assert [repr(r.value) for r in readings] == ["250.0", "nan", "251.0"] and rejected == ["value without an id"]
    assert read({"values": values}, "Line.PLC.Quiet", dialect=kepware).readings == []
    assert read(b"250", "Line.PLC.PT101", dialect=kepware) == ([], ["not a Kepware message"])


@pytest.mark.parametrize("enveloped", [True, False])
def test_a_real_publishers_pubsub_message_is_read(shared_data, enveloped):
    message = json.loads((shared_data / "payloads" / "opcua_pubsub_ua-data.json").read_bytes())
    message = message if enveloped else message["body"]
    stepped = datetime(2022, 3, 18, 12, 55, 21, 331353, UTC).timestamp()
    for path in ("StepUp", "1000/StepUp", "1/StepUp"):
        assert read(message, path, dialect=opcua_json) == ([Reading(7, stepped, 23305, GOOD)], [])
    assert read(message, "2/StepUp", dialect=opcua_json) == ([], [])
    assert read(message, "AlternatingBoolean", dialect=opcua_json).readings[0].value == 1
    assert read(message, "BadFastUInt1", dialect=opcua_json).readings[0].quality is BAD


@pytest.mark.parametrize(
    ("message", "quality"),
    [
        ({"p": 5}, GOOD),
        ([{"Payload": {"p": "5"}}], GOOD),  # 64-bit integers are sent as text
        ({"Payload": {"p": {"Type": 11, "Body": 5}}}, GOOD),
        ({"Payload": {"p": {"UaType": 11, "Value": 5, "Status": 0}}}, GOOD),
        ({"Messages": {"Payload": {"p": {"Value": {"Type": 11, "Body": 5}, "Status": 0x40900000}}}}, UNCERTAIN),
        ({"Payload": {"p": {"Value": 5, "Status": {"Symbol": "UncertainLastUsableValue"}}}}, UNCERTAIN),
        ({"Status": 0x80000000, "Payload": {"p": 5}}, BAD),
        ({"Payload": {"p": {"Code": 0x808C0000, "Symbol": "BadSensorFailure"}}}, BAD),
        ({"Payload": {"p": {"Type": 19, "Body": 0x808C0000}}}, BAD),
        ({"Payload": {"p": {"UaType": 19, "Value": 0x808C0000}}}, BAD),
    ],
)
def test_pubsub_is_read_in_each_of_its_encodings(message, quality):
    (reading,) = read(message, "p", dialect=opcua_json).readings
    assert reading.quality is quality and (reading.value == 5 or quality is BAD)


@pytest.mark.parametrize("kind", ["ua-metadata", "ua-keepalive", "ua-status"])
def test_pubsub_messages_without_data_are_passed_over(kind):
    assert read({"MessageType": kind, "p": 5}, "p", dialect=opcua_json) == ([], [])
