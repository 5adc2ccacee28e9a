"""Timestamps: an instant that `strftime` spells is read back."""

import contextlib
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from connectors.files.text import FileError
from connectors.files.times.reader import TimeReader
from tests.fuzz.driver import damaged, run

ZONES = [ZoneInfo(name) for name in ("UTC", "Europe/Kyiv", "America/Chicago", "Asia/Kolkata", "Australia/Lord_Howe")]
SPELLINGS = [
    *("%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M:%S.%f", "%Y%m%dT%H%M%S", "%d.%m.%Y %H:%M:%S"),
    *("%d.%m.%y %H.%M.%S", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S", "%H:%M:%S %d.%m.%Y"),
    *("%a %b %d %H:%M:%S %Y", "%B %d, %Y %I:%M:%S %p", "%a, %d %b %Y %H:%M:%S %z"),
]
PIECES = ["PM", " UTC", "+25:00", "Z", "24:00", "31.02.", "1601", "2199", "Dec", "[Europe/Kyiv]", "T"]


def read(stamps, zone, order):
    reader = TimeReader(zone, order, lambda cells, refuse: cells.cast(pl.Float64, strict=False).to_numpy())
    times = reader.read(pl.Series(stamps), "time", lambda row, problem: FileError(f"{stamps[row]} {problem}"))
    reader.conclude()
    return times


def check(rng, folder):
    zone, spelling = rng.choice(ZONES), rng.choice(SPELLINGS)
    instants = [rng.randrange(400_000_000, 2_900_000_000) for _ in range(20)]
    moments = [datetime.fromtimestamp(instant, UTC).astimezone(zone) for instant in instants]
    stamps = [rng.choice([str, str.upper, str.lower])(moment.strftime(spelling)) for moment in moments]
    times = read(stamps, zone, "mdy" if spelling.startswith("%m") else "dmy")
    assert (times.seconds + times.again * [moment.fold for moment in moments]).tolist() == instants, stamps

    with contextlib.suppress(FileError):
        seconds = read([damaged(rng, stamp, PIECES) for stamp in stamps[: rng.randint(1, 20)]], zone, None).seconds
        assert (np.isnan(seconds) | ((seconds > -2e5) & (seconds < 7.3e9))).all()


if __name__ == "__main__":
    run(check)
