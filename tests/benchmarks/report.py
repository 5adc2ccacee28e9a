"""`slugwatch report` as a whole process, on a simulated line with two years of history and its last month by the
minute; and on a site of 2,000 such lines, whose outlooks the daemon has stored. Each is the best of two runs."""

import json
import os
import tempfile
import time
from contextlib import closing
from pathlib import Path

from monitor.planning.outlook import ranking_row
from monitor.services.outlooks import Outlooks
from monitor.site.load import load_site
from monitor.store.database import connect, transaction
from monitor.store.migrations import column_names
from monitor.store.tables import days
from tests.commands import slugwatch
from tests.reports.field import END, wet_field
from tests.sample_lines import DAY, section

SECTIONS = 2000


def timed(path, out, *options, runs=2):
    figures = []
    for _ in range(runs):
        began, before = time.perf_counter(), sum(os.times()[2:4])
        slugwatch("report", path, "--out", path.parent / out, *options)
        figures.append((time.perf_counter() - began, sum(os.times()[2:4]) - before))
    return "{:.1f} s ({:.1f} s of CPU), {:.0f} kB".format(*min(figures), (path.parent / out).stat().st_size / 1000)


def fill_in_minutes(store):
    for table in ("cycles", "results"):
        columns = ", ".join(["time + 60 * value", *column_names(store, table)[1:]])
        store.execute(
            f"INSERT INTO {table} SELECT {columns} FROM {table}, json_each(?) WHERE time >= ?",
            (json.dumps([*range(1, 60)]), END - 30 * DAY),
        )


def multiply(store, path):
    """The line's last year, moved up to today, under many names."""
    summary, now = ranking_row(Outlooks(load_site(path), store).make("north", END)).as_json(), time.time()
    names = [f"s{number}" for number in range(SECTIONS)]
    store.executemany("INSERT INTO sections (name) VALUES (?)", zip(names))
    store.execute(
        f"INSERT INTO days SELECT id, time + ?, {', '.join(days.COLUMNS[1:])} FROM sections CROSS JOIN days "
        "WHERE name != 'north' AND section = 1 AND time >= ?",
        ((now - END) // DAY * DAY, END - 365 * DAY),
    )
    store.executemany(
        "INSERT INTO outlooks VALUES (?, ?, ?, '{}')",
        ((name, now, json.dumps(summary | {"section": name})) for name in names),
    )
    path.write_text("".join(section(name) for name in names))


def measure():
    with tempfile.TemporaryDirectory() as folder:
        path = wet_field(Path(folder))
        with closing(connect(Path(folder, "data"))) as store:
            fill_in_minutes(store)
            days.roll_up_all(store, END)
            for suffix in ("html", "docx", "xlsx", "zip"):
                yield (
                    f"a section's year as .{suffix} (aim: under 5 s)",
                    timed(path, f"r.{suffix}", "--section", "north"),
                )
            yield "its last month as .html", timed(path, "r.html", "--section", "north", "--since", "2025-11-01")
            with transaction(store):
                multiply(store, path)
        yield "the site's year as .html, in one run", timed(path, "r.html", "--until", "2999-01-01", runs=1)
