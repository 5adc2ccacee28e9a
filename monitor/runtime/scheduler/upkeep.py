"""Does the work between cycles: keeps the store within bounds, and runs the longer jobs in the background."""

import logging
import math
import sqlite3
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from time import monotonic

from monitor.lines.results import iso_time
from monitor.physics.constants import HOUR, MINUTE
from monitor.runtime.live_store import LiveStore
from monitor.runtime.scheduler.outlook_job import OutlookJob
from monitor.site.schema.site import Site
from monitor.store import retention
from monitor.store.database import StoreError, connect, transaction
from monitor.store.influx_points import INFLUXDB
from monitor.store.memory_store import LARGEST_BACKLOG
from monitor.store.tables import days, journal, outbox

log = logging.getLogger(__name__)

# After each step it rests three times as long as that took, within these bounds, so that the cycle comes first.
SHORTEST_REST, LONGEST_REST = 0.01, 1.0

Work = Callable[[sqlite3.Connection, Site, float], Iterator[None]]


class BackgroundJob:
    """Runs `work` on its own thread and connection, and rests each time that it yields. Runs never overlap."""

    def __init__(self, subject: str, work: Work, store: LiveStore) -> None:
        self._subject, self._work, self._store = subject, work, store
        self._thread: threading.Thread | None = None
        self._began_at = -math.inf
        self._cancelled = threading.Event()
        self._failure = ""

    @property
    def running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def start_if_due(self, site: Site, now: float, every: float) -> None:
        if abs(now - self._began_at) >= every and not self.running:
            self._began_at, self._cancelled = now, threading.Event()
            self._thread = threading.Thread(target=self._run, args=(site, now), name=self._subject, daemon=True)
            self._thread.start()

    def cancel(self) -> None:
        """Ends the current run, and makes the next one due."""
        self._cancelled.set()
        self._began_at = -math.inf
        if self._thread:
            self._thread.join(LONGEST_REST)

    def _run(self, site: Site, now: float) -> None:
        try:
            with closing(connect(site.site.data_dir)) as connection:
                began = monotonic()
                for _ in self._work(connection, site, now):
                    rest = min(max(3 * (monotonic() - began), SHORTEST_REST), LONGEST_REST)
                    if self._cancelled.wait(rest) or self._store.memory:
                        return
                    began = monotonic()
            self._failure = ""
        except (sqlite3.Error, StoreError) as error:
            if str(error) != self._failure:
                log.error("%s failed, and will be tried again: %s", self._subject, error)
            self._failure = str(error)


PRUNING_INTERVAL = HOUR
# A change in the liquid makes an outlook due early, so they are checked this often.
OUTLOOK_CHECK_INTERVAL = MINUTE


def roll_up_and_prune(connection: sqlite3.Connection, site: Site, now: float) -> Iterator[None]:
    """Rolls results up into days, and deletes what is older than the site keeps. Yields after each step."""
    # Until the late window has passed, a result may still change.
    settled, rolled = now - site.site.late_window - site.site.cycle, math.nan
    before = retention.kept_from(connection, "cycles", now, site.store.keep_results)
    while True:
        # Asked anew before each step, as an import may have added old results.
        earlier, rolled = rolled, days.roll_up(connection, settled)
        if rolled == earlier and not retention.prune_results(connection, min(before, rolled)):
            break
        yield
    before = retention.kept_from(connection, "readings", now, site.store.keep_readings)
    while retention.prune_readings(connection, before):
        yield


def _prune_and_report(connection: sqlite3.Connection, site: Site, now: float) -> Iterator[None]:
    """Rolls up and prunes first, since reports read the days that are rolled up."""
    yield from roll_up_and_prune(connection, site, now)
    if site.reports:
        from monitor.runtime.scheduler.report_job import write_due_reports

        yield from write_due_reports(connection, site, now)


class Upkeep:
    def __init__(self, store: LiveStore) -> None:
        self._store = store
        self.pruning = BackgroundJob("the upkeep of the store", _prune_and_report, store)
        self.planning = BackgroundJob("the making of outlooks", OutlookJob(), store)
        self._overflowing: set[str] = set()
        self.dropped_entries: Counter[str] = Counter()
        self.dropped_cycles = 0

    def run_if_due(self, site: Site, now: float) -> None:
        """Limits the outbox on the cycle's thread, and starts the jobs that are due. `now` is the last row's time."""
        self._limit_outbox(site, now)
        if memory := self._store.memory:
            self._count_dropped_cycles(memory.make_room(site.site.cycle))
            return
        self.pruning.start_if_due(site, now, PRUNING_INTERVAL)
        self.planning.start_if_due(site, now, min(site.outlook.every, OUTLOOK_CHECK_INTERVAL))

    def cancel(self) -> None:
        """Ends the running jobs. The next `run_if_due` starts them again."""
        self.pruning.cancel()
        self.planning.cancel()

    def _count_dropped_cycles(self, dropped: int) -> None:
        if dropped and not self.dropped_cycles:
            log.error("The memory that stands in for the store is full; its oldest readings and results are dropped.")
        self.dropped_cycles += dropped

    def _limit_outbox(self, site: Site, now: float) -> None:
        connection = self._store.connection
        limit = min(site.store.outbox_limit, LARGEST_BACKLOG if self._store.memory else math.inf)
        backlogs = outbox.backlogs(connection)
        self._overflowing &= {sink for sink, backlog in backlogs.items() if backlog.size > limit / 2}
        for sink, backlog in backlogs.items():
            if backlog.size > limit:
                with transaction(connection):
                    if sink not in self._overflowing:
                        self._report_overflow(connection, site, sink, now)
                    self.dropped_entries[sink] += outbox.drop_oldest(connection, sink, int(backlog.size - limit))
                self._overflowing.add(sink)

    def _report_overflow(self, connection: sqlite3.Connection, site: Site, sink: str, now: float) -> None:
        words = f"{sink}: more is waiting than the outbox may hold, so the oldest is dropped."
        if sink == INFLUXDB and (lines := outbox.peek(connection, sink, 1)[0][1].splitlines()):
            since = min(int(line.rpartition(b" ")[2]) for line in lines) // 10**9 - site.site.late_window
            words += f" When it is back, run `slugwatch resend SITE --since {iso_time(since)}`."
        journal.write(connection, [journal.Entry(now, "", "", "outbox_full", message=words)])
        log.error("%s", words)
