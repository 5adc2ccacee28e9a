"""Stores outlooks, what their plans predicted, and laboratory samples."""

import json
import math
import sqlite3
from collections.abc import Iterable

from pydantic import ValidationError

from monitor.physics.constants import DAY, HOUR
from monitor.planning.cleaning.plan import Prediction, Predictions, predictions_of
from monitor.planning.lab_samples import LabSample
from monitor.planning.outlook import Outlook, RankingRow, ranking_row

# A cleaning is under way for hours before its liquid arrives, and may be recorded weeks after.
UNDER_WAY = 18 * HOUR
PREDICTION_HOLDS = 7 * DAY
RECORDED_WITHIN = 60 * DAY


def save_outlook(connection: sqlite3.Connection, time: float, outlook: Outlook) -> None:
    """Also keeps a day's first predictions: for ever if a record follows them, and otherwise for two months."""
    section, row, whole = outlook.section, json.dumps(ranking_row(outlook).as_json()), json.dumps(outlook.as_json())
    connection.execute("INSERT OR REPLACE INTO outlooks VALUES (?, ?, ?, ?)", (section, time, row, whole))
    predictions = {way: prediction.as_json() for way, prediction in predictions_of(outlook.plan).items()}
    today = "SELECT 1 FROM promises WHERE section = ? AND time >= ?"
    if predictions and not connection.execute(today, (section, time // DAY * DAY)).fetchone():
        connection.execute("INSERT INTO promises VALUES (?, ?, ?)", (section, time, json.dumps(predictions)))
        connection.execute(
            "DELETE FROM promises WHERE section = ?1 AND time < ?2 AND NOT EXISTS (SELECT 1 FROM records "
            "WHERE records.section = ?1 AND records.time - promises.time BETWEEN 0 AND ?3)",
            (section, time - RECORDED_WITHIN, PREDICTION_HOLDS),
        )


def mark_outdated(connection: sqlite3.Connection, sections: Iterable[str]) -> None:
    """Marks outlooks whose inputs have changed. The daemon makes them again within a minute."""
    connection.executemany("UPDATE outlooks SET time = 0 WHERE section = ?", ((name,) for name in sections))


def load_outlook(connection: sqlite3.Connection, section: str, since: float) -> Outlook | None:
    """Returns None if no outlook is this recent, or if it was stored with other fields than today's."""
    query = "SELECT outlook FROM outlooks WHERE section = ? AND time >= ?"
    row = connection.execute(query, (section, since)).fetchone()
    try:
        return Outlook.model_validate_json(row[0]) if row else None
    except ValidationError:
        return None


def load_ranking_rows(connection: sqlite3.Connection, since: float = -math.inf) -> list[RankingRow]:
    rows = connection.execute("SELECT summary FROM outlooks WHERE time >= ?", (since,))
    return [RankingRow.model_validate_json(summary) for (summary,) in rows]


def times_and_volumes(connection: sqlite3.Connection) -> dict[str, tuple[float, float | None]]:
    """Returns the time of each section's outlook, and the liquid that it started from."""
    rows = connection.execute("SELECT section, time, json_extract(summary, '$.liquid_m3') FROM outlooks")
    return {section: (time, liquid) for section, time, liquid in rows}


def predicted_before(connection: sqlite3.Connection, section: str, time: float) -> Predictions:
    """Returns the last predictions from before a cleaning at this time can have begun, or else the first since."""
    row = connection.execute(
        "SELECT ways FROM promises WHERE section = ?1 AND time BETWEEN ?2 - ?3 AND ?2 "
        "ORDER BY time > ?2 - ?4, abs(time - (?2 - ?4)) LIMIT 1",
        (section, time, PREDICTION_HOLDS, UNDER_WAY),
    ).fetchone()
    return {way: Prediction(**figures) for way, figures in json.loads(row[0]).items()} if row else {}


def add_lab_samples(connection: sqlite3.Connection, samples: Iterable[LabSample]) -> None:
    """Adds the samples, and replaces any with the same section, time and name."""
    connection.executemany(
        "INSERT OR REPLACE INTO lab_samples VALUES (?, ?, ?, ?)",
        ((*sample[:3], json.dumps(sample.heavy_ends)) for sample in samples),
    )


def list_lab_samples(connection: sqlite3.Connection, section: str) -> list[LabSample]:
    rows = connection.execute(
        "SELECT time, name, heavy_ends FROM lab_samples WHERE section = ? ORDER BY time", (section,)
    )
    return [LabSample(section, time, name, json.loads(heavy_ends)) for time, name, heavy_ends in rows]
