"""The live cycle, told its readings and its times."""

import sqlite3

import numpy as np
import pytest

from monitor.lines.records.evidence import Record
from monitor.runtime.scheduler.timetable import due_rows
from monitor.store.tables import alarms, records
from tests.engine.live import COLUMNS, TIMES, Live
from tests.sample_lines import HOUR, MINUTE, PIPE, make_site, readings, replay, section

INFLUX = '[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "unused"\n'


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, INFLUX + section())


def test_a_live_run_with_restarts_is_the_replay_of_its_readings(site):
    live, expected = Live(site), replay(site, TIMES, COLUMNS)
    for rows in np.array_split(np.arange(len(TIMES)), 13):
        live.run(rows)
        live.restart()
    assert live.events == expected.events
    assert expected.raised == ["cleaning_due", "slug_ejection"]
    assert live.stored("liquid_m3") == expected.north.liquid_m3.tolist()
    assert [alarm.name for alarm in alarms.AlarmTable(live.store).all() if alarm.active] == ["cleaning_due"]
    assert sum(line.startswith("alarm_event") for line in live.outgoing()) == len(live.entries)


def test_late_readings_fill_their_own_time_and_page_nobody(site):
    live, expected = Live(site), replay(site, TIMES, COLUMNS)
    live.run(range(300))
    live.run(range(300, 340), silent=True)
    assert live.stored("status")[320] == "stale_p_in"
    told = len(live.events)
    live.cycle.run(live.sent(range(300, 340)), TIMES[:0])
    live.run(range(340, 360))
    assert live.stored("liquid_m3") == expected.north.liquid_m3[:360].tolist()
    assert [(event.alarm, event.event) for event in live.events[told:]] == [("data_lost", "cleared")]
    assert 'status="ok"' in [line for line in live.outgoing() if line.endswith(f" {320 * 60}000000000")][-1]


def test_a_reading_later_than_the_window_is_stored_and_changes_no_result(site):
    live = Live(site)
    live.run(range(10))
    live.run(range(10, 30), silent=True)
    live.run(range(30, 300))
    live.cycle.run(live.sent(range(10, 30)), TIMES[:0])
    live.run(range(300, 302))
    assert live.stored("status")[20] == "stale_p_in"
    assert live.store.execute("SELECT count(*) FROM readings WHERE time = 1200").fetchone() == (5,)


def test_a_cycle_that_cannot_commit_leaves_nothing_and_is_not_lost(site):
    live, expected = Live(site), replay(site, TIMES, COLUMNS)
    row = int(expected.first("slug_ejection").time / MINUTE)
    live.run(range(row))
    before = live.outgoing()
    live.store.execute("CREATE TEMP TRIGGER full BEFORE INSERT ON snapshots BEGIN SELECT RAISE(FAIL, 'disk full'); END")
    with pytest.raises(sqlite3.Error):
        live.run([row])
    assert live.outgoing() == before and len(live.stored("status")) == row
    assert live.cycle.snapshot.samples[0].time == live.cycle.last_time == TIMES[row - 1]
    live.store.execute("DROP TRIGGER full")
    live.run(range(row, len(TIMES)))
    assert live.events == expected.events


@pytest.mark.parametrize("jump", [-HOUR, 10 * 365 * 24 * HOUR], ids=["an hour back", "ten years on"])
def test_cycles_go_on_when_the_clock_jumps(site, jump):
    live = Live(site, readings(200_000 + 0 * TIMES, 100e3))
    live.run(range(200))
    assert due_rows(TIMES[199], TIMES[200] + jump, MINUTE).tolist() == [TIMES[200] + jump]
    live.run(range(200, 230), jump)
    live.restart()
    live.run(range(230, 240), jump)
    assert [(event.alarm, event.event) for event in live.events] == [("cleaning_due", "raised")]
    assert live.cycle.snapshot.samples[0].time == TIMES[239] + jump and live.cycle.snapshot.samples[0].liquid_m3 > 40


def test_a_record_made_afterwards_calibrates_and_its_withdrawal_undoes_that(site):
    live = Live(site, readings(200_000 + 0 * TIMES, np.where((TIMES > 3 * HOUR) & (TIMES < 8 * HOUR), 0, 100e3)))
    live.run(range(600))
    modelled = live.stored("liquid_m3")[-1]
    record = Record("north", "cleaning", 3 * HOUR, 10.0, by="Olena")
    records.add_record(live.store, record)
    live.run(range(600, 610))
    live.restart()
    live.run(range(610, 620))
    assert live.stored("liquid_m3")[-1] == pytest.approx(10, rel=0.01)
    records.withdraw_record(live.store, record.id, "Olena")
    live.run(range(620, 700))
    assert live.stored("liquid_m3")[-1] == pytest.approx(modelled)
    assert "slug_ejection" not in [event.alarm for event in live.events]


def test_a_corrected_site_file_throws_no_slug(tmp_path, site):
    live = Live(site, readings(200_000 + 0 * TIMES, 200e3))
    live.run(range(300))
    live.site = make_site(tmp_path, INFLUX + section(pipe=PIPE.replace("309 mm", "259 mm")))
    live.restart()
    live.run(range(300, 400))
    assert [event.alarm for event in live.events] == ["cleaning_due"]
