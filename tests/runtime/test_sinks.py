"""The outbox and its sinks: limits, renamed channels, real databases, and sending a period again."""

import json
import socket
from contextlib import closing

import pytest

from connectors.influxdb.points import encode
from connectors.influxdb.writer import InfluxWriter, WriteOutcome
from connectors.mqtt.payload import decode, plain
from monitor.runtime.delivery.senders import Sender, Sink
from monitor.simulator.ports import free_port
from monitor.store.database import connect
from monitor.store.influx_points import event_points, reading_point
from monitor.store.tables import outbox
from monitor.store.tables.journal import Entry
from tests.commands import in_process
from tests.runtime.plants import heard, hook
from tests.runtime.stepping import START, stepped, write_stepped_site
from tests.servers import Influxd, running, wait_until
from tests.victoria import VictoriaMetrics

MEASUREMENTS = ("section_state", "reading", "alarm_event")


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    yield from running(Influxd(tmp_path_factory.mktemp("influxd")))


@pytest.fixture(scope="module")
def victoria(tmp_path_factory):
    yield from running(VictoriaMetrics(tmp_path_factory.mktemp("victoria")))


def influx(url, database="plant"):
    return f'[influxdb]\nurl = "{url}"\ndatabase = "{database}"\n'


def test_a_period_sent_again_is_what_the_daemon_sent_and_doubles_nothing(tmp_path, influxd):
    def everything(database):
        return [influxd.query(database, f"SELECT * FROM {name}") for name in MEASUREMENTS]

    site = write_stepped_site(tmp_path, influx(influxd.url, "live"), ['"a.b, c"', "south"])
    with stepped(site) as daemon:
        daemon.step(5)
        daemon.step(5, level=2.5, t_in=float("nan"))
        daemon.drained()
    live = everything("live")
    assert [len(rows) for rows in live[:2]] == [20, 120] and len(live[2]) >= 4
    in_process("resend", site)
    assert everything("live") == live

    site.write_text(site.read_text().replace('"live"', '"new"'))
    sent = json.loads(
        in_process("resend", site, "--since", "2026-01-01 00:02", "--until", "2026-01-01 00:04", "--json")
    )
    assert sent == {"events": 0, "results": 6, "readings": 36, "refused": 0}
    in_process("resend", site)
    assert everything("new") == live


def test_sigterm_just_after_a_cycle_sends_it(tmp_path, influxd):
    with stepped(write_stepped_site(tmp_path, influx(influxd.url, "stopped"))) as daemon:
        daemon.step(3)
    assert (
        len(
            wait_until(
                lambda: influxd.query("stopped", "SELECT * FROM section_state WHERE time > '2026-01-01T00:02:00Z'")
            )
        )
        == 1
    )


def test_a_point_refused_for_good_is_set_aside_and_counted_and_the_queue_moves_on(tmp_path, influxd):
    InfluxWriter(influxd.url, database="conflict").write(b"alarm_event priority=1.0 %d000000000" % START)
    site = write_stepped_site(tmp_path, influx(influxd.url, "conflict"))
    with stepped(site) as daemon:
        daemon.step(3, level=1.5)
        daemon.drained()
        wait_until(lambda: daemon.daemon.senders["influxdb"].refused == 1)
    assert len(influxd.query("conflict", "SELECT * FROM section_state")) == 3
    (aside,) = map(json.loads, in_process("export", site, "set-aside", "--json").splitlines())
    assert "field type conflict" in aside["reason"] and aside["payload"].startswith("alarm_event,alarm=first")


def test_two_events_at_one_instant_are_both_kept(influxd):
    events = [Entry(START, "north", *pair) for pair in (("a", "raised"), ("b", "raised"), ("a", "suppressed"))]
    InfluxWriter(influxd.url, database="instant").write(encode(event_points(events)))
    rows = influxd.query("instant", "SELECT * FROM alarm_event")
    assert sorted((row["alarm"], row["event"], row["time"]) for row in rows) == sorted(
        (event.alarm, event.event, "2026-01-01T00:00:00Z") for event in events
    )


def test_a_tag_of_changing_type_has_one_field_type_and_the_right_dates_in_s_or_ms(influxd):
    values = ["50", "50.5", "true", '"ERR"', "NaN"]
    stamps = [1_700_000_000, 1_700_000_001_000, 1_700_000_002, 1_700_000_003_000, 1_700_000_004]
    writer = InfluxWriter(influxd.url, database="types")
    for value, stamp in zip(values, stamps, strict=True):
        payload = f'{{"value": {value}, "timestamp": {stamp}}}'.encode()
        (got,) = decode(payload, plain, {None: [0]}, 1_700_000_010.0, retained=False).readings
        point = reading_point("north", "t_in", "degC", got.value, got.quality.name.lower(), got.time)
        assert writer.write(encode([point])) == WriteOutcome(True)
    assert [tuple(row.values()) for row in influxd.query("types", "SELECT value, quality FROM reading")] == [
        ("2023-11-14T22:13:20Z", 50, "good"),
        ("2023-11-14T22:13:21Z", 50.5, "good"),
        ("2023-11-14T22:13:22Z", 1, "good"),
        ("2023-11-14T22:13:23Z", None, "bad"),
        ("2023-11-14T22:13:24Z", None, "bad"),
    ]


@pytest.mark.parametrize("target", ["database", "bucket"])
def test_victoriametrics_gets_numbers_and_words_as_labels_and_no_false_zero(tmp_path, victoria, target):
    keys = f'[influxdb]\nurl = "{victoria.url}"\nserver = "victoriametrics"\n{target} = "plant"\n'
    name = f"{target}, Північ=1"
    site = write_stepped_site(tmp_path, keys, [f'"{name}"'])
    with stepped(site) as daemon:
        daemon.step(2)
        daemon.step(2, level=1.5, flow_in=0)
        daemon.drained()
    in_process("resend", site)

    def stored():
        found = {}
        for series in victoria.series(f'{{section="{name}"}}'):
            label = series["metric"].get("status") or series["metric"].get("priority")
            found[series["metric"]["__name__"], label] = series["timestamps"], series["values"]
        return found

    times = [1000 * (START + 60 * row) for row in (1, 2, 3, 4)]
    wait_until(lambda: stored().get(("section_state_status", "no_flow")) == (times[2:], [1, 1]))
    found = stored()
    assert found["section_state_status", "ok"] == (times[:2], [1, 1])
    assert found["section_state_efficiency", None] == (times[:2], pytest.approx([1, 1], abs=0.02))
    assert found["alarm_event_priority", "medium"] == (times[2:3], [1])
    assert not {("section_state_status", None), ("alarm_event_message", None)} & found.keys()


def test_a_database_that_never_answers_holds_up_no_cycle_and_no_alarm(tmp_path, webhook, monkeypatch):
    monkeypatch.setattr("monitor.runtime.delivery.senders.STOP_TIMEOUT", 0.0)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        site = write_stepped_site(tmp_path, influx(f"http://127.0.0.1:{mute.getsockname()[1]}") + hook(webhook))
        with stepped(site) as daemon:
            daemon.step()
            with mute.accept()[0]:
                daemon.step(2, level=1.5)
                wait_until(lambda: heard(webhook) == [("raised", "first")])
                assert daemon.daemon.senders["influxdb"].failures == 0  # it is still in its first attempt


def test_retry_after_is_waited_out(tmp_path, monkeypatch):
    answers, waits = [WriteOutcome(True), WriteOutcome(False, retry_after=120.0, problem="429")], []
    sender = Sender(Sink("sink", lambda _: answers.pop(), lambda: None), lambda: connect(tmp_path))
    monkeypatch.setattr(sender._stopping, "wait", waits.append)
    with closing(connect(tmp_path)) as store:
        outbox.put(store, "sink", b"point")
        sender.start()
        wait_until(lambda: not outbox.backlogs(store))
    sender.ask_to_stop()
    assert waits == [120.0]


def test_a_damaged_entry_is_set_aside_and_the_next_is_sent(tmp_path):
    sent = []
    sender = Sender(
        Sink("sink", lambda payload: sent.append(payload) or WriteOutcome(True), lambda: None),
        lambda: connect(tmp_path),
    )
    with closing(connect(tmp_path)) as store:
        store.execute("INSERT INTO outbox (sink, payload) VALUES ('sink', x'00')")
        outbox.put(store, "sink", b"good")
        sender.start()
        wait_until(lambda: not outbox.backlogs(store))
    sender.ask_to_stop()
    assert (sent, sender.refused) == ([b"good"], 1)


def test_past_the_outbox_limit_the_oldest_is_dropped_and_the_named_command_makes_it_good(tmp_path, influxd):
    down = f"http://127.0.0.1:{free_port()}"
    keys = influx(down, "limited") + '[store]\noutbox_limit = "100 kB"\n'
    site = write_stepped_site(tmp_path, keys, [f"s{number}" for number in range(10)])
    with stepped(site) as daemon:
        daemon.step(150)
        ((size,),) = daemon.on_disk("SELECT sum(length(payload)) FROM outbox")
        assert 90_000 < size <= 100_000 and daemon.daemon.upkeep.dropped_entries["influxdb"] > 0
        ((message,),) = daemon.on_disk("SELECT message FROM journal WHERE event = 'outbox_full'")
        site.write_text(site.read_text().replace(down, influxd.url))
        daemon.reload()
        daemon.drained()
    count = "SELECT count(status) FROM section_state"
    assert influxd.query("limited", count)[0]["count"] < 1500
    in_process(*message.split("`")[1].replace("SITE", str(site)).split()[1:])
    assert influxd.query("limited", count)[0]["count"] == 1500


def test_what_is_set_aside_is_bounded(tmp_path):
    with closing(connect(tmp_path)) as store:
        outbox.remove(store, "sink", 0, [*((b"%d" % n, "no") for n in range(12_000)), (b"x" * 10**6, "no")])
        query = "SELECT count(*), max(length(payload)), (SELECT payload FROM set_aside ORDER BY id) FROM set_aside"
        assert store.execute(query).fetchone() == (10_000, 16_384, b"2001")


@pytest.mark.parametrize("by_reload", [True, False], ids=["reload", "restart"])
def test_a_renamed_channel_gets_its_unsent_notices_and_is_not_paged_again(tmp_path, webhook, by_reload):
    webhook.status = 503
    site = write_stepped_site(tmp_path, hook(webhook, "old") + hook(webhook, "gone").replace("/hook", "/gone"))
    renamed = site.read_text().replace("notify.old", "notify.new").replace("notify.gone", "notify.other")
    renamed = renamed.replace("/gone", "/other").replace('/other"', '/other"\nmin_priority = "critical"')
    with stepped(site) as daemon:
        daemon.step(2, level=1.5)
        daemon.step(2, level=2.5)
        daemon.step(2, level=1.5)
        site.write_text(renamed)
        if by_reload:
            earlier = daemon.daemon.senders
            daemon.reload()
            for sender in earlier.values():
                sender.join(30)
    webhook.status, webhook.requests = 200, []
    with stepped(site, daemon.time) as daemon:
        daemon.step(2, level=1.5)
        daemon.step(2)
        daemon.drained()
        assert daemon.on_disk("SELECT sink, count(*) FROM set_aside") == [("notify gone", 3)]
    assert heard(webhook) == [("raised", "first"), ("raised", "second"), ("cleared", "second"), ("cleared", "first")]
