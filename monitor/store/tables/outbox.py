"""Stores what is committed but not yet sent. Each sink is sent its own entries, in order."""

import sqlite3
import zlib
from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

from monitor.store.database import transaction

MOST_SET_ASIDE = 10_000
LONGEST_SET_ASIDE = 16 * 1024
DROPPED_AT_ONCE = 500


class Backlog(NamedTuple):
    entries: int = 0
    size: int = 0  # bytes, as stored


def put(connection: sqlite3.Connection, sink: str, payload: bytes) -> None:
    if payload:
        connection.execute("INSERT INTO outbox (sink, payload) VALUES (?, ?)", (sink, zlib.compress(payload, 1)))


def peek(connection: sqlite3.Connection, sink: str, enough_bytes: int) -> list[tuple[int, bytes]]:
    """Returns the oldest entries with their ids, until they add up to `enough_bytes`.

    It returns at least one if there is any. A damaged entry comes back empty.
    """
    entries: list[tuple[int, bytes]] = []
    with closing(connection.execute("SELECT id, payload FROM outbox WHERE sink = ? ORDER BY id", (sink,))) as cursor:
        while enough_bytes > 0 and (row := cursor.fetchone()):
            entries.append((row[0], _unpacked(row[1])))
            enough_bytes -= max(len(entries[-1][1]), 1)
    return entries


def _unpacked(stored: bytes) -> bytes:
    try:
        return zlib.decompress(stored)
    except zlib.error:
        return b""


def remove(connection: sqlite3.Connection, sink: str, last_id: int, refused: Iterable[tuple[bytes, str]]) -> None:
    """Deletes what was sent, and sets aside what the sink will never take, with its reason."""
    with transaction(connection):
        _keep_aside(connection, sink, refused)
        connection.execute("DELETE FROM outbox WHERE sink = ? AND id <= ?", (sink, last_id))


def set_all_aside(connection: sqlite3.Connection, sink: str, reason: str) -> None:
    rows = connection.execute("SELECT payload FROM outbox WHERE sink = ? ORDER BY id", (sink,))
    _keep_aside(connection, sink, ((_unpacked(payload), reason) for (payload,) in rows))
    connection.execute("DELETE FROM outbox WHERE sink = ?", (sink,))


def _keep_aside(connection: sqlite3.Connection, sink: str, refused: Iterable[tuple[bytes, str]]) -> None:
    connection.executemany(
        "INSERT INTO set_aside (sink, payload, reason) VALUES (?, ?, ?)",
        ((sink, payload[:LONGEST_SET_ASIDE], reason) for payload, reason in refused),
    )
    connection.execute("DELETE FROM set_aside WHERE id <= (SELECT max(id) FROM set_aside) - ?", (MOST_SET_ASIDE,))


def rename(connection: sqlite3.Connection, sink: str, new_name: str) -> None:
    connection.execute("UPDATE outbox SET sink = ? WHERE sink = ?", (new_name, sink))


def drop_oldest(connection: sqlite3.Connection, sink: str, excess_bytes: int) -> int:
    """Drops entries of that size together, but only so many at once. Returns how many."""
    query = "SELECT id, length(payload) FROM outbox WHERE sink = ? ORDER BY id LIMIT ?"
    oldest = []
    for entry, size in connection.execute(query, (sink, DROPPED_AT_ONCE)).fetchall():
        if excess_bytes > 0:
            oldest.append((entry,))
            excess_bytes -= size
    connection.executemany("DELETE FROM outbox WHERE id = ?", oldest)
    return len(oldest)


def backlogs(connection: sqlite3.Connection) -> dict[str, Backlog]:
    """Returns the backlog of each sink that has anything waiting."""
    rows = connection.execute("SELECT sink, entries, bytes FROM outbox_sizes WHERE entries > 0")
    return {sink: Backlog(entries, size) for sink, entries, size in rows}


def depth(connection: sqlite3.Connection, sink: str) -> int:
    return backlogs(connection).get(sink, Backlog()).entries
