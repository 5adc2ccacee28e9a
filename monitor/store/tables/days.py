"""Rolls results up by the UTC day. The days are all that the seasons need, and are kept for ever."""

import math
import sqlite3

import numpy as np

from monitor.lines.records.evidence import Series
from monitor.physics.constants import DAY
from monitor.store.database import transaction

MEANS = (
    *("efficiency", "efficiency_low", "efficiency_high", "velocity_m_s", "excess_drop_pa", "liquid_drop_pa"),
    *("floor_pa", "liquid_m3", "liquid_low_m3", "liquid_high_m3", "critical_m3", "slug_ratio", "volume_scale"),
    *("imbalance_kg_s", "p_in_pa", "p_out_pa", "flow_kg_s", "t_in_k", "t_out_k", "temperature_k"),
    *("gas_density_kg_m3", "water_content_kg_m3", "water_dew_point_k", "hydrocarbon_dew_point_k", "water_drop_kg_s"),
    *("hydrocarbon_drop_kg_s", "hydrocarbon_dropout", "hydrate_temperature_k", "hydrate_margin_k", "methanol_kg_s"),
    "collected_m3",
)
_FORMULAS = {
    "results": "count(*)",
    "ok_results": "total(status = 'ok')",
    **{name: f"avg({name})" for name in MEANS},
    "highest_flow_kg_s": "max(flow_kg_s)",
    "lowest_critical_m3": "min(critical_m3)",
    "largest_slug_m3": "max(slug_m3)",
}
COLUMNS = ("time", *_FORMULAS)
_IN_SPAN = (
    f"SELECT {', '.join(COLUMNS)} FROM days WHERE section = (SELECT id FROM sections WHERE name = ?) "
    "AND time >= ? AND time < ?"
)
RESULTS_IN_A_CALL = 200_000


def roll_up(connection: sqlite3.Connection, until: float) -> float:
    """Rolls up some of the whole days before `until`. Returns the time before which all results are rolled up.

    The reading takes no lock, but on a large site it is slow: keep it off the cycle's thread.
    """
    end, day, done = until // DAY * DAY, -math.inf, 0
    while True:
        (first,) = connection.execute("SELECT min(time) FROM cycles WHERE time >= ?", (day + DAY,)).fetchone()
        if first is None or first >= end:
            return end
        day = float(first // DAY * DAY)
        (last,) = connection.execute("SELECT max(time) FROM cycles WHERE time < ?", (day + DAY,)).fetchone()
        if not connection.execute(
            "SELECT 1 FROM rolled_days WHERE time = ? AND last_cycle >= ?", (day, last)
        ).fetchone():
            if done >= RESULTS_IN_A_CALL:
                return day
            done += _roll_day(connection, day, last)


def roll_up_all(connection: sqlite3.Connection, until: float) -> None:
    while roll_up(connection, until) < until // DAY * DAY:
        pass


def roll_again(connection: sqlite3.Connection, start: float, end: float) -> None:
    """Marks days to which results have been added, so that the next `roll_up` does them again."""
    connection.execute("DELETE FROM rolled_days WHERE time > ? AND time <= ?", (start - DAY, end))


def _roll_day(connection: sqlite3.Connection, day: float, last_cycle: float) -> int:
    rows = connection.execute(
        f"SELECT section, ?1, {', '.join(_FORMULAS.values())} FROM results WHERE time >= ?1 AND time < ?2 "
        "GROUP BY section",
        (day, day + DAY),
    ).fetchall()
    with transaction(connection):
        # A day whose results have since been thinned out keeps its fuller roll-up.
        connection.executemany(
            f"INSERT INTO days (section, {', '.join(COLUMNS)}) VALUES (?{', ?' * len(COLUMNS)}) "
            f"ON CONFLICT DO UPDATE SET {', '.join(f'{name} = excluded.{name}' for name in _FORMULAS)} "
            "WHERE excluded.results >= results",
            rows,
        )
        connection.execute("INSERT OR REPLACE INTO rolled_days VALUES (?, ?)", (day, last_cycle))
    return sum(row[2] for row in rows)


def results_end(connection: sqlite3.Connection) -> float | None:
    """Returns the time of the last result."""
    last: float | None = connection.execute("SELECT max(time) FROM cycles").fetchone()[0]
    return last


def read_days(connection: sqlite3.Connection, section: str, start: float = -math.inf, end: float = math.inf) -> Series:
    """Returns the `COLUMNS` of the section's days that begin in the span. A day without results is left out."""
    rows = connection.execute(f"{_IN_SPAN} ORDER BY time", (section, start, end)).fetchall()
    return dict(zip(COLUMNS, np.array(rows, float).reshape(-1, len(COLUMNS)).T, strict=True))


def last_good_day(connection: sqlite3.Connection, section: str, start: float, end: float) -> dict[str, float]:
    """Returns the last day in the span on which most results were good, or {} if there is none."""
    query = f"{_IN_SPAN} AND 2 * ok_results > results ORDER BY time DESC LIMIT 1"
    row = connection.execute(query, (section, start, end)).fetchone()
    return dict(zip(COLUMNS, np.array(row, float).tolist(), strict=True)) if row else {}


def side_flow_on(connection: sqlite3.Connection, section: str, day: float) -> float:
    """Returns the mean flow that the branches added, in kg/s. It is not rolled up, so it is NaN after pruning."""
    (mean,) = connection.execute(
        "SELECT avg(side_flow) FROM results WHERE time >= ? AND time < ? "
        "AND section = (SELECT id FROM sections WHERE name = ?) AND status = 'ok'",
        (day, day + DAY, section),
    ).fetchone()
    return math.nan if mean is None else float(mean)
