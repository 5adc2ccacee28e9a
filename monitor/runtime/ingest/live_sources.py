"""Runs a site's live sources, and owns the queue that they deliver to."""

import math
import sqlite3
import threading
from contextlib import closing, suppress
from operator import attrgetter
from time import monotonic
from typing import Any

from connectors.reading import Quality, Reading, TimeOrigin
from monitor.runtime.clock import Clock
from monitor.runtime.ingest.reading_queue import ReadingQueue
from monitor.runtime.ingest.registry import StoreAccess, build_sources
from monitor.site.schema.site import Site
from monitor.site.tags import holds_its_last_value, list_tags, reports_by_exception
from monitor.store.database import Connect, StoreError
from monitor.store.tables.readings import last_reading_time

STARTING_GRACE = 10.0
_wiring_keys = attrgetter("source", "address", "path", "scale", "offset", "sentinels")


def wiring_of(site: Site) -> Any:
    """Returns a value that is equal for two sites which one `LiveSources` can serve."""
    return site.sources, [
        (tag.name, tag.settings.unit.text, reports_by_exception(site, tag), _wiring_keys(tag.settings))
        for tag in list_tags(site)
    ]


class LiveSources:
    """Builds the sources without starting them. Raises SiteError if a source's settings cannot work."""

    def __init__(self, site: Site, clock: Clock, connect: Connect) -> None:
        self._tags, self._now, self._connect = list_tags(site), clock.now, connect
        self._held = [holds_its_last_value(site, tag) for tag in self._tags]
        self._ready_by = math.inf
        self.queue = ReadingQueue(self._held, clock)
        store = StoreAccess(self.queue.when_stored, self._last_heard)
        self.sources = build_sources(site, self._tags, self.queue.deliver, clock.now, store)

    def _last_heard(self) -> float:
        """Returns the time of the last stored reading. A new store has no gap to fill."""
        with suppress(StoreError, sqlite3.Error), closing(self._connect()) as connection:
            return last_reading_time(connection) or self._now()
        return self._now()

    @property
    def ready(self) -> bool:
        """Tells whether every tag has been heard, or the time to connect is over. Until then, no tag counts as lost."""
        return self.queue.all_heard or monotonic() > self._ready_by

    def start(self) -> None:
        # What a tag held before this link says nothing of now.
        now, held = self._now(), [index for index, is_held in enumerate(self._held) if is_held]
        self.queue.deliver([Reading(index, now, math.nan, Quality.LINK_LOST, TimeOrigin.RECEIPT) for index in held])
        self.queue.expect_only([index for index, tag in enumerate(self._tags) if math.isfinite(tag.max_age)])
        self._ready_by = monotonic() + STARTING_GRACE
        for source in self.sources.values():
            source.start()

    def stop(self) -> None:
        stoppers = [threading.Thread(target=source.stop) for source in self.sources.values()]
        for stopper in stoppers:
            stopper.start()
        for stopper in stoppers:
            stopper.join()
