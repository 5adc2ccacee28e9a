"""Changing the number of shards, against one daemon that never stopped. The cycles are told their readings."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from connectors.reading import Quality, Reading
from monitor.engine.cycle import Cycle
from monitor.runtime.scheduler.outlook_job import store_outlook
from monitor.runtime.sharding import claim_store
from monitor.runtime.startup import Role, load_for_running
from monitor.services import alarms
from monitor.services.arguments import RequestError
from monitor.services.outlooks import Outlooks
from monitor.simulator import town
from monitor.site.load import SiteError
from monitor.site.shards import Shard
from monitor.store import database, migrations
from monitor.store.database import StoreError
from monitor.store.shards import layout, moving
from monitor.store.tables import accounts, days, outbox
from tests.commands import in_process
from tests.lines.test_slugs import fill_then_rise
from tests.sample_lines import DAY, HOUR, ROUTE, TAGS, WITH_PROFILE, section

# Midnight is at the sixth hour, and the slugs leave at the eighth.
START, SECONDS = 1_767_225_600.0 - 6 * HOUR, np.arange(0, 12 * HOUR, 600.0)
LINES = {"north": 'downstream = "trunk"', "trunk": "", "south": "", "east": "", "west": ""}
COLUMNS = town.simulate_readings(SECONDS) | {
    tag: column
    for seed, name in enumerate(LINES)
    for tag, column in fill_then_rise(SECONDS, 8 * HOUR, 60 + 3 * seed, noise=seed, name=name).items()
}
SETTINGS = """
[site]
cycle = "10 min"
rules = ["rules.toml"]
[influxdb]
url = "http://127.0.0.1:1"
database = "unused"
[notify.desk]
type = "webhook"
url = "http://127.0.0.1:1"
"""
# Its window and its delay are both under way at the hand-overs.
RULES = """
[faster]
when = "mean(flow_kg_s, 2 * hours) > 2.5"
delay = "1 * hours"
[faster.sections.west]
delay = "2 * hours"
"""


def write_field(folder):
    folder.mkdir(exist_ok=True)
    (folder / "route.csv").write_text(ROUTE)
    (folder / "rules.toml").write_text(RULES)
    text = SETTINGS
    for name, keys in LINES.items():
        tags = {role: f'{{ unit = "{u}", source = "field", address = "{name}.{role}" }}' for role, u in TAGS.items()}
        text += section(name, WITH_PROFILE + keys, tags)
    return town.write_site(folder, "mqtt://127.0.0.1:1", text)


def start(path, shard):
    site = load_for_running(path, Role(shard))
    store = database.connect(site.site.data_dir)
    store.execute("PRAGMA synchronous = OFF")
    claim_store(path, site, store)
    return site, store


def watch(path, shards, rows):
    """It ends as if killed: its last checkpoint is older than its last row."""
    for shard in [Shard(number, shards) for number in range(shards)] or [None]:
        site, store = start(path, shard)
        with closing(store):
            cycle = Cycle(site, store)
            cycle.engine.compile()
            for row in rows:
                time = START + SECONDS[row]
                sent = ((index, COLUMNS[tag.settings.address][row]) for index, tag in enumerate(cycle.tags))
                cycle.run(
                    [(time, Reading(index, time, value, Quality.GOOD)) for index, value in sent], np.array([time])
                )
                if row == 40:
                    days.roll_up_all(store, time)
                for name in site.sections if row == 45 else ():
                    store_outlook(store, site, time, Outlooks(site, store).make(name, time))
                    store.execute("INSERT INTO promises VALUES (?, ?, '{}')", (name, time))
                if row == 49 and "west" in site.sections:
                    alarms.act(store, site, "acknowledge", "west", "slug_ejection", "Olena", time)
                    alarms.act(store, site, "shelve", "west", "imbalance", "Olena", time, "repair", "2 d")


def stores_of(path):
    data_dir = path.parent / "data"
    return [data_dir] * database.exists(data_dir) + list(layout.shard_folders(data_dir).values())


def contents(path):
    """What all the stores hold together, without the numbers that are each store's own."""
    queries = {
        "results": "SELECT name, results.* FROM results JOIN sections ON id = section",
        "days": "SELECT name, days.* FROM days JOIN sections ON id = section",
        "readings": "SELECT name, time, value, quality FROM readings JOIN tags ON id = tag",
        "journal": "SELECT * FROM journal WHERE section != ''",
        "records": "SELECT * FROM records",
        "alarms": "SELECT * FROM alarms",
        "networks": "SELECT * FROM network_results",
        **{name: f"SELECT * FROM {name}" for name in ("lab_samples", "outlooks", "promises", "planned_cleanings")},
    }
    found = {name: [] for name in (*queries, "points", "notices")}
    for folder in stores_of(path):
        with closing(database.connect(folder)) as store:
            store.row_factory = sqlite3.Row
            for name, query in queries.items():
                for row in map(dict, store.execute(query)):
                    row |= {"id": None, "section": row.get("name", row.get("section"))}
                    found[name].append(json.dumps(row))
            found["points"] += [
                line for _, lines in outbox.peek(store, "influxdb", 10**9) for line in lines.splitlines()
            ]
            notices = (json.loads(notice)["payload"] for _, notice in outbox.peek(store, "notify desk", 10**9))
            found["notices"] += [(n["time"], n["kind"], a["section"], a["alarm"]) for n in notices for a in n["alarms"]]
    return {name: sorted(rows) for name, rows in found.items()}


def command(*arguments):
    return json.loads(in_process(*arguments, "--json"))


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """One daemon, until the slugs are on their way."""
    path = write_field(tmp_path_factory.mktemp("morning"))
    command("record", "add", path, "east", "cleaning", "--volume", "5 m3", "--time", "2025-12-01 10:00")
    command("user", "add", path, "scada", "--role", "viewer", "--token")
    (path.parent / "lab.csv").write_text("section,time,n_pentane\n" + "".join(f"{n},2025-12-01,0.2\n" for n in LINES))
    command("samples", "import", path, path.parent / "lab.csv")
    command("alarms", "plan-cleaning", path, "south", "--for", "1 h")
    watch(path, 0, range(52))
    return path


def copied(path, folder):
    return shutil.copytree(path.parent, folder) / path.name


@pytest.fixture(scope="module")
def divided(morning, tmp_path_factory):
    path = copied(morning, tmp_path_factory.mktemp("divided") / "site")
    command("reshard", path, "--to", 3)
    return path


@pytest.fixture
def three(divided, tmp_path):
    return copied(divided, tmp_path / "three")


def test_changing_the_number_of_shards_in_the_middle_of_alarms_changes_nothing(morning, three, tmp_path):
    alone = copied(morning, tmp_path / "alone")
    watch(alone, 0, range(52, len(SECONDS)))

    watch(three, 3, range(52, 55))
    assert command("reshard", three, "--to", 4)["moved"] in (["west"], [town.NAME, "west"])
    watch(three, 4, range(55, 58))
    assert len(command("reshard", three, "--to", 2)["retired"]) == 2
    watch(three, 2, range(58, 64))
    command("reshard", three, "--to", 1)
    watch(three, 0, range(64, len(SECONDS)))

    expected = contents(alone)
    assert [name for name, rows in expected.items() if not rows] == []
    raised = {(e["section"], e["alarm"]) for e in map(json.loads, expected["journal"]) if e["event"] == "raised"}
    assert raised >= {(name, alarm) for name in LINES for alarm in ("slug_ejection", "faster")}
    for name, rows in contents(three).items():
        assert rows == expected[name], name
    times = [entry["time"] for entry in command("alarms", "journal", three) if entry["alarm"]]
    assert times == sorted(times)
    with closing(database.connect(*stores_of(three))) as store:
        assert [account.name for account in accounts.list_accounts(store)] == ["scada"]
        with pytest.raises(sqlite3.IntegrityError):
            store.execute("DELETE FROM journal")


@pytest.mark.parametrize(
    ("shards", "step"),
    [
        (4, "store.shards.moving.merge_saved_state"),
        (4, "store.shards.moving.drop"),
        (2, "store.database.move_aside"),
        (2, "store.tables.journal.write"),
    ],
)
def test_a_hand_over_that_is_cut_off_lets_no_shard_start_and_can_be_made_again(three, monkeypatch, shards, step):
    def fail(*_):
        raise OSError("the power is gone")

    before = contents(three)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="power"):
        patch.setattr(f"monitor.{step}", fail)
        command("reshard", three, "--to", shards)
    for among in (3, shards):
        with pytest.raises(SiteError, match="not finished"):
            start(three, Shard(0, among))
    command("reshard", three, "--to", shards)
    assert contents(three) == before
    assert len(stores_of(three)) == shards


def test_no_daemon_starts_on_stores_that_are_laid_out_otherwise(morning, three):
    for path, shard, remedy in (
        (morning, Shard(0, 3), 3),
        (three, Shard(0, 4), 4),
        (three, Shard(3, 4), 4),
        (three, None, 1),
    ):
        with pytest.raises(SiteError, match=f"reshard .* --to {remedy}`"):
            start(path, shard)
    assert [len(stores_of(path)) for path in (morning, three)] == [1, 3]


def test_an_edit_that_joins_two_shards_sections_needs_a_hand_over_of_those_two_only(three):
    before = contents(three)
    three.write_text(
        three.read_text("utf-8").replace("[sections.south]", '[sections.south]\ndownstream = "trunk"'), "utf-8"
    )
    for number in (0, 2):
        with pytest.raises(SiteError, match="moves south"):
            start(three, Shard(number, 3))
    start(three, Shard(1, 3))[1].close()
    assert command("reshard", three, "--to", 3)["moved"] == ["south"]
    assert contents(three) == before
    watch(three, 3, [52])


def test_a_hand_over_needs_every_store_and_no_daemon(three, tmp_path):
    before, folder = contents(three), stores_of(three)[2]
    with closing(database.lock_out_other_daemons(folder)), pytest.raises(StoreError, match="Stop it first"):
        command("reshard", three, "--to", 2)
    folder.rename(tmp_path / "elsewhere")
    with pytest.raises(StoreError, match="shard-2: this shard's store is not here"):
        command("reshard", three, "--to", 2)
    (tmp_path / "elsewhere").rename(folder)
    assert contents(three) == before


def test_every_table_has_its_part_in_a_hand_over(tmp_path):
    known = [
        *moving.BY_NAME,
        *moving.COPIED_SPECIALLY,
        *moving.COPIED_TO_SUCCESSOR,
        *moving.SHARED,
        *moving.LEFT_BEHIND,
    ]
    with closing(database.connect(tmp_path)) as store:
        assert sorted(migrations.table_names(store)) == sorted(known)


def test_commands_answer_for_shards_as_for_one_daemon(morning, three, tmp_path):
    alone, period = copied(morning, tmp_path / "alone"), ("--since", "2025-12-31", "--until", "2026-01-02")
    for before, after in (
        (("alarms", "list"), ()),
        (("alarms", "journal"), ("--section", "west")),
        (("record", "list"), ()),
        (("user", "list"), ()),
        (("samples", "list"), ()),
        (("what-if",), ("east", "--flow", "300000 m3/d")),
        (("outlook",), ("west",)),
        (("ranking",), ()),
        (("network", "status"), (town.NAME,)),
    ):
        whole, sharded = (command(*before, path, *after) for path in (alone, three))
        if isinstance(whole, list):
            whole, sharded = (sorted(rows, key=str) for rows in (whole, sharded))
        assert whole and sharded == whole, before
    whole, sharded = (command("alarms", "report", path, *period) for path in (alone, three))
    assert sharded["raised"] == whole["raised"] > 0
    whole, sharded = (sorted(in_process("export", path).splitlines()) for path in (alone, three))
    assert sharded == whole and len(whole) == 1 + 52 * len(LINES)
    assert len(command("report", three, "--format", "csv", "--out", f"{tmp_path}/reports/")["files"]) == 3


def test_commands_that_change_something_find_the_shard(three, tmp_path, monkeypatch):
    backups = command("backup", three, tmp_path)["files"]
    command("alarms", "acknowledge", three, "south", "slug_ejection")
    assert command("record", "add", three, "south", "cleaning")["id"] == 1  # as is east's
    with pytest.raises(RequestError, match="--section"):
        command("record", "withdraw", three, 1)
    command("record", "withdraw", three, 1, "--section", "east")
    assert [(r["section"], r["withdrawn"]) for r in command("record", "list", three)] == [
        ("east", True),
        ("south", False),
    ]
    token = command("user", "add", three, "historian", "--role", "viewer", "--token")["token"]
    for folder in stores_of(three):
        with closing(database.connect(folder)) as store:
            assert accounts.check_token(store, token, START + DAY).name == "historian"

    command("restore", three, backups[0])
    assert [(r["section"], r["withdrawn"]) for r in command("record", "list", three)] == [("east", True)]
    monkeypatch.setenv("SLUGWATCH_SHARD", "1/3")
    assert {alarm["section"] for alarm in command("alarms", "list", three)} - {town.NAME} == {"east", "west"}
    with pytest.raises(SiteError, match="shard 0/3"):
        command("alarms", "acknowledge", three, "south", "slug_ejection")
