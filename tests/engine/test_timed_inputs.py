"""Records, changes of the site file and late readings each take effect at their own time, whatever happens later."""

from datetime import datetime

import numpy as np
import pytest

from monitor.engine.recomputation import Recomputation
from monitor.engine.replay import Replay
from monitor.lines.records.evidence import Record
from monitor.services.history_import import Importer
from monitor.store.tables import records, saved_state
from tests.engine.live import TIMES, Live
from tests.lines.test_slugs import fill_then_rise
from tests.sample_lines import FULL, HOUR, MINUTE, PIPE, WITH_PROFILE, history_of, make_site, readings, section

ROWS = np.arange(len(TIMES))
RISE = 480  # the row at which the flow of `COLUMNS` rises
PIG = {"pig_received": "count"}
BRANCH = '[[sections.north.branches]]\nat = "1 km"\nkind = "inflow"\nflow = "250000 m3/d"\n'
CHANGES = {
    "the flow's unit": section(tags={"flow_in": "Sm3/d"}),
    "the bore": section(pipe=PIPE.replace("309 mm", "259 mm")),
    "a branch": section() + BRANCH,
    "a meter's scale": section(tags={"flow_in": '{ unit = "m3/d", scale = 1.6 }'}),
    "a transmitter's offset": section(tags={"p_out": '{ unit = "Pa a", offset = -300000 }'}),
    "the gas": section(pipe=PIPE.replace("0.6", "0.8")),
}


@pytest.mark.parametrize("disturbance", ["none", "a restart", "a late row"])
def test_a_new_calibration_throws_no_slug_when_its_rows_are_computed_again(tmp_path, disturbance):
    excess = np.where((TIMES > 3 * HOUR) & (TIMES < 8 * HOUR), 0, 100e3)
    live = Live(make_site(tmp_path), readings(np.where(ROWS < 610, 200_000, 210_000), excess))
    live.run(range(604))
    records.add_record(live.store, Record("north", "cleaning", 3 * HOUR, 10.0, by="Olena"))
    live.run(range(604, 606))
    live.run([606], silent=disturbance == "a late row")
    live.run([607])
    if disturbance == "a restart":
        live.restart()
    elif disturbance == "a late row":
        live.deliver(live.sent([606]))
    live.run(range(608, 660))
    assert live.slug_events() == []
    volumes = live.stored("liquid_m3")
    assert volumes[603] == pytest.approx(100e3 * FULL[200_000][0] / FULL[200_000][1], rel=0.05)
    assert volumes[604:610] == pytest.approx([10] * 6, rel=0.01)


@pytest.mark.parametrize("rows_after_the_rise", [3, 14])
@pytest.mark.parametrize("change", CHANGES)
def test_a_slug_stays_announced_when_the_site_file_changes(tmp_path, change, rows_after_the_rise):
    live = Live(make_site(tmp_path))
    live.run(range(RISE + rows_after_the_rise))
    window_ends = datetime.fromisoformat(live.slug_events()[-1].details["arrival_to"]).timestamp()
    for row in range(RISE + rows_after_the_rise, RISE + 20):
        live.restart(make_site(tmp_path, CHANGES[change]))
        live.run([row])
    live.run(range(RISE + 20, len(TIMES)))
    raised, cleared = (
        [event.time for event in live.slug_events() if event.event == kind] for kind in ("raised", "cleared")
    )
    assert len(raised) == len(cleared) == 1 and cleared[0] >= window_ends - 1


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_of_the_site_file_throws_no_slug_from_steady_readings(tmp_path, change):
    live = Live(make_site(tmp_path), readings(200_000 + 0 * TIMES, 200e3, noise=1))
    live.run(range(305))
    before = live.stored("liquid_m3")
    live.deliver(live.sent([304], shift=30.0))  # under the old scale, and still waiting for its row
    live.restart(make_site(tmp_path, CHANGES[change]))
    live.run([305], silent=True)
    live.run(range(306, 312))
    live.deliver(live.sent([302, 305]))
    live.run(range(312, 400))
    assert live.slug_events() == [] and "slug_risk" not in [event.alarm for event in live.events]
    assert live.stored("liquid_m3")[:305] == before  # the old description holds for the old rows


def test_a_slug_after_a_change_of_the_site_file_is_still_seen(tmp_path):
    live = Live(make_site(tmp_path, CHANGES["a meter's scale"]))
    live.run(range(RISE - 30))
    live.restart(make_site(tmp_path))
    live.run(range(RISE - 30, RISE + 15))
    assert (live.slug_events()[0].event, live.slug_events()[0].priority) == ("raised", "critical")


@pytest.mark.parametrize(("ramp", "row"), [(0, 1), (0, 2), (8, 3), (8, 6), (40, 25)])
def test_a_small_change_while_the_flow_rises_leaves_the_slug_its_size(tmp_path, ramp, row):
    live = Live(make_site(tmp_path), fill_then_rise(TIMES, 8 * HOUR, 70, ramp * MINUTE, noise=1))
    live.run(range(RISE + row))
    live.restart(make_site(tmp_path, section(tags={"t_out": '{ unit = "degC", offset = 0.1 }'})))
    live.run(range(RISE + row, RISE + ramp + 10))
    assert live.slug_events()[-1].priority == "critical"
    assert live.stored("slug_m3")[-1] == pytest.approx(70 - FULL[500_000][0], rel=0.25)


@pytest.mark.parametrize("disturbance", ["a restart", "a repeated reading"])
def test_the_readings_from_before_a_clock_was_set_back_are_not_taken_for_new_ones(tmp_path, disturbance):
    live = Live(make_site(tmp_path), readings(np.where(ROWS < 100, 500_000, 200_000), np.where(ROWS < 100, 0, 150e3)))
    live.run(range(200))
    back = -150 * MINUTE
    for row in range(200, 290):
        live.deliver(live.sent([row], back - 20))
        live.run([row], back, silent=True)
        if row % 7 == 0 and disturbance == "a restart":
            live.restart()
        elif row % 7 == 0:
            live.deliver(live.sent([row - 2], back - 20))
    assert live.slug_events() == []


def test_an_import_that_weighs_a_record_again_leaves_it_counting_from_when_it_did(tmp_path):
    live = Live(make_site(tmp_path), readings(200_000 + 0 * TIMES, np.where((ROWS > 60) & (ROWS < 300), 0, 100e3)))
    records.add_record(live.store, Record("north", "cleaning", HOUR, 10.0, by="Olena"))
    live.run(range(660))
    importer = Importer(live.store, live.site, TIMES[660], replace=True)
    replay = Replay(live.site, importer.records_with([]))
    replay.engine.compile()
    for outcome in replay.run(
        history_of(replay.tags, TIMES[:400], {tag: own[:400] for tag, own in live.columns.items()})
    ):
        importer.take(outcome)
    live.run([660])
    live.deliver(live.sent([640]))
    live.run(range(661, 675))
    assert live.stored("liquid_m3")[630:] == pytest.approx([10] * 45, rel=0.01)


def with_pig_signal(folder, signal, rules=""):
    (folder / "rules.toml").write_text(rules)
    site = make_site(folder, '[site]\nrules = ["rules.toml"]\n' + section(keys=WITH_PROFILE, tags=PIG))
    return Live(site, readings(200_000 + 0 * TIMES, 100e3, noise=1) | {"north.pig_received": signal})


def cleanings(live):
    return [(record.kind, record.time) for record in records.list_records(live.store) if not record.withdrawn]


ONLY_AT_THE_START = np.where(ROWS == 0, 0.0, np.inf)


@pytest.mark.parametrize("restart", [False, True], ids=["running", "restarted before the next row"])
def test_a_pig_counter_that_rises_ten_cycles_late_makes_one_record_at_its_own_time(tmp_path, restart):
    live = with_pig_signal(tmp_path, ONLY_AT_THE_START)
    live.run(range(61))
    live.deliver([live.reading("north.pig_received", 50 * MINUTE, 1.0)])
    if restart:
        live.restart()
    live.run(range(61, 90))
    assert cleanings(live) == [("cleaning", 50 * MINUTE)]


def test_a_pig_that_was_first_seen_late_is_moved_to_its_own_time_and_not_recorded_twice(tmp_path):
    live = with_pig_signal(tmp_path, np.where((ROWS >= 50) & (ROWS < 55), np.inf, ROWS >= 50))
    live.run(range(58))
    assert cleanings(live) == [("cleaning", 55 * MINUTE)]
    live.deliver([live.reading("north.pig_received", 50 * MINUTE, 1.0)])
    live.run(range(58, 90))
    assert [(record.id, record.time) for record in records.list_records(live.store)] == [(1, 50 * MINUTE)]


def test_a_pig_signal_that_is_later_than_the_late_window_makes_one_record_that_outlasts_restarts(tmp_path):
    live = with_pig_signal(tmp_path, ONLY_AT_THE_START)
    live.run(range(303))
    live.deliver([live.reading("north.pig_received", 50 * MINUTE, 1.0)])
    for row in range(303, 330):
        live.restart()
        live.run([row])
    assert len(cleanings(live)) == len(records.list_records(live.store)) == 1
    assert live.cycle.snapshot.readings["value"][-1] == 1


def pulse(live, row):
    live.deliver([live.reading("north.pig_received", row * MINUTE + after, on) for after, on in ((10, 1.0), (12, 0.0))])


def test_a_restart_keeps_the_record_of_a_pulse_that_was_later_than_the_late_window(tmp_path):
    live = with_pig_signal(tmp_path, ONLY_AT_THE_START)
    live.run(range(303))
    pulse(live, 50)
    live.run([303])
    live.restart()
    live.run([304])
    assert len(cleanings(live)) == 1


def test_a_withdrawal_stays_with_its_own_pig_when_an_earlier_one_comes_late(tmp_path):
    live = with_pig_signal(tmp_path, 0 * TIMES)
    live.run(range(291))
    pulse(live, 290)
    live.run(range(291, 295))
    records.withdraw_record(live.store, 1, "Olena")
    pulse(live, 200)
    live.run(range(295, 310))
    assert cleanings(live) == [("cleaning", 201 * MINUTE)]


def test_another_scale_or_offset_of_a_counter_makes_no_record(tmp_path):
    counters = {"north.pig_received": 3 + 0 * TIMES, "north.drained_volume": 50 + 0 * TIMES}
    live = Live(
        make_site(tmp_path, section(tags=PIG | {"drained_volume": "m3"})), readings(200_000 + 0 * TIMES) | counters
    )
    live.run(range(30))
    scaled = {"pig_received": '{ unit = "count", offset = 14 }', "drained_volume": '{ unit = "m3", scale = 2 }'}
    live.restart(make_site(tmp_path, section(tags=scaled)))
    live.run(range(30, 60))
    assert cleanings(live) == []


def test_a_pig_signal_shorter_than_a_cycle_makes_a_record(tmp_path):
    live = with_pig_signal(tmp_path, ONLY_AT_THE_START)
    live.run(range(51))
    pulse(live, 50)
    live.run(range(51, 53))
    live.restart()
    live.run(range(53, 60))
    assert cleanings(live) == [("cleaning", 51 * MINUTE)]


@pytest.mark.parametrize("value", ["p_out", "p_out_pa"])
@pytest.mark.parametrize("minutes", [2, 300])
def test_a_rule_sees_a_dip_between_two_rows_for_its_whole_span(tmp_path, value, minutes):
    live = with_pig_signal(tmp_path, 0 * TIMES, f'[dip]\nwhen = "lowest({value}, {minutes} * minutes) < 10 * bar"\n')
    live.run(range(311))
    live.deliver([live.reading("north.p_out", 310 * MINUTE + 20, 9e5)])
    live.run(range(311, 620))
    raised, cleared = (event for event in live.events if event.alarm == "dip")
    assert raised.time == 311 * MINUTE and raised.reasons["values"][
        f"lowest({value}, {minutes} * minutes)"
    ] == pytest.approx(9e5)
    assert cleared.time - raised.time == pytest.approx(minutes * MINUTE, abs=3 * MINUTE)


def test_the_snapshot_is_the_last_commit_while_late_readings_are_computed_again(tmp_path, monkeypatch):
    live, seen, keep = Live(make_site(tmp_path)), [], Recomputation._keep
    live.run(range(100))
    live.run(range(100, 130), silent=True)
    live.run(range(130, 140))
    committed = live.cycle.snapshot
    contents = [array.tobytes() for array in (committed.samples, committed.readings, committed.conditions)]
    monkeypatch.setattr(Recomputation, "_keep", lambda *arguments: seen.append(live.cycle.snapshot) or keep(*arguments))
    live.deliver(live.sent(range(100, 130)))
    live.run([140])
    assert seen and all(snapshot is committed for snapshot in seen)
    assert [array.tobytes() for array in (committed.samples, committed.readings, committed.conditions)] == contents
    assert not committed.conditions.any() and live.cycle.snapshot.time == TIMES[140]


def test_a_rule_for_each_section_is_saved_for_that_section_alone(tmp_path):
    names = [f"line{number}" for number in range(300)]
    rule = 'when = "mean(efficiency, {} * minutes) < 0.5"\n'
    own = (
        f"[r{name}]\n{rule.format(30 + n)}enabled = false\n[r{name}.sections.{name}]\nenabled = true\n"
        for n, name in enumerate(names)
    )
    columns = {tag: column for name in names for tag, column in readings([200_000] * 12, name=name).items()}
    sizes = []
    for folder, rules in ((tmp_path / "all", "[poor]\n" + rule.format(30)), (tmp_path / "each", "".join(own))):
        folder.mkdir()
        (folder / "rules.toml").write_text(rules)
        live = Live(make_site(folder, '[site]\nrules = ["rules.toml"]\n' + "".join(map(section, names))), columns)
        live.run(range(3))
        sizes += live.store.execute(
            "SELECT length(arrays) FROM snapshots WHERE kind = ?", (saved_state.LATEST,)
        ).fetchone()
    # A state and a window of every rule for every section would take 5 MB more.
    assert sizes[1] - sizes[0] < 1500 * len(names)
