import time

import pytest

from connectors.reading import PresentReading, Quality, Reading, TimeOrigin
from monitor.runtime.clock import Clock
from monitor.runtime.ingest.reading_queue import ReadingQueue


@pytest.mark.parametrize(
    ("held", "kind", "skew", "counted_from"),
    [
        (False, Reading, -3600, -3600),
        (False, Reading, 100, 0),
        (True, Reading, -5, -5),
        (True, Reading, -3600, -3600),
        (True, Reading, 100, 0),
        (True, PresentReading, -5, -5),
        (True, PresentReading, -3600, 0),
    ],
)
def test_a_reading_counts_from_its_own_time_unless_that_cannot_be_right(held, kind, skew, counted_from):
    queue, now = ReadingQueue([held], Clock()), time.time()
    queue.deliver([kind(0, now + skew, 1.0, Quality.GOOD)])
    ((counted, reading),) = queue.take()
    assert counted == pytest.approx(now + counted_from, abs=2) and reading.time == now + skew


def test_a_held_tags_values_count_in_the_order_in_which_they_came():
    queue, now = ReadingQueue([True], Clock()), time.time()
    queue.deliver([Reading(0, now - 1, 1.0, Quality.GOOD), Reading(0, now - 9, 2.0, Quality.GOOD)])
    assert [reading.value for _, reading in sorted(queue.take())] == [1.0, 2.0]


@pytest.mark.parametrize("age", [3600, 2])
def test_history_keeps_its_own_time_and_never_displaces_the_live_value(age):
    queue, now = ReadingQueue([True], Clock()), time.time()
    queue.deliver([Reading(0, now - 10, 1.0, Quality.GOOD)])
    queue.deliver([Reading(0, now - age, 9.0, Quality.GOOD, TimeOrigin.HISTORY)])
    counted = sorted(queue.take())
    assert (now - age, 9.0) in [(when, reading.value) for when, reading in counted] and counted[-1][1].value == 1.0


@pytest.mark.parametrize("held", [False, True])
@pytest.mark.parametrize("origin", [TimeOrigin.SOURCE, TimeOrigin.HISTORY])
@pytest.mark.parametrize("skews", [(-2, -1.9), (-2, -2), (-3600, -3600), (100, 101)])
def test_both_edges_of_a_pulse_get_times_of_their_own(held, origin, skews):
    queue, now = ReadingQueue([held], Clock()), time.time()
    queue.deliver([Reading(0, now + skew, 1 - edge, Quality.GOOD, origin) for edge, skew in enumerate(skews)])
    (rise, first), (fall, second) = queue.take()
    assert rise < fall < rise + 0.2 and (first.value, second.value) == (1, 0)


@pytest.mark.parametrize("value", [1.0, float("nan")])
def test_a_reading_that_comes_twice_keeps_its_time(value):
    queue, then = ReadingQueue([False], Clock()), time.time() - 5
    queue.deliver([Reading(0, then, value, Quality.GOOD)] * 2)
    assert [counted for counted, _ in queue.take()] == [then, then]


def test_when_nothing_is_taken_the_oldest_go_but_no_tags_last(monkeypatch):
    monkeypatch.setattr("monitor.runtime.ingest.reading_queue.MOST_WAITING", 100)
    queue = ReadingQueue([False, False], Clock())
    for n in range(1000):
        queue.deliver([Reading(min(n, 1), n, n, Quality.GOOD)])
    values = [reading.value for _, reading in queue.take()]
    assert len(values) == 1000 - queue.dropped <= 100 and values[0] == 0 and values[-40:] == list(range(960, 1000))


def test_a_receipt_waits_for_the_commit_of_all_that_came_before_it():
    queue, stored = ReadingQueue([False], Clock()), []
    queue.take()
    queue.when_stored(lambda: stored.append(True), urgent=True)
    queue.mark_stored()
    assert not stored and queue.commit_wanted.is_set()
    queue.take()
    queue.mark_stored()
    assert stored and not queue.commit_wanted.is_set()
