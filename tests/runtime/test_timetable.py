"""Steady cycles whatever the clock does. The machine's own clock is never set."""

import threading
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.runtime.scheduler.timetable import Ticker, due_rows
from tests.servers import wait_until


@pytest.mark.parametrize("day", [(2026, 3, 29), (2026, 10, 25)], ids=["spring", "autumn"])
def test_daylight_saving_does_not_touch_the_rows(day):
    start = datetime(*day, tzinfo=ZoneInfo("Europe/Kyiv")).timestamp()
    rows = [start]
    for now in np.arange(start, start + 6 * 3600, 17.0):
        rows += due_rows(rows[-1], now, 60.0).tolist()
    assert len(rows) == 360 and set(np.diff(rows)) == {60}


def test_a_small_step_back_is_waited_out():
    assert len(due_rows(600.0, 595.0, 1.0)) == 0


@pytest.mark.parametrize("jump", [timedelta(hours=-1), timedelta(days=3650)], ids=["an hour back", "ten years on"])
def test_ticks_go_on_one_at_a_time_when_the_clock_jumps(monkeypatch, jump):
    offset = [timedelta()]

    class Jumping(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + offset[0]

    for module in ("apscheduler.schedulers.base", "apscheduler.executors.base", Ticker.__module__):
        monkeypatch.setattr(f"{module}.datetime", Jumping)
    ticks = threading.Semaphore(0)
    ticker = Ticker(ticks.release, 0.05)
    ticker.start()
    try:
        assert ticks.acquire(timeout=30)
        offset[0] = jump
        for _ in range(10):
            wait_until(lambda: ticker.follow_clock_changes() or ticks.acquire(blocking=False))
    finally:
        ticker.stop()
    assert sum(ticks.acquire(blocking=False) for _ in range(5000)) < 1000
