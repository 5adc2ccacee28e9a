"""The console on a site of 10,000 sections: in Chromium from an empty cache, and what it costs the cycle."""

import itertools
import multiprocessing
import shutil
import statistics
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import httpx
import numpy as np
from playwright.sync_api import sync_playwright

from connectors.reading import Quality, Reading
from monitor.runtime.daemon import Daemon
from monitor.simulator.ports import free_port
from monitor.store.database import connect, transaction
from monitor.store.tables import days
from monitor.web.server import serving
from tests.sample_lines import DAY, MINUTE, TAGS, inlet_pressure, section, write_site
from tests.web.field import NOW, StoppedClock

SECTIONS = 10_000
SCREENS = 10
ROUNDS = 7
STEADY = {"p_in": float(inlet_pressure(200_000)) + 20e3, "p_out": 1.4e6, "t_in": 10, "t_out": 10, "flow_in": 200_000}


class LargeDaemon(Daemon):
    """Its cycles are run by hand, and timed."""

    healthy = True

    def start(self):
        self.cycle.engine.compile()

    def run_cycle(self, quality=Quality.GOOD):
        now = self.clock.time = self.clock.time + MINUTE
        wobble = 1 + 1e-4 * (now / MINUTE % 7)
        readings = [(now, Reading(n, now, STEADY[c.role] * wobble, quality)) for n, c in enumerate(self.cycle.tags)]
        return timed(lambda: self.cycle.run(readings, np.array([now])))


def timed(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def write_large_site(folder):
    tags = {role: f'{{ unit = "{unit}", source = "field", address = "{role}" }}' for role, unit in TAGS.items()}
    text = f'[web]\nlisten = "127.0.0.1:0"\n[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:{free_port()}"\n'
    return write_site(folder, text + "".join(section(f"s{n}", tags=tags) for n in range(SECTIONS)))


def give_a_year(data_dir):
    """To the first section, a result each minute; all but the last two days are rolled up."""
    with closing(connect(data_dir)) as store:
        names = ", ".join(name for (name,) in store.execute("SELECT name FROM pragma_table_info('results') WHERE cid"))
        with transaction(store):
            store.executemany(
                "INSERT INTO cycles VALUES (?)", np.arange(NOW - 365 * DAY, NOW, MINUTE)[:, None].tolist()
            )
            store.execute(
                f"INSERT INTO results SELECT cycles.time, {names} FROM cycles, "
                "(SELECT * FROM results WHERE section = 1 LIMIT 1) WHERE cycles.time < ?",
                (NOW,),
            )
        days.roll_up_all(store, NOW - 2 * DAY)


def watch(url, watching):
    """As open consoles do, each asks for the status every second and its page every five; here, two pages."""
    with httpx.Client(base_url=f"{url}/api/v1", trust_env=False, timeout=60) as api:
        for turn in itertools.count():
            watching.wait()
            began = time.monotonic()
            for path in ("/status", *("/overview", "/trend?section=s0&days=365") * (turn % 5 == 0)):
                api.get(path).raise_for_status()
            time.sleep(max(1 / SCREENS - (time.monotonic() - began), 0))


def page_load(chromium, address, drawn):
    with chromium.new_context(viewport={"width": 1920, "height": 1080}) as context:
        page = context.new_page()
        time.sleep(2)  # Chromium is still building its new window
        page.add_init_script(
            f"new MutationObserver(() => window.drawnAt ??= document.querySelector('{drawn}') && performance.now())"
            ".observe(document, { subtree: true, childList: true })"
        )
        page.goto(address)
        page.wait_for_selector(drawn, state="attached")
        return page.evaluate("window.drawnAt") / 1000


def summary(times):
    return f"{statistics.median(times):.3f} s (slowest of {len(times)}: {max(times):.3f} s)"


def measure():
    with tempfile.TemporaryDirectory() as folder:
        daemon = LargeDaemon(write_large_site(Path(folder)), StoppedClock(NOW))
        with serving(daemon) as url, sync_playwright() as playwright, httpx.Client(trust_env=False, timeout=60) as api:
            daemon.run_cycle()
            give_a_year(daemon.site.site.data_dir)
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for name, address, drawn in (
                ("the overview, until it is drawn", "overview", "table.overview"),
                ("a section with a year's trend, until it is drawn", "section?name=s0&days=365", ".chart .band"),
            ):
                yield (
                    f"{name} (aim: under 1 s)",
                    summary([page_load(chromium, f"{url}/#/{address}", drawn) for _ in range(ROUNDS)]),
                )
            for path in ("status", "overview", "trend?section=s0&days=365", "trend?section=s0&days=7", "sections"):
                used, ask = time.process_time(), partial(api.get, f"{url}/api/v1/{path}")
                times = [timed(lambda ask=ask: ask().raise_for_status()) for _ in range(ROUNDS)]
                used = (time.process_time() - used) / ROUNDS
                yield f"GET {path}", f"{summary(times)}; {1000 * used:.0f} ms of processor time, the client's too"

            processes = multiprocessing.get_context("spawn")
            watching, alone, watched = processes.Event(), [], []
            screens = processes.Process(target=watch, args=(url, watching), daemon=True)
            screens.start()
            for _ in range(ROUNDS):
                alone.append(daemon.run_cycle())
                watching.set()
                time.sleep(1)
                watched.append(daemon.run_cycle())
                watching.clear()
            assert screens.is_alive()
            screens.terminate()
            yield "a cycle, with no screen", summary(alone)
            yield f"a cycle, with {SCREENS} screens", summary(watched)

            for _ in range(5):
                daemon.run_cycle(Quality.BAD)
            times = [page_load(chromium, f"{url}/#/overview", "table.overview") for _ in range(ROUNDS)]
            assert api.get(f"{url}/api/v1/overview").json()["groups"]["alarm"] == SECTIONS
            yield "the overview, with every section in alarm (aim: under 1 s)", summary(times)
