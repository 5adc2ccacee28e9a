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
    """`work` yields after each step. A round never begins while the last is under way."""

    def __init__(self, subject: str, work: Work, store: LiveStore) -> None:
        self._subject, self._work, self._store = subject, work, store
        self._thread: threading.Thread | None = None
        self._began_at = -math.inf
        self._called_off = threading.Event()
        self._failure = ""

    @property
    def under_way(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    def begin_if_due(self, site: Site, now: float, every: float) -> None:
        if abs(now - self._began_at) >= every and not self.under_way:
            self._began_at, self._called_off = now, threading.Event()
            self._thread = threading.Thread(target=self._go_round, args=(site, now), name=self._subject, daemon=True)
            self._thread.start()

    def call_off(self) -> None:
        """Ends the round that is under way, and makes the next one due."""
        self._called_off.set()
        self._began_at = -math.inf
        if self._thread:
            self._thread.join(LONGEST_REST)

    def _go_round(self, site: Site, now: float) -> None:
        try:
            with closing(connect(site.site.data_dir)) as connection:
                began = monotonic()
                for _ in self._work(connection, site, now):
                    rest = min(max(3 * (monotonic() - began), SHORTEST_REST), LONGEST_REST)
                    if self._called_off.wait(rest) or self._store.memory:
                        return
                    began = monotonic()
            self._failure = ""
        except (sqlite3.Error, StoreError) as error:
            if str(error) != self._failure:
                log.error("%s failed, and will be tried again: %s", self._subject, error)
            self._failure = str(error)


BETWEEN_ROUNDS = HOUR
# For outlooks that a change in the liquid has overtaken.
BETWEEN_LOOKS = MINUTE


def tidy(connection: sqlite3.Connection, site: Site, now: float) -> Iterator[None]:
    """Rolls results up into days, and deletes what is past its time. Yields after each step."""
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


def _tidy_and_report(connection: sqlite3.Connection, site: Site, now: float) -> Iterator[None]:
    """In this order, since reports read the days that are rolled up."""
    yield from tidy(connection, site, now)
    if site.reports:
        from monitor.runtime.scheduler.report_job import write_due_reports

        yield from write_due_reports(connection, site, now)


class Upkeep:
    def __init__(self, store: LiveStore) -> None:
        self._store = store
        self.tidying = BackgroundJob("the upkeep of the store", _tidy_and_report, store)
        self.planning = BackgroundJob("the making of outlooks", OutlookJob(), store)
        self._overflowing: set[str] = set()
        self.dropped_entries: Counter[str] = Counter()
        self.dropped_cycles = 0

    def take_turn(self, site: Site, now: float) -> None:
        """On the cycle's thread; the long work goes to another. `now` is the time of the last row."""
        self._hold_outbox(site, now)
        if memory := self._store.memory:
            self._hold_memory(memory.make_room(site.site.cycle))
            return
        self.tidying.begin_if_due(site, now, BETWEEN_ROUNDS)
        self.planning.begin_if_due(site, now, min(site.outlook.every, BETWEEN_LOOKS))

    def call_off(self) -> None:
        """Ends the rounds that are under way. The next turn begins others."""
        self.tidying.call_off()
        self.planning.call_off()

    def _hold_memory(self, dropped: int) -> None:
        if dropped and not self.dropped_cycles:
            log.error("The memory that stands in for the store is full; its oldest readings and results are dropped.")
        self.dropped_cycles += dropped

    def _hold_outbox(self, site: Site, now: float) -> None:
        connection = self._store.connection
        limit = min(site.store.outbox_limit, LARGEST_BACKLOG if self._store.memory else math.inf)
        backlogs = outbox.backlogs(connection)
        self._overflowing &= {sink for sink, backlog in backlogs.items() if backlog.size > limit / 2}
        for sink, backlog in backlogs.items():
            if backlog.size > limit:
                with transaction(connection):
                    if sink not in self._overflowing:
                        self._tell_of_overflow(connection, site, sink, now)
                    self.dropped_entries[sink] += outbox.drop_oldest(connection, sink, int(backlog.size - limit))
                self._overflowing.add(sink)

    def _tell_of_overflow(self, connection: sqlite3.Connection, site: Site, sink: str, now: float) -> None:
        words = f"{sink}: more is waiting than the outbox may hold, so the oldest is dropped."
        if sink == INFLUXDB and (lines := outbox.peek(connection, sink, 1)[0][1].splitlines()):
            since = min(int(line.rpartition(b" ")[2]) for line in lines) // 10**9 - site.site.late_window
            words += f" When it is back, run `slugwatch resend SITE --since {iso_time(since)}`."
        journal.write(connection, [journal.Entry(now, "", "", "outbox_full", message=words)])
        log.error("%s", words)
