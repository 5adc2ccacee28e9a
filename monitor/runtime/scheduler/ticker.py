"""The scheduler that gives the daemon its ticks."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger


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
