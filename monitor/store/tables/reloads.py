"""Stores requests that the daemon reload its files, and its answers. Any process may ask, on any platform."""

import json
import sqlite3
import time


def ask(connection: sqlite3.Connection, by: str) -> int | None:
    return connection.execute("INSERT INTO reloads (made_by) VALUES (?)", (by,)).lastrowid


def ask_and_wait(connection: sqlite3.Connection, by: str, timeout: float) -> list[str] | None:
    """Returns the problems that the daemon found in the files, or None if no daemon answered."""
    request, deadline = ask(connection, by), time.monotonic() + timeout
    while time.monotonic() < deadline:
        rows = connection.execute("SELECT problems FROM reloads WHERE id = ?", (request,)).fetchall()
        if rows[0][0] is not None:
            return list(json.loads(rows[0][0]))
        time.sleep(0.1)
    return None


def waiting(connection: sqlite3.Connection) -> list[tuple[int, str]]:
    return connection.execute("SELECT id, made_by FROM reloads WHERE problems IS NULL ORDER BY id").fetchall()


def answer(connection: sqlite3.Connection, request: int, problems: list[str]) -> None:
    connection.execute("UPDATE reloads SET problems = ? WHERE id = ?", (json.dumps(problems), request))
