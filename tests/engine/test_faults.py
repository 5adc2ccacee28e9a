"""An exception in one section, network or rule stops only that one, which gets a status and a notice."""

import numpy as np
import pytest

from monitor.lines import step
from monitor.lines.records import learning
from monitor.lines.records.evidence import Record
from monitor.networks.estimation.estimator import NetworkEstimator
from monitor.simulator import town
from monitor.store.tables import alarms, networks, records
from rules import engine as rule_engine
from tests.engine.live import DESK, Live
from tests.lines.test_slugs import fill_then_rise
from tests.sample_lines import HOUR, MINUTE, WITH_PROFILE, make_site, readings, section

TIMES = np.arange(0, 11 * HOUR, 10 * MINUTE)
RISE, END = 48, len(TIMES)
ALWAYS = '[always]\nwhen = "efficiency > 0"\n'


def planted(*arguments, **keywords):
    raise RuntimeError("planted")


def start(folder, rules=ALWAYS, south=WITH_PROFILE + 'min_flow = "100 m3/d"', south_columns=None):
    """North throws a slug at row `RISE`. South comes before it in the file, and is the one with a `min_flow`."""
    (folder / "rules.toml").write_text(rules)
    town.write_network(folder)
    text = '[site]\nrules = ["rules.toml"]\ncycle = "10 min"\n' + DESK + section("south", south) + section()
    site = make_site(folder, text + town.site_text(lambda name: f'column = "{name}"'))
    columns = fill_then_rise(TIMES, 8 * HOUR, 70, noise=1) | (
        south_columns or readings(200_000 + 0 * TIMES, name="south")
    )
    of_town = town.simulate_readings(TIMES, tap_at=np.inf)
    live = Live(site, columns, TIMES)
    live.columns |= {tag.name: of_town[tag.column] for tag in live.cycle.tags if tag.section == town.NAME}
    return live


def run_with_restarts(live, rows, prepare=lambda: None):
    for part in np.array_split(rows, 3):
        live.restart()
        prepare()
        live.run(part)


def told(live):
    return [(page["kind"], page["text"]) for page in live.pages() if page["kind"].startswith("part_")]


def assert_that_only_this_failed(live, kind, name, caplog):
    assert [fault[:2] for fault in live.cycle.snapshot.faults] == [(kind, name)]
    ((event, text),) = told(live)
    assert event == "part_failed" and name in text and f"{kind} {name} has failed" in caplog.text
    assert (live.slug_events()[0].event, live.slug_events()[0].priority) == ("raised", "critical")
    assert set(live.stored("status")) == {"ok"}


@pytest.mark.part_fails
@pytest.mark.parametrize("stage", ["take_inputs", "measure_efficiency", "assess_gas"])
def test_a_section_that_fails_keeps_its_alarms_and_the_others_go_on(tmp_path, monkeypatch, caplog, stage):
    live, works = start(tmp_path), getattr(step, stage)
    live.run(range(RISE - 6))
    with monkeypatch.context() as patch:
        patch.setattr(step, stage, lambda model, *rest: planted() if model.min_flow > 0 else works(model, *rest))
        run_with_restarts(
            live,
            range(RISE - 6, RISE + 6),
            lambda: setattr(live.cycle.engine.analysis.analyser, "loop", step.run_block),
        )
    assert_that_only_this_failed(live, "section", "south", caplog)
    assert live.stored("status", "south")[RISE - 7 :] == ["ok"] + ["failed"] * 12
    assert (
        live.stored("efficiency", "south")[-1] is None and alarms.AlarmTable(live.store).get("south", "always").active
    )
    live.run(range(RISE + 6, END))
    assert [event for event, _ in told(live)] == ["part_failed", "part_recovered"]
    assert live.stored("status", "south")[-1] == "ok" and not live.cycle.snapshot.faults


@pytest.mark.part_fails
def test_a_network_that_fails_has_a_status_and_the_sections_go_on(tmp_path, monkeypatch, caplog):
    live = start(tmp_path)
    live.run(range(RISE - 6))
    monkeypatch.setattr(NetworkEstimator, "step", planted)
    run_with_restarts(live, range(RISE - 6, RISE + 6))
    assert_that_only_this_failed(live, "network", town.NAME, caplog)
    assert [result["status"] for result in networks.results(live.store, 0, np.inf)][RISE - 7 :] == ["ok"] + [
        "failed"
    ] * 12
    assert not [event for event in live.events if event.section == town.NAME]


@pytest.mark.part_fails
def test_a_rule_that_fails_keeps_its_alarms_and_the_other_rules_go_on(tmp_path, monkeypatch, caplog):
    live, works = start(tmp_path), rule_engine._evaluate
    live.run(range(RISE - 6))
    monkeypatch.setattr(
        rule_engine, "_evaluate", lambda rule, *rest: planted() if rule.name == "always" else works(rule, *rest)
    )
    run_with_restarts(live, range(RISE - 6, RISE + 6))
    assert_that_only_this_failed(live, "rule", "always", caplog)
    assert [event.event for event in live.events if event.alarm == "always"] == ["raised", "raised"]


@pytest.mark.part_fails
def test_a_record_that_cannot_be_weighed_leaves_its_line_watched_until_it_is_withdrawn(tmp_path, monkeypatch, caplog):
    live = start(tmp_path)
    monkeypatch.setattr(learning, "gather_evidence", planted)
    records.add_record(live.store, record := Record("south", "cleaning", HOUR, 10.0))
    run_with_restarts(live, range(RISE + 6))
    assert_that_only_this_failed(live, "records", "south", caplog)
    assert set(live.stored("status", "south")) == {"ok"}
    records.withdraw_record(live.store, record.id, "Olena")
    live.run(range(RISE + 6, END))
    assert told(live)[-1][0] == "part_recovered"


@pytest.mark.part_fails
@pytest.mark.parametrize(
    ("message", "sent"),
    [
        (r'{{ "\ud83d\udea8" }} Look.', "🚨 Look."),
        (r'{{ "\ud83d" }} Look.', "\ufffd Look."),
        ("{{ 1 / 0 }}", "south: always raised."),
    ],
)
def test_an_alarm_whose_message_is_broken_goes_out_and_its_rule_is_named(tmp_path, caplog, message, sent):
    live = start(tmp_path, f"{ALWAYS}message = '{message}'\n")
    run_with_restarts(live, range(RISE + 6))
    assert_that_only_this_failed(live, "message", "always", caplog)
    assert live.events[0].message == sent


@pytest.mark.parametrize("trickle", [1e-3, 1e-5, 1e-6])
def test_a_cleaning_on_a_line_that_hardly_flows_teaches_nothing_and_stops_nothing(tmp_path, trickle):
    shut_in = readings(trickle + 0 * TIMES, 5e3, name="south")
    live = start(tmp_path, "", 'min_flow = "1e-12 m3/d"', shut_in)
    records.add_record(live.store, Record("south", "cleaning", HOUR, 10.0))
    run_with_restarts(live, range(RISE + 6))
    assert records.list_records(live.store)[0].evidence.after is not None
    assert np.isnan(live.cycle.snapshot.model.sections[0].clean_efficiency)
    assert live.slug_events()[0].event == "raised" and not told(live)
