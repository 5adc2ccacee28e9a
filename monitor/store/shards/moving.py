"""Moves some sections and networks from one store to another: their rows, and the state that they carry.

Copying what is there already changes nothing, so a move that was cut off can be made again.
"""

import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from monitor.lines.step import SectionState
from monitor.physics.arrays import struct_type
from monitor.physics.constants import DAY
from monitor.store import migrations
from monitor.store.database import FILE_NAME, transaction
from monitor.store.tables import saved_state
from monitor.store.tables.saved_state import SavedState, copy_shared_fields

# Each table with the column that names a row's section or network. Those that follow are copied otherwise.
BY_NAME = {
    **dict.fromkeys(("alarms", "planned_cleanings", "lab_samples", "outlooks", "promises"), "section"),
    **dict.fromkeys(("network_results", "network_acceptances"), "network"),
}
COPIED_SPECIALLY = ("sections", "tags", "readings", "cycles", "results", "days", "records", "journal", "snapshots")
COPIED_TO_SUCCESSOR = ("outbox", "set_aside")
SHARED = ("accounts", "tokens", "channels")
LEFT_BEHIND = ("rolled_days", "outbox_sizes", "reloads", "shard", "placement")

# In one transaction, so that the write-ahead log stays small.
ROWS_IN_A_STEP = 500_000
_MOVED = "IN (SELECT name FROM temp.moved)"
# A tag's name is its owner's, a dot and a role.
_OWNER = "substr(name, 1, length(rtrim(name, replace(name, '.', ''))) - 1)"


def names_in(connection: sqlite3.Connection) -> set[str]:
    """Returns every section and network that the store knows. The journal's "" stands for the whole site."""
    columns = {**BY_NAME, "records": "section", "journal": "section", "sections": "name", "tags": _OWNER}
    query = " UNION ".join(f"SELECT {column} FROM {table}" for table, column in columns.items())
    return {name for (name,) in connection.execute(query)}


def copy(target: sqlite3.Connection, source: Path, names: Collection[str]) -> None:
    """Copies everything but the sections' saved state. Where both stores have a row, the source's wins."""
    _list_moved(target, names)
    tag_columns = _without_id(target, "tags")
    with _attached(target, source):
        with transaction(target):
            target.execute(f"INSERT OR IGNORE INTO sections (name) SELECT name FROM old.sections WHERE name {_MOVED}")
            target.execute(
                f"INSERT OR IGNORE INTO tags ({tag_columns}) SELECT {tag_columns} FROM old.tags WHERE {_OWNER} {_MOVED}"
            )
            for table, key in (("sections", "name"), ("tags", "name, unit, coding")):
                target.execute(f"DROP TABLE IF EXISTS temp.new_{table}")
                target.execute(f"CREATE TEMP TABLE new_{table} (was INTEGER PRIMARY KEY, id INTEGER)")
                target.execute(
                    f"INSERT INTO new_{table} SELECT theirs.id, ours.id FROM old.{table} theirs "
                    f"JOIN main.{table} ours USING ({key}) WHERE {_OWNER if table == 'tags' else 'name'} {_MOVED}"
                )
            target.execute("INSERT OR IGNORE INTO cycles SELECT * FROM old.cycles")
            _copy_numbered(target, "days", "section")
            for table, column in BY_NAME.items():
                target.execute(f"INSERT OR REPLACE INTO {table} SELECT * FROM old.{table} WHERE {column} {_MOVED}")
            target.execute(
                "INSERT OR REPLACE INTO snapshots SELECT * FROM old.snapshots "
                "WHERE kind IN (SELECT 'network ' || name FROM temp.moved)"
            )
            _copy_records(target)
            _merge_journal(target)
            # A day that the source has not rolled up yet lacks the newcomers.
            target.execute(
                "DELETE FROM rolled_days AS day WHERE (time, last_cycle) NOT IN (SELECT * FROM old.rolled_days) "
                "AND EXISTS (SELECT 1 FROM old.cycles WHERE time >= day.time AND time < day.time + ?)",
                (DAY,),
            )
        for table, column in (("results", "section"), ("readings", "tag")):
            for span in _spans(target, f"old.{table}"):
                _copy_numbered(target, table, column, span)


def drop(connection: sqlite3.Connection, names: Collection[str]) -> None:
    """Deletes the names last, so that after an interruption `names_in` shows that the move is not over."""
    _list_moved(connection, names)
    sections, tags = f"SELECT id FROM sections WHERE name {_MOVED}", f"SELECT id FROM tags WHERE {_OWNER} {_MOVED}"
    for table, own in (("results", f"+section IN ({sections})"), ("readings", f"+tag IN ({tags})")):
        for span in _spans(connection, table):
            connection.execute(f"DELETE FROM {table} WHERE time > ? AND time <= ? AND {own}", span)
    with transaction(connection), _journal_unguarded(connection):
        connection.execute(f"DELETE FROM days WHERE section IN ({sections})")
        connection.execute("DELETE FROM snapshots WHERE kind IN (SELECT 'network ' || name FROM temp.moved)")
        for table, column in (BY_NAME | {"records": "section", "journal": "section", "sections": "name"}).items():
            connection.execute(f"DELETE FROM {table} WHERE {column} {_MOVED}")
        connection.execute(f"DELETE FROM tags WHERE {_OWNER} {_MOVED}")


def copy_outbox(target: sqlite3.Connection, source: Path) -> None:
    """Copies the unsent entries of a store that is being retired."""
    with _attached(target, source), transaction(target):
        for table in COPIED_TO_SUCCESSOR:
            columns = _without_id(target, table)
            target.execute(
                f"INSERT INTO {table} ({columns}) SELECT {columns} FROM old.{table} "
                f"WHERE (sink, payload) NOT IN (SELECT sink, payload FROM main.{table}) ORDER BY id"
            )


def share_accounts(target: sqlite3.Connection, source: Path) -> None:
    """Copies the accounts, their tokens and the list of channels to a new store."""
    with _attached(target, source), transaction(target):
        for table in SHARED:
            target.execute(f"INSERT OR IGNORE INTO {table} SELECT * FROM old.{table}")


def _list_moved(connection: sqlite3.Connection, names: Iterable[str]) -> None:
    connection.execute("DROP TABLE IF EXISTS temp.moved")
    connection.execute("CREATE TEMP TABLE moved (name TEXT PRIMARY KEY)")
    with transaction(connection):
        connection.executemany("INSERT INTO moved VALUES (?)", ((name,) for name in names))


@contextmanager
def _attached(connection: sqlite3.Connection, folder: Path) -> Iterator[None]:
    connection.execute("ATTACH ? AS old", (str((folder / FILE_NAME).absolute()),))
    try:
        yield
    finally:
        connection.execute("DETACH old")


def _spans(connection: sqlite3.Connection, table: str) -> Iterator[tuple[float, float]]:
    """Yields time spans (start excluded, end included) of about `ROWS_IN_A_STEP` rows each."""
    query, after = f"SELECT time FROM {table} WHERE time > ? ORDER BY time LIMIT 1 OFFSET ?", float("-inf")
    while after < float("inf"):
        with closing(connection.execute(query, (after, ROWS_IN_A_STEP))) as found:
            (until,) = found.fetchone() or (float("inf"),)
        yield after, until
        after = until


def _copy_numbered(
    target: sqlite3.Connection, table: str, column: str, span: tuple[float, float] = (float("-inf"), float("inf"))
) -> None:
    """Copies a table and translates its ids, since each store numbers its sections and tags for itself."""
    columns = ("new.id" if name == column else f"theirs.{name}" for name in migrations.column_names(target, table))
    target.execute(
        f"INSERT OR REPLACE INTO {table} SELECT {', '.join(columns)} FROM old.{table} theirs "
        f"CROSS JOIN new_{column}s new ON new.was = theirs.{column} WHERE time > ? AND time <= ?",
        span,
    )


def _without_id(connection: sqlite3.Connection, table: str) -> str:
    return ", ".join(migrations.column_names(connection, table)[1:])


def _copy_records(target: sqlite3.Connection) -> None:
    columns, same = _without_id(target, "records"), "section, kind, time, made_by, from_tags"
    target.execute(
        f"INSERT INTO records ({columns}) SELECT {columns} FROM old.records "
        f"WHERE section {_MOVED} AND ({same}) NOT IN (SELECT {same} FROM main.records) ORDER BY id"
    )


def _merge_journal(target: sqlite3.Connection) -> None:
    """Renumbers both stores' entries in order of time, since the journal is read by its ids. No entry changes."""
    columns = _without_id(target, "journal")
    # Each alarm's entries keep their order, even where a clock was set back.
    reached = "max(time) OVER (PARTITION BY section, alarm ORDER BY id) AS reached"
    target.execute(
        f"CREATE TEMP TABLE merged AS SELECT {columns} FROM (SELECT *, 0 AS side, {reached} FROM main.journal "
        f"UNION ALL SELECT *, 1, {reached} FROM old.journal "
        f"WHERE section {_MOVED} AND ({columns}) NOT IN (SELECT {columns} FROM main.journal)) "
        "ORDER BY reached, side, id"
    )
    with _journal_unguarded(target):
        target.execute("DELETE FROM journal")
        target.execute(f"INSERT INTO journal ({columns}) SELECT * FROM merged ORDER BY rowid")
    target.execute("DROP TABLE merged")


@contextmanager
def _journal_unguarded(connection: sqlite3.Connection) -> Iterator[None]:
    """Allows deleting from the journal. Use it in a transaction, whose rollback restores the trigger."""
    (guard,) = connection.execute("SELECT sql FROM main.sqlite_master WHERE name = 'journal_is_not_cut'").fetchone()
    connection.execute("DROP TRIGGER main.journal_is_not_cut")
    yield
    connection.execute(guard)


# A saved state, and for each list of names in it the places of those that are wanted.
_Side = tuple[SavedState, dict[str, list[int]]]
# The arrays that are laid out by each list of names.
_LISTS = {
    "sections": ("sections", "states", "models", "samples"),
    "tags": ("tags", "codings", "last_readings"),
    "networks": (),
}


def merge_saved_state(target: sqlite3.Connection, source: sqlite3.Connection, names: Collection[str]) -> None:
    """Adds the sections' saved state to the target's. Both need a checkpoint at their last row; the later time wins."""
    with transaction(target):
        saved_state.delete(target, saved_state.DESCRIPTION)
        for kind in (saved_state.CHECKPOINT, saved_state.LATEST):
            theirs, ours = saved_state.load(source, kind), saved_state.load(target, kind)
            if theirs is None:
                continue
            sides = [_side(ours, lambda name: name not in names)] if ours else []
            sides.append(_side(theirs, lambda name: name in names))
            joined = _join(sides, _join_rules(sides) if kind == saved_state.LATEST else {})
            saved_state.delete(target, kind)
            saved_state.save(target, kind, joined, joined.time)


def _side(saved: SavedState, wanted: Callable[[str], bool]) -> _Side:
    places = {}
    for key in _LISTS:
        names = saved.arrays[key].tolist() if key in saved.arrays else []
        # A tag is listed as its owner, a dot, its role and its unit.
        owners = [name.rpartition(".")[0] for name in names] if key == "tags" else names
        places[key] = [place for place, owner in enumerate(owners) if wanted(owner)]
    return saved, places


def _join(sides: Sequence[_Side], rules: dict[str, Any]) -> SavedState:
    arrays = {
        key: array for saved, _ in sorted(sides, key=lambda side: side[0].time) for key, array in saved.arrays.items()
    }
    for listed, keys in _LISTS.items():
        for key in arrays.keys() & keys:
            dtype = struct_type(SectionState) if key == "states" else arrays[key].dtype
            arrays[key] = np.concatenate([_rows(side, key, listed, dtype) for side in sides])
    return SavedState(max(saved.time for saved, _ in sides), arrays | rules)


def _rows(side: _Side, key: str, listed: str, dtype: Any) -> Any:
    """Returns the wanted rows of an array. An array or field that this side lacks gives zeros, which mean unknown."""
    saved, places = side[0], side[1][listed]
    rows = np.zeros(len(places), dtype)
    if places and key in saved.arrays:
        if not dtype.names:
            return saved.arrays[key][places]
        copy_shared_fields(saved.arrays[key][places], rows)
    return rows


def _join_rules(sides: Sequence[_Side]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    for kind in saved_state.PREFIXES:
        parts = [(saved_state.RuleStates.read(saved, kind), places[kind]) for saved, places in sides]
        wanted = [part.renumbered(part.rules, [part.subjects[at] for at in places]) for part, places in parts]
        arrays |= saved_state.joined(wanted).arrays(kind)
    return arrays
