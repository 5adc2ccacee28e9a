"""Opens the store, and refuses a file that is damaged or is not ours to change."""

import io
import json
import os
import sqlite3
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from monitor.store import migrations
from monitor.store.migrations import column_names, migrate, table_names

FILE_NAME = "slugwatch.sqlite"
LOCK_NAME = "daemon.lock"
# Empty, so that even a full disk takes it. It tells commands that the store is behind the daemon.
BEHIND_NAME = "daemon.behind"
# The store, and the files that SQLite keeps beside it.
SUFFIXES = ("", "-wal", "-shm", "-journal")
BUSY_TIMEOUT = 30.0
# A long reader, such as a backup, makes the write-ahead log grow; afterwards it is cut back to this.
LOG_BYTES = 64 * 2**20

# Opens a connection to whatever serves as the store now: the disk, or the daemon's memory.
Connect = Callable[[], sqlite3.Connection]


class StoreError(Exception):
    """The store cannot be used; the text says why and what to do."""

    def __init__(self, finding: str, remedy: str = "") -> None:
        super().__init__(f"{finding} {remedy}".strip())
        self.finding = finding


def exists(data_dir: Path) -> bool:
    return (data_dir / FILE_NAME).exists()


def wal_path(path: Path) -> Path:
    return path.with_name(path.name + "-wal")


def is_part_of_store(path: Path, data_dir: Path) -> bool:
    path = path.resolve()
    parts = (LOCK_NAME, *(FILE_NAME + suffix for suffix in SUFFIXES))
    return path.parent == data_dir.resolve() and path.name.lower() in parts


def bytes_on_disk(data_dir: Path) -> int:
    return sum(path.stat().st_size for path in (data_dir / FILE_NAME, wal_path(data_dir / FILE_NAME)) if path.exists())


def move_aside(data_dir: Path, stem: str) -> Path:
    """Renames the store, and returns its new path. Its log goes too, or SQLite would play it into the next store."""
    target = data_dir / f"{stem}.sqlite"
    while target.exists():
        target = target.with_stem(target.stem + "+")
    for suffix in SUFFIXES:
        if (part := data_dir / (FILE_NAME + suffix)).exists():
            part.replace(target.with_name(target.name + suffix))
    return target


def connect(data_dir: Path, timeout: float = BUSY_TIMEOUT, *, holds_lock: bool = False) -> sqlite3.Connection:
    """Opens the store, and creates or migrates it if needed. Use the connection from one thread at a time."""
    path, connection = data_dir / FILE_NAME, None
    try:
        with as_store_error(path):
            data_dir.mkdir(parents=True, exist_ok=True)
            version = inspect(path) if path.exists() else 0
            if 0 < version < len(migrations.MIGRATIONS) and not holds_lock and daemon_runs(data_dir):
                raise StoreError(f"{path}: an older Slugwatch is running on this store. Restart it as this one.")
            connection = sqlite3.connect(path, timeout=timeout, isolation_level=None, check_same_thread=False)
            if version < len(migrations.MIGRATIONS):
                with transaction(connection):
                    migrations.migrate(connection)
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
    except StoreError:
        if connection:
            connection.close()
        raise
    return connection


def open_uri(uri: str) -> sqlite3.Connection:
    return sqlite3.connect(uri, uri=True, timeout=BUSY_TIMEOUT, isolation_level=None, check_same_thread=False)


def open_to_read(path: Path) -> sqlite3.Connection:
    """Opens a store without changing it or leaving a new file beside it."""
    # On closing, a writer folds the log into the file; and a mere reader leaves behind a log that it made.
    has_log = wal_path(path).exists()
    uri = f"file:{quote(os.fsencode(path.absolute()), safe='')}"
    connection = open_uri(f"{uri}?mode={'ro' if has_log else 'rw'}")
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        connection.close()
        if not error.sqlite_errorname.startswith("SQLITE_IOERR_SHM"):
            raise
        # The disk has no room for the index that connections share. One that is alone needs none.
        connection = open_uri(f"{uri}?mode=rw")
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def inspect(path: Path, check_fully_up_to: float | None = None) -> int:
    """Returns a usable store's format, and changes nothing. With `check_fully_up_to`, it also looks for damage."""
    with as_store_error(path), closing(open_to_read(path)) as connection:
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != migrations.APPLICATION_ID:
            raise StoreError(f"{path}: this is another program's database.", "Set site.data_dir to another folder.")
        if version > len(migrations.MIGRATIONS):
            raise StoreError(f"{path}: a newer Slugwatch wrote this store (format {version}).", "Upgrade Slugwatch.")
        if check_fully_up_to is not None and (damage := find_damage(connection, version, check_fully_up_to)):
            raise _damaged(path, damage)
    return int(version)


@contextmanager
def as_store_error(path: Path) -> Iterator[None]:
    """Turns what goes wrong with the file into a StoreError, which has the original as its cause."""
    try:
        yield
    except (OSError, sqlite3.Error, UnicodeDecodeError) as error:
        if isinstance(error, UnicodeDecodeError) or primary_code(error) in DAMAGE_CODES:
            raise _damaged(path, str(error)) from error
        raise StoreError(f"{path}: cannot open the store: {error}.", "Check site.data_dir and its disk.") from error


def _damaged(path: Path, how: str) -> StoreError:
    return StoreError(
        f"{path}: the store is damaged ({how}), and has been left as it is.",
        "Put a backup in its place with `slugwatch restore`, or move it away to begin anew.",
    )


def primary_code(error: BaseException | None) -> int:
    """Returns SQLite's primary result code, or 0 for any other error."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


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


def is_behind_daemon(data_dir: Path) -> bool:
    return (data_dir / BEHIND_NAME).exists() and daemon_runs(data_dir)


def lock_out_other_daemons(data_dir: Path) -> sqlite3.Connection:
    """Takes a lock that holds until it is closed or the process ends. SQLite's lock works on every platform."""
    with as_store_error(data_dir):
        data_dir.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(data_dir / LOCK_NAME, timeout=0.5, isolation_level=None, check_same_thread=False)
        try:
            lock.execute("PRAGMA journal_mode = OFF")  # so that it needs no room on the disk
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            lock.close()
            if primary_code(error) != sqlite3.SQLITE_BUSY:
                raise
            raise StoreError(f"{data_dir}: another Slugwatch is running on this store. Stop it first.") from None
    return lock


DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# Of a store too large to read through, only the ends of these are read.
_GROWING = {
    **dict.fromkeys(("readings", "cycles", "results", "network_results"), "time"),
    **dict.fromkeys(("journal", "outbox", "set_aside"), "id"),
    **dict.fromkeys(("days", "promises"), "section"),
}
_ROWS_AT_EACH_END = 2000


def find_damage(connection: sqlite3.Connection, version: int, check_fully_up_to: float) -> str | None:
    """Returns what is wrong, if anything. It reads every page only of a store of up to `check_fully_up_to` bytes."""
    with closing(sqlite3.connect(":memory:")) as model:
        migrate(model, version)
        tables = table_names(model)
        for table in tables:
            if not set(column_names(model, table)) <= set(column_names(connection, table)):
                return f"the table {table} is missing, or a part of it"
    whole = bytes_in(connection) <= check_fully_up_to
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
    """Tries to decode the saved state, since SQLite checks only how pages are linked and not what a value holds."""
    try:
        for (state,) in connection.execute("SELECT CAST(state AS BLOB) FROM alarms").fetchall():
            json.loads(state)
        with closing(connection.execute("SELECT arrays FROM snapshots")) as snapshots:
            if not any(zipfile.ZipFile(io.BytesIO(arrays)).testzip() for (arrays,) in snapshots):
                return None
    except (ValueError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
        pass
    return "the state that a start goes on from cannot be read"
