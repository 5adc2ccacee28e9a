"""Turns results, readings and alarm events into InfluxDB points."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from connectors.influxdb.points import Point, TextColumn, encode, encode_table, series_of
from connectors.reading import Quality, Reading, TimeOrigin
from monitor.lines.results import NUMBERS, WORDS
from monitor.networks.estimation import estimate
from monitor.physics.arrays import Structs
from monitor.readings.align import Readings
from monitor.site.schema.site import Site
from monitor.site.tags import Tag
from monitor.store.tables import journal, outbox
from monitor.store.tables.journal import Entry

INFLUXDB = "influxdb"
_QUALITIES = [quality.name.lower() for quality in Quality]


class InfluxFeed:
    """Puts a cycle's readings and results in InfluxDB's outbox, by the column: there are very many."""

    def __init__(self, site: Site, tags: Sequence[Tag]) -> None:
        self._settings = site.site
        results = (result_point(name, 0.0, {}) for name in site.sections)
        readings = (reading_point(c.section, c.role, c.settings.unit.text, None, "", 0.0) for c in tags)
        self._sections, self._tags = (
            np.array([series_of(point.measurement, point.tags) for point in some], object)
            for some in (results, readings)
        )

    def add_results(self, connection: sqlite3.Connection, samples: Structs, sections: Any = slice(None)) -> None:
        """`samples` is time × those sections."""
        flat = np.asarray(samples).reshape(-1)
        fields = {name: TextColumn(flat[name], names) for name, names in WORDS.items()} | {n: flat[n] for n in NUMBERS}
        _put(connection, encode_table(self._sections[sections].tolist() * len(samples), fields, flat["time"]))

    def add_readings(self, connection: sqlite3.Connection, readings: Sequence[Reading], taken: Readings) -> None:
        """`taken` has the same readings as an array."""
        times = np.array([reading.time for reading in readings])
        if self._settings.redundant:
            # Each of a pair receives it at an instant of its own, but for the same row.
            received = np.array([reading.time_origin == TimeOrigin.RECEIPT for reading in readings], bool)
            times[received] = np.ceil(times[received] / self._settings.cycle) * self._settings.cycle
        fields = {"value": taken["value"], "quality": TextColumn(taken["quality"], _QUALITIES)}
        _put(connection, encode_table(self._tags[taken["tag"]].tolist(), fields, times))


def _put(connection: sqlite3.Connection, pieces: Iterable[bytes]) -> None:
    for piece in pieces:
        outbox.put(connection, INFLUXDB, piece)


def result_point(section: str, time: float, fields: Mapping[str, float | str | None]) -> Point:
    return Point("section_state", {"section": section}, fields, time)


def network_point(network: str, time: float, result: Mapping[str, Any]) -> Point:
    """Writes words as text even where a node's id is a number, since a field must keep one type."""
    fields: dict[str, float | str | None] = {key: str(result[key]) for key in estimate.WORDS if result[key] is not None}
    fields |= {key: float(result[key]) for key in estimate.NUMBERS if result[key] is not None}
    return Point("network_state", {"network": network}, fields, time)


def reading_point(section: str, role: str, unit: str, value: float | None, quality: str, time: float) -> Point:
    return Point(
        "reading", {"section": section, "role": role, "unit": unit}, {"value": value, "quality": quality}, time
    )


def event_points(events: Iterable[Entry]) -> Iterator[Point]:
    for event in events:
        # As tags, these keep two events at one instant apart.
        tags = {"section": event.section, "alarm": event.alarm, "event": event.event}
        fields = {**event.details, "priority": event.priority, "message": event.message, "by": event.by or None}
        yield Point("alarm_event", tags, fields, event.time)


def record_entries(connection: sqlite3.Connection, site: Site, entries: Sequence[Entry]) -> None:
    """Writes the entries in the journal, and queues those about an alarm for InfluxDB."""
    journal.write(connection, entries)
    if site.influxdb:
        outbox.put(connection, INFLUXDB, encode(event_points(entry for entry in entries if entry.alarm)))
