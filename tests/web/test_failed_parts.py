"""A section and a network whose computation has failed are shown as such, and break no route, report or command."""

import json
import re

import pytest

from monitor.lines import step
from monitor.networks.estimation.estimator import NetworkEstimator
from monitor.planning.what_if import NoAnswerError
from monitor.simulator import town
from tests.commands import ROOT, in_process
from tests.engine.test_faults import planted
from tests.web.field import NOW, STEP

FAILED, SOUND = "South", "Trunk"


@pytest.fixture(scope="module")
def field(open_field):
    """South is the one with a profile. It and the town have failed for the last three cycles."""
    field, works = open_field({name: name for name in (FAILED, SOUND)}, NOW - 3 * STEP, with_town=True), step.assess_gas
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(step, "assess_gas", lambda model, *rest: planted() if model.has_profile else works(model, *rest))
        patch.setattr(NetworkEstimator, "step", planted)
        field.daemon.cycle.engine.analysis.analyser.loop = step.run_block
        field.daemon.run_until(NOW)
    return field


def command(field, words, *arguments):
    return in_process(*words.split(), field.path, *arguments)


def test_the_overview_does_not_count_what_has_failed_as_normal(field):
    overview = field.api.get("/overview").json()
    assert [(row["section"], row["status"]) for row in overview["rows"]] == [(FAILED, "failed"), (SOUND, "ok")]
    assert overview["rows"][0]["liquid_m3"] is None and overview["rows"][0]["slug_margin_m3"] is None
    assert overview["networks"][0]["status"] == "failed"
    assert overview["groups"]["no_result"] == overview["network_groups"]["no_result"] == 1
    normal = field.api.get("/overview", params={"show": "normal"}).json()
    assert [row["section"] for row in normal["rows"]] == [SOUND] and not normal["networks"]


def test_every_route_answers_and_what_if_says_why_it_cannot(field):
    refused = {}
    for path, methods in field.api.get("/openapi.json").json()["paths"].items():
        if "get" in methods:
            answer = field.api.get(field.url + path, params={"section": FAILED, "network": town.NAME})
            refused |= {} if answer.is_success else {path: answer.text}
    assert list(refused) == ["/api/v1/what-if"] and "An internal fault" in refused["/api/v1/what-if"]
    detail = field.api.get("/section", params={"section": FAILED}).json()
    assert detail["result"]["status"] == "failed" and detail["slug"] is None
    assert {point["liquid_m3"] for point in detail["low_points"]} == {None}


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_the_commands_answer(field, form, tmp_path):
    for words, *arguments in (["outlook", FAILED], ["ranking"], ["alarms list"], ["alarms report"]):
        assert command(field, words, *arguments, *form)
    assert "failed" in command(field, "network status", town.NAME, "--map", tmp_path / "map.svg", *form)
    assert command(field, "export", "--section", FAILED, *form).count("failed") == 3
    with pytest.raises(NoAnswerError, match="An internal fault"):
        command(field, "what-if", FAILED, *form)


def test_the_site_s_report_tells_of_the_failed_network(field):
    assert "An internal fault stopped its computation" in field.api.get("/report").text


def test_a_command_and_the_api_give_the_same_answer(field):
    period = {"since": "2026-02-09", "until": "2026-02-11"}
    options = [word for name, time in period.items() for word in (f"--{name}", time)]
    entries, report = (field.api.get(route, params=period).json() for route in ("/journal", "/alarm-report"))
    assert entries and all(entry.pop("id") for entry in entries)
    assert json.loads(command(field, "alarms journal", *options, "--json")) == entries
    assert json.loads(command(field, "alarms report", *options, "--json")) == report
    assert (report["from"], report["to"]) == ("2026-02-08T22:00:00Z", "2026-02-10T22:00:00Z")
    (result,) = field.api.get("/networks").json()
    assert result.items() <= json.loads(command(field, "network status", town.NAME, "--json")).items()


def test_the_web_sees_the_engine_only_through_the_snapshot():
    reaching_in = re.compile(r"daemon\.cycle\b|monitor\.engine(?!\.snapshot)")
    assert not [path for path in (ROOT / "monitor/web").rglob("*.py") if reaching_in.search(path.read_text("utf-8"))]
