"""A daemon in this process, on a clock that the test moves. Its sinks run; its sources and its ticker do not."""

import sqlite3
from contextlib import closing, contextmanager
from types import SimpleNamespace

from connectors.reading import Quality, Reading
from monitor.runtime.daemon import Daemon
from monitor.runtime.scheduler.timetable import SETTLING
from monitor.simulator.ports import free_port
from monitor.store.database import FILE_NAME
from monitor.store.tables import outbox, reloads
from tests.runtime.plants import RULES
from tests.sample_lines import TAGS, inlet_pressure, section, write_site
from tests.servers import wait_until

START = 1_767_225_600.0  # 2026-01-01
STEADY = {"p_in": float(inlet_pressure(200_000)), "p_out": 1.4e6, "t_in": 10.0, "t_out": 10.0, "flow_in": 200_000.0}


def write_stepped_site(folder, more="", names=("north",), cycle="60 s"):
    (folder / "rules.toml").write_text(RULES)
    units = TAGS | {"hydrocarbon_dew_point_in": "degF"}
    tags = {role: f'{{ unit = "{unit}", source = "field", address = "{role}" }}' for role, unit in units.items()}
    text = f'[site]\nrules = ["rules.toml"]\ncycle = "{cycle}"\n'
    text += f'[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:{free_port()}"\n'
    return write_site(folder, text + more + "".join(section(name, "", tags) for name in names))


class Stepped:
    """`level` raises the alarms of `plants.RULES`: over 1 "first", over 2 "second" too."""

    def __init__(self, site_path, time=START):
        self.time, self.level = time, 0.0
        self.daemon = Daemon(site_path, SimpleNamespace(speed=1.0, now=lambda: self.time))
        self.data_dir = self.daemon.site.site.data_dir
        self.daemon.cycle.engine.compile()
        self.daemon.timetable.mark_running()
        for sender in self.daemon.senders.values():
            sender.start()

    def step(self, cycles=1, level=None, **values):
        daemon, cycle = self.daemon, self.daemon.site.site.cycle
        for _ in range(cycles):
            row = (self.time // cycle + 1) * cycle
            self.time = row + SETTLING
            now = STEADY | {"hydrocarbon_dew_point_in": self.level if level is None else level} | values
            wobble = 1 + 1e-5 * (row / cycle % 7)  # or the instruments would seem frozen
            daemon.live_sources.queue.deliver(
                [Reading(tag, row, now[c.role] * wobble, Quality.GOOD) for tag, c in enumerate(daemon.cycle.tags)]
            )
            wait_until(lambda row=row: daemon.tick() or daemon.cycle.last_time == row)

    def reload(self):
        reloads.ask(self.daemon.store.connection, "test")
        self.daemon.tick()
        self.daemon.timetable.mark_running()

    def drained(self):
        with closing(self.daemon.connect()) as store:
            wait_until(lambda: not outbox.backlogs(store))

    def on_disk(self, query):
        with closing(sqlite3.connect(self.data_dir / FILE_NAME)) as disk:
            return disk.execute(query).fetchall()


@contextmanager
def stepped(site_path, time=START):
    running = Stepped(site_path, time)
    try:
        yield running
    finally:
        running.daemon.stop()
