"""Keeps each section's stored outlook fresh, and sends it to InfluxDB."""

import math
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime

from connectors.influxdb.points import Point, encode
from monitor.lines import status
from monitor.lines.sample import Sample
from monitor.physics.constants import DAY
from monitor.planning.outlook import Outlook, ranking_row
from monitor.services.outlooks import Outlooks, logging_failure
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.influx_points import INFLUXDB
from monitor.store.tables import outbox, outlooks

# An outlook is made before its time once the liquid has changed by this share, and by this much.
CHANGED_SHARE, CHANGED_VOLUME = 0.3, 1.0


class OutlookJob:
    def __init__(self) -> None:
        self._failed_in: dict[str, float] = {}

    def __call__(self, connection: sqlite3.Connection, site: Site, now: float) -> Iterator[None]:
        """Makes the outlooks that are due, the oldest first. Yields after each.

        One that fails is tried again in the next period.
        """
        maker, slot = Outlooks(site, connection), now // site.outlook.every
        made = outlooks.times_and_volumes(connection)
        for name in sorted(site.sections, key=lambda name: made.get(name, (-math.inf, None))[0]):
            time, liquid = made.get(name, (math.nan, None))
            due = time // site.outlook.every != slot or _liquid_has_changed(liquid, maker.latest[name])
            if not due or self._failed_in.get(name) == slot:
                continue
            stored = False
            with logging_failure(name):
                store_outlook(connection, site, now, maker.make(name, now))
                stored = True
            if not stored:
                self._failed_in[name] = slot
            yield


def _liquid_has_changed(liquid: float | None, latest: Sample) -> bool:
    if latest.status != status.OK or latest.blinded:
        return False
    return liquid is None or bool(abs(latest.liquid_m3 - liquid) > max(CHANGED_SHARE * liquid, CHANGED_VOLUME))


def store_outlook(connection: sqlite3.Connection, site: Site, now: float, outlook: Outlook) -> None:
    with transaction(connection):
        outlooks.save_outlook(connection, now, outlook)
        if site.influxdb:
            # Dated at the start of its period, so that both daemons of a pair write one point.
            period = now // site.outlook.every * site.outlook.every
            outbox.put(connection, INFLUXDB, encode(outlook_points(period, outlook)))


def outlook_points(now: float, outlook: Outlook) -> Iterator[Point]:
    """Yields an outlook's points. A month's forecast is dated mid-month, and is overwritten until that day."""
    tags, fields = {"section": outlook.section}, ranking_row(outlook).model_dump(exclude={"section", "time"})
    # A field that is left out would show its last value for ever.
    words = ("second_opinion", "forecast_basis", "full_month", "clean_by", "recommended")
    yield Point("section_outlook", tags, fields | {name: fields[name] or "" for name in words}, now)
    for month in outlook.forecast.months:
        middle = datetime.strptime(month.month, "%Y-%m").replace(tzinfo=UTC).timestamp() + 14.5 * DAY
        yield Point("section_forecast", tags, month.model_dump(), middle)
    for way in outlook.plan.ways:
        fields = way.model_dump(exclude={"way", "settings", "steps"}) | {"puts_at_risk": " ".join(way.puts_at_risk)}
        yield Point("cleaning_way", tags | {"way": way.way}, way.settings | fields, now)
