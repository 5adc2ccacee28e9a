"""Reads and records how a site's past is divided among the stores of its shards."""

import re
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from monitor.site.shards import Shard
from monitor.store import database, migrations

RESHARDING = 0  # recorded as the number of shards while sections are being moved


def shard_folders(data_dir: Path) -> dict[int, Path]:
    """Returns the folders of the shards whose stores can be seen from here, by number."""
    named = (re.fullmatch(r"shard-(0|[1-9][0-9]*)", path.name) for path in data_dir.glob("shard-*"))
    folders = {int(match[1]): data_dir / match[0] for match in named if match}
    return {number: folder for number, folder in sorted(folders.items()) if database.exists(folder)}


def shard_in(folder: Path) -> Shard | None:
    """Returns the shard that the folder's store was laid out for. Changes nothing."""
    return shard_of_file(folder / database.FILE_NAME)


def shard_of_file(path: Path) -> Shard | None:
    with database.as_store_error(path), closing(database.open_to_read(path)) as connection:
        return recorded_shard(connection) if "shard" in migrations.table_names(connection) else None


def recorded_shard(connection: sqlite3.Connection) -> Shard | None:
    row = connection.execute("SELECT number, among FROM shard").fetchone()
    return Shard(*row) if row else None


def recorded_placement(connection: sqlite3.Connection) -> dict[str, int]:
    return dict(connection.execute("SELECT name, shard FROM placement"))


def record(connection: sqlite3.Connection, shard: Shard, placement: Mapping[str, int]) -> None:
    """Needs a transaction. A name that has left the site file keeps its place, in case it comes back."""
    connection.execute("DELETE FROM shard")
    connection.execute("INSERT INTO shard VALUES (?, ?)", shard)
    connection.executemany("INSERT OR REPLACE INTO placement VALUES (?, ?)", placement.items())
