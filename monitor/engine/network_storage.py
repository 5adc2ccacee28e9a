"""Writes what the networks found to the store and as InfluxDB points, and brings their state back."""

import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from connectors.influxdb.points import Point
from monitor.engine.networks import Networks, Row
from monitor.networks.estimation.estimate import NUMBERS, WORDS
from monitor.store.tables import networks as stored


def restore(connection: sqlite3.Connection, networks: Networks) -> None:
    latest = {}
    for name, watcher in networks.watchers.items():
        watcher.restore(snapshot := stored.load(connection, watcher.watched))
        if snapshot:
            latest[name] = stored.picture_of(snapshot)
    networks.latest = latest


def follow_acceptances(connection: sqlite3.Connection, networks: Networks) -> None:
    for name in stored.take_acceptances(connection):
        if name in networks.watchers:
            networks.watchers[name].accept()


def save(connection: sqlite3.Connection, networks: Networks, rows: Iterable[Row]) -> None:
    for row in rows:
        stored.add_result(connection, row.network, row.time, row.result)
    for name, watcher in networks.watchers.items():
        stored.save(connection, watcher.watched, networks.latest[name], watcher.carried())


def row_points(rows: Iterable[Row]) -> Iterator[Point]:
    for row in rows:
        yield state_point(row.network, row.time, row.result)
        for node, fields in row.nodes.items():
            if any(value is not None for value in fields.values()):
                yield Point("network_node", {"network": row.network, "node": node}, fields, row.time)


def state_point(network: str, time: float, result: Mapping[str, Any]) -> Point:
    """A node's id may be a number; a field keeps one type."""
    fields: dict[str, float | str | None] = {key: str(result[key]) for key in WORDS if result[key] is not None}
    fields |= {key: float(result[key]) for key in NUMBERS if result[key] is not None}
    return Point("network_state", {"network": network}, fields, time)
