"""The daemon's memory and store over two sped-up simulated years: two sections, 30-minute cycles, an alarm a day.

It runs in a process of its own, with a webhook, a stand-in for InfluxDB, a month of retention, and a look at the
metrics each day. Readings go straight to the queue, so the sources' own memory is not measured. The second
year is there because the first seasonal fit, which needs a year of history, loads SciPy's optimiser.
"""

import logging
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from prometheus_client import ProcessCollector, generate_latest

from monitor.store.database import bytes_in
from monitor.web.metrics import DaemonCollector
from tests.receivers import Webhook
from tests.runtime.plants import hook
from tests.runtime.stepping import stepped, write_stepped_site

CYCLES_A_DAY = 48
MARKS = (60, 180, 300, 360, 375, 550, 730)


def resident_bytes():
    families = {family.name: family for family in ProcessCollector(registry=None).collect()}
    return families["process_resident_memory_bytes"].samples[0].value


def run_years():
    logging.disable(logging.WARNING)
    receiver, figures = Webhook(), []
    receiver.start()
    keys = hook(receiver) + f'[influxdb]\nurl = "{receiver.url}"\ndatabase = "plant"\n'
    keys += '[store]\nkeep_readings = "30 d"\nkeep_results = "30 d"\n'
    with (
        tempfile.TemporaryDirectory() as folder,
        stepped(write_stepped_site(Path(folder), keys, ["north", "south"], "30 min")) as running,
    ):
        store = running.daemon.store.connection
        store.execute("PRAGMA synchronous = OFF")
        for day in range(1, MARKS[-1] + 1):
            running.step(CYCLES_A_DAY - 6)
            running.step(6, level=1.5)
            running.drained()
            generate_latest(DaemonCollector(running.daemon))
            receiver.requests.clear()
            if day in MARKS:
                figures.append((day, resident_bytes(), bytes_in(store)))
    receiver.stop()
    return figures


def measure():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        figures = pool.submit(run_years).result()
    for day, memory, store in figures:
        yield f"day {day}", f"{memory / 1e6:.1f} MB resident, a store of {store / 1e6:.1f} MB"
    yield f"growth from day {MARKS[0]}", f"{(figures[-1][1] - figures[0][1]) / 1e6:+.1f} MB"
