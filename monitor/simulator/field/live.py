"""Takes a daemon through the field's past, and then puts the field behind real links for it."""

import json
import math
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from connectors.reading import Quality, Reading
from monitor.engine.cycle import Cycle
from monitor.lines.records.evidence import Record
from monitor.physics.arrays import Array
from monitor.physics.constants import DAY, HOUR, MINUTE
from monitor.runtime.daemon import Daemon
from monitor.runtime.delivery.sinks import secret
from monitor.runtime.scheduler.outlook_job import OutlookJob, store_outlook
from monitor.services import alarms
from monitor.services.arguments import RequestError
from monitor.services.outlooks import Outlooks
from monitor.services.records import add_record
from monitor.simulator import story
from monitor.simulator.field.readings import LINES, Field, SimulatedCleaning, simulate_field
from monitor.simulator.field.site_file import LinkSettings, topic_of, write_site
from monitor.simulator.plant import BrokerAddress, Plant
from monitor.site.load import load_site
from monitor.site.schema.site import Site
from monitor.store.database import connect
from monitor.store.tables import days, journal
from monitor.store.tables.alarms import AlarmTable

MARK = "simulated-field.json"
AHEAD_OF_PLANT, AHEAD_OF_DAEMON = 20 * MINUTE, 2.5 * HOUR
DISPATCHER = "simulated dispatcher"
BETWEEN_VISITS = 10 * DAY
ANSWERS_IN = 4 * MINUTE
# Temperatures and dew points change slowly, and the past has only so many of them.
SLOW_TAGS_EVERY = 6 * HOUR


def build_plant(field: Field, links: LinkSettings) -> Plant:
    topics = {tag: topic for tag in field.readings if links.mqtt and (topic := topic_of(tag))}
    now = int(field.times.searchsorted(field.start))
    plant = Plant(
        {tag: values for tag, values in field.readings.items() if tag not in topics},
        {topic: field.readings[tag] for tag, topic in topics.items()},
        _broker(links.mqtt) if links.mqtt else None,
        first_row=now,
    )
    plant.url = links.opcua["url"]
    return plant


def _broker(keys: Mapping[str, str]) -> BrokerAddress:
    place = urlsplit(keys["url"])
    return BrokerAddress(
        place.port or 1883, place.hostname or "", keys.get("username"), secret(keys.get("password_env"))
    )


class DemoDaemon(Daemon):
    """Its console is served at once; its links and ticks wait for `begin`."""

    def start(self) -> None:
        pass

    def load_history(self, field: Field, stopping: threading.Event) -> None:
        for _ in load_history(field, self.site, self.store.connection, field.start):
            if stopping.is_set():
                return

    def begin(self) -> None:
        self._open_cycle()
        super().start()


def clock_limit(plant: Plant, daemon: Daemon) -> float:
    """Returns how far the story's clock may run. On a busy machine it waits, so that no reading goes stale."""
    computed = daemon.snapshot.time if daemon.cycles else None
    return min(plant.sent_until + AHEAD_OF_PLANT, math.inf if computed is None else computed + AHEAD_OF_DAEMON)


def prepare_folder(folder: Path, links: LinkSettings) -> Field:
    """Writes the site, and the first time also its store, with the year and the story in it.

    The folder must be new or empty, or one that this has laid out: no real site is ever written over.
    """
    mark = folder / MARK
    if not mark.exists():
        if folder.exists() and not (folder.is_dir() and {path.name for path in folder.iterdir()} <= {"lost+found"}):
            raise RequestError(f"{folder}: holds something else. Name a new or empty folder.")
        folder.mkdir(parents=True, exist_ok=True)
        mark.touch()
    site = load_site(write_site(folder, links))
    if noted := mark.read_text("utf-8"):
        return simulate_field(json.loads(noted)["start"])
    shutil.rmtree(site.site.data_dir, ignore_errors=True)  # what a start that was cut off has left
    field = simulate_field(story.start_before(time.time()))
    with closing(connect(site.site.data_dir)) as connection:
        for _ in load_history(field, site, connection, field.start + story.PRESENT):
            pass
        for _ in OutlookJob()(connection, site, field.start + story.PRESENT):
            pass
    mark.write_text(json.dumps({"start": field.start}), "utf-8")
    return field


def load_history(field: Field, site: Site, connection: sqlite3.Connection, until: float) -> Iterator[None]:
    """Fills the store as if a daemon had run, with a dispatcher who acknowledges and records. Yields now and then."""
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
