"""A line whose liquid is set by hand, and its outlook from a store of its own."""

from contextlib import closing
from datetime import UTC, datetime

import numpy as np

from monitor.engine.replay import Replay
from monitor.services.history_import import Importer
from monitor.services.outlooks import Outlooks
from monitor.store.database import connect
from tests.sample_lines import DAY, FULL, HOUR, WITH_PROFILE, history_of, make_site, readings, section

NOW = datetime(2026, 1, 1, tzinfo=UTC).timestamp()
FLOW = 200_000
CRITICAL, FULL_DROP = FULL[FLOW]
EQUIPPED = (
    WITH_PROFILE
    + """max_pressure = "25 barg"
min_pressure = "3 barg"
compressor = { suction_pressure = "6 barg" }
[sections.north.cleaning]
max_flow = "900000 m3/d"
outlet_valve = true
pig_traps = true
drains = [{ at = "2 km", kind = "uzg" }]
costs = { pig = 1800, drain = 100 }
"""
)
PRICES = '[economics]\ncurrency = "UAH"\nfuel_gas_per_1000_m3 = 9000\n'


def times_for(days, step=3 * HOUR, end=NOW):
    return np.arange(end - days * DAY, end, step)


def holding(volume, times, name="north", **tags):
    """The readings of the reference line with so many m³ in it."""
    excess = np.broadcast_to(volume, len(times)) / CRITICAL * FULL_DROP
    more = {f"{name}.{role}": np.broadcast_to(value, len(times)).astype(float) for role, value in tags.items()}
    return readings(FLOW, excess, noise=1, name=name) | more


def outlook_of(folder, times, columns, keys=WITH_PROFILE, tags=None, head="", records=(), planned=(), now=NOW):
    """`head` may have other sections."""
    site = make_site(folder, section(keys=keys, tags=tags) + head)
    with closing(connect(folder / "data")) as store:
        store.execute("PRAGMA synchronous = OFF")
        importer = Importer(store, site, now)
        replay = Replay(site, importer.records_with(records))
        replay.prepare(len(times))
        for outcome in replay.run(history_of(replay.tags, times, columns)):
            importer.take(outcome)
        importer.finish()
        return Outlooks(site, store, outcome.samples[-1]).make("north", now, planned)
