"""What the daemon says of its own health in the log."""

import logging
import math
import shutil
import sqlite3
from collections import Counter
from collections.abc import Iterable
from time import monotonic

from monitor.runtime.delivery.sender import Sender
from monitor.runtime.ingest.live_sources import LiveSources
from monitor.site.schema.site import Site
from monitor.store.tables import outbox

log = logging.getLogger(__name__)

BETWEEN_SUMMARIES = 600.0
LOW_ROOM = 200 * 10**6


class HealthLog:
    """Logs what has gone wrong since it last spoke: at once, and then at most every ten minutes. Else it is silent."""

    def __init__(self) -> None:
        self._spoke_at = -math.inf
        self._counts: Counter[str] = Counter()
        self._longest_lag = 0.0

    def after_cycle(
        self,
        connection: sqlite3.Connection,
        site: Site,
        live_sources: LiveSources,
        senders: Iterable[Sender],
        lag: float,
    ) -> None:
        self._longest_lag = max(self._longest_lag, lag)
        if monotonic() - self._spoke_at < BETWEEN_SUMMARIES:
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
        if (room := shutil.disk_usage(site.site.data_dir).free) < LOW_ROOM:
            lines.append(f"the store's disk has only {room / 1e6:.0f} MB left")
        if lines:
            log.warning("health: %s", "; ".join(lines))
            self._spoke_at, self._counts, self._longest_lag = monotonic(), counts, 0.0
