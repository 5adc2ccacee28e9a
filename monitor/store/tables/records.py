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


def save_findings(connection: sqlite3.Connection, record: Record) -> None:
    """Saves what the analysis finds out about a record. With an infinite `counts_from`, it counts from the next row."""
    evidence = record.evidence and json.dumps(record.evidence.as_json())
    counts_from = record.counts_from if math.isfinite(record.counts_from) else None
    query = "UPDATE records SET time = ?, evidence = ?, counts_from = ? WHERE id = ?"
    connection.execute(query, (record.time, evidence, counts_from, record.id))


def date_changes(connection: sqlite3.Connection, row: float) -> bool:
    """Lets new records and withdrawals count from this row, as do any that a clock which was ahead has dated later.

    Returns whether there were any.
    """
    added = "UPDATE records SET counts_from = ?1 WHERE coalesce(counts_from > ?1, TRUE)"
    withdrawn = "UPDATE records SET counts_until = ?1 WHERE withdrawn_by NOT NULL AND coalesce(counts_until > ?1, TRUE)"
    return sum(connection.execute(query, (row,)).rowcount for query in (added, withdrawn)) > 0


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


def revision(connection: sqlite3.Connection) -> tuple[int, int]:
    """Returns a value that changes whenever a record is added or withdrawn."""
    added, withdrawn = connection.execute("SELECT count(*), count(withdrawn_by) FROM records").fetchone()
    return added, withdrawn
