"""Writes the store that every later release must open: `python -m tests.store.write_fixture`.

Run it once for each released format, and never again for an earlier one. The store is filled by the product's own
code, from two simulated lines and a town, as the only shard of their site.
"""

import lzma
import math
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from connectors.reading import Quality, Reading
from monitor.alarms.channel_renames import follow_channels
from monitor.engine.cycle import Cycle
from monitor.lines.records.evidence import Record
from monitor.planning.lab_samples import LabSample
from monitor.runtime.scheduler.outlook_job import OutlookJob
from monitor.runtime.scheduler.upkeep import roll_up_and_prune
from monitor.runtime.sharding import claim_store
from monitor.services import alarms as actions
from monitor.services.networks import accept
from monitor.services.records import add_record
from monitor.simulator import town
from monitor.site.shards import Shard, part_of
from monitor.store.database import FILE_NAME, connect
from monitor.store.tables import accounts, alarms, outbox, outlooks, reloads
from tests.sample_lines import HOUR, WITH_PROFILE, make_site, readings, section

FIXTURES = Path(__file__).with_name("fixtures")
SITE = (
    '[site]\ncycle = "30 min"\n[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "plant"\n'
    '[notify.desk]\ntype = "webhook"\nurl = "http://127.0.0.1:1"\n'
    + section(keys=WITH_PROFILE + 'max_pressure = "25 barg"\ncleaning = { pig_traps = true }')
    + section('"Південь"')
    + town.site_text(lambda name: f'column = "{name}"')
)
PASSWORD = "a password for a fixture"
START, STEP, ROWS = 1_767_225_600.0, 1800.0, 60
CLEANED_AT = START + 6 * HOUR
SAMPLE = LabSample("north", START, "Проба 1", {"hexane": 0.001})


def fixture_site(folder):
    town.write_network(folder)
    return make_site(folder, SITE)


def run_rows(cycle, rows):
    """North holds liquid but for a few hours after its cleaning; the other line is dry."""
    of_town = town.simulate_readings(np.array(rows) * STEP, tap_at=math.inf)
    for index, row in enumerate(rows):
        time = START + row * STEP
        excess = 0.0 if 0 <= time - CLEANED_AT < 5 * HOUR else 100e3
        values = readings([200_000], excess, noise=row) | readings([200_000], noise=row, name="Південь")
        values |= {name: column[index:] for name, column in of_town.items()}
        sent = [Reading(index, time, values[tag.column][0], Quality.GOOD) for index, tag in enumerate(cycle.tags)]
        cycle.run([(time, reading) for reading in sent], np.array([time]))


def fill(store, site):
    now = START + (ROWS - 1) * STEP
    claim_store(Path("site.toml"), site, store)
    follow_channels(store, site)
    add_record(store, Record("north", "cleaning", CLEANED_AT, 40.0, "Olena", "Поршень"), CLEANED_AT)
    cycle = Cycle(site, store)
    cycle.engine.compile()
    run_rows(cycle, range(ROWS))
    list(roll_up_and_prune(store, site, now))
    outlooks.add_lab_samples(store, [SAMPLE])
    list(OutlookJob()(store, site, now))
    accept(store, site, town.NAME, "Olena", now, "A new bakery")
    actions.act(store, site, "acknowledge", "north", "cleaning_due", "Olena", now, "Seen")
    alarms.plan_cleaning(store, "north", now + 24 * HOUR, now + 30 * HOUR)
    accounts.set_account(store, accounts.Account("Olena", "engineer"), PASSWORD)
    accounts.new_token(store, "Olena", now, None)
    reloads.answer(store, reloads.ask(store, "Olena"), [])
    outbox.remove(store, "influxdb", 2, [(b"reading value=NaN 1", "unable to parse")])


def main():
    with tempfile.TemporaryDirectory() as folder:
        site = part_of(fixture_site(Path(folder)), Shard(0, 1))
        with closing(connect(site.site.data_dir)) as store:
            fill(store, site)
            names = store.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            if empty := [name for (name,) in names if not store.execute(f"SELECT 1 FROM {name}").fetchall()]:
                sys.exit(f"Nothing fills {', '.join(empty)}. Add to `fill`.")
            target = FIXTURES / f"format-{store.execute('PRAGMA user_version').fetchone()[0]}.sqlite.xz"
        if target.exists():
            sys.exit(f"{target.name} is there already. A released format's fixture is never written again.")
        FIXTURES.mkdir(exist_ok=True)
        target.write_bytes(lzma.compress((site.site.data_dir / FILE_NAME).read_bytes()))
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
