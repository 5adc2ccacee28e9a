"""Every store that a release has written must open in this one. `write_fixture.py` makes them."""

import lzma
import math
import sqlite3
from contextlib import closing

import pytest

from monitor.alarms.notices import decode_notice
from monitor.engine.cycle import Cycle
from monitor.runtime.sharding import claim_store
from monitor.services import alarms
from monitor.simulator import town
from monitor.store import database, migrations
from monitor.store.tables import accounts, journal, networks, outbox, outlooks, records
from tests.store.write_fixture import FIXTURES, PASSWORD, ROWS, SAMPLE, fixture_site, run_rows

STORES = sorted(FIXTURES.glob("format-*.sqlite.xz"))


def test_each_released_format_has_its_fixture():
    assert {FIXTURES / f"format-{number}.sqlite.xz" for number in (1, 5)} <= set(STORES)


@pytest.mark.parametrize("fixture", STORES, ids=lambda path: path.name)
def test_an_earlier_store_opens_whole_and_the_daemon_goes_on_from_it(tmp_path, fixture):
    site, path = fixture_site(tmp_path), tmp_path / "data" / database.FILE_NAME
    path.parent.mkdir()
    path.write_bytes(lzma.decompress(fixture.read_bytes()))
    database.inspect(path, math.inf)
    with closing(sqlite3.connect(path)) as old:
        columns = {table: '", "'.join(migrations.column_names(old, table)) for table in migrations.table_names(old)}
        before = {query: set(old.execute(query)) for query in (f'SELECT "{c}" FROM {t}' for t, c in columns.items())}
    assert all(before.values())

    with closing(database.connect(path.parent)) as store:
        assert database.inspect(path, math.inf) == len(migrations.MIGRATIONS)
        assert {query: set(store.execute(query)) for query in before} == before
        assert accounts.check_password(store, "Olena", PASSWORD) == ("Olena", "engineer")
        (record,) = records.list_records(store)
        assert (record.note, record.evidence.volume) == ("Поршень", 40.0)
        notices = outbox.peek(store, "notify desk", 10**9)
        assert outbox.depth(store, "notify desk") == len(notices)
        assert "cleaning_due" in decode_notice(notices[0][1]).title
        if "lab_samples" in columns:
            assert outlooks.list_lab_samples(store, "north") == [SAMPLE]
            assert outlooks.load_outlook(store, "north", 0).plan.ways
            assert len(list(networks.results(store, 0, math.inf, town.NAME))) == ROWS

        claim_store(tmp_path / "site.toml", site, store)
        cycle, written = Cycle(site, store), journal.last_id(store)
        cycle.engine.compile()
        run_rows(cycle, range(ROWS, ROWS + 3))
        assert cycle.snapshot.samples[0].liquid_m3 == pytest.approx(40, rel=0.15)  # as at the recorded cleaning
        assert cycle.snapshot.pictures[town.NAME].result["status"] == "ok"
        assert "cleaning_due" not in [entry.alarm for entry in journal.read(store)[written:]]
        standing = {alarm.alarm: alarm.state for alarm in alarms.active_alarms([(site, store)], cycle.last_time)}
        assert standing["cleaning_due"] == "acknowledged"
