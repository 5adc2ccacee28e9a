import numpy as np
import pytest

from monitor.alarms.rule_book import load_rules
from monitor.services.alarms import active_alarms
from monitor.site.load import SiteError
from tests.commands import slugwatch, slugwatch_json
from tests.engine.test_cycle import TIMES, Live
from tests.sample_lines import HOUR, MINUTE, make_site, readings, replay, section

FALLING = """
[pressure_falling]
when = "change(p_out, 10 * minutes) < -50 * kPa"
priority = "high"
details = ["p_out"]
message = "{{ section }}: outlet down to {{ pressure(p_out) }}."
"""


def site_with(folder, rules, sections=("north",)):
    (folder / "rules.toml").write_text(rules)
    return make_site(folder, '[site]\nrules = ["rules.toml"]\n' + "".join(map(section, sections)))


def sagging():
    return readings(200_000, outlet=np.interp(TIMES, [5 * HOUR, 5 * HOUR + 20 * MINUTE], [1.4e6, 1.2e6]))


def test_a_users_rule_over_a_reading_raises_with_its_message_and_its_reasons(tmp_path):
    event = replay(site_with(tmp_path, FALLING), TIMES, sagging()).first("pressure_falling")
    assert (event.time, event.priority) == (5 * HOUR + 6 * MINUTE, "high")
    assert event.message == "north: outlet down to 1,340,000 Pa a."
    assert event.reasons["condition"] == "change(p_out, 10 * minutes) < -50 * kPa"
    assert event.reasons["values"]["change(p_out, 10 * minutes)"] == pytest.approx(-60e3)
    assert event.reasons["readings"]["p_out"] == pytest.approx(1.34e6) and "efficiency" in event.reasons["results"]


def test_a_window_survives_a_restart(tmp_path):
    site = site_with(tmp_path, FALLING)
    live = Live(site, sagging())
    for rows in (range(280, 303), range(303, 340)):
        live.run(rows)
        live.restart()
    assert (
        [event.time for event in live.events] == [event.time for event in replay(site, TIMES, sagging()).events] != []
    )


def test_a_built_in_alarm_is_overridden_for_one_section_and_switched_off_for_another(tmp_path):
    rules = (
        '[cleaning_due.sections.b]\ndelay = "1 * hours"\npriority = "high"\n[cleaning_due.sections.c]\nenabled = false'
    )
    columns = {key: value for name in "abc" for key, value in readings(200_000 + 0 * TIMES, 100e3, name=name).items()}
    events = replay(site_with(tmp_path, rules, "abc"), TIMES, columns).events
    assert [(event.section, event.time, event.priority) for event in events] == [
        ("b", HOUR, "high"),
        ("a", 3 * HOUR, "low"),
    ]
    assert events[0].reasons["values"]["cleaning_efficiency"] == 0.9


@pytest.mark.parametrize(
    ("rules", "line", "cause"),
    [
        ('\n\n[mine]\ndelay = 5\nwhen = "eficiency < 1"', 5, 'Did you mean "efficiency"'),
        ("[mine]\nwhen = \"__import__('os')\"", 2, "is not allowed"),
        (f'[mine]\nwhen = "{"z + " * 600}z"', 2, "longer than 2000"),
        (f'[mine]\nwhen = "{"not " * 40}z"', 2, "30 levels deep"),
        ('[mine]\nwhen = "mean(z, efficiency) > 1"', 2, "fixed span"),
        ("\n[mine]\ndelay = 5", 2, "is missing"),
        ('[mine]\nwhen = "z"\ndelai = 5', 3, 'Did you mean "delay"'),
        ('[mine]\nwhen = "z"\nmessage = "{{ nothing }}"', 3, 'no value "nothing"'),
        ('[mine]\nwhen = "z"\nmessage = "{{ section.__class__ }}"', 3, "may hold only"),
        ('[mine]\nwhen = "z"\nmessage = "{% for a in section %}{% endfor %}"', 3, "may hold only"),
        ('[mine]\nwhen = "z"\nmessage = "{{ z"', 3, "not a template"),
        ('[imbalance]\n[imbalance.sections.north]\nlatch = "yes"', 3, "true or false"),
        ("[imbalance.sections.nort]\nlatch = true", 1, 'Did you mean "north"'),
        ('[slug_ejection]\nfollows = ["slug_risk"]', 2, "would hide each other"),
        ('[imbalance]\nfollows = ["nothing"]', 2, 'no alarm "nothing"'),
        ('["Low pressure"]\nwhen = "z"', 1, "named in a-z"),
    ],
)
def test_a_bad_rule_is_refused_with_its_file_line_and_cause(tmp_path, rules, line, cause):
    with pytest.raises(SiteError) as caught:
        load_rules(site_with(tmp_path, rules))
    (problem,) = caught.value.problems
    assert problem.startswith(f"{tmp_path / 'rules.toml'}, line {line}: ") and cause in problem


def test_check_refuses_a_bad_rule(tmp_path):
    site_with(tmp_path, '[mine]\nwhen = "z >"')
    assert "rules.toml, line 2: mine.when" in slugwatch("check", tmp_path / "site.toml", status=2).stderr


@pytest.mark.parametrize(
    "template", ["{{ section * 999999999 }}", "{{ '%999999999d' | format(1) }}", "{{ 1 / (z - z) }}"]
)
@pytest.mark.part_fails
def test_an_alarm_goes_out_even_if_its_message_cannot_be_made(tmp_path, template):
    run = replay(site_with(tmp_path, f'[mine]\nwhen = "z > 0"\nmessage = "{template}"'), [0], readings([200_000]))
    assert run.events[0].message == "north: mine raised."


RULE_TEST = """
[[test]]
name = "a sag"
step = "5 min"
series = { p_out = "1400000x4 1300000-100000x2 1200000x3" }
expect = [
  { at = "20 min", alarm = "pressure_falling", priority = "high", message = "1,300,000" },
  { at = "35 min", alarm = "pressure_falling", event = "cleared" },
]
"""


def test_rule_tests_pass_fail_and_refuse(tmp_path):
    site_with(tmp_path, FALLING)
    command, file = ("rules", "test", tmp_path / "site.toml", tmp_path / "tests.toml"), tmp_path / "tests.toml"
    file.write_text(RULE_TEST)
    assert "1 of 1" in slugwatch(*command).stdout
    file.write_text(RULE_TEST.replace('"35 min"', '"30 min"'))
    (result,) = slugwatch_json(*command, status=1)
    assert (
        result["problems"][0] == "missing: pressure_falling cleared at 1800 s" and "at 2100 s" in result["problems"][1]
    )
    file.write_text(RULE_TEST.replace("p_out =", "p_ot =").replace("step", "stp"))
    errors = slugwatch(*command, status=2).stderr
    assert 'Did you mean "p_out"' in errors and 'Did you mean "step"' in errors


def test_a_changed_rule_is_tried_on_stored_history_and_changes_nothing(tmp_path):
    live = Live(site_with(tmp_path, ""), readings(200_000 + 0 * TIMES, 100e3))
    live.run(range(240))
    before = list(live.store.iterdump())
    (tmp_path / "new.toml").write_text('[cleaning_due]\ndelay = "9 * hours"\n[poor]\nwhen = "efficiency < 0.5"')
    tried = slugwatch_json("rules", "try", tmp_path / "site.toml", "--rules", tmp_path / "new.toml")
    assert (tried["was_raised"], tried["would_raise"]) == ({"cleaning_due": 1}, {"poor": 1})
    assert list(live.store.iterdump()) == before


def test_an_alarm_that_is_switched_off_and_on_between_two_rows_comes_again(tmp_path):
    rule = '[mine]\nwhen = "z > 0"\n'
    live = Live(site_with(tmp_path, rule))
    live.run(range(3))
    for text in (rule + "enabled = false", rule):
        live.site = site_with(tmp_path, text)
        live.restart()
        live.entries += live.cycle.run([], TIMES[:0], review_at=TIMES[2] + 1)
    live.run([3])
    assert [entry.event for entry in live.entries] == ["raised", "retired", "raised"]


def test_an_alarm_whose_own_tag_dies_is_stale_and_can_be_handled_with_the_site_file_broken(tmp_path):
    (tmp_path / "rules.toml").write_text('[wet]\nwhen = "water_dew_point_in > 0"')
    text = '[site]\nrules = ["rules.toml"]\n' + section(tags={"water_dew_point_in": "K"})
    live = Live(
        make_site(tmp_path, text),
        readings(200_000 + 0 * TIMES) | {"north.water_dew_point_in": np.where(TIMES < 200, 280, np.nan)},
    )
    for rows, stale in ((range(3), False), (range(3, 6), True)):
        live.run(rows)
        assert [alarm.stale for alarm in active_alarms([(live.site, live.store)], TIMES[rows[-1]])] == [stale]
    (tmp_path / "site.toml").write_text(text + "oops")
    assert slugwatch_json("alarms", "acknowledge", tmp_path / "site.toml", "north", "wet")["event"] == "acknowledged"


def test_check_notes_a_rule_that_a_section_has_no_tag_for(tmp_path):
    site_with(tmp_path, '[wet]\nwhen = "water_dew_point_in > 0"')
    assert "wet needs the tag water_dew_point_in" in slugwatch("check", tmp_path / "site.toml").stderr


def test_rounding_in_a_message_is_bounded(tmp_path):
    run = replay(
        site_with(tmp_path, '[mine]\nwhen = "z > 0"\nmessage = "{{ minutes | round(1000000000) }}"'),
        [0],
        readings([200_000]),
    )
    assert run.events[0].message == "60.0"


def test_a_fault_is_placed_after_a_long_line_of_spaces(tmp_path):
    with pytest.raises(SiteError, match=r"rules\.toml\D+5\b"):
        load_rules(site_with(tmp_path, " " * 1_000_000 + "\n" + FALLING.replace('"high"', '"hihg"')))
