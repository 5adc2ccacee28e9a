"""Reads the past of a section, a network or the site in few rows, for charts and reports.

The cost stays bounded, however long the period or large the site.
"""

import math
import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.lines.records.evidence import Series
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
CYCLES_IN_A_STEP = 30


MEANS = (*COLUMNS, "t_out_k", "water_dew_point_k", "hydrocarbon_dew_point_k", "hydrate_margin_k", "water_drop_kg_s")
# Longer periods are read from the days.
LONGEST_REPORT_FROM_RESULTS = 45 * DAY
LONGEST_SITE_FROM_RESULTS = 10 * DAY
CYCLES_FOR_A_SITE = 96

_EVERY_SO_OFTEN = "SELECT max(time) AS time FROM cycles WHERE time >= ?1 AND time < ?2 GROUP BY CAST(time / ?3 AS INT)"


class Totals(NamedTuple):
    """Sums up a section over a period. `lost_work` is the liquid's drop × the gas's flow; it only orders sections."""

    covered: float  # the share of the period that has usable results
    efficiency: float | None
    liquid_m3: float | None
    most_liquid_m3: float | None
    lost_work: float | None


def read_trend(
    connection: sqlite3.Connection, section: str, start: float, end: float, cycle: float
) -> tuple[float, Floats]:
    """Returns the step, and a row for each step that had a cycle: its mean time, then the means of `COLUMNS`."""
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
    """Does what `read_trend` does, for `NETWORK_COLUMNS`. It reaches back as far as results are kept."""
    step = _step(start, end, cycle)
    return step, _means(connection, _OF_A_NETWORK, NETWORK_COLUMNS, network, start, end, step)


def _step(start: float, end: float, cycle: float) -> float:
    return cycle * math.ceil((end - start) / STEPS / cycle)


def _means(
    connection: sqlite3.Connection, join: str, columns: Sequence[str], name: str, start: float, end: float, step: float
) -> Floats:
    """Averages each step from a sample of its cycles, hopping from one to the next rather than reading them all."""
    rows = connection.execute(
        "WITH RECURSIVE picked(time) AS ("
        "  SELECT min(time) FROM cycles WHERE time >= :start UNION ALL"
        "  SELECT (SELECT min(time) FROM cycles WHERE time >= picked.time + :slot) FROM picked WHERE time < :end) "
        f"SELECT avg(picked.time), {', '.join(f'avg({column})' for column in columns)} FROM picked CROSS JOIN {join} "
        "WHERE picked.time <= :end GROUP BY CAST(picked.time / :step AS INTEGER) ORDER BY 1",
        {"name": name, "start": start, "end": end, "step": step, "slot": step / CYCLES_IN_A_STEP},
    ).fetchall()
    return np.array(rows, float).reshape(-1, 1 + len(columns))


def section_history(connection: sqlite3.Connection, section: str, start: float, end: float) -> Series:
    """Returns each step's middle `time`, `span`, `ok_share` and `MEANS`. Days stand in for deleted results."""
    rolled = read_days(connection, section, start - DAY / 2, end - DAY / 2)
    ok_share = rolled["ok_results"] / rolled["results"]
    means = (rolled[name] for name in MEANS)
    daily = np.column_stack([rolled["time"] + DAY / 2, np.full(len(ok_share), DAY), ok_share, *means])
    if end - start > LONGEST_REPORT_FROM_RESULTS:
        steps = _steps(connection, section, (rolled["time"] + DAY).max(initial=start), end, DAY)
    else:
        steps = _steps(connection, section, start, end, (end - start) / STEPS)
        daily = daily[daily[:, 0] <= steps[:, 0].min(initial=math.inf) - DAY / 2]
    return dict(zip(("time", "span", "ok_share", *MEANS), np.vstack([daily, steps]).T, strict=True))


def _steps(connection: sqlite3.Connection, section: str, start: float, end: float, step: float) -> Floats:
    """Returns the rows of `section_history` from the results. The end is not included."""
    table = _means(connection, _OF_A_SECTION, ("status = 'ok'", *MEANS), section, start, math.nextafter(end, 0), step)
    return _with_spans(np.insert(table, 1, step, axis=1), step)


def _with_spans(table: Floats, step: float) -> Floats:
    if len(table) > 2:
        # Results may be further apart than a step.
        table[:, 1] = max(step, float(np.median(np.diff(table[:, 0]))))
    return table


def network_history(connection: sqlite3.Connection, network: str, start: float, end: float) -> Series:
    """Returns each step's least margin, and its means of the supply and of the gas unaccounted for."""
    names = ("time", "span", "lowest_margin_pa", "supply_kg_s", "unaccounted_kg_s")
    (first,) = connection.execute("SELECT min(time) FROM network_results WHERE time >= ?", (start,)).fetchone()
    step = max(end - (first or start), STEPS) / STEPS
    rows = connection.execute(
        "SELECT avg(time), ?1, min(lowest_margin_pa), avg(supply_kg_s), avg(unaccounted_kg_s) FROM network_results "
        "WHERE network = ?2 AND time >= ?3 AND time < ?4 GROUP BY CAST(time / ?1 AS INT) ORDER BY 1",
        (step, network, start, end),
    ).fetchall()
    return dict(zip(names, _with_spans(np.array(rows, float).reshape(-1, len(names)), step).T, strict=True))


def first_result(connection: sqlite3.Connection) -> float | None:
    """Returns roughly the time of the store's first result."""
    cycle, day = connection.execute(
        "SELECT (SELECT min(time) FROM cycles), min((SELECT min(time) FROM days WHERE section = id)) FROM sections"
    ).fetchone()
    first: float | None = day if day is not None and (cycle is None or cycle >= day + DAY) else cycle
    return first


def last_result(connection: sqlite3.Connection, section: str, before: float) -> float | None:
    """Returns roughly the time of the section's last usable result."""
    (day,) = connection.execute(
        "SELECT max(time) FROM days WHERE section = (SELECT id FROM sections WHERE name = ?) "
        "AND time < ? AND ok_results > 0",
        (section, before),
    ).fetchone()
    row = connection.execute(
        "SELECT cycles.time FROM cycles CROSS JOIN results ON results.time = cycles.time "
        "AND section = (SELECT id FROM sections WHERE name = ?) AND status = 'ok' "
        "WHERE cycles.time >= ? AND cycles.time <= ? ORDER BY cycles.time DESC LIMIT 1",
        (section, -math.inf if day is None else day, before),
    ).fetchone()
    time: float | None = row[0] if row else day
    return time


def site_totals(connection: sqlite3.Connection, start: float, end: float) -> dict[str, Totals]:
    """Returns the totals of the sections that have results in the period."""
    means = "avg(efficiency), avg(liquid_m3), max(liquid_m3), avg(liquid_drop_pa * flow_kg_s / gas_density_kg_m3)"
    sampled = start, end, (end - start) / CYCLES_FOR_A_SITE
    gaps = np.diff([time for (time,) in connection.execute(_EVERY_SO_OFTEN, sampled)])
    from_results = (
        f"SELECT name, total(status = 'ok') * ?4, {means} FROM ({_EVERY_SO_OFTEN}) AS read CROSS JOIN results "
        "ON results.time = read.time CROSS JOIN sections ON id = section GROUP BY section",
        # Cycles may be further apart than those that are read.
        (*sampled, max(sampled[2], float(np.quantile(gaps, 0.25)) if len(gaps) else 0.0)),
    )
    from_days = (
        f"SELECT name, total(?3 * ok_results / results), {means} FROM sections CROSS JOIN days ON id = section "
        "AND time >= ?1 AND time < ?2 GROUP BY id",
        (start - DAY / 2, end - DAY / 2, DAY),
    )
    first, second = (from_days, from_results) if end - start > LONGEST_SITE_FROM_RESULTS else (from_results, from_days)
    rows = connection.execute(*first).fetchall() or connection.execute(*second).fetchall()
    return {name: Totals(min(seconds / (end - start), 1.0), *figures) for name, seconds, *figures in rows}
