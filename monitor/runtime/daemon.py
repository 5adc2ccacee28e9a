"""Runs the daemon: its sources, its ticks and its sinks, from start through reloads to stop."""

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
from monitor.alarms.daemon_notices import DaemonNotice
from monitor.engine.cycle import Cycle
from monitor.engine.limits import MANY_SECTIONS, affordable, portion
from monitor.engine.snapshot import Snapshot
from monitor.physics.arrays import Floats
from monitor.runtime.clock import Clock
from monitor.runtime.delivery.opcua_server import OpcUaServer
from monitor.runtime.delivery.senders import Sender, Senders
from monitor.runtime.health import HealthLog, HealthPoints, Overload, Vitals, Watchdog
from monitor.runtime.ingest.live_sources import STARTING_GRACE, LiveSources, wiring_of
from monitor.runtime.ingest.reading_queue import EarlyCommit
from monitor.runtime.live_store import LiveStore
from monitor.runtime.login import LoginCheck
from monitor.runtime.scheduler.timetable import SETTLING, Ticker, Timetable
from monitor.runtime.scheduler.upkeep import Upkeep
from monitor.runtime.sharding import claim_store
from monitor.runtime.startup import ALONE, Role, load_for_running, refuse_what_needs_a_restart, require_an_account
from monitor.site.cautions import cautions_at
from monitor.site.load import SiteError
from monitor.store.database import transaction
from monitor.store.tables import journal, reloads
from monitor.store.tables.journal import Entry

log = logging.getLogger(__name__)

TICK = 0.25
_WARNINGS = ("raised", "escalated", "updated", "reload_refused", "overloaded", "part_failed")


class Daemon:
    """Raises SiteError or StoreError if it cannot run."""

    def __init__(
        self, site_path: Path, clock: Clock, on_event: Callable[[Entry], None] | None = None, role: Role = ALONE
    ) -> None:
        self._site_path, self.clock, self._on_event = site_path, clock, on_event or _log_event
        self._role, self.site = role, load_for_running(site_path, role)
        self._senders = Senders(self.site, self.connect)
        self.store = LiveStore(self.site.site.data_dir, self.site.site.cycle, self.site.site.language)
        require_an_account(site_path, self.site, self.store.connection)
        self.overload, self._health_points = Overload(), HealthPoints()
        try:
            self._open_cycle()
        except sqlite3.Error as error:
            if not self.store.fall_back(error, self.site.site.cycle):
                raise
            self._open_cycle()
        self.live_sources = LiveSources(self.site, clock, self.connect)
        self.login_check = LoginCheck(self.connect)
        self._opcua_server = OpcUaServer(self.site.opcua_server, self.login_check) if self.site.opcua_server else None
        self.upkeep = Upkeep(self.store)
        self._store_notice = DaemonNotice("store_failed", "store_recovered")
        self._health_log, self._watchdog = HealthLog(), Watchdog()
        self.timetable, self._ticker = Timetable(clock), Ticker(self.tick, TICK)
        self._early_commit = EarlyCommit(lambda: self.live_sources.queue.commit_wanted, self._store_readings)
        self._store_lock = threading.Lock()  # of the ticker or the early commit
        self._tick_is_waiting = threading.Lock()  # or a busy early commit would take every turn
        self._last_cycle_at = monotonic()
        self._gc_frozen = False
        self._cautioned: set[str] = set()
        self.reload_signalled = False
        self.cycles = self.late_cycles = 0
        self.cycle_seconds = self.lag = 0.0

    @property
    def senders(self) -> dict[str, Sender]:
        return self._senders.by_name

    @property
    def snapshot(self) -> Snapshot:
        return self.cycle.snapshot

    def connect(self) -> sqlite3.Connection:
        return self.store.connect()

    def start(self) -> None:
        if self._opcua_server:
            self._opcua_server.server.start()
        self._compile(self.cycle)
        self._last_cycle_at = monotonic()
        self.live_sources.start()
        self._senders.start()
        self._ticker.start()
        self._early_commit.start()

    def wait(self, stopping: threading.Event) -> None:
        self._watchdog.notify("READY=1")
        while not stopping.wait(0.5):
            self._ticker.follow_clock_changes()
            if self.healthy:
                self._watchdog.notify("WATCHDOG=1")
            elif self._opcua_server:
                self._opcua_server.server.mark_stale()
        self._watchdog.notify("STOPPING=1")

    def stop(self) -> None:
        self._ticker.stop()
        self._early_commit.stop()
        self.upkeep.cancel()
        self.live_sources.stop()
        if self.store.return_to_disk(at_once=True):
            self._switch_store()
        self._store_all(review=True)
        self._senders.stop()
        if self._opcua_server:
            self._opcua_server.server.stop()
        self.store.close()

    @property
    def healthy(self) -> bool:
        return monotonic() - self._last_cycle_at < 3 * self.site.site.cycle / self.clock.speed + STARTING_GRACE + 5

    def tick(self) -> None:
        with self._tick_is_waiting, self._store_lock:
            self._tick()

    def _store_readings(self) -> None:
        with self._tick_is_waiting:
            pass
        with self._store_lock:
            self._run(np.zeros(0), review=False)

    def _tick(self) -> None:
        if self.store.return_to_disk():
            self._switch_store()
        due = self.timetable.due(self.site.site, self.cycle.last_time, tags_heard=self.live_sources.ready)
        began = monotonic()
        times = affordable(due, len(self.site.sections), self.clock.speed)
        with self.live_sources.queue.throttling_sources() if len(times) else nullcontext():
            computed = self._run(times) and len(times) > 0
        try:
            if computed:
                self.overload.skipped_rows += int((due < times[0]).sum())
                self._after_rows(times, began)
            elif not (len(times) or self.overload.trouble):
                self.cycle.between_rows()
            if self.cycles and self.cycle.last_time is not None:
                self.upkeep.run_if_due(self.site, self.cycle.last_time)
            self._answer_reloads()
        except (sqlite3.Error, OSError) as error:
            self._handle_failure(error)

    def _after_rows(self, times: Floats, began: float) -> None:
        self.timetable.mark_running()
        self.cycles += len(times)
        self.late_cycles += len(times) > 1 and self.clock.speed == 1
        self._last_cycle_at, self.cycle_seconds = monotonic(), monotonic() - began
        self.lag = max((self.clock.now() - times[0]) / self.clock.speed - SETTLING, 0.0)
        self._log_new_cautions()
        store, time = self.store.connection, float(times[-1])
        for entry in self.overload.after_rows(store, self.site, time, self.lag, self.live_sources.queue.dropped):
            self._on_event(entry)
        self._store_notice.after_cycle(store, self.site, self.store.trouble, time)
        vitals = Vitals(self.site, self.live_sources, self.senders.values(), self.lag)
        self._health_points.after_cycle(store, vitals, time)
        self._senders.wake()
        self._health_log.after_cycle(store, vitals)
        if not self._gc_frozen and len(self.site.sections) >= MANY_SECTIONS:
            _freeze_long_lived_objects()
            self._gc_frozen = True

    def _open_cycle(self) -> None:
        claim_store(self._site_path, self.site, self.store.connection)
        self.cycle = Cycle(self.site, self.store.connection)
        follow_channels(self.store.connection, self.site)
        self._switch_store()

    def _switch_store(self) -> None:
        self.cycle.move_to(self.store.connection, self.store.archive)
        self._journal_seen = -1
        self.problem = self.store.trouble

    def _compile(self, cycle: Cycle) -> None:
        self.timetable.start_compiler(cycle.engine.compile, len(cycle.site.sections), cycle.site.site.cycle)

    def _store_all(self, *, review: bool) -> None:
        while self._run(np.zeros(0), review=review) and self.overload.waiting_readings:
            pass

    def _run(self, times: Floats, *, review: bool = True) -> bool:
        readings, later = portion(self.live_sources.queue.take(), times)
        self.live_sources.queue.put_back(later)
        self.overload.waiting_readings = len(later)
        try:
            # What a person did to an alarm is answered at the next tick, not at the next row.
            touched = review and journal.last_id(self.store.connection) != self._journal_seen
            if not (readings or len(times) or touched):
                self._acknowledge()
                return True
            events = self.cycle.run(readings, times, review_at=self.clock.now() if touched else None)
        except Exception as error:  # the next tick tries again, with nothing lost
            self.live_sources.queue.put_back(readings)
            self._handle_failure(error)
            return False
        self._acknowledge()
        self.store.mark_written()
        self.problem = self.store.trouble
        if len(times) or touched:
            self._journal_seen = self.cycle.journal_id
            self._senders.wake()
            if self._opcua_server and self.healthy:
                self._opcua_server.show_if_fresh(self.snapshot, self.store.connection, self.clock)
        for event in events:
            self._on_event(event)
        return True

    def _acknowledge(self) -> None:
        if not (self.store.memory or self.overload.waiting_readings):  # what is only in memory, a broker must keep
            self.live_sources.queue.mark_stored()

    def _handle_failure(self, error: Exception) -> None:
        if self.store.fall_back(error, self.site.site.cycle):
            self._switch_store()
            return
        cause = f"cannot use the store: {error}" if isinstance(error, sqlite3.Error) else f"the cycle failed: {error!r}"
        if cause != self.problem:
            log.error("%s. No alarm can be raised until this is mended.", cause)
        self.problem = cause

    def _log_new_cautions(self) -> None:
        for caution in cautions_at(self.site, self.snapshot.samples["p_in_pa"].tolist()):
            if caution not in self._cautioned:
                self._cautioned.add(caution)
                log.warning("%s", caution)

    def _answer_reloads(self) -> None:
        if self.reload_signalled:
            self.reload_signalled = False
            reloads.ask(self.store.connection, "SIGHUP")
        for request, by in reloads.waiting(self.store.connection):
            try:
                self._reload()
                problems = []
            except Exception as error:
                problems = error.problems if isinstance(error, SiteError) else [f"The files cannot be used: {error!r}"]
            event = "reload_refused" if problems else "reloaded"
            entry = Entry(self.clock.now(), "", "", event, "", " ".join(problems), by=by)
            with transaction(self.store.connection):
                reloads.answer(self.store.connection, request, problems)
                journal.write(self.store.connection, [entry])
            self._on_event(entry)

    def _reload(self) -> None:
        """Does all that can fail first, so that a bad file leaves the running site as it is."""
        site = load_for_running(self._site_path, self._role)
        refuse_what_needs_a_restart(self._site_path, self.site, site)
        senders = Senders(site, self.connect)
        is_rewired = wiring_of(site) != wiring_of(self.site)
        live_sources = LiveSources(site, self.clock, self.connect) if is_rewired else self.live_sources
        claim_store(self._site_path, site, self.store.connection)
        cycle = Cycle(site, self.store.connection)
        cycle.show_readings_of(self.snapshot)
        former_names = follow_channels(self.store.connection, site)
        self._compile(cycle)

        if is_rewired:
            self.live_sources.stop()
            self._store_all(review=False)  # the channels already bear their new names
            live_sources.start()
            self.timetable.wait_for_tags()
        senders.take_over_from(self._senders, former_names)
        self.site, self.cycle, self.live_sources, self._senders = site, cycle, live_sources, senders
        self._switch_store()
        self.upkeep.cancel()
        self._gc_frozen = False


def _freeze_long_lived_objects() -> None:
    """Hides a large site's millions of lasting objects from the garbage collector, whose passes would delay a cycle."""
    gc.unfreeze()  # or a site that a reload has replaced would stay too
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)  # nor are readings that wait to be stored worth searching again and again


def _log_event(event: Entry) -> None:
    level = logging.WARNING if event.event in _WARNINGS else logging.INFO
    subject = " ".join(filter(None, (event.section, event.alarm, event.event)))
    log.log(level, "%s%s", subject, f": {event.message}" if event.message else "")
