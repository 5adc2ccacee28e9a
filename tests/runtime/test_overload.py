"""More load than one tick may take. The bounds are made small, and the clock is the test's."""

import io
import threading

import numpy as np
import pytest

from connectors.reading import Quality, Reading
from monitor.alarms import daemon_notices, section_observations
from monitor.engine import late_readings, limits
from monitor.readings.align import READING
from monitor.runtime import health
from monitor.runtime.ingest import reading_queue
from monitor.runtime.scheduler.timetable import SETTLING
from monitor.store.tables import journal
from tests.lines.test_slugs import fill_then_rise
from tests.runtime.plants import heard, hook
from tests.runtime.stepping import START, STEADY, stepped, write_stepped_site
from tests.sample_lines import HOUR, MINUTE, make_site, replay, section

NAMES = ("north", "south", "east", "west")


@pytest.fixture
def live(tmp_path):
    with stepped(write_stepped_site(tmp_path, names=NAMES, cycle="5 s")) as running:
        running.step(2)
        yield running


def flood(live, count, row):
    """So many readings of every tag up to the row; only the last of the dew points is over the alarm's level."""
    for number in range(count - 1, -1, -1):
        now = STEADY | {"hydrocarbon_dew_point_in": 0.0 if number else 1.5}
        tags = enumerate(live.daemon.cycle.tags)
        live.daemon.live_sources.queue.deliver(
            [Reading(t, row - number / 1000, now[c.role], Quality.GOOD) for t, c in tags]
        )


def events(live, *names):
    return [(entry.event, entry.time) for entry in journal.read(live.daemon.store.connection) if entry.event in names]


def count(live, table):
    return live.on_disk(f"SELECT count(*) FROM {table}")[0][0]


def test_a_burst_delays_no_alarm_and_loses_no_reading(live, monkeypatch, caplog):
    monkeypatch.setattr(limits, "READINGS_IN_A_TICK", 100)
    row, before, receipts = live.daemon.cycle.last_time + 5, count(live, "readings"), []
    live.time = row + SETTLING
    flood(live, 50, row)
    live.daemon.live_sources.queue.when_stored(lambda: receipts.append(count(live, "readings") - before))

    live.daemon.tick()
    assert count(live, "readings") - before == 25 + 24
    assert events(live, "raised", "overloaded") == [("raised", row)] * 4 + [("overloaded", row)]
    assert "1,151 readings wait" in live.daemon.overload.trouble
    assert any(record.levelname == "WARNING" and "more load" in record.message for record in caplog.records)

    for _ in range(44):
        live.daemon.tick()
    assert receipts == [50 * 24]
    live.step(daemon_notices.STEADY_CYCLES, level=1.5)
    assert live.daemon.overload.trouble is None
    assert events(live, "overloaded", "overload_over") == [("overloaded", row), ("overload_over", row + 25)]


def test_each_row_that_is_caught_up_with_in_a_burst_has_its_own_readings(live, monkeypatch):
    monkeypatch.setattr(limits, "READINGS_IN_A_TICK", 100)
    first = live.daemon.cycle.last_time + 5
    live.time = first + 5 + SETTLING
    flood(live, 50, first)
    flood(live, 50, first + 5.02)  # its last readings, which are over the level, come after the second row
    live.daemon.tick()
    query = "SELECT value, time FROM readings JOIN tags ON id = tag WHERE name = 'north.hydrocarbon_dew_point_in'"
    dew_points = [(value, time - first) for value, time in live.on_disk(query + " ORDER BY time") if time >= first]
    assert dew_points == [(1.5, 0), (0, pytest.approx(5, abs=0.002))]
    assert events(live, "raised") == [("raised", first)] * 4


def test_a_flood_that_goes_on_is_held_to_a_bound_and_alarms_keep_their_rows(live, monkeypatch):
    monkeypatch.setattr(limits, "READINGS_IN_A_TICK", 100)
    monkeypatch.setattr(reading_queue, "MOST_WAITING", 2000)
    first = live.daemon.cycle.last_time + 5
    for row in first + 5 * np.arange(10):
        live.time = row + SETTLING
        flood(live, 200, row)
        live.daemon.tick()
        assert live.daemon.cycle.last_time == row
        assert 0 < live.daemon.overload.waiting_readings <= 2000
    assert events(live, "raised", "cleared", "overloaded") == [("raised", first)] * 4 + [("overloaded", first)]
    assert "readings were dropped" in live.daemon.overload.trouble


@pytest.mark.parametrize(
    ("readings", "longest_hold", "is_held"), [(11, 600, True), (10, 600, False), (11, 0.01, False)]
)
def test_a_source_that_floods_a_row_waits_for_its_end_and_loses_nothing(
    live, monkeypatch, readings, longest_hold, is_held
):
    monkeypatch.setattr(reading_queue, "READINGS_DURING_A_ROW", 10)
    monkeypatch.setattr(reading_queue, "LONGEST_HOLD", longest_hold)
    burst = [Reading(0, live.time + 1 + number / 1000, 1.5e6, Quality.GOOD) for number in range(readings)]
    source = threading.Thread(target=live.daemon.live_sources.queue.deliver, args=(burst,), daemon=True)
    run, held = live.daemon.cycle.run, []

    def run_beside_the_source(*arguments, **options):
        source.start()
        source.join(0.5 if is_held else 30)
        held.append(source.is_alive())
        return run(*arguments, **options)

    monkeypatch.setattr(live.daemon.cycle, "run", run_beside_the_source)
    live.step()
    source.join(30)
    assert held == [is_held] and not source.is_alive()
    assert [reading for _, reading in live.daemon.live_sources.queue.take()] == burst


def test_the_channels_hear_of_an_overload_once_and_of_its_end(tmp_path, webhook, monkeypatch):
    monkeypatch.setattr(limits, "RESULTS_IN_A_TICK", 1)
    with stepped(write_stepped_site(tmp_path, hook(webhook), cycle="5 s")) as live:
        for skipped in (0, 2, 0, 2, *[0] * daemon_notices.STEADY_CYCLES):
            live.time += 5 * skipped
            live.step()
        live.drained()
    assert heard(webhook) == [("overloaded", None), ("overload_over", None)]


def test_of_a_flood_between_rows_only_what_the_rows_need_stays_in_memory(live, monkeypatch):
    monkeypatch.setattr(limits, "READINGS_IN_MEMORY", 100)
    cycle, before = live.daemon.cycle, count(live, "readings")
    row, random = cycle.last_time + 5, np.random.default_rng(0)
    p_out = [tag.name for tag in cycle.tags].index("north.p_out")
    for ticks in random.permutation(np.arange(1, 10_001)).reshape(-1, 100).tolist():
        cycle.run([(t := row - 5 + n / 1000, Reading(p_out, t, 1.39e6 + n, Quality.GOOD)) for n in ticks], np.zeros(0))
        assert len(cycle._pending) <= 100 + 4 * len(cycle.tags)
    cycle.run([], np.array([row, row + 5]))
    query = f"SELECT p_out_pa FROM results JOIN sections ON id = section WHERE name = 'north' AND time >= {row}"
    assert live.on_disk(query) == [(1.395e6,), (1.4e6,)]
    assert count(live, "readings") - before == 10_000


def test_thinning_keeps_the_last_the_lowest_and_the_highest_good_reading_of_each_tag_and_row():
    sent = [(0, 1, 5, 0), (0, 2, 9, 0), (0, 3, 99, 2), (0, 4, 1, 0), (0, 5, 4, 0), (0, 6, 3, 0), (0, 61, 7, 0)]
    sent += [(1, 1, 8, 2), (1, 2, 8, 2)]
    kept = limits.thinned(np.array(sent, READING), 0.0, 60.0)
    assert kept.tolist() == [sent[place] for place in (1, 3, 5, 6, 8)]


def test_in_a_flood_of_alarms_only_the_first_advise_a_flow(tmp_path, monkeypatch):
    monkeypatch.setattr(section_observations, "MOST_ADVISED", 3)
    times = np.arange(0, 10 * HOUR, 10 * MINUTE)
    columns = {tag: column for n in NAMES for tag, column in fill_then_rise(times, 8 * HOUR, 70, name=n).items()}
    site = make_site(tmp_path, "".join(map(section, NAMES)))
    raised = [e for e in replay(site, times, columns).events if (e.alarm, e.event) == ("slug_ejection", "raised")]
    assert ["keep flow under" in event.message for event in raised] == [True, True, True, False]
    assert all("Drain the catcher" in event.message for event in raised)


def test_what_still_waits_is_stored_at_the_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "READINGS_IN_A_TICK", 100)
    with stepped(write_stepped_site(tmp_path, names=NAMES)) as live:
        flood(live, 50, live.time)
        live.daemon.stop()
        live.daemon.stop = lambda: None
        assert count(live, "readings") == 50 * 24


def test_rows_that_cannot_be_caught_up_with_are_left_out_for_the_newest(live, monkeypatch):
    monkeypatch.setattr(limits, "RESULTS_IN_A_TICK", 2 * len(NAMES))
    last = live.daemon.cycle.last_time
    live.time += 45
    live.step(level=1.5)
    assert live.on_disk(f"SELECT time - {last} FROM cycles WHERE time > {last}") == [(45,), (50,)]
    assert live.daemon.overload.skipped_rows == 8
    assert events(live, "raised", "overloaded") == [("raised", last + 50)] * 4 + [("overloaded", last + 50)]


def test_a_stall_that_is_caught_up_with_is_no_overload_but_rows_that_stay_late_are(live):
    for late in range(1, health.LATE_RUNS + 1):
        live.time += 20
        live.step()
        assert (live.daemon.overload.trouble is not None) == (late == health.LATE_RUNS)
    assert live.daemon.overload.skipped_rows == 0


def test_a_large_site_leaves_the_same_checkpoint_between_rows_or_else_with_the_next(tmp_path, monkeypatch):
    def checkpoints(live):
        query = "SELECT time, arrays FROM snapshots WHERE kind = 'checkpoint' ORDER BY time"
        return {
            (time - START) / MINUTE: np.load(io.BytesIO(arrays), max_header_size=10**6)
            for time, arrays in live.on_disk(query)
        }

    (tmp_path / "small").mkdir()
    with stepped(write_stepped_site(tmp_path / "small", names=NAMES)) as small:
        small.step(11)
        expected = checkpoints(small)[11]
    monkeypatch.setattr(limits, "MANY_SECTIONS", len(NAMES))
    with stepped(write_stepped_site(tmp_path, names=NAMES)) as large:
        large.step(11)
        assert list(checkpoints(large)) == [1]
        large.daemon.tick()
        for name in ("states", "last_readings"):
            assert repr(checkpoints(large)[11][name].tolist()) == repr(expected[name].tolist())
        large.step(11)
        assert list(checkpoints(large)) == [1, 11, 22]


class TestLateReadings:
    @pytest.fixture
    def live(self, tmp_path):
        with stepped(write_stepped_site(tmp_path, names=NAMES)) as running:
            running.step(30)
            running.daemon.store.connection.execute("UPDATE results SET basis = 'as it was'")
            yield running

    def send_late(self, live, *minutes):
        """North's outlet pressure, just after the reading that each of those rows had."""
        last, tag = live.daemon.cycle.last_time, [c.name for c in live.daemon.cycle.tags].index("north.p_out")
        live.daemon.live_sources.queue.deliver(
            [Reading(tag, last - ago * MINUTE, 1.39e6, Quality.GOOD) for ago in minutes]
        )
        return last

    def mended(self, live, last):
        query = "SELECT name, time FROM results JOIN sections ON id = section WHERE p_out_pa = 1.39e6"
        return [(name, (last - time) / MINUTE) for name, time in live.on_disk(query)]

    def test_only_their_own_sections_are_written_again(self, live):
        last = self.send_late(live, 20)
        live.step()
        assert self.mended(live, last) == [("north", 20)]
        assert live.on_disk(f"SELECT count(*) FROM results WHERE basis != 'as it was' AND time <= {last}") == [(21,)]

    def test_much_computing_waits_until_the_row_is_out(self, live, monkeypatch):
        monkeypatch.setattr(late_readings, "WORK_IN_A_SECOND", 100)
        monkeypatch.setattr(limits, "RESULTS_IN_A_TICK", 3 * len(NAMES))
        last = self.send_late(live, 20)
        live.step()
        assert self.mended(live, last) == []
        live.daemon.tick()
        assert self.mended(live, last) == [("north", 20)]

    def test_more_than_fits_between_two_rows_is_cut_short_and_said(self, live, monkeypatch, caplog):
        monkeypatch.setattr(late_readings, "WORK_IN_A_SECOND", 4)
        last = self.send_late(live, 20, 5)
        live.step()
        live.daemon.tick()
        assert self.mended(live, last) == [("north", 5)]
        assert "stay as they are" in caplog.text
