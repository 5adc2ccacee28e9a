"""The running daemon: its sources, its ticks and its sinks, from start through reloads to stop."""

import gc
import logging
import sqlite3
import threading
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from time import monotonic

import numpy as np

from monitor.alarms.channel_renames import follow_channels
from monitor.alarms.daemon_notices import News
from monitor.engine.cycle import Cycle
from monitor.engine.overload import MANY_SECTIONS, Overload, affordable, portion
from monitor.physics.arrays import Floats
from monitor.runtime.clock import Clock
from monitor.runtime.delivery.opcua_server import Screen
from monitor.runtime.delivery.sender import Drain
from monitor.runtime.delivery.senders import Outlet
from monitor.runtime.health.health_log import Summary
from monitor.runtime.health.health_points import Bulletin
from monitor.runtime.health.watchdog import Watchdog
from monitor.runtime.ingest.early_commit import Prompter
from monitor.runtime.ingest.live_sources import STARTING_GRACE, Inlet, wiring_of
from monitor.runtime.live_store import RECOVERED, LiveStore
from monitor.runtime.login import Gate
from monitor.runtime.reloading import answer_reloads
from monitor.runtime.scheduler.ticker import Ticker
from monitor.runtime.scheduler.timetable import SETTLING, Timetable
from monitor.runtime.scheduler.upkeep import Upkeep
from monitor.runtime.sharding.store_check import claim
from monitor.runtime.startup import ALONE, Role, load_for_running, refuse_open_doors, refuse_what_needs_a_restart
from monitor.site.cautions import cautions_at
from monitor.store.tables import journal, reloads
from monitor.store.tables.journal import Entry

log = logging.getLogger(__name__)

TICK = 0.25
_WARNINGS = ("raised", "escalated", "updated", "reload_refused", "overloaded")


class Daemon:
    """Raises SiteError or StoreError if it cannot run."""

    def __init__(
        self, site_path: Path, clock: Clock, on_event: Callable[[Entry], None] | None = None, role: Role = ALONE
    ) -> None:
        self._site_path, self.clock, self._on_event = site_path, clock, on_event or _log_event
        self._role, self.site = role, load_for_running(site_path, role)
        self._outlet = Outlet(self.site)
        self.store = LiveStore(self.site.site.data_dir, self.site.site.cycle)
        refuse_open_doors(site_path, self.site, self.store.connection)
        self.overload, self._bulletin = Overload(), Bulletin()
        try:
            self._settle_in()
        except sqlite3.Error as error:
            if not self.store.fall_back(error, self.site.site.cycle):
                raise
            self._settle_in()
        self.inlet = Inlet(self.site, clock)
        self.gate = Gate(self.site.site.data_dir)
        self._screen = Screen(self.site.opcua_server, self.gate) if self.site.opcua_server else None
        self.upkeep = Upkeep(self.store)
        self._store_news = News("store_failed", "store_recovered", RECOVERED)
        self._summary, self._watchdog = Summary(), Watchdog()
        self.timetable, self._ticker = Timetable(clock), Ticker(self.tick, TICK)
        self._prompter = Prompter(lambda: self.inlet.intake.awaited, self._store_readings)
        self._turn = threading.Lock()  # of the ticker or the prompter
        self._tick_is_waiting = threading.Lock()  # or a busy prompter would take every turn
        self._last_cycle_at = monotonic()
        self._swept = False
        self._cautioned: set[str] = set()
        self.reload_signalled = False
        self.cycles = self.late_cycles = 0
        self.cycle_seconds = self.lag = 0.0

    @property
    def drains(self) -> dict[str, Drain]:
        return self._outlet.drains

    def start(self) -> None:
        if self._screen:
            self._screen.server.start()
        self._compile(self.cycle)
        self._last_cycle_at = monotonic()
        self.inlet.start()
        self._outlet.start()
        self._ticker.start()
        self._prompter.start()

    def wait(self, stopping: threading.Event) -> None:
        self._watchdog.tell("READY=1")
        while not stopping.wait(0.5):
            self._ticker.mind_the_clock()
            if self.healthy:
                self._watchdog.tell("WATCHDOG=1")
            elif self._screen:
                self._screen.server.mark_stale()
        self._watchdog.tell("STOPPING=1")

    def stop(self) -> None:
        self._ticker.stop()
        self._prompter.stop()
        self.upkeep.call_off()
        self.inlet.stop()
        if self.store.go_back(at_once=True):
            self._follow_store()
        self._store_all(review=True)
        self._outlet.stop()
        if self._screen:
            self._screen.server.stop()
        self.store.close()

    @property
    def healthy(self) -> bool:
        return monotonic() - self._last_cycle_at < 3 * self.site.site.cycle / self.clock.speed + STARTING_GRACE + 5

    def tick(self) -> None:
        with self._tick_is_waiting, self._turn:
            self._tick()

    def _store_readings(self) -> None:
        with self._tick_is_waiting:
            pass
        with self._turn:
            self._run(np.zeros(0), review=False)

    def _tick(self) -> None:
        if self.store.go_back():
            self._follow_store()
        due, began = self.timetable.due(self.site.site, self.cycle.last_time, tags_heard=self.inlet.ready), monotonic()
        times = affordable(due, len(self.site.sections), self.clock.speed)
        with self.inlet.intake.giving_way() if len(times) else nullcontext():
            computed = self._run(times) and len(times) > 0
        try:
            if computed:
                self.overload.skipped_rows += int((due < times[0]).sum())
                self._after_rows(times, began)
            elif not (len(times) or self.overload.trouble):
                self.cycle.between_rows()
            if self.cycles and self.cycle.last_time is not None:
                self.upkeep.take_turn(self.site, self.cycle.last_time)
            self._answer_reloads()
        except (sqlite3.Error, OSError) as error:
            self._report(error)

    def _after_rows(self, times: Floats, began: float) -> None:
        self.timetable.mark_flowing()
        self.cycles += len(times)
        self.late_cycles += len(times) > 1 and self.clock.speed == 1
        self._last_cycle_at, self.cycle_seconds = monotonic(), monotonic() - began
        self.lag = max((self.clock.now() - times[0]) / self.clock.speed - SETTLING, 0.0)
        self._caution()
        store, time = self.store.connection, float(times[-1])
        for entry in self.overload.after_rows(store, self.site, time, self.lag, self.inlet.intake.dropped):
            self._on_event(entry)
        self._store_news.after_cycle(store, self.site, self.store.trouble, time)
        self._bulletin.after_cycle(store, self.site, self.inlet, self.drains.values(), self.lag, time)
        self._outlet.wake()
        self._summary.after_cycle(store, self.site, self.inlet, self.drains.values(), self.lag)
        if not self._swept and len(self.site.sections) >= MANY_SECTIONS:
            _spare_the_collector()
            self._swept = True

    def _settle_in(self) -> None:
        claim(self._site_path, self.site, self.store.connection)
        self.cycle = Cycle(self.site, self.store.connection)
        follow_channels(self.store.connection, self.site)
        self._follow_store()

    def _follow_store(self) -> None:
        self.cycle.move_to(self.store.connection, self.store.archive)
        self._journal_seen = -1
        self.problem = self.store.trouble

    def _compile(self, cycle: Cycle) -> None:
        self.timetable.compile_beside(cycle.pipeline.analyser.compile, len(cycle.site.sections), cycle.site.site.cycle)

    def _store_all(self, *, review: bool) -> None:
        while self._run(np.zeros(0), review=review) and self.overload.waiting_readings:
            pass

    def _run(self, times: Floats, *, review: bool = True) -> bool:
        readings, later = portion(self.inlet.intake.take(), times)
        self.inlet.intake.put_back(later)
        self.overload.waiting_readings = len(later)
        try:
            # What a person did to an alarm is answered at the next tick, not at the next row.
            touched = review and journal.last_id(self.store.connection) != self._journal_seen
            if not (readings or len(times) or touched):
                self._acknowledge()
                return True
            events = self.cycle.run(readings, times, review_at=self.clock.now() if touched else None)
        except Exception as error:  # the next tick tries again, with nothing lost
            self.inlet.intake.put_back(readings)
            self._report(error)
            return False
        self._acknowledge()
        self.store.written()
        self.problem = self.store.trouble
        if len(times) or touched:
            self._journal_seen = self.cycle.journal_id
            self._outlet.wake()
            if self._screen and self.healthy:
                self._screen.show_if_fresh(self.cycle, self.store.connection, self.clock)
        for event in events:
            self._on_event(event)
        return True

    def _acknowledge(self) -> None:
        if not (self.store.stand_in or self.overload.waiting_readings):  # what is only in memory, a broker must keep
            self.inlet.intake.mark_stored()

    def _report(self, error: Exception) -> None:
        if self.store.fall_back(error, self.site.site.cycle):
            self._follow_store()
            return
        cause = f"cannot use the store: {error}" if isinstance(error, sqlite3.Error) else f"the cycle failed: {error!r}"
        if cause != self.problem:
            log.error("%s. No alarm can be raised until this is mended.", cause)
        self.problem = cause

    def _caution(self) -> None:
        for caution in cautions_at(self.site, self.cycle.latest["p_in_pa"].tolist()):
            if caution not in self._cautioned:
                self._cautioned.add(caution)
                log.warning("%s", caution)

    def _answer_reloads(self) -> None:
        if self.reload_signalled:
            self.reload_signalled = False
            reloads.ask(self.store.connection, "SIGHUP")
        for entry in answer_reloads(self.store, self._reload, self.clock):
            self._on_event(entry)

    def _reload(self) -> None:
        """All that can fail comes first, so that a bad file leaves the running site as it is."""
        site = load_for_running(self._site_path, self._role)
        refuse_what_needs_a_restart(self._site_path, self.site, site)
        outlet = Outlet(site)
        inlet = self.inlet if wiring_of(site) == wiring_of(self.site) else Inlet(site, self.clock)
        claim(self._site_path, site, self.store.connection)
        cycle = Cycle(site, self.store.connection)
        former_names = follow_channels(self.store.connection, site)
        self._compile(cycle)

        if inlet is self.inlet:
            cycle.take_over_from(self.cycle)
        else:
            self.inlet.stop()
            self._store_all(review=False)  # the channels already bear their new names
            inlet.start()
            self.timetable.wait_for_tags()
        outlet.take_over_from(self._outlet, former_names)
        self.site, self.cycle, self.inlet, self._outlet = site, cycle, inlet, outlet
        self._follow_store()
        self.upkeep.call_off()
        self._swept = False


def _spare_the_collector() -> None:
    """A large site is millions of objects that stay, and each search for garbage among them would hold up a cycle."""
    gc.unfreeze()  # or a site that a reload has replaced would stay too
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)  # nor are readings that wait to be stored worth searching again and again


def _log_event(event: Entry) -> None:
    level = logging.WARNING if event.event in _WARNINGS else logging.INFO
    subject = " ".join(filter(None, (event.section, event.alarm, event.event)))
    log.log(level, "%s%s", subject, f": {event.message}" if event.message else "")
