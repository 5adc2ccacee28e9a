"""The running daemon: its sources, its ticks and its sink, from start to stop."""

import logging
import math
import sqlite3
import threading
from collections.abc import Callable
from time import monotonic

import numpy as np

from connectors.reading import Quality, Reading, TimeOrigin
from monitor.daemon import wiring
from monitor.daemon.clock import Clock
from monitor.daemon.cycle import Cycle
from monitor.daemon.drain import InfluxDrain
from monitor.daemon.intake import Intake
from monitor.daemon.timetable import Ticker, due_rows
from monitor.physics.arrays import Floats
from monitor.site.cautions import cautions_at
from monitor.site.channels import held_on_a_live_link
from monitor.site.schema import Site
from monitor.store.alarms import AlarmEvent
from monitor.store.database import connect, lock_out_other_daemons

log = logging.getLogger(__name__)

# A row is computed this many real seconds after its time, so that its readings have arrived.
SETTLING = 1.0
STARTING_GRACE = 10.0
# As Python, a section costs about this much of a second at each row.
UNCOMPILED_COST = 0.03


class Daemon:
    def __init__(self, site: Site, clock: Clock, on_event: Callable[[AlarmEvent], None] | None = None) -> None:
        self.site, self.clock, self._on_event = site, clock, on_event or _log_event
        self._connection = connect(site.site.data_dir)
        self._lock = lock_out_other_daemons(site.site.data_dir)
        self.cycle = Cycle(site, self._connection)
        self._held = [held_on_a_live_link(site, channel) for channel in self.cycle.channels]
        self.intake = Intake(self._held, clock.now)
        self.sources = wiring.build_sources(site, self.cycle.channels, self.intake.deliver, clock.now)
        self.drain = InfluxDrain(wiring.build_writer(site.influxdb), site.site.data_dir) if site.influxdb else None
        self._real_cycle = site.site.cycle / clock.speed
        self._ticker = Ticker(self.tick, min(max(self._real_cycle / 4, 0.25), 1.0))
        self._last_cycle_at = monotonic()
        self._ready_by = self._first_row_from = math.inf
        self._cautioned: set[str] = set()
        self.problem: str | None = None
        self.cycles = self.late_cycles = 0
        self.cycle_seconds = 0.0

    def start(self) -> None:
        # A small site is watched from the first moment, while the compiler works beside it.
        analyser = self.cycle.pipeline.analyser
        if len(self.site.sections) * UNCOMPILED_COST < self._real_cycle / 4:
            threading.Thread(target=analyser.compile, name="compiler", daemon=True).start()
        else:
            analyser.compile()
        # What an OPC UA tag held before we stopped says nothing of now.
        now = self.clock.now()
        marks = [
            Reading(tag, now, math.nan, Quality.LINK_LOST, TimeOrigin.RECEIPT)
            for tag in np.flatnonzero(self._held).tolist()
        ]
        self.intake.deliver(marks)
        self.intake.expect_only([i for i, channel in enumerate(self.cycle.channels) if math.isfinite(channel.max_age)])
        self._last_cycle_at = monotonic()
        self._ready_by = monotonic() + STARTING_GRACE
        for source in self.sources.values():
            source.start()
        if self.drain:
            self.drain.start()
        self._ticker.start()

    def wait(self, stopping: threading.Event) -> None:
        while not stopping.wait(0.5):
            self._ticker.mind_the_clock()

    def stop(self) -> None:
        stoppers = [threading.Thread(target=source.stop) for source in self.sources.values()]
        for stopper in stoppers:
            stopper.start()
        self._ticker.stop()
        for stopper in stoppers:
            stopper.join()
        if self.intake.received:
            self._run(np.zeros(0))
        if self.drain:
            self.drain.stop()
        self._connection.close()
        self._lock.close()

    @property
    def healthy(self) -> bool:
        return monotonic() - self._last_cycle_at < 3 * self._real_cycle + STARTING_GRACE + 5

    def tick(self) -> None:
        times, began = self._due(), monotonic()
        if self._run(times) and len(times):
            self.cycles += len(times)
            self.late_cycles += len(times) > 1 and self.clock.speed == 1
            self._last_cycle_at, self.cycle_seconds = monotonic(), monotonic() - began
            self._caution()

    def _due(self) -> Floats:
        now, cycle = self.clock.now(), self.site.site.cycle
        until = now - SETTLING * self.clock.speed
        if self.cycles:
            return due_rows(self.cycle.last_time, until, cycle, self.clock.speed)
        # Tags that are only still connecting are not lost.
        if self.intake.all_heard or monotonic() > self._ready_by:
            self._first_row_from = min(self._first_row_from, math.ceil(now))
        if self.cycle.last_time is None and self.clock.speed == 1 and until >= self._first_row_from:
            return np.array([self._first_row_from], float)  # a new site shows its first result at once
        row = due_rows(None, until, cycle)
        return row[row >= self._first_row_from]

    def _run(self, times: Floats) -> bool:
        readings = self.intake.take()
        if not readings and not len(times):
            return True
        try:
            events = self.cycle.run(readings, times)
        except Exception as error:  # the next tick tries again, with nothing lost
            self.intake.put_back(readings)
            cause = (
                f"cannot write the store: {error}"
                if isinstance(error, sqlite3.Error)
                else f"the cycle failed: {error!r}"
            )
            if cause != self.problem:
                log.error("%s. No alarm can be raised until this is mended.", cause)
            self.problem = cause
            return False
        self.problem = None
        if self.drain:
            self.drain.wake()
        for event in events:
            self._on_event(event)
        return True

    def _caution(self) -> None:
        for caution in cautions_at(self.site, self.cycle.latest["p_in_pa"].tolist()):
            if caution not in self._cautioned:
                self._cautioned.add(caution)
                log.warning("%s", caution)


def _log_event(event: AlarmEvent) -> None:
    level = logging.INFO if event.event == "cleared" else logging.WARNING
    log.log(level, "%s %s (%s): %s", event.alarm, event.event, event.priority, event.message)
