"""Takes the daemon's own cycle through the field's past, with a dispatcher who acknowledges and records."""

import sqlite3
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from connectors.reading import Quality, Reading
from monitor.engine.cycle import Cycle
from monitor.lines.records.evidence import Record
from monitor.physics.arrays import Array
from monitor.physics.constants import DAY, HOUR, MINUTE
from monitor.runtime.scheduler.outlook_job import store_outlook
from monitor.services import alarms
from monitor.services.outlooks import Outlooks
from monitor.services.records import add_record
from monitor.simulator import story
from monitor.simulator.field.readings import LINES, Field, SimulatedCleaning
from monitor.site.schema.site import Site
from monitor.store.tables import days, journal
from monitor.store.tables.alarms import AlarmTable

DISPATCHER = "simulated dispatcher"
BETWEEN_VISITS = 10 * DAY
ANSWERS_IN = 4 * MINUTE
# Temperatures and dew points change slowly, and the past has only so many of them.
SLOW_TAGS_EVERY = 6 * HOUR


def load_history(field: Field, site: Site, connection: sqlite3.Connection, until: float) -> Iterator[None]:
    """Fills the store as if a daemon had been running. Yields now and then."""
    lines_alone, in_year = site.model_copy(update={"networks": {}}), field.times < field.start
    yield from _run(field, Cycle(lines_alone, connection), connection, in_year)
    yield from _run(field, Cycle(site, connection), connection, ~in_year & (field.times < until))
    days.roll_up_all(connection, until)


def _run(field: Field, cycle: Cycle, connection: sqlite3.Connection, span: Array) -> Iterator[None]:
    cycle.engine.compile()
    times = field.times[span]
    table = np.array([field.readings[tag.column][span] for tag in cycle.tags]).T
    fast = np.array([tag.role.startswith(("p_", "flow_")) for tag in cycle.tags])
    jumped = np.abs(np.diff(table, axis=0, prepend=np.inf)) > 1
    sent = fast | jumped | (((times - field.start) % SLOW_TAGS_EVERY == 0) | (times >= field.start))[:, None]
    cleanings = {
        int(np.searchsorted(times, cleaning.time)): cleaning for cleaning in field.cleanings if cleaning.time in times
    }
    cuts = sorted({0, *np.searchsorted(times, _dispatcher_visits(field)).tolist(), *cleanings, len(times)})
    for first, stop in pairwise(cuts):
        if first in cleanings:
            _clean(cleanings[first], cycle, connection)
        rows, tags = np.nonzero(sent[first:stop])
        cells = zip(tags.tolist(), times[first + rows].tolist(), table[first + rows, tags].tolist(), strict=True)
        readings = [
            (time, Reading(index, time, value, Quality.GOOD if value == value else Quality.BAD))
            for index, time, value in cells
        ]
        cycle.run(readings, times[first:stop])
        _acknowledge(cycle, connection, field.start + story.END)
        yield


def _dispatcher_visits(field: Field) -> list[float]:
    """Returns when the dispatcher looks at the alarms: at intervals, and soon after anything has happened."""
    episodes = [episode for line in LINES for episode in (*line.surges, *line.wet_periods, *line.outages)]
    after_episodes = [field.start + episode.start + 2 * HOUR for episode in episodes if episode.start < 0]
    in_story = field.start + np.arange(HOUR, story.END + 2 * HOUR, 2 * HOUR)
    return [*np.arange(field.times[0], field.start, BETWEEN_VISITS), *after_episodes, *in_story]


def _clean(cleaning: SimulatedCleaning, cycle: Cycle, connection: sqlite3.Connection) -> None:
    """Records a cleaning. The plan is made first, so that its prediction can be compared with what came out."""
    planned_at = cleaning.time - HOUR
    days.roll_up_all(connection, planned_at)
    store_outlook(
        connection, cycle.site, planned_at, Outlooks(cycle.site, connection).make(cleaning.section, planned_at)
    )
    record = Record(cleaning.section, "cleaning", cleaning.time, cleaning.volume, DISPATCHER, way=cleaning.way)
    add_record(connection, record, cleaning.time)


def _acknowledge(cycle: Cycle, connection: sqlite3.Connection, left_from: float) -> None:
    """What has come since `left_from` is left to the visitor."""
    for alarm in list(AlarmTable(connection).all()):
        if alarm.unacknowledged_since is not None and alarm.unacknowledged_since < left_from:
            time = journal.read(connection, limit=1)[0].time + ANSWERS_IN
            alarms.act(connection, cycle.site, "acknowledge", alarm.subject, alarm.name, DISPATCHER, time)
