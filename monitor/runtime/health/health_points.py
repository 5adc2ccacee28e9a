"""What InfluxDB is told besides results and alarms: how the daemon is doing, and the recorded cleanings."""

import math
import sqlite3
from collections.abc import Iterable, Iterator

from connectors.influxdb.points import Point, encode
from monitor.alarms.notices import daemon_name
from monitor.physics.constants import HOUR, MINUTE
from monitor.runtime.delivery.sender import Sender
from monitor.runtime.ingest.live_sources import LiveSources
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.influx_points import INFLUXDB
from monitor.store.tables import outbox, records


class HealthPoints:
    """Goes out with a cycle, at most once a minute."""

    def __init__(self) -> None:
        self._sent_at = self._records_read_at = -math.inf
        self._longest_lag = 0.0
        self._revision = (-1, -1)
        self._sent_records: dict[int | None, Point] = {}

    def after_cycle(
        self,
        connection: sqlite3.Connection,
        site: Site,
        live_sources: LiveSources,
        senders: Iterable[Sender],
        lag: float,
        time: float,
    ) -> None:
        self._longest_lag = max(self._longest_lag, lag)
        if not site.influxdb or abs(time - self._sent_at) < MINUTE:
            return
        revision = records.revision(connection)
        # The volume that a record's evidence finds does not show in the revision, nor does a change of its time.
        read = revision != self._revision or abs(time - self._records_read_at) >= HOUR
        changed = self._changed_records(connection) if read else {}
        with transaction(connection):
            health = self._health(connection, site, live_sources, senders, time)
            outbox.put(connection, INFLUXDB, encode([*health, *changed.values()]))
        self._sent_records |= changed
        self._sent_at, self._longest_lag, self._revision = time, 0.0, revision
        self._records_read_at = time if read else self._records_read_at

    def _health(
        self,
        connection: sqlite3.Connection,
        site: Site,
        live_sources: LiveSources,
        senders: Iterable[Sender],
        time: float,
    ) -> Iterator[Point]:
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
        standing = {_place(point) for point in points.values() if not point.fields["withdrawn"]}
        return {
            key: point
            for key, point in points.items()
            if point != self._sent_records.get(key) and not (point.fields["withdrawn"] and _place(point) in standing)
        }


def _place(point: Point) -> tuple[str | float, ...]:
    return (*point.tags.values(), point.time)
