"""The running daemon and real receivers."""

import hashlib
import hmac
import json
import signal
import time

from asyncua.sync import Client

from monitor.simulator.ports import free_port
from tests.commands import daemon, slugwatch, slugwatch_json
from tests.runtime.plants import RULES, heard, hook, write_plant
from tests.servers import wait_until

ODD_NAME = 'Північ "1" <b>&amp; {{ 7*7 }}'
ODD_COMMENT = 'one\r\nBcc: x@example.org\n<script>"two"</script>'


def a_few_cycles(running):
    for _ in range(3):
        seen = running.get("/healthz").json()["last_cycle"]
        wait_until(lambda seen=seen: running.get("/healthz").json()["last_cycle"] != seen)


def test_an_alarm_reaches_every_kind_of_receiver_with_its_text_as_text(
    tmp_path, opcua_server, influxd, smtp, webhook, alertmanager, mosquitto, mqtt_listener
):
    screen_port = free_port()
    channels = f"""
        [notify.mail]
        type = "apprise"
        url_env = "MAIL_URL"
        [notify.pager]
        type = "alertmanager"
        url = "{alertmanager.url}"
        heartbeat = "1 min"
        [notify.bus]
        type = "mqtt"
        url = "{mosquitto.url}"
        [opcua_server]
        listen = "127.0.0.1:{screen_port}"
        [influxdb]
        url = "{influxd.url}"
        database = "plant"
    """
    site, port = write_plant(
        tmp_path, opcua_server, channels + "\n" + hook(webhook, keys='secret_env = "HOOK_SECRET"'), [ODD_NAME]
    )
    secrets, message = {"MAIL_URL": smtp.url, "HOOK_SECRET": "hunter2hunter2"}, f"{ODD_NAME}: first."

    def paged():
        return {(a["labels"]["alertname"], a["labels"]["severity"]): a for a in alertmanager.alerts()}

    with daemon(site, port, env=secrets) as running:
        opcua_server.write("LEVEL", 1.5)
        mail = wait_until(lambda: smtp.messages, 60)[0]
        assert ODD_NAME in mail["Subject"] and mail.get_content_type() == "text/plain" and message in mail.get_content()
        (request,) = wait_until(lambda: webhook.requests)
        assert (
            request.headers["X-Slugwatch-Signature"]
            == "sha256=" + hmac.new(b"hunter2hunter2", request.body, hashlib.sha256).hexdigest()
        )
        assert json.loads(request.body)["alarms"][0]["section"] == ODD_NAME
        assert (
            wait_until(lambda: mqtt_listener)[0][0] == "slugwatch/alarms"
            and json.loads(mqtt_listener[0][1])["text"] == message
        )
        assert wait_until(lambda: paged().get(("first", "medium")))["labels"]["section"] == ODD_NAME

        with Client(f"opc.tcp://127.0.0.1:{screen_port}") as client:
            folder = f"ns={client.get_namespace_index('urn:slugwatch')};s=sections.{ODD_NAME}"

            def shown(name):
                return client.get_node(f"{folder}.{name}").read_value()

            wait_until(lambda: shown("alarms.first.needs_attention"))
            assert shown("alarms.first.message") == message and abs(shown("efficiency") - 0.331) < 0.002
            slugwatch("alarms", "acknowledge", site, ODD_NAME, "first", "--comment", ODD_COMMENT, "--by", "O'Lena <i>")
            wait_until(lambda: shown("alarms.first.state") == "acknowledged")
        (point,) = wait_until(lambda: influxd.query("plant", "SELECT * FROM alarm_event WHERE event = 'acknowledged'"))
        assert (point["section"], point["by"], point["message"].split()) == (
            ODD_NAME,
            "O'Lena <i>",
            ODD_COMMENT.split(),
        )
        assert running.get("/api/v1/journal").json()[-1]["message"] == ODD_COMMENT
        assert len(slugwatch("alarms", "journal", site).stdout.splitlines()) == 2

        opcua_server.write("LEVEL", 10.0)
        wait_until(lambda: ("first", "critical") in paged() and ("first", "medium") not in paged())
        opcua_server.write("LEVEL", 0.0)
        wait_until(lambda: list(paged()) == [("slugwatch_heartbeat", "none")])
        assert [row["delivered"] for row in slugwatch_json("notify-test", site, env=secrets)] == [True] * 4
        assert "hunter2" not in running.log + running.get("/healthz").text + running.get("/metrics").text


def test_a_failing_webhook_is_retried_with_the_same_id_and_delays_no_other_channel(
    tmp_path, opcua_server, webhook, smtp
):
    mail = f'[notify.mail]\ntype = "apprise"\nurl = "{smtp.url}"\n'
    site, port = write_plant(tmp_path, opcua_server, hook(webhook) + mail)
    webhook.status = 503
    with daemon(site, port) as running:
        opcua_server.write("LEVEL", 1.5)
        wait_until(lambda: len(webhook.requests) >= 3 and smtp.messages, 60)
        assert "503" in running.get("/healthz").json()["sinks"]["notify hook"]["problem"]
        assert "hook" in slugwatch("notify-test", site, "hook", status=1).stdout
        webhook.status = 200
        wait_until(lambda: running.get("/healthz").json()["sinks"]["notify hook"]["problem"] is None)
    ids = [
        r.headers["X-Slugwatch-Id"]
        for r, (kind, _) in zip(webhook.requests, heard(webhook), strict=True)
        if kind == "raised"
    ]
    # Waits that double allow only so many attempts; without them there would be thousands.
    assert len(set(ids)) == 1 and 4 <= len(ids) < 15 and len(smtp.messages) == 1


def test_after_a_kill_alarms_come_back_as_they_were_and_nobody_is_paged_again(tmp_path, opcua_server, webhook):
    site, port = write_plant(tmp_path, opcua_server, hook(webhook))
    with daemon(site, port) as running:
        opcua_server.write("LEVEL", 4.5)
        wait_until(lambda: len(webhook.requests) == 4, 60)
        slugwatch("alarms", "acknowledge", site, "north", "second")
        slugwatch("alarms", "shelve", site, "north", "third", "--for", "1 h", "--reason", "known")
        running.stop(signal.SIGKILL)
    opcua_server.write("LEVEL", 3.5)
    with daemon(site, port) as running:
        wait_until(lambda: len(webhook.requests) > 4, 60)
        a_few_cycles(running)
        states = {name: alarm["state"] for name, alarm in running.alarms().items()}
    assert states == {"first": "unacknowledged", "second": "acknowledged", "third": "shelved"}
    assert heard(webhook)[4:] == [("cleared", "fourth")]


def test_when_the_source_dies_its_alarms_hold_marked_stale_and_one_notice_lists_its_sections(
    tmp_path, opcua_server, webhook
):
    site, port = write_plant(tmp_path, opcua_server, hook(webhook), ["a", "b", "c"])
    with daemon(site, port) as running:
        opcua_server.write("LEVEL", 1.5)
        wait_until(lambda: len(webhook.requests) == 3, 60)
        assert running.alarms()["first"]["stale"] is False
        opcua_server.stop()
        wait_until(lambda: len(webhook.requests) > 3)
        a_few_cycles(running)
        assert running.alarms()["first"]["stale"] is True
    (notice,) = (json.loads(request.body) for request in webhook.requests[3:])
    assert (
        notice["text"].startswith("Data from scada is lost for 3 sections: a, b, c.")
        and "lost its link" in notice["text"]
    )


def test_a_pause_across_a_due_time_is_one_late_run(tmp_path, opcua_server):
    site, port = write_plant(tmp_path, opcua_server)

    def late_runs():
        return next(
            float(line.split()[1])
            for line in running.get("/metrics").text.splitlines()
            if line.startswith("slugwatch_late_cycles_total")
        )

    with daemon(site, port) as running:
        wait_until(running.result, 60)
        a_few_cycles(running)
        before = late_runs()
        running.process.send_signal(signal.SIGSTOP)
        time.sleep(5)
        running.process.send_signal(signal.SIGCONT)
        a_few_cycles(running)
        # Five rows were due, and came as one run. A busy machine may add a late run of its own.
        assert 1 <= late_runs() - before <= 2
        assert running.result()["status"] == "ok" and running.alarms() == {}


def test_a_reload_takes_good_files_refuses_bad_ones_and_keeps_the_state(tmp_path, opcua_server, webhook):
    site, port = write_plant(tmp_path, opcua_server, hook(webhook))
    rules = tmp_path / "rules.toml"
    with daemon(site, port) as running:
        opcua_server.write("LEVEL", 2.5)
        wait_until(lambda: len(webhook.requests) == 2, 60)
        slugwatch("alarms", "acknowledge", site, "north", "first")

        rules.write_text(RULES + '[fifth]\nwhen = "z >"')
        assert "rules.toml, line 14" in slugwatch("reload", site, status=2).stderr
        a_few_cycles(running)
        assert running.alarms().keys() == {"first", "second"}

        rules.write_text(RULES.replace("[second]", "[second]\nenabled = false") + '[fifth]\nwhen = "z > 0"')
        slugwatch("reload", site, "--by", "Olena")
        wait_until(lambda: len(webhook.requests) == 4)
        assert {name: alarm["state"] for name, alarm in running.alarms().items()} == {
            "first": "acknowledged",
            "fifth": "unacknowledged",
        }

        text = site.read_text()
        site.write_text(
            text + text[text.index('[sections."north"]') :].replace("north", "south").replace("s=LEVEL", "s=PT1")
        )
        running.process.send_signal(signal.SIGHUP)
        wait_until(lambda: running.result("south").get("status") == "ok")
        assert running.result()["status"] == "ok"

        site.write_text(text.replace(str(port), str(free_port())))
        assert "web: cannot change while the daemon runs" in slugwatch("reload", site, status=2).stderr
        reloads = [
            (entry["event"], entry["by"])
            for entry in running.get("/api/v1/journal").json()
            if "reload" in entry["event"]
        ]
        assert reloads[1:3] == [("reloaded", "Olena"), ("reloaded", "SIGHUP")]
    assert heard(webhook)[2:4] == [("cleared", "second"), ("raised", "fifth")]
    assert "data_lost" not in [alarm for _, alarm in heard(webhook)]
    assert "no daemon is running" in slugwatch("reload", site, status=1).stderr
