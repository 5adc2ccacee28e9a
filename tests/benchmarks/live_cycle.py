"""A live cycle from readings to commit, on simulated sections with profiles, InfluxDB's outbox and standing alarms."""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from connectors.reading import Quality, Reading
from monitor.runtime.daemon import Daemon
from monitor.runtime.scheduler.timetable import SETTLING
from monitor.store.tables import outbox
from monitor.store.tables.alarms import AlarmTable
from tests.sample_lines import PIPE, TAGS, inlet_pressure

SIZES = (1_000, 10_000)
START = 1_767_225_600.0
# The first cycles raise the alarms. Those that are timed include two that are followed by a checkpoint.
WARMING, TIMED = 8, 20
SETTINGS = """
[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1:1"
[influxdb]
url = "http://127.0.0.1:1"
database = "unused"
[notify.pager]
type = "alertmanager"
url = "http://127.0.0.1:1"
"""


def write_grid(folder, count):
    """Chains of four sections, each with a route of its own: 21 points, about 7 low points."""
    random, parts = np.random.default_rng(1), [SETTINGS]
    for number in range(count):
        heights = 100 + random.normal(0, 8, 21).cumsum()
        heights -= np.linspace(0, heights[-1] - heights[0], 21)
        rows = "".join(f"{500 * point},{height:.1f}\n" for point, height in enumerate(heights))
        (folder / f"{number}.csv").write_text("chainage_m,elevation_m\n" + rows)
        parts.append(f'[sections.s{number}]{PIPE}profile = "{number}.csv"\nslug_catcher = "2 m3"\n')
        parts.append('peak_flow = "600000 m3/d"\n')
        parts.append(f'downstream = "s{number + 1}"\n' * (number % 4 < 3 and number + 1 < count))
        parts.append(f"[sections.s{number}.tags]\n")
        parts += [f'{r} = {{ unit = "{u}", source = "field", address = "s{number}/{r}" }}\n' for r, u in TAGS.items()]
    (folder / "site.toml").write_text("".join(parts))
    return folder / "site.toml"


def readings_at(row, count, random):
    """Every tag once, with noise and a time of its own. One section in 20 holds liquid, and one in 50 has a bad tag."""
    numbers = np.arange(count)
    flow = 200_000 + 150_000 * (numbers // 4 % 7) / 7
    columns = inlet_pressure(flow) + 90e3 * (numbers % 20 == 0), np.full(count, 1.4e6), *np.full((2, count), 10.0), flow
    values = np.column_stack(columns) * (1 + [5e-4, 5e-4, 0.02, 0.02, 5e-3] * random.normal(size=(count, len(TAGS))))
    times = row - np.round(random.uniform(0, 50, values.size), 3)
    return [
        Reading(tag, moment, value, Quality.BAD if tag % 250 == 5 else Quality.GOOD)
        for tag, (moment, value) in enumerate(zip(times.tolist(), values.ravel().tolist(), strict=True))
    ]


def run_cycles(site_path):
    """In a process of its own, so that the memory is the daemon's. No source or sink is started."""
    row, began = START, time.perf_counter()
    clock = SimpleNamespace(speed=1.0, now=lambda: row + SETTLING)
    daemon = Daemon(site_path, clock, on_event=lambda event: None)
    daemon.cycle.engine.compile()
    found = {"start": time.perf_counter() - began, "wall": [], "cpu": [], "between": []}
    daemon.timetable.mark_running()
    store, random = daemon.store.connection, np.random.default_rng(2)

    def sizes():
        query = "SELECT (page_count - freelist_count) * page_size - (SELECT total(length(arrays)) FROM snapshots) "
        (used,) = store.execute(query + "FROM pragma_page_count, pragma_freelist_count, pragma_page_size").fetchone()
        waiting = sum(backlog.size for backlog in outbox.backlogs(store).values())
        return np.array([used - waiting, waiting])

    for number in range(WARMING + TIMED):
        row = START + 60 * number
        daemon.live_sources.queue.deliver(readings_at(row, len(daemon.site.sections), random))
        if number == WARMING:
            before = sizes()
        wall, cpu = time.perf_counter(), time.process_time()
        daemon.tick()
        found["wall"].append(time.perf_counter() - wall)
        found["cpu"].append(time.process_time() - cpu)
        assert daemon.cycle.last_time == row and not daemon.problem, daemon.problem
        wall = time.perf_counter()
        daemon.tick()
        found["between"].append(time.perf_counter() - wall)
    found["growth"] = ((sizes() - before) / TIMED).tolist()
    found["state"] = store.execute("SELECT max(length(arrays)) FROM snapshots").fetchone()[0]
    found["alarms"] = sum(alarm.active for alarm in AlarmTable(store).all())
    found["ok"] = int((daemon.cycle.snapshot.samples["status"] == 0).sum())
    found["memory"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    daemon.stop()
    return found


def measure():
    found = {}
    for count in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", __name__, str(write_grid(Path(folder), count))]
            own = found[count] = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        wall, cpu, (stored, waiting) = own["wall"][WARMING:], own["cpu"][WARMING:], own["growth"]
        yield f"{count:,} sections", f"{own['ok']:,} with a result, {own['alarms']:,} alarms active"
        yield "  cycle", f"median {statistics.median(wall):.3f} s, slowest {max(wall):.3f} s"
        yield "  its processor time", f"median {statistics.median(cpu):.3f} s, slowest {max(cpu):.3f} s"
        yield "  slowest while the alarms were raised", f"{max(own['wall'][:WARMING]):.3f} s"
        yield "  peak memory", f"{own['memory'] / 1e6:.0f} MB"
        yield "  start-up", f"{own['start']:.1f} s"
        yield "  growth in a cycle", f"{stored / 1e6:.2f} MB, and {waiting / 1e6:.2f} MB until InfluxDB has it"
        yield "  a checkpoint, between two rows", f"{own['state'] / 1e6:.1f} MB, in at most {max(own['between']):.3f} s"
    for name, key in (("time", "wall"), ("processor time", "cpu")):
        small, large = (statistics.median(found[count][key][WARMING:]) for count in SIZES)
        yield f"{SIZES[1]:,} over {SIZES[0]:,}, in {name}", f"{large / small:.1f} times"


if __name__ == "__main__":
    print(json.dumps(run_cycles(Path(sys.argv[1]))))
