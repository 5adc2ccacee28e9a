"""Opens the store, and refuses a file that is not ours to change."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.store import migrations

FILE_NAME = "slugwatch.sqlite"
BUSY_TIMEOUT = 30.0


class StoreError(Exception):
    """The store cannot be used; the text says why and what to do."""


def exists(data_dir: Path) -> bool:
    return (data_dir / FILE_NAME).exists()


def connect(data_dir: Path, patience: float = BUSY_TIMEOUT) -> sqlite3.Connection:
    """A connection to an up-to-date store, made if there is none. Use it from one thread at a time."""
    path = data_dir / FILE_NAME
    connection = None
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        connection = sqlite3.connect(path, timeout=patience, isolation_level=None, check_same_thread=False)
        if _version(connection, path) < len(migrations.MIGRATIONS):
            with transaction(connection):
                migrations.migrate(connection)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
    except (OSError, sqlite3.Error, StoreError) as error:
        if connection:
            connection.close()
        if isinstance(error, StoreError):
            raise
        raise StoreError(f"{path}: cannot open the store: {error}. Check site.data_dir, or restore a copy.") from None
    return connection


def _version(connection: sqlite3.Connection, path: Path) -> int:
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != migrations.APPLICATION_ID:
        raise StoreError(f"{path}: this is another program's database. Set site.data_dir to another folder.")
    if version > len(migrations.MIGRATIONS):
        raise StoreError(f"{path}: a newer Slugwatch wrote this store (format {version}). Upgrade Slugwatch.")
    return int(version)


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    try:
        yield
        connection.execute("COMMIT")
    finally:
        if connection.in_transaction:
            connection.execute("ROLLBACK")


def daemon_runs(data_dir: Path) -> bool:
    try:
        lock_out_other_daemons(data_dir).close()
    except StoreError:
        return True
    return False


def lock_out_other_daemons(data_dir: Path) -> sqlite3.Connection:
    """Held until it is closed or the process ends. SQLite's lock works alike on every platform."""
    lock = sqlite3.connect(data_dir / "daemon.lock", timeout=0.5, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError:
        lock.close()
        raise StoreError(f"{data_dir}: another Slugwatch is running on this store. Stop it first.") from None
    return lock
