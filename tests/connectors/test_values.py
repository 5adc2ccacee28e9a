import math
import time

import pytest

from connectors.reading import TimeOrigin
from connectors.values import choose_time, epoch_seconds

NOW = 1_000_000_000.0  # 2001-09-09 01:46:40 UTC


@pytest.mark.parametrize(
    "stamp",
    [
        1_000_000_000.5,
        1_000_000_000_500,
        "1000000000500",
        "2001-09-09T01:46:40.5Z",
        "2001-09-09t01:46:40.500000000z",
        "2001-09-09 04:46:40.500+03:00",
    ],
)
def test_every_spelling_gives_the_same_instant(stamp):
    assert epoch_seconds(stamp) == NOW + 0.5


def test_a_time_without_an_offset_is_utc_wherever_we_run(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        seconds = epoch_seconds("2001-09-09T01:46:40")
    time.tzset()
    assert seconds == NOW


@pytest.mark.parametrize("stamp", [None, True, "", "09.09.2001", [NOW], pytest.param(10**400, id="huge")])
def test_what_is_not_a_time_gives_none(stamp):
    assert epoch_seconds(stamp) is None


@pytest.mark.parametrize("wrong", [None, -11_644_473_600.0, 0.0, NOW + 301, math.nan, math.inf])
def test_an_unbelievable_time_gives_way_to_the_servers_and_then_to_ours(wrong):
    assert choose_time(wrong, NOW - 1, NOW) == (NOW - 1, TimeOrigin.SERVER)
    assert choose_time(wrong, wrong, NOW) == (NOW, TimeOrigin.RECEIPT)


@pytest.mark.parametrize("source", [NOW - 1e8, NOW + 300])
def test_an_old_or_slightly_early_source_time_is_kept(source):
    assert choose_time(source, NOW, NOW) == (source, TimeOrigin.SOURCE)
