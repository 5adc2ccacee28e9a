"""Connecting a plant, with the commands as a user runs them."""

import json
import tomllib

import pytest

from monitor.simulator.ports import free_port
from tests.commands import slugwatch, slugwatch_json
from tests.sample_lines import OUTLET, inlet_pressure, section, write_site
from tests.servers import NodeOpcUa, running

PASSWORD = {"PLC_PASSWORD": "pw"}
NO_THERMOMETERS = {"t_in": "", "t_out": ""}


@pytest.fixture
def plc(tmp_path):
    yield from running(NodeOpcUa(tmp_path / "server"))


def test_from_no_certificate_to_values_from_a_secured_server(tmp_path, plc):
    site = tmp_path / "site.toml"
    source = f'[sources.plc]\ntype = "opcua"\nurl = "{plc.url}"\nusername = "me"\npassword_env = "PLC_PASSWORD"\n'
    site.write_text(source)
    made = slugwatch("certificate", site).stdout
    source += "".join(line + "\n" for line in made.splitlines() if " = " in line)
    site.write_text(source)
    plc.trust(tmp_path / "pki" / "slugwatch.pem")
    assert "already there" in slugwatch("certificate", site, status=2).stderr

    (shown,) = slugwatch_json("trust", site, "--fingerprint", "00" * 20, status=1, env=PASSWORD)
    assert not shown["trusted"] and not (tmp_path / "pki" / "trusted").exists()
    slugwatch("trust", site, "--fingerprint", bytes.fromhex(shown["sha1"]).hex(":"), env=PASSWORD)

    # The ends are swapped.
    state = {'PT "1"': OUTLET / 1e5, "ПТ2": float(inlet_pressure(600_000)) / 1e5, "FT": 600_000}
    for name, value in state.items():
        plc.write(name, value)
    lines = slugwatch("browse", site, "--match", "north/*", env=PASSWORD).stdout.splitlines()
    found = dict(zip(("flow_in", "p_in", "p_out"), (line.removeprefix("ROLE = ") for line in lines), strict=True))
    assert tomllib.loads(lines[1])["ROLE"]["address"] == 'nsu=urn:plant;s=PT "1"'
    tags = {role: line.replace("?", "m3/d" if role == "flow_in" else "bara") for role, line in found.items()}
    write_site(tmp_path, source + section(tags=tags | NO_THERMOMETERS))
    report = slugwatch("check", site, "--connect", env=PASSWORD).stdout
    assert "Source plc: connected" in report and "14 bara" in report and "p_in and p_out may be swapped" in report


def test_check_connect_shows_every_tag_and_tries_every_sink(tmp_path, mosquitto, webhook, influxd):
    message = {"timestamp": "2020-01-01T00:00:00Z", "in": 1500, "out": -9999}
    mosquitto.publish("north", message, retain=True)
    place = 'unit = "bara", source = "bus", address = "north"'
    tags = {
        "p_in": f'{{ {place}, path = "in", scale = 0.01 }}',
        "p_out": f'{{ {place}, path = "out", sentinels = [-9999] }}',
        "flow_in": '{ unit = "m3/d", source = "bus", address = "silent" }',
    }
    text = f'[sources.bus]\ntype = "mqtt"\nurl = "{mosquitto.url}"\n'
    text += f'[influxdb]\nurl = "{influxd.url}"\ndatabase = "plant"\n'
    for name, url in (("good", webhook.url), ("gone", f"http://127.0.0.1:{free_port()}")):
        text += f'[notify.{name}]\ntype = "webhook"\nurl = "{url}"\n'
    site = write_site(tmp_path, text + section(tags=tags | NO_THERMOMETERS))
    report = slugwatch_json("check", site, "--connect", "--wait", 3, status=1)
    assert [(tag["value"], tag["quality"]) for tag in report["tags"]] == [
        (15, "stale"),
        (None, "bad_quality"),
        (None, "missing"),
    ]
    assert report["tags"][0]["age_s"] > 365 * 86400
    assert {sink["sink"]: sink["delivered"] for sink in report["sinks"]} == {
        "notify.good": True,
        "notify.gone": False,
        "influxdb": True,
    }
    assert json.loads(webhook.requests[0].body)["kind"] == "test" and influxd.query(
        "plant", "SELECT * FROM slugwatch_check"
    )
    assert not (tmp_path / "data").exists()

    found = slugwatch_json("browse", site, "--wait", 2)
    assert [(tag["address"], tag["path"], tag["value"]) for tag in found] == [
        ("north", "in", 1500),
        ("north", "out", -9999),
    ]
