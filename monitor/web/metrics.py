"""The daemon's own health, for Prometheus."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.lines.status import OK
from monitor.runtime.daemon import Daemon
from monitor.store.database import StoreError, bytes_on_disk
from monitor.store.tables import alarms, outbox
from monitor.web.access import OVERSIZED


class DaemonCollector(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        yield from self._cycles()
        yield from self._sources()
        yield from self._sinks()
        with suppress(StoreError, sqlite3.Error, OSError):  # the rest matters most just then
            yield from self._store()
        yield from OVERSIZED.collect()
        yield from ProcessCollector(registry=None).collect()

    def _cycles(self) -> Iterator[Metric]:
        daemon, samples, queue = self._daemon, self._daemon.snapshot.samples, self._daemon.live_sources.queue
        for name, meaning, count in (
            ("cycles", "Rows computed", daemon.cycles),
            ("late_cycles", "Runs that had to catch up on more than one row", daemon.late_cycles),
            (
                "dropped_cycles",
                "Rows dropped from memory before the store could take them",
                daemon.upkeep.dropped_cycles,
            ),
            ("skipped_cycles", "Rows left out under overload", daemon.overload.skipped_rows),
            ("readings", "Readings received", queue.received),
            ("late_readings", "Readings that came after their row was computed", daemon.snapshot.late_readings),
            ("dropped_readings", "Readings dropped because too many were waiting", queue.dropped),
        ):
            yield CounterMetricFamily(f"slugwatch_{name}", meaning, count)
        with_result = (samples["status"] == OK) & (samples["time"] >= 0)
        for name, meaning, value in (
            ("healthy", "1 while cycles run", daemon.healthy),
            ("overloaded", "1 while it has more load than it can take", daemon.overload.trouble is not None),
            ("waiting_readings", "Readings that the last tick had to leave", daemon.overload.waiting_readings),
            ("store_writable", "0 while memory stands in for the store", daemon.store.memory is None),
            ("cycle_duration_seconds", "How long the last cycle took", daemon.cycle_seconds),
            ("cycle_lag_seconds", "From when the last run was due until it was committed", daemon.lag),
            ("last_cycle_timestamp_seconds", "The time of the last row", daemon.snapshot.time or 0.0),
            (
                "failed_parts",
                "Sections, networks and rules that an internal fault has stopped",
                len(daemon.snapshot.faults),
            ),
            ("sections", "Sections in the site", len(samples)),
            ("sections_ok", "Sections with a result", with_result.sum()),
        ):
            yield GaugeMetricFamily(f"slugwatch_{name}", meaning, float(value))

    def _sources(self) -> Iterator[Metric]:
        connected = GaugeMetricFamily("slugwatch_source_connected", "1 while the link is up", labels=["source"])
        rejected = CounterMetricFamily("slugwatch_rejected", "Messages not usable", labels=["source", "reason"])
        for name, source in self._daemon.live_sources.sources.items():
            link = source.health()
            connected.add_metric([name], link.connected)
            for reason, count in link.rejected.items():
                rejected.add_metric([name, reason], count)
        yield from (connected, rejected)

    def _sinks(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("slugwatch_sink_up", "0 while sending fails", labels=["sink"])
        failures = CounterMetricFamily("slugwatch_sink_failures", "Attempts to send that failed", labels=["sink"])
        refused = CounterMetricFamily("slugwatch_refused", "Points or notices refused for good", labels=["sink"])
        dropped = CounterMetricFamily("slugwatch_outbox_dropped", "Entries dropped past the limit", labels=["sink"])
        for name, sender in self._daemon.senders.items():
            up.add_metric([name], sender.problem is None)
            failures.add_metric([name], sender.failures)
            refused.add_metric([name], sender.refused)
            dropped.add_metric([name], self._daemon.upkeep.dropped_entries[name])
        yield from (up, failures, refused, dropped)

    def _store(self) -> Iterator[Metric]:
        data_dir = self._daemon.site.site.data_dir
        yield GaugeMetricFamily("slugwatch_store_bytes", "The store's size on the disk", bytes_on_disk(data_dir))
        yield GaugeMetricFamily("slugwatch_disk_free_bytes", "Room left on its disk", shutil.disk_usage(data_dir).free)
        with closing(self._daemon.connect()) as store:
            backlogs = dict.fromkeys(self._daemon.senders, outbox.Backlog()) | outbox.backlogs(store)
            active = sum(alarm.active for alarm in alarms.AlarmTable(store).all())
        yield GaugeMetricFamily("slugwatch_active_alarms", "Alarms that are active", active)
        entries = GaugeMetricFamily("slugwatch_outbox_entries", "Waiting to be sent", labels=["sink"])
        size = GaugeMetricFamily("slugwatch_outbox_bytes", "The size of what is waiting", labels=["sink"])
        for name, backlog in backlogs.items():
            entries.add_metric([name], backlog.entries)
            size.add_metric([name], backlog.size)
        yield from (entries, size)
