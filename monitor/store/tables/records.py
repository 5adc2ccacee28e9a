"""Stored cleanings, ejections and drainings. A wrong one is marked as withdrawn, never deleted."""

import json
import sqlite3

from monitor.lines.records.evidence import Evidence, Record


def add_record(connection: sqlite3.Connection, record: Record) -> None:
    """Gives the record its id."""
    record.id = connection.execute(
        "INSERT INTO records (section, kind, time, volume, made_by, note, from_tags, way) "
        "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (record.section, record.kind, record.time, record.volume, record.by, record.note, record.from_tags, record.way),
    ).lastrowid


def save_evidence(connection: sqlite3.Connection, record: Record) -> None:
    evidence = record.evidence and json.dumps(record.evidence.as_json())
    connection.execute("UPDATE records SET evidence = ? WHERE id = ?", (evidence, record.id))


def withdraw_record(connection: sqlite3.Connection, record_id: int, by: str) -> bool:
    """False if there is no such record."""
    query = "UPDATE records SET withdrawn_by = coalesce(withdrawn_by, ?) WHERE id = ?"
    return abs(record_id) < 2**63 and connection.execute(query, (by, record_id)).rowcount > 0


def list_records(connection: sqlite3.Connection) -> list[Record]:
    rows = connection.execute(
        "SELECT section, kind, time, volume, made_by, note, from_tags, id, withdrawn_by, evidence, way "
        "FROM records ORDER BY time, id"
    )
    return [
        Record(
            section,
            kind,
            time,
            volume,
            by,
            note,
            bool(from_tags),
            record_id,
            withdrawn=withdrawn_by is not None,
            evidence=Evidence.from_json(json.loads(evidence)) if evidence else None,
            way=way,
        )
        for section, kind, time, volume, by, note, from_tags, record_id, withdrawn_by, evidence, way in rows
    ]


def revision(connection: sqlite3.Connection) -> tuple[int, int]:
    """Changes whenever a person adds a record, or withdraws one."""
    added, withdrawn = connection.execute("SELECT total(NOT from_tags), count(withdrawn_by) FROM records").fetchone()
    return int(added), withdrawn
