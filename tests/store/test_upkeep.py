"""Retention, backup, restore and export, and the refusal of a store that is not sound."""

import csv
import io
import json
import math
import shutil
import sqlite3
import threading
from contextlib import closing
from itertools import pairwise

import pytest

from monitor.lines.records.evidence import Record
from monitor.runtime.live_store import LiveStore
from monitor.runtime.scheduler import upkeep
from monitor.services.arguments import RequestError
from monitor.site.load import SiteError
from monitor.store import backups, database, migrations, retention
from monitor.store.database import FILE_NAME, StoreError, connect
from monitor.store.queries import periods
from monitor.store.tables import days, records
from tests.commands import in_process, slugwatch
from tests.runtime.stepping import START, stepped, write_stepped_site
from tests.sample_lines import DAY, HOUR, make_site, section
from tests.servers import wait_until

KEEP = '[store]\nkeep_readings = "3 d"\nkeep_results = "5 d"\n'
ODD_NAME = "=Північ.1"


@pytest.fixture(scope="module")
def ten_days(tmp_path_factory):
    """Hourly rows from 01:00 on the first day to 12:00 on the tenth."""
    folder = tmp_path_factory.mktemp("ten_days")
    with stepped(write_stepped_site(folder, names=["north", f'"{ODD_NAME}"'], cycle="1 h")) as running:
        running.daemon.store.connection.execute("PRAGMA synchronous = OFF")
        running.step(9 * 24)
        running.step(12, level=1.5, t_in=math.nan)
    return folder


@pytest.fixture
def site(ten_days, tmp_path):
    shutil.copytree(ten_days, tmp_path, dirs_exist_ok=True)
    return tmp_path / "site.toml"


@pytest.fixture
def store(site):
    with closing(connect(site.parent / "data")) as connection:
        yield connection


def first_day(store, table):
    return (store.execute(f"SELECT min(time) FROM {table}").fetchone()[0] - START) // DAY


def roll_up_and_prune(store, site, now=START + 9.5 * DAY):
    return len(list(upkeep.roll_up_and_prune(store, make_site(site.parent, KEEP + section()), now)))


def files(folder):
    """But for the lock, and SQLite's index to its log, which holds no data."""
    return {p.name: p.read_bytes() for p in folder.iterdir() if p.name != "daemon.lock" and "-shm" not in p.name}


def test_the_running_daemon_deletes_what_is_past_its_time_and_keeps_the_days_and_the_journal(site, store):
    journal = store.execute("SELECT * FROM journal").fetchall()
    site.write_text(site.read_text() + KEEP)
    with stepped(site, START + 9.5 * DAY) as running:
        running.step()
        wait_until(lambda: first_day(store, "readings") == 6)
    assert [first_day(store, table) for table in ("readings", "results", "cycles")] == [6, 4, 4]
    assert store.execute("SELECT * FROM journal").fetchall()[: len(journal)] == journal != []
    assert len(in_process("export", site, "days", "--section", "north", "--json").splitlines()) == 9


def test_each_step_of_retention_is_small(site, store, monkeypatch):
    monkeypatch.setattr(retention, "ROWS_IN_A_STEP", 24)
    counts = [
        store.execute("SELECT (SELECT count(*) FROM results) + (SELECT count(*) FROM readings)").fetchone()[0]
        for _ in upkeep.roll_up_and_prune(store, make_site(site.parent, KEEP + section()), START + 9.5 * DAY)
    ]
    assert max(earlier - later for earlier, later in pairwise(counts)) == 24


def test_results_that_are_not_rolled_up_stay(site, store, monkeypatch):
    monkeypatch.setattr(days, "roll_up", lambda connection, until: START + 2 * DAY)
    roll_up_and_prune(store, site)
    assert first_day(store, "results") == 2


def test_results_that_a_record_has_yet_to_be_weighed_by_stay_until_it_is_withdrawn(site, store):
    record = Record("north", "cleaning", START + 30 * HOUR)
    records.add_record(store, record)
    roll_up_and_prune(store, site)
    kept = store.execute("SELECT DISTINCT time FROM results WHERE time < ?", (START + 4 * DAY,)).fetchall()
    assert kept == [(START + hour * HOUR,) for hour in range(30 - 18, 30 + 3 + 1)]
    records.withdraw_record(store, record.id, "Olena")
    roll_up_and_prune(store, site)
    assert first_day(store, "results") == 4


def test_a_clock_that_jumps_ten_years_on_costs_no_history(site, store):
    roll_up_and_prune(store, site, START + 3650 * DAY)
    assert (first_day(store, "readings"), first_day(store, "results")) == (6, 4)


@pytest.mark.parametrize(
    ("key", "remedy"),
    [
        ('keep_results = "1 d"', "at least"),
        ('keep_readings = "always"', "forever"),
        ("keep_readings = 30", "400 d"),
        ('outbox_limit = "lots"', "500 MB"),
        ('outbox_limit = "1 kB"', "100 kB"),
    ],
)
def test_a_wrong_setting_is_refused_with_a_remedy(tmp_path, key, remedy):
    with pytest.raises(SiteError, match=f"store.{key.split()[0]}.*{remedy}"):
        make_site(tmp_path, f"[store]\n{key}\n" + section())


def test_a_backup_made_while_cycles_commit_is_of_one_instant_and_can_be_restored(site, tmp_path):
    copy = tmp_path / "copy #1 %20?.sqlite"
    with stepped(site, START + 9.5 * DAY) as running:
        backing_up = threading.Thread(target=backups.back_up, args=(running.data_dir, copy))
        backing_up.start()
        while backing_up.is_alive():
            running.step()
        running.step()
        with pytest.raises(StoreError, match="another Slugwatch is running"):
            in_process("restore", site, copy)
    before = (tmp_path / "data" / FILE_NAME).read_bytes()
    moved = json.loads(in_process("restore", site, copy, "--by", "Olena", "--json"))["earlier_store"]
    assert (tmp_path / moved).read_bytes() == before
    with stepped(site, running.time) as running:
        ends = [running.on_disk(f"SELECT max(time) FROM {table}") for table in ("results", "readings", "snapshots")]
        assert ends[0] == ends[1] == ends[2] and START + 9.5 * DAY <= ends[0][0][0] < running.time - HOUR
        assert running.on_disk("SELECT event, made_by FROM journal")[-1] == ("restored", "Olena")
        running.step()


def test_a_backup_writes_over_nothing_unasked_and_never_over_the_store(site, tmp_path):
    made = json.loads(in_process("backup", site, tmp_path, "--json"))["file"]
    for arguments, cause in (
        (("backup", site, made), "--replace"),
        (("backup", site, tmp_path / "data" / FILE_NAME, "--replace"), "the store itself"),
        (("backup", site, tmp_path / "nowhere" / "copy"), "no such folder"),
        (("export", site, "--out", tmp_path / "data" / FILE_NAME), "belongs to the store"),
    ):
        with pytest.raises(RequestError, match=cause):
            in_process(*arguments)
    in_process("backup", site, made, "--replace")
    assert json.loads(in_process("verify", site, "--json"))["sound"]


def overwrite_page(path, table):
    with closing(sqlite3.connect(path)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xa5" * 4096)


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def killed_after(path, script):
    """Leaves the change in the write-ahead log."""
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
        left = files(path.parent)
    for name, content in left.items():
        (path.parent / name).write_bytes(content)


HARM = {
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:100_000]), "damaged"),
    "header": (lambda path: path.write_bytes(bytes(100) + path.read_bytes()[100:]), "damaged"),
    "results": (lambda path: overwrite_page(path, "results"), "damaged"),
    "alarms": (lambda path: overwrite_page(path, "alarms"), "damaged"),
    "state": (lambda path: run_sql(path, "UPDATE snapshots SET arrays = zeroblob(99)"), "damaged"),
    "table gone": (lambda path: killed_after(path, "DROP TABLE records"), "records is missing"),
    "newer": (lambda path: killed_after(path, "PRAGMA user_version = 999"), "newer Slugwatch"),
}


@pytest.mark.parametrize("harm", HARM)
def test_a_damaged_or_newer_store_is_refused_and_left_untouched_and_a_backup_mends_it(site, tmp_path, harm):
    data_dir, (spoil, cause) = tmp_path / "data", HARM[harm]
    in_process("backup", site, tmp_path / "good")
    spoil(data_dir / FILE_NAME)
    before = files(data_dir)
    with pytest.raises(StoreError, match=cause):
        LiveStore(data_dir, 60.0)
    with pytest.raises(StoreError, match=cause):
        database.inspect(data_dir / FILE_NAME, check_fully_up_to=0)  # as if it were very large
    for command in (("verify", site), ("export", site), ("backup", site, tmp_path / "bad"), ("alarms", "list", site)):
        with pytest.raises(StoreError, match=cause):
            in_process(*command)
    assert files(data_dir) == before and not list(tmp_path.glob("bad*"))

    moved = json.loads(in_process("restore", site, tmp_path / "good", "--json"))["earlier_store"]
    restored = files(data_dir)
    with pytest.raises(RequestError, match=cause):
        in_process("restore", site, moved)
    assert files(data_dir) == restored
    assert len(in_process("export", site, "--json").splitlines()) == 2 * 228


def test_run_refuses_a_damaged_store_in_plain_words(site, tmp_path):
    overwrite_page(tmp_path / "data" / FILE_NAME, "readings")
    assert "`slugwatch restore`" in slugwatch("run", site, status=1).stderr


def test_a_store_is_not_migrated_under_a_running_daemon(tmp_path, monkeypatch):
    with closing(LiveStore(tmp_path, 60.0)):
        monkeypatch.setattr(migrations, "MIGRATIONS", (*migrations.MIGRATIONS, "DROP TABLE outbox;\n"))
        with pytest.raises(StoreError, match="an older Slugwatch is running"):
            connect(tmp_path)
        with pytest.raises(StoreError, match="another Slugwatch"):
            LiveStore(tmp_path, 60.0)


def test_export_gives_each_row_once_with_text_as_text_and_unknowns_empty(site, tmp_path, monkeypatch):
    monkeypatch.setattr(periods, "ROWS_IN_A_PIECE", 7)
    span = "--since", "2026-01-10 00:00", "--until", "2026-01-10 01:00"
    rows = list(csv.DictReader(io.StringIO(in_process("export", site, "results", *span))))
    assert [(row["time"][11:], row["section"], row["status"], bool(row["efficiency"])) for row in rows] == [
        ("00:00:00Z", "north", "ok", True),
        ("00:00:00Z", "'" + ODD_NAME, "ok", True),
        ("01:00:00Z", "north", "bad_quality_t_in", False),
        ("01:00:00Z", "'" + ODD_NAME, "bad_quality_t_in", False),
    ]
    in_process("export", site, "readings", "--section", ODD_NAME, "--json", "--out", tmp_path / "out")
    rows = [json.loads(line) for line in (tmp_path / "out").read_text("utf-8").splitlines()]
    assert len({(row["time"], row["role"]) for row in rows}) == len(rows) == 228 * 6
    assert (rows[1]["role"], rows[1]["unit"], rows[1]["value"]) == ("p_out", "Pa a", pytest.approx(1.4e6, rel=1e-4))
    assert "first,raised,medium" in in_process("export", site, "journal")
    assert in_process("export", site, "records").strip() == "id,time,section,kind,volume_m3,by,note,withdrawn"
    with pytest.raises(RequestError, match='Did you mean "north"'):
        in_process("export", site, "--section", "nort")
