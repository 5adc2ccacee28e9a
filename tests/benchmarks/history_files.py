"""`slugwatch replay` of one section's minutes, file to file, as a whole process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from tests.sample_lines import DAY, MINUTE, readings, write_site

YEAR = 525_600
START = 1_451_606_400  # of 2016
# A child starts with its parent's peak of memory, so each is started by a small process that reports on it.
WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""
CSV_LOOP = """
import csv, sys
from datetime import datetime
with open(sys.argv[1], newline="") as history, open(sys.argv[2], "w", newline="") as out:
    rows, writer = csv.reader(history), csv.writer(out)
    writer.writerow(next(rows))
    for row in rows:
        writer.writerow([datetime.fromisoformat(row[0]).isoformat(), *map(float, row[1:])])
"""


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s ({self.processor_seconds:.1f} s of processor), {self.megabytes:.0f} MB"

    def beside(self, other):
        ratios = self.seconds / other.seconds, self.processor_seconds / other.processor_seconds
        return f"{self}; {ratios[0]:.1f} times as long ({ratios[1]:.1f} in processor time)"


def write_minutes(path, rows, shuffled=False):
    """A daily swing of flow over a line that holds liquid, with noise."""
    minutes = np.random.default_rng(0).permutation(rows) if shuffled else np.arange(rows)
    with path.open("wb") as file:
        for start in range(0, rows, YEAR):
            times = START + MINUTE * minutes[start : start + YEAR]
            columns = readings(250_000 + 50_000 * np.sin(2 * np.pi * times / DAY), 90e3, noise=start)
            table = pl.DataFrame({"time": (times * 1000).astype("datetime64[ms]"), **columns})
            table.write_csv(file, include_header=not start, datetime_format="%Y-%m-%dT%H:%M:%SZ", float_precision=2)
    return path


def cost(*arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-c", WATCHER, sys.executable, "-c", *map(str, arguments)]
    start = time.perf_counter()
    report = subprocess.run(command, check=True, capture_output=True, env=environment).stdout
    return Cost(time.perf_counter() - start, *map(float, report.split()))


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        site, history, out = write_site(folder), folder / "history.csv", folder / "results.csv"

        def replay():
            return cost("from monitor.cli.main import main; main()", "replay", site, history, "--out", out)

        write_minutes(history, 1000)
        replay()  # compiles, the first time
        write_minutes(history, YEAR)
        loops, years = zip(*((cost(CSV_LOOP, history, out), replay()) for _ in range(3)), strict=True)
        yield "a standard-library csv loop over a year, best of three", min(loops)
        yield "a year, best of three (aim: 3 times the loop)", min(years).beside(min(loops))
        write_minutes(history, 10 * YEAR)
        yield "ten years (aim: 11 times one year, 500 MB)", replay().beside(min(years))
        write_minutes(history, 10 * YEAR, shuffled=True)
        yield "ten years in random order", replay().beside(min(years))
