"""A stored period as the points that the daemon sent for it."""

import math
import sqlite3
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from connectors.influxdb.points import Point, encode
from monitor.lines.results import NUMBERS, WORDS
from monitor.site.schema.site import Settings
from monitor.store import influx_points
from monitor.store.queries import periods
from monitor.store.tables import networks

POINTS_IN_A_BATCH = 2000


def stored_batches(
    connection: sqlite3.Connection, start: float, end: float, settings: Settings | None = None
) -> Iterator[tuple[str, bytes]]:
    """Line protocol in batches, each with what it holds."""
    kinds: dict[str, Callable[..., Iterator[Point]]] = {
        "events": _events,
        "results": _results,
        "readings": partial(_readings, settings=settings),
    }
    for kind, stored in kinds.items():
        each = stored(connection, start, end)
        while batch := list(islice(each, POINTS_IN_A_BATCH)):
            yield kind, encode(batch)


def _events(connection: sqlite3.Connection, start: float, end: float) -> Iterator[Point]:
    return influx_points.event_points(entry for entry in periods.entries(connection, start, end) if entry.alarm)


def _results(connection: sqlite3.Connection, start: float, end: float) -> Iterator[Point]:
    for row in periods.results(connection, start, end):
        yield influx_points.result_point(row["section"], row["time"], {name: row[name] for name in (*WORDS, *NUMBERS)})
    yield from (
        influx_points.network_point(row["network"], row["time"], row)
        for row in networks.results(connection, start, end)
    )


def _readings(connection: sqlite3.Connection, start: float, end: float, settings: Settings | None) -> Iterator[Point]:
    for row in periods.readings(connection, start, end):
        section, role, unit, value = row["section"], row["role"], row["unit"], row["value"]
        time = row["source_time"]
        if settings and settings.redundant and row["time_origin"] == "receipt":
            time = math.ceil(time / settings.cycle) * settings.cycle  # as `points.InfluxFeed` dated it
        yield influx_points.reading_point(section, role, unit, value, row["quality"], time)
