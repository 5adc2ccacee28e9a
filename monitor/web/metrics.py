"""The daemon's own health, for Prometheus."""

from collections.abc import Iterator
from contextlib import closing

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.analysis.status import OK
from monitor.daemon.daemon import Daemon
from monitor.store import alarms, outbox
from monitor.store.database import connect


class DaemonCollector(Collector):
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        daemon, cycle, drains = self._daemon, self._daemon.cycle, self._daemon.drains
        with closing(connect(daemon.site.site.data_dir)) as store:
            waiting = {name: outbox.depth(store, name) for name in drains}
            active = sum(alarm.active for alarm in alarms.AlarmTable(store).all())
        for name, meaning, count in (
            ("cycles", "Rows computed", daemon.cycles),
            ("late_cycles", "Runs that had to catch up on more than one row", daemon.late_cycles),
            ("readings", "Readings received", daemon.inlet.intake.received),
            ("late_readings", "Readings that came after their row was computed", cycle.late_readings),
            ("dropped_readings", "Readings dropped while the store could not be written", daemon.inlet.intake.dropped),
        ):
            yield CounterMetricFamily(f"slugwatch_{name}", meaning, count)
        for name, meaning, value in (
            ("cycle_duration_seconds", "How long the last cycle took", daemon.cycle_seconds),
            ("last_cycle_timestamp_seconds", "The time of the last row", cycle.last_time or 0.0),
            ("sections", "Sections in the site", len(cycle.latest)),
            (
                "sections_ok",
                "Sections with a result",
                ((cycle.latest["status"] == OK) & (cycle.latest["time"] >= 0)).sum(),
            ),
            ("active_alarms", "Alarms that are active", active),
        ):
            yield GaugeMetricFamily(f"slugwatch_{name}", meaning, float(value))

        connected = GaugeMetricFamily("slugwatch_source_connected", "1 while the link is up", labels=["source"])
        rejected = CounterMetricFamily("slugwatch_rejected", "Messages not usable", labels=["source", "reason"])
        for name, source in daemon.inlet.sources.items():
            link = source.health()
            connected.add_metric([name], link.connected)
            for reason, count in link.rejected.items():
                rejected.add_metric([name, reason], count)
        depth = GaugeMetricFamily("slugwatch_outbox_entries", "Waiting to be sent", labels=["sink"])
        refused = CounterMetricFamily("slugwatch_refused", "Points or notices refused for good", labels=["sink"])
        for name, drain in drains.items():
            depth.add_metric([name], waiting[name])
            refused.add_metric([name], drain.refused)
        yield from (connected, rejected, depth, refused)
