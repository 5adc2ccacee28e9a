import numpy as np
import pytest

from tests.sample_lines import DAY, FULL, HOUR, MINUTE, make_site, readings, replay, section

TIMES = np.arange(0, 10 * DAY, 5 * MINUTE)
SWING = 200_000 * (1 + 0.15 * np.sin(2 * np.pi * TIMES / DAY))


def test_a_drop_that_grows_with_the_square_of_the_flow_is_the_wall(tmp_path):
    flow = SWING * np.where(TIMES < 8 * DAY, 1, 4)
    run = replay(make_site(tmp_path), TIMES, readings(flow, efficiency=0.7, noise=1))
    assert run.north.cause[-1] == "roughness"
    assert run.north.wall_efficiency[-1] == pytest.approx(0.7, abs=0.02)
    assert "square of the flow" in run.first("unexplained_resistance").message
    assert "slug_ejection" not in run.raised
    assert run.north.liquid_low_m3[500:].max() == 0


def test_a_drop_that_falls_as_the_flow_rises_is_liquid(tmp_path):
    run = replay(make_site(tmp_path), TIMES, readings(SWING, 100e3 * (200_000 / SWING) ** 0.7, noise=2))
    assert run.north.cause[-1] == "liquid"
    assert run.raised == ["cleaning_due"]


def test_a_drop_that_grows_from_day_to_day_is_liquid(tmp_path):
    run = replay(make_site(tmp_path), TIMES, readings(SWING, 30e3 + 1e3 * TIMES / DAY, noise=3))
    assert run.north.cause[-1] == "liquid"
    assert run.raised == ["cleaning_due"]


@pytest.mark.parametrize("offset", [30e3, -7e3, -30e3])
def test_a_drop_that_is_the_same_at_every_flow_and_every_day_is_a_transmitter(tmp_path, offset):
    run = replay(make_site(tmp_path), TIMES, readings(SWING, offset, noise=4))
    assert run.north.cause[-1] == "offset"
    assert run.north.offset_pa[-1] == pytest.approx(offset, abs=1500)
    assert run.raised.count("instrument_suspect") == 1
    assert (0, "cleaning_due") not in run.engine.evaluations["sections"].rules.active()


def test_an_offset_shows_at_shut_in_and_is_then_no_longer_liquid(tmp_path):
    flow = np.select([TIMES < 2 * DAY, TIMES < 2.2 * DAY, TIMES < 4 * DAY], [200_000, 0, 200_000], 800_000)
    run = replay(make_site(tmp_path), TIMES, readings(flow, 40e3, noise=5))
    assert "shut in" in run.first("instrument_suspect").message
    assert run.north.liquid_m3[np.searchsorted(TIMES, 3 * DAY)] < 2
    assert "slug_ejection" not in run.raised


def test_a_shut_valve_between_the_ends_is_no_offset(tmp_path):
    flow = np.where((TIMES > DAY) & (TIMES < 2 * DAY), 0, 200_000)
    assert replay(make_site(tmp_path), TIMES, readings(flow, 80e3 * (flow == 0), noise=6)).events == []


def test_a_drop_with_every_rise_swept_is_unexplained(tmp_path):
    run = replay(make_site(tmp_path), TIMES, readings(900_000 + 0 * TIMES, 150e3, noise=7))
    assert run.raised == ["unexplained_resistance"]
    assert run.north.liquid_m3.max() == 0


def test_at_steady_flow_it_says_that_it_cannot_tell_and_what_would(tmp_path):
    run = replay(make_site(tmp_path), TIMES, readings(200_000 + 0 * TIMES, 40e3, noise=8))
    assert run.north.cause[-1] == "undetermined"
    assert "To tell them apart, run at 14" in run.first("cleaning_due").message


def test_the_clean_efficiency_is_learned_while_every_rise_is_swept(tmp_path):
    flow = np.where(TIMES < DAY, 900_000, 400_000)
    north = replay(make_site(tmp_path), TIMES, readings(flow, efficiency=0.94, noise=9)).north
    assert north.wall_efficiency[-1] == pytest.approx(0.94, abs=0.01)
    assert np.median(north.liquid_m3[-500:]) < 0.3


@pytest.mark.parametrize("role", ["p_in", "flow_in"])
def test_a_tag_that_stays_flat_while_it_should_move_is_suspect(tmp_path, role):
    columns = readings(2 * SWING, noise=10)
    frozen = columns[f"north.{role}"]
    frozen[TIMES > 5 * DAY] = frozen[np.searchsorted(TIMES, 5 * DAY)]
    run = replay(make_site(tmp_path), TIMES, columns)
    suspect = run.first("instrument_suspect")
    assert 5 * DAY < suspect.time < 5 * DAY + 6 * HOUR
    assert f"{role} has stayed flat" in suspect.message


def test_flatness_alone_raises_nothing_and_withholds_nothing(tmp_path):
    run = replay(make_site(tmp_path), TIMES, readings(SWING, FULL[200_000][1] * TIMES / (90 * DAY)))
    assert set(run.north.status) == {"ok"}
    assert run.raised == ["cleaning_due"]


def test_no_liquid_alarm_rests_on_a_tag_that_is_known_to_be_frozen(tmp_path):
    columns = readings(2 * SWING, noise=11, outlet=1.4e6 + 5e4 * np.sin(2 * np.pi * TIMES / (0.8 * DAY)))
    columns["north.p_in"][TIMES > 2 * DAY] = columns["north.p_in"][np.searchsorted(TIMES, 2 * DAY)]
    run = replay(make_site(tmp_path), TIMES, columns)
    assert run.raised == ["instrument_suspect"] and "slugs cannot be seen" in run.events[0].message


def test_a_frozen_meter_is_left_out_where_there_is_another(tmp_path):
    columns = readings(2 * SWING, noise=12)
    columns["north.flow_out"] = columns["north.flow_in"].copy()
    columns["north.flow_in"][TIMES > 2 * DAY] = columns["north.flow_in"][np.searchsorted(TIMES, 2 * DAY)]
    run = replay(make_site(tmp_path, section(tags={"flow_out": "m3/d"})), TIMES, columns)
    assert "instrument_suspect" in run.raised
    assert run.north.efficiency[-500:] == pytest.approx(1, abs=0.05)


def test_a_large_standing_drop_stays_liquid_until_a_shut_in_says_otherwise(tmp_path):
    run = replay(make_site(tmp_path), TIMES, readings(SWING, 65e3, noise=13))
    assert [(event.alarm, event.event) for event in run.events] == [("cleaning_due", "raised")]


def test_a_drop_far_beyond_what_the_rises_can_hold_is_not_also_called_liquid(tmp_path):
    run = replay(
        make_site(tmp_path), TIMES, readings(np.where(TIMES < DAY, 740_000, 950_000), efficiency=0.75, noise=14)
    )
    assert run.raised == ["unexplained_resistance"]


def test_water_that_has_stood_for_a_week_still_comes_out_as_a_slug(tmp_path):
    after = np.maximum(TIMES - 7 * DAY, 0)
    run = replay(
        make_site(tmp_path),
        TIMES,
        readings(np.where(after > 0, 800_000, SWING), 65e3 * np.exp(-after / HOUR), noise=15),
    )
    assert run.raised == ["cleaning_due", "slug_ejection"]


def test_an_offset_that_outlasts_every_sweep_is_taken_out_of_the_volume(tmp_path):
    run = replay(
        make_site(tmp_path), TIMES, readings(600_000 - 400_000 * np.cos(2 * np.pi * TIMES / DAY), 60e3, noise=16)
    )
    assert "even where no liquid could" in run.first("instrument_suspect").message
    assert np.median(run.north.liquid_m3[-500:]) < 1


@pytest.mark.parametrize("swing", [0, 0.3])
def test_liquid_that_creeps_past_the_limit_raises_once(tmp_path, swing):
    times = np.arange(0, 25 * DAY, 5 * MINUTE)
    flow = 300_000 * (1 + swing * np.sin(2 * np.pi * times / DAY))
    run = replay(make_site(tmp_path), times, readings(flow, 1e3 * times / DAY, noise=17))
    assert [(event.alarm, event.event) for event in run.events] == [("cleaning_due", "raised")]
