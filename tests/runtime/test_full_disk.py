"""A store that cannot be written. SQLite's page limit, or a limit on a process's files, stands for the full disk."""

import json
import resource
import sqlite3
import time
from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from connectors.influxdb.writer import WriteOutcome
from monitor.lines.records.evidence import Record
from monitor.runtime import live_store
from monitor.runtime.delivery.senders import Sender, Sink
from monitor.store import database, memory_store
from monitor.store.database import connect
from monitor.store.tables import accounts, journal, outbox, records
from monitor.web.server import build_app
from tests.commands import daemon
from tests.runtime.plants import heard, hook, write_plant
from tests.runtime.stepping import START, stepped, write_stepped_site
from tests.servers import wait_until


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(live_store, "DISK_RETRY_INTERVAL", 0.0)


def fill_disk(running):
    disk = running.daemon.store.disk
    disk.execute("CREATE TABLE filling (x)")
    disk.execute(
        "CREATE TEMP TRIGGER filling BEFORE INSERT ON readings BEGIN INSERT INTO filling VALUES (zeroblob(1e7)); END"
    )
    disk.execute("PRAGMA max_page_count = 2000")


def make_room(running):
    running.daemon.store.disk.execute("DROP TRIGGER filling")
    wait_until(lambda: running.daemon.tick() or not running.daemon.problem)


def test_alarms_go_out_once_each_and_the_store_catches_up_when_there_is_room(tmp_path, webhook):
    site, receipts = write_stepped_site(tmp_path, hook(webhook)), []
    with stepped(site) as running, TestClient(build_app(running.daemon), "http://127.0.0.1") as api:
        accounts.set_account(running.daemon.store.connection, accounts.Account("Olena", "dispatcher"), None)
        token = accounts.new_token(running.daemon.store.connection, "Olena", time.time(), None)
        running.level = 1.5
        running.step(15)
        fill_disk(running)
        running.daemon.live_sources.queue.when_stored(lambda: receipts.append("stored"))
        running.step(2)
        running.level = 2.5
        running.step(3)
        running.daemon.tick()
        running.drained()
        assert heard(webhook) == [("raised", "first"), ("store_failed", None), ("raised", "second")]
        assert "disk is full" in json.loads(webhook.requests[1].body)["text"]
        assert running.on_disk("SELECT count(*) FROM results") == [(15,)] and not receipts

        assert database.is_behind_daemon(running.data_dir)

        health = api.get("/healthz")
        assert health.status_code == 200 and "disk is full" in health.json()["problem"]
        assert "slugwatch_store_writable 0.0" in api.get("/metrics").text
        assert {alarm["alarm"] for alarm in api.get("/api/v1/alarms").json()} == {"first", "second"}
        answer = api.post(
            "/api/v1/alarms/acknowledge",
            json={"section": "north", "alarm": "second"},
            headers={"Authorization": f"Bearer {token}"},
        )
        assert answer.is_success, answer.text

        with closing(database.connect(running.data_dir, 30)) as command:
            journal.write(command, [journal.Entry(running.time, "", "", "by_a_command")])
        make_room(running)
        running.step(6)
        running.drained()
        assert receipts == ["stored"] and api.get("/healthz").json()["problem"] is None
        assert not database.is_behind_daemon(running.data_dir)

    with stepped(site, running.time) as running:
        running.level = 2.5
        running.step(3)
        running.drained()
        assert heard(webhook)[3:] == [("store_recovered", None)]
        assert running.on_disk("SELECT time, status FROM results") == [(START + 60 * n, "ok") for n in range(1, 30)]
        assert running.on_disk("SELECT count(*) FROM readings") == [(29 * 6,)]
        assert [event for (event,) in running.on_disk("SELECT event FROM journal ORDER BY id")] == [
            *("raised", "by_a_command", "store_failed", "raised", "acknowledged", "store_recovered")
        ]


def test_notices_that_wait_for_a_dead_channel_pass_through_memory_in_order(tmp_path, webhook):
    webhook.status = 503
    with stepped(write_stepped_site(tmp_path, hook(webhook))) as running:
        running.level = 1.5
        running.step(2)
        fill_disk(running)
        running.step(2)
        running.level = 0
        running.step(2)
        make_room(running)
    webhook.status, webhook.requests = 200, []
    with stepped(tmp_path / "site.toml", running.time) as running:
        running.drained()
    assert heard(webhook) == [("raised", "first"), ("store_failed", None), ("cleared", "first")]


def test_a_record_is_weighed_by_the_results_on_the_disk_too(tmp_path):
    with stepped(write_stepped_site(tmp_path, cycle="10 min")) as running:
        running.step(12, p_in=1.5e6)
        records.add_record(running.daemon.store.connection, Record("north", "cleaning", running.time, 10.0))
        running.step(15)
        fill_disk(running)
        running.step(5)
        make_room(running)
        running.step()
        (record,) = records.list_records(running.daemon.store.disk)
    assert record.evidence.before.efficiency < 0.4 and record.evidence.after.efficiency == pytest.approx(1, abs=0.02)


def test_the_memory_that_stands_in_is_bounded_and_what_it_drops_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(memory_store, "MOST_BYTES", 0)
    with stepped(write_stepped_site(tmp_path, cycle="30 min")) as running:
        running.step()
        fill_disk(running)
        running.step(60)
        ((kept,),) = running.daemon.store.connection.execute("SELECT count(*) FROM cycles")
        assert kept < 25 and kept + running.daemon.upkeep.dropped_cycles == 61
        make_room(running)
        running.step()
        assert running.on_disk("SELECT status FROM results ORDER BY time DESC LIMIT 1") == [("ok",)]


def test_a_program_that_holds_the_store_does_not_hold_up_the_alarms(tmp_path, webhook, monkeypatch):
    monkeypatch.setattr(live_store, "TICK_BUSY_TIMEOUT", 0.01)
    monkeypatch.setattr(live_store, "LONGEST_BUSY", 0.1)
    with stepped(write_stepped_site(tmp_path, hook(webhook))) as running, closing(running.daemon.connect()) as other:
        running.step()
        other.execute("BEGIN IMMEDIATE")
        running.level = 1.5
        running.step(2)
        wait_until(lambda: ("raised", "first") in heard(webhook))
        assert "End the program that holds it" in running.daemon.problem


def test_a_notice_that_cannot_be_struck_out_is_not_sent_again(tmp_path):
    sent = []
    sender = Sender(
        Sink("hook", lambda payload: sent.append(payload) or WriteOutcome(True), lambda: None),
        lambda: connect(tmp_path),
    )
    with closing(connect(tmp_path)) as store:
        outbox.put(store, "hook", b"notice")
        store.execute("CREATE TRIGGER stuck BEFORE DELETE ON outbox BEGIN SELECT RAISE(FAIL, 'disk full'); END")
        sender.start()
        wait_until(lambda: sender.failures >= 2)
        store.execute("DROP TRIGGER stuck")
        wait_until(lambda: not outbox.backlogs(store))
    sender.ask_to_stop()
    sender.join(30)
    assert sent == [b"notice"]


def test_a_daemon_whose_files_cannot_grow_says_so_and_goes_on(tmp_path, opcua_server, webhook):
    site, port = write_plant(tmp_path, opcua_server, hook(webhook))
    with daemon(site, port) as running:
        wait_until(running.result, 60)
        usual = resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (8192, usual[1]))  # room for its log only
        wait_until(lambda: heard(webhook))
        opcua_server.write("LEVEL", 1.5)
        wait_until(lambda: "first" in running.alarms())
        resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, usual)
        wait_until(lambda: len(webhook.requests) >= 3, 60)
        assert "cannot be written" in running.log
    assert heard(webhook) == [("store_failed", None), ("raised", "first"), ("store_recovered", None)]
    with closing(sqlite3.connect(tmp_path / "data" / database.FILE_NAME)) as store:
        ((rows, span),) = store.execute("SELECT count(*), max(time) - min(time) FROM results")
        assert rows == span + 1
