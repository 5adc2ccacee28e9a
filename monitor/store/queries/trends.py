"""A section's or a network's past, thinned to what a chart can show.

Its cost grows neither with the site nor with the span.
"""

import math
import sqlite3
from collections.abc import Sequence

import numpy as np

from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY
from monitor.store.tables.days import read_days

COLUMNS = (
    *("efficiency", "efficiency_low", "efficiency_high", "liquid_m3", "liquid_low_m3", "liquid_high_m3"),
    *("critical_m3", "flow_kg_s", "p_in_pa", "p_out_pa"),
)
NETWORK_COLUMNS = (
    *("load", "supply_kg_s", "lowest_pressure_gauge_pa", "lowest_margin_pa", "lost_capacity", "unaccounted_kg_s"),
    "tap_score",
)
_OF_A_SECTION = "results ON results.time = picked.time AND section = (SELECT id FROM sections WHERE name = :name)"
_OF_A_NETWORK = "network_results ON network_results.time = picked.time AND network = :name"
STEPS = 360
LONGEST_FROM_RESULTS = 8 * DAY
MOST_CYCLES_IN_A_STEP = 30


def read_trend(
    connection: sqlite3.Connection, section: str, start: float, end: float, cycle: float
) -> tuple[float, Floats]:
    """The step, and a row for each step that had a cycle: its mean time, then the means of `COLUMNS`."""
    if end - start <= LONGEST_FROM_RESULTS:
        step = _step(start, end, cycle)
        return step, _means(connection, _OF_A_SECTION, COLUMNS, section, start, end, step)
    days = read_days(connection, section, start, end)
    rolled = np.array([days["time"] + DAY / 2, *(days[name] for name in COLUMNS)]).T
    rest_from = days["time"][-1] + DAY if len(rolled) else start
    return DAY, np.r_[rolled, _means(connection, _OF_A_SECTION, COLUMNS, section, rest_from, end, DAY)]


def read_network_trend(
    connection: sqlite3.Connection, network: str, start: float, end: float, cycle: float
) -> tuple[float, Floats]:
    """As `read_trend`, of `NETWORK_COLUMNS`. It reaches back as far as results are kept."""
    step = _step(start, end, cycle)
    return step, _means(connection, _OF_A_NETWORK, NETWORK_COLUMNS, network, start, end, step)


def _step(start: float, end: float, cycle: float) -> float:
    return cycle * math.ceil((end - start) / STEPS / cycle)


def _means(
    connection: sqlite3.Connection, join: str, columns: Sequence[str], name: str, start: float, end: float, step: float
) -> Floats:
    """It hops from cycle to cycle, a slot of time or more apart, rather than going through them all."""
    rows = connection.execute(
        "WITH RECURSIVE picked(time) AS ("
        "  SELECT min(time) FROM cycles WHERE time >= :start UNION ALL"
        "  SELECT (SELECT min(time) FROM cycles WHERE time >= picked.time + :slot) FROM picked WHERE time < :end) "
        f"SELECT avg(picked.time), {', '.join(f'avg({column})' for column in columns)} FROM picked CROSS JOIN {join} "
        "WHERE picked.time <= :end GROUP BY CAST(picked.time / :step AS INTEGER) ORDER BY 1",
        {"name": name, "start": start, "end": end, "step": step, "slot": step / MOST_CYCLES_IN_A_STEP},
    ).fetchall()
    return np.array(rows, float).reshape(-1, 1 + len(columns))
