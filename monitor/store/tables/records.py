"""Stores cleanings, ejections and drainings. A wrong one is marked as withdrawn, never deleted."""

import json
import math
import sqlite3
from dataclasses import replace
from typing import Any

from monitor.lines.records.evidence import Evidence, Record


def add_record(connection: sqlite3.Connection, record: Record) -> None:
    """Gives the record its id. It counts from the next row."""
    record.id = connection.execute(
        "INSERT INTO records (section, kind, time, volume, made_by, note, from_tags, way) "
        "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (record.section, record.kind, record.time, record.volume, record.by, record.note, record.from_tags, record.way),
    ).lastrowid


def save_from_tags(connection: sqlite3.Connection, record: Record) -> None:
    """Saves a record that the analysis has made, or has moved to another row. It counts from its own time."""
    if record.id is None:
        add_record(connection, record)
    connection.execute("UPDATE records SET time = ?1, counts_from = ?1 WHERE id = ?2", (record.time, record.id))


def save_evidence(connection: sqlite3.Connection, record: Record) -> None:
    evidence = record.evidence and json.dumps(record.evidence.as_json())
    connection.execute("UPDATE records SET evidence = ? WHERE id = ?", (evidence, record.id))


def date_changes(connection: sqlite3.Connection, row: float) -> None:
    """Lets new records and withdrawals count from this row, and any that a clock which was ahead has dated later."""
    connection.execute("UPDATE records SET counts_from = ?1 WHERE coalesce(counts_from > ?1, TRUE)", (row,))
    query = "UPDATE records SET counts_until = ?1 WHERE withdrawn_by NOT NULL AND coalesce(counts_until > ?1, TRUE)"
    connection.execute(query, (row,))


def retract(connection: sqlite3.Connection, record: Record) -> None:
    """Withdraws a record from the plant's tags that late readings have disproved, as if it had never counted."""
    query = "UPDATE records SET withdrawn_by = coalesce(withdrawn_by, made_by), counts_until = counts_from WHERE id = ?"
    connection.execute(query, (record.id,))


def withdraw_record(connection: sqlite3.Connection, record_id: int, by: str) -> bool:
    """Returns False if there is no such record."""
    query = "UPDATE records SET withdrawn_by = coalesce(withdrawn_by, ?) WHERE id = ?"
    return abs(record_id) < 2**63 and connection.execute(query, (by, record_id)).rowcount > 0


def list_records(connection: sqlite3.Connection) -> list[Record]:
    rows = connection.execute(
        "SELECT section, kind, time, volume, made_by, note, from_tags, id, withdrawn_by, evidence, way, "
        "coalesce(counts_from, ?1), coalesce(counts_until, ?1) FROM records ORDER BY time, id",
        (math.inf,),
    )
    return [_record_of(*row) for row in rows]


def _record_of(*row: Any) -> Record:
    evidence = Evidence.from_json(json.loads(row[9])) if row[9] else None
    return replace(Record(*row), from_tags=bool(row[6]), withdrawn=row[8] is not None, evidence=evidence)


def revision(connection: sqlite3.Connection) -> tuple[float, ...]:
    """Changes whenever a record is added, moved, weighed or withdrawn."""
    query = "SELECT count(*), total(time), total(length(evidence)), count(withdrawn_by) FROM records"
    return tuple(connection.execute(query).fetchone())
