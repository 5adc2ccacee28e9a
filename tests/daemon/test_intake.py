import time

import pytest

from connectors.reading import Quality, Reading
from monitor.daemon.clock import Clock
from monitor.daemon.intake import Intake


@pytest.mark.parametrize(
    ("held", "skew", "counted_from"),
    [(False, -3600, -3600), (False, 100, 0), (True, -5, -5), (True, -3600, 0), (True, 100, 0)],
)
def test_a_reading_counts_from_its_own_time_unless_that_cannot_be_right(held, skew, counted_from):
    intake, now = Intake([held], Clock()), time.time()
    intake.deliver([Reading(0, now + skew, 1.0, Quality.GOOD)])
    ((counted, reading),) = intake.take()
    assert counted == pytest.approx(now + counted_from, abs=2) and reading.time == now + skew


def test_a_held_tags_values_count_in_the_order_in_which_they_came():
    intake, now = Intake([True], Clock()), time.time()
    intake.deliver([Reading(0, now - 1, 1.0, Quality.GOOD), Reading(0, now - 9, 2.0, Quality.GOOD)])
    assert [reading.value for _, reading in sorted(intake.take())] == [1.0, 2.0]
