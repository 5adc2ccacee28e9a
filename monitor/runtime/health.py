"""Reports the daemon's own health: in notices of overload, in the log, to InfluxDB and to systemd."""

import logging
import math
import os
import shutil
import socket
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from time import monotonic
from typing import NamedTuple

from connectors.influxdb.points import Point, encode
from monitor.alarms.daemon_notices import DaemonNotice, describe_overload
from monitor.alarms.notices import daemon_name
from monitor.physics.constants import MINUTE
from monitor.runtime.delivery.senders import Sender
from monitor.runtime.ingest.live_sources import LiveSources
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.influx_points import INFLUXDB
from monitor.store.tables import outbox, records
from monitor.store.tables.journal import Entry

# It is overload when the lag exceeds both the cycle time and this, so many times running.
TOLERATED_LAG = 10.0
LATE_RUNS = 3


class Overload:
    """Tells the journal and the channels when the daemon cannot keep up, and when it can again."""

    def __init__(self) -> None:
        self._notice = DaemonNotice("overloaded", "overload_over")
        self.skipped_rows = self.waiting_readings = 0
        self._skipped_before = self._dropped_before = self._late_runs = 0

    @property
    def trouble(self) -> str | None:
        """During an overload, says what is being left out and what to do."""
        return self._notice.standing

    def after_rows(
        self, connection: sqlite3.Connection, site: Site, time: float, lag: float, dropped: int
    ) -> list[Entry]:
        """`dropped` counts all readings that the queue has let go. Returns what it wrote in the journal."""
        self._late_runs = self._late_runs + 1 if lag > max(site.site.cycle, TOLERATED_LAG) else 0
        skipped, newly_dropped = self.skipped_rows - self._skipped_before, dropped - self._dropped_before
        late = lag if self._late_runs >= LATE_RUNS else 0
        text = describe_overload(site, skipped=skipped, dropped=newly_dropped, waiting=self.waiting_readings, late=late)
        entries = self._notice.after_cycle(connection, site, text, time)
        self._skipped_before, self._dropped_before = self.skipped_rows, dropped
        return entries


log = logging.getLogger(__name__)

SUMMARY_INTERVAL = 600.0
LOW_DISK_BYTES = 200 * 10**6


class Vitals(NamedTuple):
    """What the daemon knows of itself after a cycle."""

    site: Site
    live_sources: LiveSources
    senders: Collection[Sender]
    lag: float


class HealthLog:
    """Logs what has gone wrong since its last line: at once, and then at most every ten minutes."""

    def __init__(self) -> None:
        self._logged_at = -math.inf
        self._counts: Counter[str] = Counter()
        self._longest_lag = 0.0

    def after_cycle(self, connection: sqlite3.Connection, vitals: Vitals) -> None:
        site, live_sources, senders, lag = vitals
        self._longest_lag = max(self._longest_lag, lag)
        if monotonic() - self._logged_at < SUMMARY_INTERVAL:
            return
        counts, lines = Counter({"readings dropped for want of memory": live_sources.queue.dropped}), []
        for name, source in live_sources.sources.items():
            link = source.health()
            counts.update({f"rejected from {name} ({reason})": count for reason, count in link.rejected.items()})
            if not link.connected:
                lines.append(f"{name} has no link")
        lines += [f"{count} {what}" for what, count in (counts - self._counts).items()]
        if self._longest_lag > site.site.cycle:
            lines.append(f"a cycle was {self._longest_lag:.1f} s late")
        backlogs = outbox.backlogs(connection)
        for sender in senders:
            if sender.problem and (backlog := backlogs.get(sender.sink.name)):
                lines.append(f"{backlog.entries} entries ({backlog.size / 1e6:.1f} MB) wait for {sender.sink.name}")
        if (room := shutil.disk_usage(site.site.data_dir).free) < LOW_DISK_BYTES:
            lines.append(f"the store's disk has only {room / 1e6:.0f} MB left")
        if lines:
            log.warning("health: %s", "; ".join(lines))
            self._logged_at, self._counts, self._longest_lag = monotonic(), counts, 0.0


class HealthPoints:
    """Sends InfluxDB the daemon's health and the recorded cleanings, at most once a minute."""

    def __init__(self) -> None:
        self._sent_at = -math.inf
        self._longest_lag = 0.0
        self._revision: tuple[float, ...] = ()
        self._sent_records: dict[int | None, Point] = {}

    def after_cycle(self, connection: sqlite3.Connection, vitals: Vitals, time: float) -> None:
        self._longest_lag = max(self._longest_lag, vitals.lag)
        if not vitals.site.influxdb or abs(time - self._sent_at) < MINUTE:
            return
        revision = records.revision(connection)
        changed = self._changed_records(connection) if revision != self._revision else {}
        with transaction(connection):
            outbox.put(connection, INFLUXDB, encode([*self._health(connection, vitals, time), *changed.values()]))
        self._sent_records |= changed
        self._sent_at, self._longest_lag, self._revision = time, 0.0, revision

    def _health(self, connection: sqlite3.Connection, vitals: Vitals, time: float) -> Iterator[Point]:
        site, live_sources, senders, _ = vitals
        own = {"daemon": daemon_name(site)}
        counts = {"readings": live_sources.queue.received, "dropped_readings": live_sources.queue.dropped}
        yield Point("daemon_health", own, {"lag_s": self._longest_lag, "sections": len(site.sections), **counts}, time)
        for name, source in live_sources.sources.items():
            link = source.health()
            fields = {"connected": link.connected, "rejected": sum(link.rejected.values())}
            yield Point("source_health", own | {"source": name}, fields, time)
        backlogs = outbox.backlogs(connection)
        for sender in senders:
            waiting = backlogs.get(sender.sink.name, outbox.Backlog()).size
            fields = {"up": sender.problem is None, "waiting_bytes": waiting, "refused": sender.refused}
            yield Point("sink_health", own | {"sink": sender.sink.name}, fields, time)

    def _changed_records(self, connection: sqlite3.Connection) -> dict[int | None, Point]:
        points = {}
        for record in records.list_records(connection):
            volume = record.evidence.volume if record.evidence else record.volume
            fields = {"volume_m3": volume, "way": record.way or "", "by": record.by, "withdrawn": record.withdrawn}
            points[record.id] = Point("record", {"section": record.section, "kind": record.kind}, fields, record.time)
            if (sent := self._sent_records.get(record.id)) and sent.time != record.time:  # late readings have moved it
                points[-(record.id or 0)] = sent._replace(fields={**sent.fields, "withdrawn": True})
        # One that was withdrawn and entered again shares its point with the one that stands.
        in_force = {_place(point) for point in points.values() if not point.fields["withdrawn"]}
        return {
            key: point
            for key, point in points.items()
            if point != self._sent_records.get(key) and not (point.fields["withdrawn"] and _place(point) in in_force)
        }


def _place(point: Point) -> tuple[str | float, ...]:
    return (*point.tags.values(), point.time)


class Watchdog:
    """Tells systemd that the daemon is ready, and that its cycles run. Without NOTIFY_SOCKET it does nothing."""

    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        self._failing = False

    def notify(self, state: str) -> None:
        """`state` is in the words of sd_notify(3), such as READY=1."""
        if not self._address or not hasattr(socket, "AF_UNIX"):
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
                line.setblocking(False)
                # An @ stands for the zero byte that begins a name outside the file system.
                line.sendto(state.encode(), f"\0{self._address[1:]}" if self._address[0] == "@" else self._address)
            self._failing = False
        except OSError as error:
            if not self._failing:
                log.warning("cannot reach systemd through NOTIFY_SOCKET: %s", error)
            self._failing = True
