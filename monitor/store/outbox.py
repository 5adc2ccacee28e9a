"""What is committed but not yet sent. Each sink drains its own entries, in order."""

import sqlite3
import zlib
from collections.abc import Iterable

from monitor.store.database import transaction


def put(connection: sqlite3.Connection, sink: str, payload: bytes) -> None:
    if payload:
        connection.execute("INSERT INTO outbox (sink, payload) VALUES (?, ?)", (sink, zlib.compress(payload, 1)))


def peek(connection: sqlite3.Connection, sink: str, enough_bytes: int) -> list[tuple[int, bytes]]:
    """The oldest entries and their ids: at least one if there is any, and no more once there is enough."""
    entries: list[tuple[int, bytes]] = []
    cursor = connection.execute("SELECT id, payload FROM outbox WHERE sink = ? ORDER BY id", (sink,))
    while enough_bytes > 0 and (row := cursor.fetchone()):
        entries.append((row[0], zlib.decompress(row[1])))
        enough_bytes -= len(entries[-1][1])
    cursor.close()
    return entries


def remove(connection: sqlite3.Connection, sink: str, last_id: int, refused: Iterable[tuple[bytes, str]]) -> None:
    """Drop what was sent, and keep aside what the sink will never take, with its reason."""
    with transaction(connection):
        connection.executemany(
            "INSERT INTO set_aside (sink, payload, reason) VALUES (?, ?, ?)",
            ((sink, *item) for item in refused),
        )
        connection.execute("DELETE FROM outbox WHERE sink = ? AND id <= ?", (sink, last_id))


def depth(connection: sqlite3.Connection, sink: str) -> int:
    return int(connection.execute("SELECT count(*) FROM outbox WHERE sink = ?", (sink,)).fetchone()[0])
