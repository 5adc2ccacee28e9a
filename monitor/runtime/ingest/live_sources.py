"""A site's live sources, and the intake that they deliver to."""

import math
import sqlite3
import threading
from contextlib import closing, suppress
from time import monotonic
from typing import Any

from connectors.reading import Quality, Reading, TimeOrigin
from monitor.runtime.clock import Clock
from monitor.runtime.ingest.reading_queue import Intake
from monitor.runtime.ingest.registry import Record, build_sources
from monitor.site.schema.site import Site
from monitor.site.tags import held_on_a_live_link, list_channels, reports_by_exception
from monitor.store.database import StoreError, connect, exists
from monitor.store.tables.readings import last_reading_time

STARTING_GRACE = 10.0
_WIRING_KEYS = ("source", "address", "path", "scale", "offset", "sentinels")


def wiring_of(site: Site) -> Any:
    """Equal for two sites that one `Inlet` can serve."""
    return site.sources, [
        (c.name, c.tag.unit.text, reports_by_exception(site, c), [getattr(c.tag, key) for key in _WIRING_KEYS])
        for c in list_channels(site)
    ]


class Inlet:
    """Raises SiteError if a source's settings cannot work."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self._channels, self._now, self._data_dir = list_channels(site), clock.now, site.site.data_dir
        self._held = [held_on_a_live_link(site, channel) for channel in self._channels]
        self._ready_by = math.inf
        self.intake = Intake(self._held, clock)
        record = Record(self.intake.when_stored, self._last_heard)
        self.sources = build_sources(site, self._channels, self.intake.deliver, clock.now, record)

    def _last_heard(self) -> float:
        """A new store has no gap to fill."""
        with suppress(StoreError, sqlite3.Error):
            if exists(self._data_dir):
                with closing(connect(self._data_dir)) as connection:
                    return last_reading_time(connection) or self._now()
        return self._now()

    @property
    def ready(self) -> bool:
        """Tags that are only still connecting are not lost."""
        return self.intake.all_heard or monotonic() > self._ready_by

    def start(self) -> None:
        # What a tag held before this link says nothing of now.
        now, held = self._now(), [tag for tag, is_held in enumerate(self._held) if is_held]
        self.intake.deliver([Reading(tag, now, math.nan, Quality.LINK_LOST, TimeOrigin.RECEIPT) for tag in held])
        self.intake.expect_only([tag for tag, channel in enumerate(self._channels) if math.isfinite(channel.max_age)])
        self._ready_by = monotonic() + STARTING_GRACE
        for source in self.sources.values():
            source.start()

    def stop(self) -> None:
        stoppers = [threading.Thread(target=source.stop) for source in self.sources.values()]
        for stopper in stoppers:
            stopper.start()
        for stopper in stoppers:
            stopper.join()
