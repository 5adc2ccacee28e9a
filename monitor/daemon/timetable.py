"""Which rows are due, and the scheduler that asks."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from monitor.physics.arrays import Floats

# After a longer stall, or a clock that jumped ahead, the rows in between are left out.
LONGEST_CATCH_UP = 120.0
# A smaller step back is waited out.
LONGEST_WAIT = 10.0


def due_rows(last: float | None, until: float, cycle: float, speed: float = 1.0) -> Floats:
    """The multiples of the cycle after `last` and up to `until`.

    >>> due_rows(60.0, 190.0, 60.0).tolist()
    [120.0, 180.0]
    """
    newest = math.floor(until / cycle)
    if last is None or not -(cycle + LONGEST_WAIT * speed) <= until - last <= 2 * cycle + LONGEST_CATCH_UP * speed:
        return np.array([newest * cycle])
    return np.arange(math.floor(last / cycle + 1e-6) + 1, newest + 1, dtype=float) * cycle


class _AfterEachRun(BaseTrigger):  # type: ignore[misc]
    """Unlike an interval trigger, it never lists the runs that a jump of the clock has skipped."""

    def __init__(self, interval: timedelta) -> None:
        self._interval = interval

    def get_next_fire_time(self, previous_fire_time: Any, now: datetime) -> datetime:
        return now + self._interval


class Ticker:
    """Calls `tick` every so many seconds on a thread of its own, never twice at once."""

    def __init__(self, tick: Callable[[], None], interval: float) -> None:
        self._interval = timedelta(seconds=interval)
        self._scheduler = BackgroundScheduler(timezone=UTC, executors={"default": ThreadPoolExecutor(1)})
        self._job = self._scheduler.add_job(
            tick, _AfterEachRun(self._interval), coalesce=True, max_instances=1, misfire_grace_time=None
        )

    def start(self) -> None:
        self._scheduler.start()

    def mind_the_clock(self) -> None:
        """Call this now and then: the scheduler would sleep through an hour by which the clock is set back."""
        job, now = self._scheduler.get_job(self._job.id), datetime.now(UTC)
        if job and job.next_run_time > now + 2 * self._interval:
            job.modify(next_run_time=now)

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=True)
