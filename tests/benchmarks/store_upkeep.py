"""Cycles of 50 sections while retention deletes two of six simulated days, and the move to memory and back."""

import logging
import sqlite3
import statistics
import tempfile
import time
from pathlib import Path

from monitor.store.database import transaction
from monitor.store.migrations import column_names
from tests.runtime.stepping import stepped, write_stepped_site
from tests.sample_lines import DAY, MINUTE

SECTIONS, DAYS = 50, 5


def add_past(store, now):
    """The last row again at each earlier minute."""
    store.execute("CREATE TEMP TABLE past (moment)")
    with transaction(store):
        store.executemany(
            "INSERT INTO past VALUES (?)", ((now - MINUTE * n,) for n in range(int(DAYS * DAY / MINUTE), 40, -1))
        )
        for table in ("cycles", "results", "readings"):
            columns = ", ".join(["moment", *column_names(store, table)[1:]])
            store.execute(
                f"INSERT OR IGNORE INTO {table} SELECT {columns} FROM past CROSS JOIN {table} WHERE time = ?", (now,)
            )


def timed(action):
    began = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - began)


def spread(milliseconds):
    return (
        f"median {statistics.median(milliseconds):.0f} ms, longest {max(milliseconds):.0f} ms, of {len(milliseconds)}"
    )


def measure():
    logging.disable(logging.ERROR)
    keys = '[store]\nkeep_readings = "3 d"\nkeep_results = "3 d"\n'
    names = [f"s{number}" for number in range(SECTIONS)]
    with tempfile.TemporaryDirectory() as folder, stepped(write_stepped_site(Path(folder), keys, names)) as running:
        daemon = running.daemon
        yield "a cycle, with no upkeep", spread([timed(running.step) for _ in range(40)])
        add_past(daemon.store.connection, daemon.cycle.last_time)
        daemon.upkeep.cancel()
        began, during = time.perf_counter(), [timed(running.step)]
        while daemon.upkeep.pruning.running:
            time.sleep(0.2)
            during.append(timed(running.step))
        yield "a cycle, during upkeep", spread(during)
        yield "the upkeep", f"{time.perf_counter() - began:.0f} s"

        full = sqlite3.OperationalError("full")
        full.sqlite_errorcode = sqlite3.SQLITE_FULL
        yield "going over to memory", f"{timed(lambda: daemon.store.fall_back(full, MINUTE)):.0f} ms"
        yield "going back", f"{timed(lambda: daemon.store.return_to_disk(at_once=True)):.0f} ms"
        daemon.cycle.move_to(daemon.store.connection)
    logging.disable(logging.NOTSET)
