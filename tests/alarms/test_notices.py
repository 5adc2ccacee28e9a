import sqlite3

import pytest

from monitor.services.alarms import plan_cleaning
from monitor.services.arguments import RequestError
from monitor.services.journal import performance_report
from tests.alarms.life_cycles import Room, channel


@pytest.fixture
def room(tmp_path):
    return Room(tmp_path)


def test_an_alarm_is_told_once_and_stays_listed_until_it_is_both_cleared_and_acknowledged(room):
    room.happen("raised", "imbalance")
    room.wait(30)
    assert (room.told(), room.states()) == (["raised"], {"imbalance": "unacknowledged"})
    room.happen("cleared", "imbalance")
    assert (room.told(), room.states()) == (["cleared"], {"imbalance": "cleared_unacknowledged"})
    assert room.standing()[0]["active"] is False
    room.act("acknowledge", "imbalance")
    assert (room.told(), room.states()) == ([], {})
    assert [(entry.event, entry.by) for entry in room.journal()] == [
        ("raised", ""),
        ("cleared", ""),
        ("acknowledged", "Olena"),
    ]


def test_a_rise_in_priority_is_told_again_and_needs_a_new_acknowledgement(room):
    room.happen("raised", "slug_ejection")
    room.act("acknowledge", "slug_ejection")
    room.happen("escalated", "slug_ejection", priority="critical")
    assert (room.told(), room.states()) == (["raised", "escalated"], {"slug_ejection": "unacknowledged"})


def test_a_latched_alarm_stands_until_it_is_reset(tmp_path):
    room = Room(tmp_path, rules="[imbalance]\nlatch = true")
    room.happen("raised", "imbalance")
    with pytest.raises(RequestError, match="cannot be reset: it is unacknowledged"):
        room.act("reset", "imbalance")
    room.happen("cleared", "imbalance")
    room.act("acknowledge", "imbalance")
    assert (room.told(), room.states()) == (["raised"], {"imbalance": "latched"})
    room.act("reset", "imbalance")
    assert (room.told(), room.states()) == (["cleared"], {})


def test_a_shelved_alarm_is_silent_and_comes_back_by_itself(room):
    room.act("shelve", "imbalance", duration="10 min")
    room.happen("raised", "imbalance")
    room.wait(8)
    assert (room.told(), room.states()) == ([], {"imbalance": "shelved"})
    room.wait(1)
    assert (room.told(), room.states()) == (["raised"], {"imbalance": "unacknowledged"})


def test_an_alarm_out_of_service_is_silent_until_someone_returns_it(room):
    room.act("out-of-service", "imbalance")
    room.happen("raised", "imbalance")
    room.time += 90 * 86_400
    room.wait(1)
    assert (room.told(), room.states()) == ([], {"imbalance": "out_of_service"})
    room.act("return-to-service", "imbalance")
    assert room.told() == ["raised"]


@pytest.mark.parametrize(
    ("action", "keys", "cause"),
    [
        ("shelve", {"duration": "1 h", "comment": " "}, "Say why"),
        ("shelve", {"duration": "8 d"}, "at most 7 days"),
        ("shelve", {}, "needs one"),
        ("acknowledge", {}, "it is normal"),
        ("comment", {"comment": "x" * 501}, "at most 500"),
        ("comment", {"section": "nort"}, 'Did you mean "north"'),
    ],
)
def test_a_wrong_action_is_refused_and_leaves_no_trace(room, action, keys, cause):
    with pytest.raises(RequestError, match=cause):
        room.act(action, "imbalance", **keys)
    assert room.journal() == [] and room.states() == {}


def test_the_journal_cannot_be_rewritten(room):
    room.happen("raised", "imbalance")
    for statement in ("UPDATE journal SET message = ''", "DELETE FROM journal"):
        with pytest.raises(sqlite3.IntegrityError, match="never rewritten"):
            room.store.execute(statement)


def test_a_dead_source_is_one_notice_that_lists_its_sections(tmp_path):
    room = Room(tmp_path, sections=("a", "b", "c", "d"))
    # Their publishers fell silent at different moments of a cycle.
    room.happen("raised", "data_lost", "a", "b", source="field", reason="stale")
    room.happen("raised", "data_lost", "c", source="field", reason="stale")
    room.wait(5)
    (notice,) = room.notices()
    assert notice.text.startswith("Data from field is lost for 3 sections: a, b, c.")
    room.happen("cleared", "data_lost", "a", "b", "c")
    assert [notice.text for notice in room.notices()] == ["Data from field is back for 3 sections: a, b, c."]


def test_a_flood_of_one_alarm_is_one_notice(tmp_path):
    names = tuple(f"s{n}" for n in range(60))
    room = Room(tmp_path, sections=names)
    room.happen("raised", "slug_risk", *names)
    (notice,) = room.notices()
    assert "on 60 sections" in notice.text and "and 10 more" in notice.text and len(notice.payload["alarms"]) == 60


def test_an_alarm_is_suppressed_under_its_cause_and_told_if_it_outlasts_it(room):
    room.happen("raised", "slug_ejection", priority="high")
    room.happen("raised", "slug_risk")
    assert room.told() == ["raised"] and room.standing()[1]["suppressed_by"] == "slug_ejection"
    room.happen("cleared", "slug_ejection")
    assert [notice.title for notice in room.notices() if not notice.all_clear] == [
        "Slugwatch, north: slug_risk raised (medium)"
    ]


def test_nothing_hides_behind_a_shelved_alarm(room):
    room.happen("raised", "instrument_suspect")
    room.happen("raised", "cleaning_due", priority="low")
    room.act("shelve", "instrument_suspect", duration="1 d")
    assert room.states()["cleaning_due"] == "unacknowledged"


def test_a_planned_cleaning_suppresses_what_it_is_expected_to_cause_on_its_section_alone(room):
    plan_cleaning(room.store, room.site, "north", "Olena", room.time, "20 min", None, "pig")
    room.happen("raised", "slug_ejection", "north", "south")
    room.happen("raised", "data_lost")
    room.happen("raised", "imbalance")
    room.happen("cleared", "imbalance")
    assert [notice.title for notice in room.notices()] == [
        "Slugwatch, south: slug_ejection raised (medium)",
        "Slugwatch, north: data_lost raised (medium)",
    ]
    room.wait(20)
    assert [notice.title for notice in room.notices()] == ["Slugwatch, north: slug_ejection raised (medium)"]
    assert "imbalance" not in room.states()


def test_chatter_is_detected_and_goes_quiet_until_it_has_settled(room):
    for _ in range(20):
        room.happen("raised", "imbalance")
        room.happen("cleared", "imbalance")
    notices = room.notices()
    assert len(notices) == 7 and "keeps coming and going" in notices[-1].text
    assert room.standing()[0]["chattering"]
    room.wait(61)
    assert room.told() == ["cleared"]


def test_channels_are_chosen_by_section_and_priority(tmp_path):
    room = Room(
        tmp_path,
        channel("desk") + channel("south", 'sections = ["south"]') + channel("boss", 'min_priority = "critical"'),
    )
    room.happen("raised", "slug_ejection")
    assert (room.told(), room.told("south"), room.told("boss")) == (["raised"], [], [])
    room.happen("escalated", "slug_ejection", priority="critical")
    room.happen("cleared", "slug_ejection")
    assert (room.told("south"), room.told("boss")) == ([], ["raised", "cleared"])


def test_reminders_and_escalation_go_on_until_someone_acknowledges(tmp_path):
    room = Room(tmp_path, channel("desk", 'remind_every = "10 min"') + channel("boss", 'after = "15 min"'))
    room.happen("raised", "imbalance", "north", "south")
    room.act("acknowledge", "imbalance", "south")
    room.notices()
    room.wait(14)
    assert (room.told(), room.told("boss")) == (["reminder"], [])
    room.wait(6)
    assert (room.told(), room.told("boss")) == (["reminder"], ["raised"])
    room.act("acknowledge", "imbalance")
    room.wait(60)
    assert (room.told(), room.told("boss")) == ([], [])


def test_heartbeats_and_reminders_do_not_pile_up_behind_a_dead_channel(tmp_path):
    room = Room(tmp_path, channel("desk", 'heartbeat = "2 min"\nremind_every = "1 min"'))
    room.wait(10)
    assert room.told() == ["heartbeat"]
    room.happen("raised", "imbalance")
    room.wait(10)
    assert room.told() == ["raised"]


def test_an_alarm_whose_rule_is_gone_is_retired_with_an_all_clear(tmp_path, room):
    room.happen("raised", "imbalance")
    later = Room(tmp_path, rules="[imbalance.sections.north]\nenabled = false")
    later.wait(2)
    assert (later.told(), later.states()) == (["raised", "cleared"], {})


def test_the_report_gives_rates_standing_alarms_and_offenders(room):
    start = room.time
    room.happen("raised", "cleaning_due", "south", priority="low")
    room.wait(5)
    room.act("acknowledge", "cleaning_due", "south")
    for _ in range(5):
        room.happen("raised", "imbalance")
        room.happen("cleared", "imbalance")
    report = performance_report([room.store], start, start + 2 * 86_400).as_json()
    assert (report["raised"], report["per_hour"], report["median_response_s"]) == (6, 6 / 48, 300)
    assert report["worst_offenders"][0] == {"section": "north", "alarm": "imbalance", "raised": 5, "chattered": True}
    assert [alarm["alarm"] for alarm in report["standing"]] == ["cleaning_due"]


def test_a_latched_alarm_escalates_with_what_went_wrong_and_not_with_its_all_clear(tmp_path):
    room = Room(tmp_path, channel("boss", 'after = "5 min"'), "[imbalance]\nlatch = true")
    room.happen("raised", "imbalance")
    room.happen("cleared", "imbalance")
    room.wait(5)
    room.act("reset", "imbalance")
    raised, cleared = (notice.text for notice in room.notices("boss"))
    assert raised.startswith("north: imbalance raised. Its cause has gone") and cleared == "north: imbalance cleared."


def test_an_alarm_that_comes_and_goes_unanswered_still_escalates(tmp_path):
    room = Room(tmp_path, channel("boss", 'after = "20 min"'))
    room.happen("raised", "imbalance")
    room.wait(12)
    room.happen("cleared", "imbalance")
    room.happen("raised", "imbalance")
    room.wait(7)
    assert room.told("boss") == ["raised"]


def test_an_alarm_acknowledged_while_suppressed_is_told_if_it_outlasts_the_cleaning(room):
    plan_cleaning(room.store, room.site, "north", "Olena", room.time, "10 min", None, "")
    room.happen("raised", "imbalance")
    room.act("acknowledge", "imbalance")
    room.wait(10)
    assert room.told() == ["raised"]
