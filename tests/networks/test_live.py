"""A town through the daemon's own cycle, store and desk, and through a replay."""

import json
import math
import re
import sqlite3
from contextlib import closing
from itertools import product

import numpy as np
import pytest

from connectors.reading import Quality, Reading
from monitor.alarms.names import NETWORK_VALUES, NETWORK_WORDS, UNITS
from monitor.alarms.network_wording import NetworkWording
from monitor.alarms.rule_book import load_network_rules
from monitor.engine.cycle import Cycle
from monitor.engine.replay import Replay
from monitor.networks.estimation.monitored_network import MonitoredNetwork
from monitor.networks.files.load import load_network
from monitor.networks.solver.results import solve
from monitor.runtime.startup import checked_networks, load_for_running
from monitor.services import alarms
from monitor.services.networks import accept
from monitor.simulator import town
from monitor.site.load import SiteError, load_site
from monitor.store import database, retention
from monitor.store.memory_store import MemoryStore
from monitor.store.tables import networks, outbox
from rules.message import render
from tests.commands import ROOT
from tests.networks.towns import TOWN
from tests.sample_lines import section, write_site

START, STEP, HOUR = 1_767_225_600.0, 1200.0, 3600.0
SECONDS = np.arange(0, 60 * HOUR, STEP)
TAPPED, QUIET = town.simulate_readings(SECONDS), town.simulate_readings(SECONDS, tap_at=math.inf)
NAMES = list(town.TAGS)


class Running:
    """Nothing connects to the source or to InfluxDB: readings are handed in, and points stay in the outbox."""

    def __init__(self, folder, site="", more=""):
        influxdb = '[influxdb]\nurl = "http://127.0.0.1:8086"\ndatabase = "gas"\n'
        self.path = town.write_site(
            folder, "mqtt://127.0.0.1:1883", f'[site]\ncycle = "20 min"\n{site}\n{influxdb}{more}'
        )
        self.store, self.row, self.events = database.connect(folder / "data"), 0, []
        self.restart()

    def restart(self, old="", new=""):
        self.path.write_text(self.path.read_text("utf-8").replace(old, new), "utf-8")
        self.site = load_site(self.path)
        self.cycle = Cycle(self.site, self.store)

    def run(self, hours, story=QUIET, **changed):
        """A tag that is changed to None is silent."""
        events = []
        for row in range(self.row, self.row + round(hours * HOUR / STEP)):
            time, values = START + SECONDS[row], {name: story[name][row] for name in NAMES} | changed
            sent = ((index, values.get(tag.settings.address)) for index, tag in enumerate(self.cycle.tags))
            readings = [(time, Reading(index, time, value, Quality.GOOD)) for index, value in sent if value is not None]
            events += self.cycle.run(readings, np.array([time]))
            self.row = row + 1
        self.events += events
        return [(event.alarm, event.event) for event in events if event.section == town.NAME]

    @property
    def result(self):
        return self.cycle.snapshot.pictures[town.NAME].result


@pytest.fixture
def start(tmp_path):
    started = []
    yield lambda *arguments: started.append(Running(tmp_path, *arguments)) or started[-1]
    for running in started:
        running.store.close()


def test_a_quiet_town_raises_nothing_and_sends_a_bounded_set_of_points(start):
    running = start()
    assert running.run(48) == []
    lines = b"\n".join(payload for _, payload in outbox.peek(running.store, "influxdb", 10**9)).decode().splitlines()
    series = {line.split(" ")[0] for line in lines if line.startswith("network_")}
    assert len(series) == 1 + 8 + 5 and "network_node,network=verbova,node=meadow-3" in series
    assert running.result["supply_kg_s"] * 3600 / 0.6802 == pytest.approx(QUIET["FT200"][running.row - 1], rel=0.001)


def test_a_tap_is_told_with_its_place_in_both_languages_and_can_be_accepted(start):
    running = start('language = "uk"')
    assert running.run(14, TAPPED) == []
    assert running.run(18, TAPPED)[0] == ("unaccounted_gas", "raised")
    event = running.events[0]
    assert "необлікований газ" in event.message and "м³/год" in event.message and "вузл" in event.message
    assert "gas is unaccounted for" in event.reasons["translations"]["en"]
    assert town.TAP_NODE in running.result["candidates"][0]["nodes"]
    assert event.details["unaccounted_low_kg_s"] * 3600 / 0.6802 < town.TAP_M3_H

    now = running.cycle.last_time
    alarms.act(running.store, running.site, "acknowledge", town.NAME, "unaccounted_gas", "Olena", now)
    (standing,) = (
        a.as_json() for a in alarms.active_alarms([(running.site, running.store)], now) if not a.suppressed_by
    )
    assert (standing["state"], standing["stale"]) == ("acknowledged", False)
    running.run(18, TAPPED)
    accept(running.store, running.site, town.NAME, "Olena", now, "The new greenhouse")
    assert ("unaccounted_gas", "cleared") in running.run(10, TAPPED)


def test_late_readings_give_the_results_of_timely_ones_with_an_acceptance_at_its_own_row(tmp_path):
    found = []
    for folder, silent in ((tmp_path / "timely", {}), (tmp_path / "late", dict.fromkeys(NAMES))):
        folder.mkdir()
        running = Running(folder)
        running.run(30, TAPPED)
        missed = range(running.row, running.row + 3)
        running.run(1, TAPPED, **silent)
        accept(running.store, running.site, town.NAME, "Olena", running.cycle.last_time, "The new greenhouse")
        running.run(2 / 3, TAPPED)
        tags = list(enumerate(running.cycle.tags)) if silent else []
        late = [
            Reading(at, START + SECONDS[row], TAPPED[tag.settings.address][row], Quality.GOOD)
            for row in missed
            for at, tag in tags
        ]
        running.cycle.run([(reading.time, reading) for reading in late], np.zeros(0))
        running.run(2, TAPPED)
        found.append(list(networks.results(running.store, 0, math.inf)))
        running.store.close()
    timely, late = found
    assert late == timely and timely[92]["tap_score"] > 2 * timely[93]["tap_score"]


def test_restarts_and_a_replay_give_the_results_and_alarms_of_one_run(start):
    running = start()
    for _ in range(8):
        running.run(4, TAPPED)
        running.restart()
    replay = Replay(running.site)
    outcomes = list(replay.run_stored(running.store, START + SECONDS[: running.row]))
    told = [(event.time, event.alarm, event.message) for outcome in outcomes for event in outcome.events]
    assert told and told == [(e.time, e.alarm, e.message) for e in running.events if "suppressed" not in e.event]
    rows = [row for outcome in outcomes for row in outcome.network_rows]
    for row, stored in zip(rows, networks.results(running.store, 0, math.inf), strict=True):
        assert {"time": row.time, "network": row.network, **row.result} == stored | {"candidates": None}


def test_a_sensor_added_where_it_was_asked_for_keeps_the_tap_in_sight(start):
    running = start()
    running.run(32, TAPPED)
    running.restart(
        "pressures.square", 'pressures.mill = { unit = "kPa g", source = "field", address = "new" }\npressures.square'
    )
    running.run(1 / 3, TAPPED)
    assert (running.result["status"], running.result["finding"]) == ("readings_missing", "tap")


def test_low_pressure_stands_while_its_witness_is_silent_and_clears_when_it_is_back(start):
    running = start()
    running.run(2)
    assert ("low_pressure", "raised") in running.run(1, PT204=0.5)
    event = next(event for event in running.events if event.alarm == "low_pressure")
    assert event.priority == "critical" and "Node meadow-2 reads 0.5 kPa g; its minimum is 1.8 kPa g" in event.message
    events = running.run(4, PT204=None)
    assert ("data_lost", "raised") in events and ("low_pressure", "cleared") not in events
    assert any("pressure:meadow-2 (PT204 on field) has gone silent" in event.message for event in running.events)
    assert {("low_pressure", "cleared"), ("data_lost", "cleared")} <= set(running.run(2))


def test_a_node_without_a_sensor_is_alarmed_by_its_estimate(start):
    running = start()
    network = running.path.with_name("verbova.toml")
    network.write_text(
        network.read_text().replace('{ id = "meadow-3",', '{ id = "meadow-3", min_pressure = "2.9 kPa g",')
    )
    running.restart()
    assert running.run(1) == [("low_pressure", "raised")]
    assert "Node meadow-3 is estimated at" in running.events[0].message


def test_a_regulator_that_fails_open_is_a_high_pressure(start):
    running = start()
    network = running.path.with_name("verbova.toml")
    network.write_text(
        network.read_text().replace('id = "governor-out",', 'id = "governor-out", max_pressure = "4 kPa g",')
    )
    running.restart()
    assert running.run(1) == []
    assert running.run(2 / 3, **{f"PT20{n}": 40.0 for n in range(1, 8)}) == [("high_pressure", "raised")]
    assert "Node governor-out reads 40 kPa g; its maximum is 4 kPa g" in running.events[0].message
    assert running.events[0].priority == "critical"


@pytest.mark.parametrize(("value", "words"), [(None, "has sent no reading"), (-9999.0e6, "has an impossible value")])
def test_without_data_nothing_is_known_and_that_is_told(start, value, words):
    running = start()
    assert running.run(2, **dict.fromkeys(NAMES, value)) == [("data_lost", "raised")]
    assert running.events[0].priority == "high" and words in running.events[0].message
    assert (running.result["status"], running.result["lowest_margin_pa"]) == ("no_data", None)


def test_a_sites_own_rules_serve_networks_beside_sections(start, tmp_path):
    (tmp_path / "rules.toml").write_text(
        '[low_pressure]\nwhen = "p_out < 1 * bar"\n'
        '[networks.busy]\nwhen = "load > 0.1"\nmessage = "{{ network }} draws {{ flow(supply_kg_s) }}."\n'
        "[networks.low_pressure.networks.verbova]\nenabled = false\n"
    )
    write_site(tmp_path, "")
    running = start('rules = ["rules.toml"]', section("north"))
    assert running.run(1, PT204=0.5) == [("busy", "raised")]
    assert running.events[0].message == f"verbova draws {round(QUIET['FT200'][0], -1):.0f} m³/h."


def test_a_picture_that_could_not_be_stored_is_not_shown(start):
    running = start()
    running.run(1)
    running.store.execute("CREATE TEMP TRIGGER full BEFORE INSERT ON snapshots BEGIN SELECT RAISE(FAIL, 'full'); END")
    with pytest.raises(sqlite3.Error):
        running.run(1)
    assert running.cycle.snapshot.pictures[town.NAME].time == START + 2 * STEP


def test_results_pass_through_a_stand_in_and_go_with_their_cycles(start, tmp_path):
    running = start()
    running.run(1)
    memory = MemoryStore(running.store, STEP)
    with closing(memory.connection):
        running.cycle.move_to(memory.connection, running.store)
        running.run(1)
        memory.write_back(running.store)
    assert networks.latest(running.store, MonitoredNetwork(running.site, town.NAME)).time == START + 5 * STEP
    assert [row["watched_s"] for row in networks.results(running.store, 0, math.inf)] == [
        HOUR + n * STEP for n in range(6)
    ]
    retention.prune_results(running.store, START + 4 * STEP)
    assert len(list(networks.results(running.store, 0, math.inf))) == 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("pressures.square", "pressures.sqare", 'networks.verbova.pressures.sqare: .* Did you mean "square"'),
        ("feed_flows.station", "feed_flows.tee", 'networks.verbova: The feed flow at node "tee": that node is no feed'),
        ("verbova.toml", "gone.toml", "networks.verbova.file: .*gone.toml"),
        ("file =", 'friction = "colebroke"\nfile =', 'networks.verbova.friction: .* Did you mean "colebrook"'),
        ("file =", 'alarms.lost_capacity = "10"\nfile =', "networks.verbova.alarms.lost_capacity: "),
        ("pressures.square", "presures.square", 'networks.verbova.presures: .* Did you mean "pressures"'),
        ('"kPa g", accuracy = "0.3', '"kPa", accuracy = "0.3', "pressures.station.unit: .* gauge or absolute"),
        ('address = "FT200", ', "", "feed_flows.station.address: is missing"),
        ("[networks.verbova]", section("verbova") + "[networks.verbova]", "networks.verbova: .* is a section's"),
    ],
)
def test_a_mistake_in_a_networks_table_is_named(tmp_path, old, new, words):
    path = town.write_site(tmp_path, "mqtt://127.0.0.1:1883")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(SiteError, match=f"site.toml: .*{words}"):
        checked_networks(path, load_site(path))


def test_a_tags_unit_and_conditions_are_honoured(tmp_path):
    path = town.write_site(tmp_path, "mqtt://127.0.0.1:1883")
    text = path.read_text().replace('"m3/h"', '"Nm3/h"', 1).replace('"m3/h"', '"kg/h"', 1)
    path.write_text(text.replace('"kPa g"', '"bara"', 1))
    watched = MonitoredNetwork(load_site(path), town.NAME)
    assert 3600 * watched.scale[-4:-1] == pytest.approx([0.73, 1, 0.73 * 273.15 / 293.15])
    # The air at 208 m and 5 °C, by the barometric formula.
    assert [*watched.scale[:2], *watched.offset[:2]] == pytest.approx([1e5, 1e3, 0, 98_769], abs=3)
    assert json.dumps(list(watched.likely_mistakes({"pressure:square": 250.0}))).count("Check its node") == 1


def test_every_message_has_words_in_both_languages_whatever_its_values(start):
    running = start()
    running.run(32, TAPPED)
    tracker, rng = running.cycle.engine.networks.trackers[town.NAME], np.random.default_rng(0)
    values = np.array([TAPPED[name][running.row] for name in NAMES])
    sample = tracker.step(
        START + 32 * HOUR, values, (np.arange(len(NAMES)) == 2).astype(np.int8), accepted=False, alarmed=False
    )
    for (rule, _), key in product(load_network_rules(running.site), ("message", "clear_message")):
        for _ in range(20):
            numbers = dict(zip(NETWORK_VALUES, rng.choice([0.0, 1.0, 7.0], len(NETWORK_VALUES)), strict=True))
            english, ukrainian = (
                render(template, numbers | NetworkWording(sample, language).context())
                for language, template in rule.templates(key, "en").items()
            )
            assert english.isprintable() and not re.search("[а-я]", english) and re.search("[а-я]", ukrainian)
            assert re.findall(r"\d+", english) == re.findall(r"\d+", ukrainian)


def test_the_manuals_examples_are_valid(tmp_path):
    manual = (ROOT / "docs" / "networks.md").read_text("utf-8")
    small, tables, rules = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    (tmp_path / "small.toml").write_text(small)
    assert solve(load_network(tmp_path / "small.toml")).margin.min() > 0
    (tmp_path / "town.toml").write_bytes(TOWN.read_bytes())
    (tmp_path / "rules.toml").write_text(rules)
    source = '[site]\nrules = ["rules.toml"]\n[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1"\n'
    (tmp_path / "site.toml").write_text(source + tables)
    assert list(load_for_running(tmp_path / "site.toml").networks) == ["town"]
    assert not [name for name in {*NETWORK_VALUES, *NETWORK_WORDS} - set(UNITS) if f"`{name}" not in manual]
