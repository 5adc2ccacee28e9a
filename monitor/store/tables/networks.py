"""Stores each network's results, and the state that it carries from one cycle to the next."""

import json
import math
import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any

from monitor.networks.estimation.estimate import NUMBERS, WORDS
from monitor.networks.estimation.monitored_network import MonitoredNetwork, NetworkSnapshot
from monitor.store.queries.periods import in_pieces
from monitor.store.tables import saved_state

RESULT_NAMES = ("time", "network", *WORDS, *NUMBERS)


def add_result(connection: sqlite3.Connection, name: str, time: float, result: Mapping[str, Any]) -> None:
    connection.execute(
        f"INSERT OR REPLACE INTO network_results ({', '.join(RESULT_NAMES)}) VALUES (?{', ?' * len(RESULT_NAMES[1:])})",
        (time, name, *(result[key] for key in RESULT_NAMES[2:])),
    )
    connection.execute("INSERT OR IGNORE INTO cycles VALUES (?)", (time,))


def results(
    connection: sqlite3.Connection, start: float, end: float, name: str | None = None
) -> Iterator[dict[str, Any]]:
    """Yields the results of one network, or of all. Both ends of the period are included."""
    query = f"SELECT {', '.join(RESULT_NAMES)} FROM network_results"
    for row in in_pieces(connection, "network_results", query, start, end):
        if name in (None, row[1]):
            result = dict(zip(RESULT_NAMES, row, strict=True))
            yield result | {"told_apart": None if result["told_apart"] is None else bool(result["told_apart"])}


def save(
    connection: sqlite3.Connection, network: MonitoredNetwork, snapshot: NetworkSnapshot, state: Mapping[str, Any]
) -> None:
    """Saves the network's state, and deletes its earlier states except those at the checkpoints."""
    arrays = {**state, "fingerprint": network.fingerprint, "sensors": network.sensor_keys}
    arrays |= {"result": json.dumps(snapshot.result).encode(), "pressure": snapshot.pressure}
    arrays |= {"velocity": snapshot.velocity}
    kind, query = f"network {network.name}", "DELETE FROM snapshots WHERE kind = ? AND time NOT IN "
    connection.execute(query + "(SELECT time FROM snapshots WHERE kind = ?)", (kind, saved_state.CHECKPOINT))
    saved_state.save(connection, kind, saved_state.SavedState(snapshot.time, arrays), -math.inf)


def load(
    connection: sqlite3.Connection, network: MonitoredNetwork, before: float = math.inf
) -> saved_state.SavedState | None:
    """Returns the last state saved before the time, or None if the network has been changed since."""
    stored = saved_state.load(connection, f"network {network.name}", before)
    return stored if stored and str(stored.arrays["fingerprint"]) == network.fingerprint else None


def snapshot_of(stored: saved_state.SavedState) -> NetworkSnapshot:
    arrays = stored.arrays
    return NetworkSnapshot(stored.time, json.loads(arrays["result"].item()), arrays["pressure"], arrays["velocity"])


def latest(connection: sqlite3.Connection, network: MonitoredNetwork) -> NetworkSnapshot | None:
    stored = load(connection, network)
    return snapshot_of(stored) if stored else None


def ask_to_accept(connection: sqlite3.Connection, name: str) -> None:
    """Asks that the network's last day be accepted as normal, from the next row on."""
    connection.execute("INSERT INTO network_acceptances VALUES (?, NULL)", (name,))


def date_acceptances(connection: sqlite3.Connection, row: float) -> None:
    """Lets the new ones take effect at this row. Drops those that no checkpoint needs, or that a wrong clock dated."""
    oldest = min(saved_state.times(connection, saved_state.CHECKPOINT), default=row)
    connection.execute("DELETE FROM network_acceptances WHERE counts_from < ? OR counts_from >= ?", (oldest, row))
    connection.execute("UPDATE OR REPLACE network_acceptances SET counts_from = ? WHERE counts_from IS NULL", (row,))


def acceptances(connection: sqlite3.Connection) -> set[tuple[str, float]]:
    return set(connection.execute("SELECT network, counts_from FROM network_acceptances"))
