"""Builds the schema from the files in steps/. A released step never changes; a new one is added after it."""

import sqlite3
from pathlib import Path

# "SLUG": tells our file from any other SQLite database.
APPLICATION_ID = 0x534C5547

MIGRATIONS = tuple(step.read_text("utf-8") for step in sorted(Path(__file__).with_name("steps").glob("*.sql")))


def migrate(connection: sqlite3.Connection, up_to: int | None = None) -> None:
    """Runs the missing steps. The caller holds a transaction, so all of them take effect or none."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    for script in MIGRATIONS[version:up_to]:
        statement = ""
        for line in script.splitlines(keepends=True):
            statement += line
            if sqlite3.complete_statement(statement):
                connection.execute(statement)
                statement = ""
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {len(MIGRATIONS[:up_to])}")


def table_names(connection: sqlite3.Connection) -> list[str]:
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%' ORDER BY rowid"
    return [name for (name,) in connection.execute(query)]


def column_names(connection: sqlite3.Connection, table: str) -> list[str]:
    return [name for (name,) in connection.execute("SELECT name FROM pragma_table_info(?)", (table,))]
