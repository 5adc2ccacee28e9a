"""Copies a store while it is in use, and puts such a copy back."""

import math
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from monitor.store import database
from monitor.store.database import FILE_NAME, StoreError


def back_up(data_dir: Path, target: Path) -> None:
    """Copies the store as it is at one instant into one file, which appears only after it has passed a check."""
    store = data_dir / FILE_NAME
    database.inspect(store, check_fully_up_to=math.inf)
    with _verified_copy(store, target) as copy:
        copy.replace(target)


def restore(data_dir: Path, backup: Path, stamp: str) -> Path | None:
    """`backup` must have been found sound. Returns where the store that was there has been moved, if there was one."""
    store = data_dir / FILE_NAME
    with closing(database.lock_out_other_daemons(data_dir)), _verified_copy(backup, store) as copy:
        if hasattr(os, "chown"):
            with suppress(OSError):  # an administrator restores what the daemon's own user has to write
                os.chown(copy, data_dir.stat().st_uid, data_dir.stat().st_gid)
        earlier = database.move_aside(data_dir, f"replaced-{stamp}")
        copy.replace(store)
    return earlier if earlier.exists() else None


@contextmanager
def _verified_copy(source: Path, beside: Path) -> Iterator[Path]:
    partial = beside.with_name(f"{beside.name}.{os.getpid()}.partial")
    try:
        try:
            partial.write_bytes(b"")
            partial.chmod(source.stat().st_mode & 0o666 | 0o600)  # it holds the hashes of passwords
            with closing(database.open_to_read(source)) as connection:
                connection.execute("VACUUM INTO ?", (str(partial.absolute()),))
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
        except (OSError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise StoreError(f"{beside}: cannot write it: {cause}. Check the folder and its free room.") from None
        database.inspect(partial, check_fully_up_to=math.inf)
        yield partial
    finally:
        partial.unlink(missing_ok=True)
