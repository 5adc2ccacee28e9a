"""A period in few rows, for reports. What is read stays bounded, however long the period or large the site."""

import json
import math
import sqlite3
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor.lines.records.evidence import Series
from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY
from monitor.store.tables import days

MEANS = (
    *("efficiency", "efficiency_low", "efficiency_high", "liquid_m3", "liquid_low_m3", "liquid_high_m3"),
    *("critical_m3", "flow_kg_s", "p_in_pa", "p_out_pa", "t_out_k", "water_dew_point_k", "hydrocarbon_dew_point_k"),
    *("hydrate_margin_k", "water_drop_kg_s"),
)
STEPS = 360
CYCLES_IN_A_STEP = 30
# Longer periods are read from the days.
LONGEST_FROM_RESULTS = 45 * DAY
LONGEST_SITE_FROM_RESULTS = 10 * DAY
CYCLES_FOR_A_SITE = 96
MOST_RAISINGS = 5000

_EVERY_SO_OFTEN = "SELECT max(time) AS time FROM cycles WHERE time >= ?1 AND time < ?2 GROUP BY CAST(time / ?3 AS INT)"


class Totals(NamedTuple):
    """Of a section over a period. `lost_work` is the liquid's drop × the gas's flow; it only orders sections."""

    covered: float  # the share of the period that has usable results
    efficiency: float | None
    liquid_m3: float | None
    most_liquid_m3: float | None
    lost_work: float | None


class Raising(NamedTuple):
    time: float
    section: str
    alarm: str
    priority: str
    message: str
    translations: Mapping[str, str]
    ended: float | None


class Tally(NamedTuple):
    section: str
    alarm: str
    times: int
    last: float


class Alarms(NamedTuple):
    tallies: list[Tally]
    raised: list[Raising]  # the newest first, and at most `MOST_RAISINGS`
    standing: list[Raising]


def section_history(connection: sqlite3.Connection, section: str, start: float, end: float) -> Series:
    """Steps with their middle `time`, their `span`, their `ok_share` and `MEANS`. Days stand in for deleted results."""
    rolled = days.read_days(connection, section, start - DAY / 2, end - DAY / 2)
    ok_share = rolled["ok_results"] / rolled["results"]
    means = (rolled[name] for name in MEANS)
    daily = np.column_stack([rolled["time"] + DAY / 2, np.full(len(ok_share), DAY), ok_share, *means])
    if end - start > LONGEST_FROM_RESULTS:
        steps = _steps(connection, section, (rolled["time"] + DAY).max(initial=start), end, DAY)
    else:
        steps = _steps(connection, section, start, end, (end - start) / STEPS)
        daily = daily[daily[:, 0] <= steps[:, 0].min(initial=math.inf) - DAY / 2]
    return dict(zip(("time", "span", "ok_share", *MEANS), np.vstack([daily, steps]).T, strict=True))


def _steps(connection: sqlite3.Connection, section: str, start: float, end: float, step: float) -> Floats:
    rows = connection.execute(
        f"SELECT avg(read.time), ?4, avg(status = 'ok'), {', '.join(f'avg({name})' for name in MEANS)} "
        f"FROM ({_EVERY_SO_OFTEN}) AS read CROSS JOIN results ON results.time = read.time "
        "AND section = (SELECT id FROM sections WHERE name = ?5) GROUP BY CAST(read.time / ?4 AS INT) ORDER BY 1",
        (start, end, step / CYCLES_IN_A_STEP, step, section),
    ).fetchall()
    return _with_spans(np.array(rows, float).reshape(-1, 3 + len(MEANS)), step)


def _with_spans(table: Floats, step: float) -> Floats:
    if len(table) > 2:
        # Results may be further apart than a step.
        table[:, 1] = max(step, float(np.median(np.diff(table[:, 0]))))
    return table


def network_history(connection: sqlite3.Connection, network: str, start: float, end: float) -> Series:
    """Steps with their least margin, and their means of the rest."""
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
    """Roughly the time of the store's first."""
    cycle, day = connection.execute(
        "SELECT (SELECT min(time) FROM cycles), min((SELECT min(time) FROM days WHERE section = id)) FROM sections"
    ).fetchone()
    first: float | None = day if day is not None and (cycle is None or cycle >= day + DAY) else cycle
    return first


def last_result(connection: sqlite3.Connection, section: str, before: float) -> float | None:
    """Roughly the time of its last usable one."""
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
    """Of the sections that have results in the period."""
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


def alarms_of(connection: sqlite3.Connection, section: str | None, start: float, end: float, as_of: float) -> Alarms:
    """Those that were raised in the period, and those that stand `as_of`."""
    own = "section = coalesce(?1, section)"
    raised = f"FROM journal WHERE {own} AND event = 'raised' AND time >= ?2 AND time < ?3"
    tallies = connection.execute(
        f"SELECT section, alarm, count(*), max(time) {raised} GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2",
        (section, start, end),
    ).fetchall()
    # Each raising with the change that follows it.
    spells = connection.execute(
        "WITH changes AS (SELECT id, time, section, alarm, event, lead(time) OVER later AS ended, "
        f"lead(id) OVER later AS next FROM journal WHERE {own} AND time <= ?4 "
        "AND event IN ('raised', 'cleared', 'latched', 'retired') "
        "WINDOW later AS (PARTITION BY section, alarm ORDER BY id)) "
        "SELECT id, ended FROM changes WHERE event = 'raised' AND (ended IS NULL OR time >= ?2 AND time < ?3) "
        "ORDER BY ended IS NULL DESC, id DESC LIMIT ?5",
        (section, start, end, as_of, 2 * MOST_RAISINGS),
    ).fetchall()
    found = sorted((_raising(connection, *spell) for spell in spells), key=lambda raising: -raising.time)
    risen = connection.execute(
        f"SELECT section, alarm, max(time), priority FROM journal WHERE {own} AND event = 'escalated' AND time <= ?2 "
        "GROUP BY 1, 2",
        (section, as_of),
    )
    escalations = {(row[0], row[1]): row[2:] for row in risen}

    def as_it_stands(raising: Raising) -> Raising:
        time, priority = escalations.get((raising.section, raising.alarm), (-math.inf, ""))
        return raising._replace(priority=priority) if time >= raising.time else raising

    return Alarms(
        [Tally(*row) for row in tallies],
        [raising for raising in found if start <= raising.time < end][:MOST_RAISINGS],
        [as_it_stands(raising) for raising in found if raising.ended is None],
    )


def _raising(connection: sqlite3.Connection, entry: int, ended: float | None) -> Raising:
    time, section, alarm, priority, message, translations = connection.execute(
        "SELECT time, section, alarm, priority, message, json_extract(reasons, '$.translations') FROM journal "
        "WHERE id = ?",
        (entry,),
    ).fetchone()
    return Raising(time, section, alarm, priority, message, json.loads(translations or "{}"), ended)
