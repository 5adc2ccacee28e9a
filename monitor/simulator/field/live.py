"""Puts the field behind real links: for a daemon in this process, or for one elsewhere."""

import json
import math
import shutil
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from monitor.physics.constants import HOUR, MINUTE
from monitor.runtime.daemon import Daemon
from monitor.runtime.delivery.sinks import secret
from monitor.runtime.scheduler.outlook_job import OutlookJob
from monitor.services.arguments import RequestError
from monitor.simulator import story
from monitor.simulator.field.past import load_history
from monitor.simulator.field.readings import Field, simulate_field
from monitor.simulator.field.site_file import LinkSettings, topic_of, write_site
from monitor.simulator.plant import BrokerAddress, Plant
from monitor.site.load import load_site
from monitor.store.database import connect

MARK = "simulated-field.json"
AHEAD_OF_PLANT, AHEAD_OF_DAEMON = 20 * MINUTE, 2.5 * HOUR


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
        self._settle_in()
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
