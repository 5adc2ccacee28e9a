"""Gives the daemon its ticks, and tells which rows are due at each."""

import math
import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from monitor.physics.arrays import Floats
from monitor.runtime.clock import Clock
from monitor.site.schema.site import Settings

# A row is computed this many real seconds after its time, so that its readings have arrived.
SETTLING = 1.0
# Without the compiler, a section takes about this many seconds for each row.
UNCOMPILED_COST = 0.03
# After a longer stall, or a clock that jumped ahead, the rows in between are left out.
LONGEST_CATCH_UP = 120.0
# If the clock is set back by less than this, the daemon waits for it to catch up.
LONGEST_WAIT = 10.0


def due_rows(last: float | None, until: float, cycle: float, speed: float = 1.0) -> Floats:
    """Returns the multiples of the cycle after `last` and up to `until`.

    >>> due_rows(60.0, 190.0, 60.0).tolist()
    [120.0, 180.0]
    """
    newest = math.floor(until / cycle)
    if last is None or not -(cycle + LONGEST_WAIT * speed) <= until - last <= 2 * cycle + LONGEST_CATCH_UP * speed:
        return np.array([newest * cycle])
    return np.arange(math.floor(last / cycle + 1e-6) + 1, newest + 1, dtype=float) * cycle


class Timetable:
    """The first row waits for the tags to be heard from, and on a large site for the compiler."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._first_row_from: float | None = math.inf  # None after the first row
        self._awaited_compiler: threading.Thread | None = None

    def wait_for_tags(self) -> None:
        self._first_row_from = math.inf

    def mark_running(self) -> None:
        self._first_row_from = None

    def start_compiler(self, compile_: Callable[[], None], sections: int, cycle: float) -> None:
        """Compiles on a thread of its own. A large site waits for it; a small one runs as Python meanwhile."""
        compiler = threading.Thread(target=compile_, name="compiler", daemon=True)
        compiler.start()
        small = sections * UNCOMPILED_COST < cycle / self._clock.speed / 4
        self._awaited_compiler = None if small else compiler

    def due(self, settings: Settings, last_row: float | None, *, tags_heard: bool) -> Floats:
        now, speed = self._clock.now(), self._clock.speed
        until = now - SETTLING * speed
        if self._awaited_compiler and self._awaited_compiler.is_alive():
            return np.zeros(0)
        if self._first_row_from is None:
            return due_rows(last_row, until, settings.cycle, speed)
        if tags_heard:
            self._first_row_from = min(self._first_row_from, math.ceil(now))
        # A new site shows its first result at once; but a pair's rows must have the same times.
        at_once = last_row is None and speed == 1 and not settings.redundant
        if at_once and until >= self._first_row_from:
            return np.array([self._first_row_from], float)
        row = due_rows(None, until, settings.cycle)
        return row[row >= self._first_row_from]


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

    def follow_clock_changes(self) -> None:
        """Brings the next tick forward if the clock was set back. Call it often, or the scheduler sleeps until then."""
        job, now = self._scheduler.get_job(self._job.id), datetime.now(UTC)
        if job and job.next_run_time > now + 2 * self._interval:
            job.modify(next_run_time=now)

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=True)
