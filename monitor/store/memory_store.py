"""Keeps a store in memory while the disk cannot be written, and later writes its changes back.

It has the same tables, with as much of the past as a cycle needs. The daemon's other threads connect to it
by its `uri`, so that alarms are raised, sent, shown and acknowledged as usual.
"""

import hashlib
import math
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from monitor.physics.constants import DAY
from monitor.store import database, migrations
from monitor.store.database import transaction
from monitor.store.tables import outbox, saved_state

MOST_BYTES = 128 * 2**20
# A sink with more than this waiting finds it on the disk later.
LARGEST_BACKLOG = 32 * 2**20
JOURNAL_ENTRIES = 2000
SECTION_DAYS = 50_000
_BY_TIME = ("readings", "results", "network_results", "cycles")
# The disk rolls its days up by itself, from all of their results.
_NOT_WRITTEN_BACK = ("days", "rolled_days")
_KEPT_BY_TRIGGERS = ("outbox_sizes",)

Key = tuple[Any, ...]


class MemoryStore:
    def __init__(self, disk: sqlite3.Connection, cycle: float) -> None:
        self.uri = f"file:/{secrets.token_hex(8)}?vfs=memdb"
        self.connection = database.open_uri(self.uri)
        migrations.migrate(self.connection)
        self._tables = [name for name in migrations.table_names(self.connection) if name not in _KEPT_BY_TRIGGERS]
        disk.execute("BEGIN")
        try:
            with transaction(self.connection):
                self._fill_from(disk, cycle)
        finally:
            disk.rollback()
        self._as_copied = {
            table: {key: _digest(row) for key, row in self._rows(table)}
            for table in self._tables
            if table not in _BY_TIME + _NOT_WRITTEN_BACK
        }

    @property
    def size(self) -> int:
        query = "SELECT (page_count - freelist_count) * page_size "
        query += "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        return int(self.connection.execute(query).fetchone()[0])

    def make_room(self, cycle: float) -> int:
        """If it has grown too large, drops the oldest cycles that no checkpoint needs. Returns how many."""
        if self.size <= MOST_BYTES:
            return 0
        needed_from = min(saved_state.times(self.connection, saved_state.CHECKPOINT), default=-math.inf) - 2 * cycle
        (oldest,) = self.connection.execute("SELECT coalesce(min(time), 0) FROM cycles").fetchone()
        before = min(oldest + 10 * cycle, needed_from)
        with transaction(self.connection):
            dropped = {
                table: self.connection.execute(f"DELETE FROM {table} WHERE time < ?", (before,)).rowcount
                for table in _BY_TIME
            }
        return dropped["cycles"]

    def write_back(self, disk: sqlite3.Connection) -> None:
        """Writes the changes to the disk in one transaction. What others have written there meanwhile stays."""
        with transaction(self.connection):
            with transaction(disk):
                for table in self._tables:
                    if table in _BY_TIME:
                        _copy(self.connection, disk, table)
                    elif table in self._as_copied:
                        self._merge(table, disk)
            # A thread that is still connected must fail, and not write what nobody will read.
            for table in self._tables:
                self.connection.execute(f"ALTER TABLE {table} RENAME TO former_{table}")

    def _fill_from(self, disk: sqlite3.Connection, cycle: float) -> None:
        checkpoint = max(saved_state.times(disk, saved_state.CHECKPOINT), default=0.0)
        sinks = [sink for sink, backlog in outbox.backlogs(disk).items() if backlog.size <= LARGEST_BACKLOG]
        (sections,) = disk.execute("SELECT max(count(*), 1) FROM sections").fetchone()
        wanted: dict[str, tuple[Any, ...]] = {
            **dict.fromkeys(_BY_TIME, ("time >= ?", checkpoint - 2 * cycle)),
            "snapshots": ("time >= ? OR kind = ?", checkpoint, saved_state.DESCRIPTION),
            "journal": ("id > (SELECT max(id) FROM journal) - ?", JOURNAL_ENTRIES),
            "outbox": (f"sink IN ({', '.join('?' * len(sinks))})", *sinks),
            "days": ("time >= ?", checkpoint - SECTION_DAYS / sections * DAY),
            "promises": ("time >= ?", checkpoint - SECTION_DAYS / sections * DAY),
            "set_aside": ("FALSE",),
        }
        for table in self._tables:
            _copy(disk, self.connection, table, *wanted.get(table, ()))

    def _key_names(self, table: str) -> list[str]:
        query = "SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk"
        return [name for (name,) in self.connection.execute(query, (table,))]

    def _rows(self, table: str) -> Iterator[tuple[Key, Key]]:
        names = self._key_names(table) or migrations.column_names(self.connection, table)
        for row in self.connection.execute(f"SELECT {_listed(names)}, * FROM {table} ORDER BY {_listed(names)}"):
            yield row[: len(names)], row[len(names) :]

    def _merge(self, table: str, disk: sqlite3.Connection) -> None:
        columns = migrations.column_names(self.connection, table)
        names, copied, rows = self._key_names(table) or columns, self._as_copied[table], dict(self._rows(table))
        marks, this_row = ", ".join("?" * len(columns)), " AND ".join(f'"{name}" IS ?' for name in names)
        disk.executemany(f"DELETE FROM {table} WHERE {this_row}", copied.keys() - rows.keys())
        for key, row in rows.items():
            if key not in copied:
                # It is numbered anew, as a command may have used its number on the disk.
                values = (None, *row[1:]) if names == ["id"] else row
                disk.execute(f"INSERT OR REPLACE INTO {table} ({_listed(columns)}) VALUES ({marks})", values)
            elif _digest(row) != copied[key]:
                disk.execute(f"UPDATE {table} SET ({_listed(columns)}) = ({marks}) WHERE {this_row}", (*row, *key))


def _copy(
    source: sqlite3.Connection, target: sqlite3.Connection, table: str, where: str = "TRUE", *values: Any
) -> None:
    columns = migrations.column_names(target, table)
    with closing(source.execute(f"SELECT {_listed(columns)} FROM {table} WHERE {where}", values)) as rows:
        marks = ", ".join("?" * len(columns))
        target.executemany(f"INSERT OR REPLACE INTO {table} ({_listed(columns)}) VALUES ({marks})", rows)


def _listed(columns: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)


def _digest(row: Key) -> bytes:
    return hashlib.sha256(repr(row).encode()).digest()
