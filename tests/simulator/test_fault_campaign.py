"""A slice of the fault campaign, and proof that its audit can fail."""

import json
from contextlib import closing

import pytest

from monitor.simulator.faults.campaign import audit, plan, witness_notices
from monitor.store.database import connect
from monitor.store.tables import journal, outbox
from tests.commands import slugwatch_json
from tests.servers import installed


def test_a_slice_with_every_kind_of_fault_loses_and_doubles_nothing():
    installed("influxd", "influxdb"), installed("mosquitto", "mosquitto")
    found = slugwatch_json("fault-campaign", "--faults", 6, "--sections", 3, "--seed", 10)
    assert found["passed"] and found["results"] > 100
    assert all(found[f"{target}_kills"] for target in ("daemon", "source", "broker", "database"))


def test_a_seed_gives_its_own_faults_every_time():
    assert plan(200, 1) == plan(200, 1) != plan(200, 2)


def notice(identity, kind):
    return {"id": identity, "kind": kind, "alarms": [{"section": "s", "alarm": "wet"}]}


RESULT, EVENT = (60_000_000, "s", "ok", 0.9, None), (60_000_000, "s", "wet", "raised", "Wet.")
RAISED = notice("1", "raised")


@pytest.mark.parametrize(
    ("change", "wrong"),
    [
        ({}, set()),
        ({"heard": [RAISED, RAISED]}, set()),
        ({"section_state": []}, {"results_lost"}),
        ({"section_state": [RESULT, (60_000_001, *RESULT[1:])]}, {"results_doubled_or_extra"}),
        ({"alarm_event": []}, {"events_lost"}),
        ({"alarm_event": [EVENT, EVENT]}, {"events_doubled_or_extra"}),
        ({"heard": []}, {"notices_lost"}),
        ({"heard": [RAISED, notice("2", "raised")]}, {"notices_never_committed", "pages_out_of_turn"}),
        ({"shown": [("1970-01-01T00:02:00Z", "s")]}, {"results_shown_but_not_stored"}),
    ],
)
def test_the_audit_finds_each_planted_fault(tmp_path, change, wrong):
    world = {"section_state": [RESULT], "alarm_event": [EVENT], "heard": [RAISED], "shown": []} | change
    with closing(connect(tmp_path)) as store:
        witness_notices(store)
        store.execute("INSERT INTO sections VALUES (1, 's')")
        store.execute(
            "INSERT INTO results (time, section, status, basis, cause, efficiency) VALUES (60, 1, 'ok', '', '', 0.9)"
        )
        journal.write(store, [journal.Entry(60.0, "s", "wet", "raised", "high", "Wet.")])
        outbox.put(store, "notify hook", json.dumps(RAISED).encode())
        findings = audit(store, lambda measurement, _: world[measurement], world["heard"], world["shown"])
    assert {name for name, count in findings.wrong.items() if count} == wrong
    assert findings.passed == (not wrong)
