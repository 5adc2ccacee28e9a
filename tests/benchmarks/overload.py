"""A daemon that is sent readings faster than it can store them, from a thread of its own process, for half a minute."""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from connectors.reading import Reading
from monitor.runtime.clock import Clock
from monitor.runtime.daemon import TICK, Daemon
from tests.benchmarks.live_cycle import readings_at, write_grid

SECTIONS, CYCLE, SECONDS = 1_000, 5, 30
HIGHEST_RATE = 500_000


def flood(daemon, stopping):
    """Every tag, again and again. The rate has a bound, whatever the machine."""
    readings, queue = readings_at(0.0, SECTIONS, np.random.default_rng(2)), daemon.live_sources.queue
    began = time.monotonic()
    while not stopping.is_set():
        now = time.time()
        queue.deliver([Reading(tag, now, value, quality) for tag, _, value, quality, _ in readings])
        stopping.wait(began + queue.received / HIGHEST_RATE - time.monotonic())


def run_flooded(site_path):
    daemon = Daemon(site_path, Clock(), on_event=lambda event: None)
    daemon.cycle.engine.compile()
    daemon.timetable.mark_running()
    stopping = threading.Event()
    found = {"lags": [], "memory": [], "said": None}
    sender, began = threading.Thread(target=flood, args=(daemon, stopping)), time.monotonic()
    sender.start()
    while (spent := time.monotonic() - began) < SECONDS:
        cycles = daemon.cycles
        daemon.tick()
        if daemon.cycles > cycles > 0:  # the first row's time was before the start
            found["lags"].append(daemon.lag)
        if daemon.overload.trouble and found["said"] is None:
            found["said"] = time.monotonic() - began
        found["memory"].append((spent, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024))
        time.sleep(TICK * (not daemon.overload.waiting_readings))
    stopping.set()
    sender.join()
    (stored,) = daemon.store.connection.execute("SELECT count(*) FROM readings").fetchone()
    queue = daemon.live_sources.queue
    return found | {"sent": queue.received, "stored": stored, "dropped": queue.dropped, "seconds": spent}


def measure():
    with tempfile.TemporaryDirectory() as folder:
        site = write_grid(Path(folder), SECTIONS)
        site.write_text(f'[site]\ncycle = "{CYCLE} s"\n{site.read_text()}')
        command = [sys.executable, "-m", __name__, str(site)]
        found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    lags, halfway = found["lags"], max(size for spent, size in found["memory"] if spent < SECONDS / 2)
    yield "site", f"{SECTIONS:,} sections, a cycle of {CYCLE} s"
    yield (
        "readings a second",
        ", ".join(f"{found[k] / found['seconds']:,.0f} {k}" for k in ("sent", "stored", "dropped")),
    )
    yield "it said so", "never" if found["said"] is None else f"after {found['said']:.0f} s"
    yield "rows were late by (aim: under a cycle)", f"median {statistics.median(lags):.1f} s, at most {max(lags):.1f} s"
    yield (
        "peak memory (aim: level, under 1 GB)",
        f"{halfway / 1e6:.0f} MB halfway, {found['memory'][-1][1] / 1e6:.0f} MB",
    )


if __name__ == "__main__":
    print(json.dumps(run_flooded(Path(sys.argv[1]))))
