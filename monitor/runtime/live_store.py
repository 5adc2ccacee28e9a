"""Keeps the daemon's store on the disk, or in memory for as long as the disk fails."""

import logging
import math
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from time import monotonic

from monitor.alarms.daemon_notices import describe_store_failure
from monitor.store import database
from monitor.store.database import DAMAGE_CODES, FILE_NAME, StoreError, primary_code
from monitor.store.memory_store import MemoryStore

log = logging.getLogger(__name__)

# A tick that finds the store busy is tried again, so it need not wait long.
TICK_BUSY_TIMEOUT = 3.0
LONGEST_BUSY = 15.0
DISK_RETRY_INTERVAL = 3.0
# A start reads every page of a store up to this size; a larger one would keep the alarms waiting.
LARGEST_FULLY_CHECKED = 256 * 2**20
_DISK_CODES = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)


class LiveStore:
    """Holds the lock against a second daemon. Raises StoreError. Only `connect` may be called from other threads."""

    def __init__(self, data_dir: Path, cycle: float, language: str = "en") -> None:
        self._data_dir, self._path, self._language = data_dir, data_dir / FILE_NAME, language
        self._lock = database.lock_out_other_daemons(data_dir)
        self.disk: sqlite3.Connection | None = None
        self.memory: MemoryStore | None = None
        self.trouble: str | None = None  # while the store is in memory: why, and what to do
        self._damaged = False
        self._busy_since = math.inf
        self._next_retry = 0.0
        self._mark_if_behind()
        try:
            if self._path.exists():
                database.inspect(self._path, LARGEST_FULLY_CHECKED)
            self.disk = self._open_disk()
        except StoreError as error:
            if primary_code(error.__cause__) not in _DISK_CODES or not self.fall_back(error.__cause__, cycle):
                self.close()
                raise

    def _open_disk(self) -> sqlite3.Connection:
        connection = database.connect(self._data_dir, TICK_BUSY_TIMEOUT, holds_lock=True)
        # Some builds write zeros over every page that is freed, and each cycle frees the state of the one before.
        connection.execute("PRAGMA secure_delete = FAST")
        return connection

    @property
    def connection(self) -> sqlite3.Connection:
        connection = self.memory.connection if self.memory else self.disk
        assert connection is not None
        return connection

    def connect(self) -> sqlite3.Connection:
        """Opens a connection for another thread. Open one for each piece of work, since the store may move."""
        return database.open_uri(memory.uri) if (memory := self.memory) else database.connect(self._data_dir)

    @property
    def archive(self) -> sqlite3.Connection | None:
        """Returns the connection that has the older results, while `connection` has only the recent ones."""
        return self.disk if self.memory else None

    def mark_written(self) -> None:
        self._busy_since = math.inf

    def fall_back(self, error: BaseException | None, cycle: float) -> bool:
        """Moves to a store in memory if the error is the disk's. Returns whether it did."""
        code = primary_code(error)
        if code == sqlite3.SQLITE_BUSY:
            self._busy_since = min(self._busy_since, monotonic())
        stuck = monotonic() - self._busy_since > LONGEST_BUSY
        if self.memory or not (code in _DISK_CODES + DAMAGE_CODES or stuck):
            return False
        try:
            with closing(database.open_to_read(self._path)) as disk:
                self.memory = MemoryStore(disk, cycle)
        except sqlite3.Error:
            return False
        self._damaged, self._next_retry = code in DAMAGE_CODES, monotonic() + DISK_RETRY_INTERVAL
        cause = "damaged" if self._damaged else "held" if stuck else "full"
        self.trouble = describe_store_failure(self._language, self._data_dir, error, cause)
        log.error("%s", self.trouble)
        self._mark_if_behind()
        return True

    def return_to_disk(self, *, at_once: bool = False) -> bool:
        """Now and then, tries to write what is in memory to the disk. Returns True if that has just worked."""
        began = monotonic()
        if not self.memory or self._damaged or (began < self._next_retry and not at_once):
            return False
        try:
            # It passes through the log, so it needs its room twice.
            if not at_once and shutil.disk_usage(self._data_dir).free < 2 * self.memory.size:
                return False
            self.disk = self.disk or self._open_disk()
            self.memory.write_back(self.disk)
        except (OSError, sqlite3.Error, StoreError):
            self._next_retry = monotonic() + max(DISK_RETRY_INTERVAL, 10 * (monotonic() - began))
            return False
        memory, self.memory, self.trouble, self._busy_since = self.memory, None, None, math.inf
        memory.connection.close()
        log.info("The store can be written again.")
        self._mark_if_behind()
        return True

    def _mark_if_behind(self) -> None:
        mark = self._data_dir / database.BEHIND_NAME
        with suppress(OSError):
            mark.touch() if self.memory else mark.unlink(missing_ok=True)

    def close(self) -> None:
        if self.memory:
            log.error("The store still cannot be written. What was kept only in memory is lost.")
            self.memory.connection.close()
        if self.disk:
            self.disk.close()
        self._lock.close()
