"""Searches a store for damage."""

import io
import json
import sqlite3
import zipfile
from contextlib import closing

from monitor.store.migrations import column_names, migrate, table_names

DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# Of a store too large to read through, only the ends of these are read.
_GROWING = {
    **dict.fromkeys(("readings", "cycles", "results", "network_results"), "time"),
    **dict.fromkeys(("journal", "outbox", "set_aside"), "id"),
    **dict.fromkeys(("days", "promises"), "section"),
}
_ROWS_AT_EACH_END = 2000


def find_damage(connection: sqlite3.Connection, version: int, whole_up_to: float) -> str | None:
    """What is wrong, if anything. Every page is read only if the store has at most `whole_up_to` bytes."""
    with closing(sqlite3.connect(":memory:")) as model:
        migrate(model, version)
        tables = table_names(model)
        for table in tables:
            if not set(column_names(model, table)) <= set(column_names(connection, table)):
                return f"the table {table} is missing, or a part of it"
    whole = bytes_in(connection) <= whole_up_to
    checks = ["integrity_check(1)"] if whole else [f"quick_check({name})" for name in tables if name not in _GROWING]
    for check in checks:
        if (verdict := connection.execute(f"PRAGMA {check}").fetchall()[0][0]) != "ok":
            return str(verdict).splitlines()[-1]
    if not tables:
        return None
    for table in _GROWING.keys() & tables:
        key = _GROWING[table]
        for end in ("ASC", "DESC"):
            connection.execute(f"SELECT {key} FROM {table} ORDER BY {key} {end} LIMIT {_ROWS_AT_EACH_END}").fetchall()
    return _unreadable_state(connection)


def bytes_in(connection: sqlite3.Connection) -> int:
    return int(
        connection.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()[0]
    )


def _unreadable_state(connection: sqlite3.Connection) -> str | None:
    """SQLite checks how pages hang together, not what a value holds."""
    try:
        for (state,) in connection.execute("SELECT CAST(state AS BLOB) FROM alarms").fetchall():
            json.loads(state)
        with closing(connection.execute("SELECT arrays FROM snapshots")) as snapshots:
            if not any(zipfile.ZipFile(io.BytesIO(arrays)).testzip() for (arrays,) in snapshots):
                return None
    except (ValueError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
        pass
    return "the state that a start goes on from cannot be read"
