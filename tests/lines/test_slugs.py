from datetime import datetime

import numpy as np
import pytest

from tests.sample_lines import DAY, FULL, HOUR, MINUTE, OUTLET, WITH_PROFILE, make_site, readings, replay, section

CRITICAL, FULL_DROP = FULL[200_000]
LEFT, LEFT_DROP = FULL[500_000]


def fill_then_rise(times, rise_at, volume, ramp=0.0, noise=None, name="north"):
    """The drop stays for a while after the rise, and then falls to what the rises still hold."""
    after = times - rise_at
    flow = np.interp(after, [-1e-6, ramp], [200_000, 500_000])
    gathered = FULL_DROP * volume / CRITICAL * np.minimum(times / (rise_at - 2 * HOUR), 1)
    leaving = np.exp(-np.maximum(after - ramp, 0) / HOUR)
    return readings(flow, LEFT_DROP + (gathered - LEFT_DROP) * leaving, noise=noise, name=name)


@pytest.mark.parametrize(("step", "ramp"), [(MINUTE, 0), (MINUTE, 8 * MINUTE), (5 * MINUTE, 0), (15 * MINUTE, 0)])
def test_a_month_of_filling_and_a_rise_in_flow_give_one_cleaning_alarm_and_one_slug(tmp_path, step, ramp):
    times, rise_at = np.arange(0, 32 * DAY, step), 30 * DAY
    run = replay(make_site(tmp_path), times, fill_then_rise(times, rise_at, 70, ramp, noise=1))
    assert run.raised == ["cleaning_due", "slug_ejection"]
    slug = run.first("slug_ejection")
    assert 0 <= slug.time - rise_at <= 30 * MINUTE
    assert slug.details["slug_m3"] == pytest.approx(70 - LEFT, rel=0.25)
    assert slug.priority == "critical"
    soonest, latest = (datetime.fromisoformat(slug.details[key]).timestamp() for key in ("arrival_from", "arrival_to"))
    assert slug.time <= soonest < rise_at + 35 * MINUTE < latest
    assert latest - step <= run.first("slug_ejection", "cleared").time <= latest + HOUR
    for words in ("slug on its way", "m³", "between", "the catcher holds 15 m³", "keep flow under"):
        assert words in slug.message


@pytest.mark.parametrize("keys", [WITH_PROFILE, ""], ids=["profile", "no profile"])
@pytest.mark.parametrize("period", [6 * HOUR, DAY, 10 * DAY])
def test_a_dry_line_whose_flow_sweeps_its_whole_range_raises_nothing(tmp_path, keys, period):
    times = np.arange(0, 30 * DAY, 2 * MINUTE)
    flow = 800_000 - 750_000 * np.cos(2 * np.pi * times / period)
    assert replay(make_site(tmp_path, section(keys=keys)), times, readings(flow, efficiency=0.95, noise=2)).events == []


@pytest.mark.parametrize("flow", FULL)
def test_a_full_line_at_steady_flow_needs_cleaning_and_throws_no_slug(tmp_path, flow):
    times = np.arange(0, 30 * DAY, MINUTE)
    run = replay(make_site(tmp_path), times, readings(flow + 0 * times, FULL[flow][1], noise=3))
    assert run.raised == ["cleaning_due"]
    assert np.median(run.north.slug_ratio) == pytest.approx(1, abs=0.1)  # the table is for other inlet pressures


def test_a_slow_drift_of_the_flow_is_no_slug(tmp_path):
    times = np.arange(0, 60 * DAY, 5 * MINUTE)
    flow = np.linspace(200_000, 350_000, len(times))
    run = replay(make_site(tmp_path), times, readings(flow, 220e3, noise=4))
    assert "slug_ejection" not in run.raised


def test_one_wild_reading_is_no_slug(tmp_path):
    times = np.arange(0, DAY, MINUTE)
    columns = readings(200_000 + 0 * times, 150e3, noise=5)
    columns["north.flow_in"][700] *= 3
    columns["north.p_out"][900] /= 2
    assert replay(make_site(tmp_path), times, columns).raised == ["cleaning_due"]


def test_a_pressure_that_arrives_before_its_flow_does_not_swell_the_slug(tmp_path):
    times = np.arange(0, 8 * HOUR, MINUTE)
    columns = readings(np.where(times < 6 * HOUR, 200_000, 500_000), np.where(times < 6 * HOUR, 88.7e3, 186e3))
    columns["north.flow_in"] = np.where(times < 6 * HOUR + 2 * MINUTE, 200_000, 500_000)
    slug = replay(make_site(tmp_path), times, columns).first("slug_ejection")
    assert slug.details["slug_m3"] == pytest.approx(40.2 - LEFT, rel=0.1)


def test_a_fall_of_the_pressure_brings_a_slug_too(tmp_path):
    times = np.arange(0, 12 * HOUR, MINUTE)
    outlet = np.where(times < 8 * HOUR, OUTLET, 0.6e6)
    assert "slug_ejection" in replay(make_site(tmp_path), times, readings(350_000, 130e3, outlet=outlet)).raised


@pytest.mark.parametrize("between", [0.0, np.nan], ids=["shut in", "data lost"])
def test_liquid_is_remembered_until_the_line_is_seen_again(tmp_path, between):
    times = np.arange(0, 3 * DAY, 5 * MINUTE)
    flow = np.select([times < DAY, times < 2 * DAY], [200_000, 0], 500_000)
    columns = readings(flow, np.select([times < DAY, times < 2 * DAY], [FULL_DROP, 0], LEFT_DROP))
    columns["north.flow_in"][flow == 0] = between
    slug = replay(make_site(tmp_path), times, columns).first("slug_ejection")
    assert slug.details["slug_m3"] == pytest.approx(CRITICAL - LEFT, rel=0.1)


def test_a_daily_peak_that_has_brought_nothing_out_does_not_alarm_every_day(tmp_path):
    times = np.arange(0, 20 * DAY, 5 * MINUTE)
    run = replay(
        make_site(tmp_path), times, readings(260_000 - 60_000 * np.cos(2 * np.pi * times / DAY), 230e3, noise=6)
    )
    assert all(event.time < DAY for event in run.events if (event.alarm, event.event) == ("slug_ejection", "raised"))


@pytest.mark.parametrize(("catcher", "priority"), [(15, "critical"), (55, "high"), (200, "medium")])
def test_a_slugs_priority_follows_the_catcher(tmp_path, catcher, priority):
    site = make_site(tmp_path, section(keys=f'profile = "route.csv"\nslug_catcher = "{catcher} m3"'))
    times = np.arange(0, 2 * DAY, MINUTE)
    assert replay(site, times, fill_then_rise(times, DAY, 70)).first("slug_ejection").priority == priority


def test_a_catcher_that_is_nearly_full_counts_with_its_free_volume(tmp_path):
    site = make_site(
        tmp_path, section(keys='profile = "route.csv"\nslug_catcher = "200 m3"', tags={"catcher_level": "%"})
    )
    times = np.arange(0, 2 * DAY, MINUTE)
    slug = replay(site, times, fill_then_rise(times, DAY, 70) | {"north.catcher_level": 90 + 0 * times}).first(
        "slug_ejection"
    )
    assert slug.priority == "critical" and "has room for 20 m³" in slug.message


def test_risk_is_raised_when_the_peak_flow_would_overfill_the_catcher(tmp_path):
    site = make_site(tmp_path, section(keys=WITH_PROFILE + 'peak_flow = "500000 m3/d"'))
    times = np.arange(0, 10 * DAY, 5 * MINUTE)
    volume = 7 * times / DAY
    risk = replay(site, times, readings(200_000 + 0 * times, FULL_DROP * volume / CRITICAL, noise=7)).first("slug_risk")
    assert 7 * risk.time / DAY == pytest.approx(LEFT + 15, rel=0.1)


def test_a_peak_that_was_seen_counts_for_thirty_days(tmp_path):
    times = np.arange(0, 36 * DAY, 10 * MINUTE)
    run = replay(
        make_site(tmp_path),
        times,
        readings(np.where(times < DAY, 500_000, 200_000), np.interp(times, [2 * DAY, 9 * DAY], [0, 200e3])),
    )
    assert run.first("slug_risk").time < 9 * DAY
    assert 31 * DAY < run.first("slug_risk", "cleared").time < 33 * DAY


def test_cleaning_stays_due_when_only_the_efficiency_improves_and_clears_when_the_liquid_goes(tmp_path):
    times = np.arange(0, 3 * DAY, 5 * MINUTE)
    flow = np.interp(times, [DAY, 1.1 * DAY], [150_000, 480_000])
    run = replay(make_site(tmp_path), times, readings(flow, np.where(times < 2 * DAY, 15e3, 0.0)))
    assert run.north.efficiency_high[np.searchsorted(times, 1.9 * DAY)] > 0.9
    assert 2 * DAY < run.first("cleaning_due", "cleared").time < 2 * DAY + 3 * HOUR


def test_no_alarm_rests_on_a_drop_that_the_transmitters_cannot_resolve(tmp_path):
    times = np.arange(0, 5 * DAY, 5 * MINUTE)
    columns = readings(np.where(times < 4 * DAY, 60_000, 900_000), noise=8)
    columns["north.p_in"] *= 1.001
    columns["north.p_out"] *= 0.999
    run = replay(make_site(tmp_path, section(keys='typical_slope = "0.05 deg"')), times, columns)
    assert np.nanmedian(run.north.efficiency) < 0.6
    assert run.events == []


def test_the_weather_is_not_taken_for_liquid_between_a_gauge_and_an_absolute_transmitter(tmp_path):
    times = np.arange(0, 5 * DAY, 5 * MINUTE)
    columns = readings(100_000 + 0 * times)
    columns["north.p_in"] -= 101_325 - 4000
    run = replay(make_site(tmp_path, section(tags={"p_in": "Pa g"})), times, columns)
    assert run.north.liquid_low_m3.max() == 0


def test_a_barometer_takes_the_weather_out(tmp_path):
    times = np.arange(0, DAY, 10 * MINUTE)
    columns, air = readings(200_000 + 0 * times), np.linspace(970, 1030, len(times))
    columns["north.p_in"] -= 100 * air
    site = make_site(tmp_path, section(tags={"p_in": "Pa g", "atmosphere": "hPa"}))
    assert replay(site, times, columns | {"north.atmosphere": air}).north.efficiency == pytest.approx(1, abs=0.005)


def test_without_a_profile_a_fouled_line_ejects_between_five_and_eleven_metres_a_second(tmp_path):
    times = np.arange(0, DAY, MINUTE)
    site = make_site(tmp_path, section(keys=""))
    slow = replay(site, times, readings(np.where(times < 20 * HOUR, 200_000, 400_000), 40e3, noise=9))
    fast = replay(site, times, readings(np.where(times < 20 * HOUR, 200_000, 900_000), 40e3, noise=9))
    assert slow.north.liquid_m3[600] == pytest.approx(40e3 * 0.075 / (987 * 9.81 * np.sin(np.radians(1))), rel=0.05)
    assert slow.raised == ["cleaning_due"]
    assert "assumed" in fast.first("slug_ejection").message


def test_without_a_profile_the_critical_volume_is_the_configured_one(tmp_path):
    site = make_site(tmp_path, section(keys='critical_volume = "30 m3"'))
    assert replay(site, [0], readings([200_000], 40e3)).north.critical_m3 == pytest.approx([30])


@pytest.mark.parametrize(("role", "lost_after"), [("p_in", 2 * MINUTE), ("t_in", -HOUR), ("t_out", -HOUR)])
def test_a_slug_is_announced_though_data_is_lost_just_after_it_leaves_or_a_thermometer_before(
    tmp_path, role, lost_after
):
    times = np.arange(0, 2 * DAY, MINUTE)
    columns = fill_then_rise(times, DAY, 70)
    columns[f"north.{role}"][times >= DAY + lost_after] = np.nan
    run = replay(make_site(tmp_path), times, columns)
    slug = run.first("slug_ejection")
    assert slug.time <= DAY + 5 * MINUTE and slug.details["slug_m3"] == pytest.approx(70 - LEFT, rel=0.1)
    assert "slug on its way" in slug.message
    assert run.north.status[-1] == f"bad_quality_{role}" and np.isnan(run.north.efficiency[-1])


@pytest.mark.parametrize("pause", [0.5 * HOUR, 3 * HOUR])
def test_liquid_that_was_pigged_out_does_not_come_again_with_a_rise_in_flow(tmp_path, pause):
    times = np.arange(0, 2 * DAY, MINUTE)
    columns = readings(np.where(times < DAY + pause, 200_000, 600_000), np.where(times < DAY, 150e3, 0), noise=10)
    assert replay(make_site(tmp_path), times, columns).raised == ["cleaning_due"]


def test_a_glitch_of_the_meter_for_two_rows_is_neither_a_slug_nor_a_peak(tmp_path):
    times = np.arange(0, DAY, MINUTE)
    columns = readings(300_000 + 0 * times, 140e3, noise=11)
    columns["north.flow_in"][700:702] *= 1.6
    assert replay(make_site(tmp_path), times, columns).raised == ["cleaning_due"]


def test_a_line_that_has_spilled_before_the_model_thought_it_full_is_at_risk_when_as_full_again(tmp_path):
    times = np.arange(0, 12 * DAY, 5 * MINUTE)
    flow = np.where((times >= DAY) & (times < 2 * DAY), 345_000, 290_000)
    excess = np.interp(times, np.array([1, 1.05, 2, 12]) * DAY, [120e3, 20e3, 20e3, 120e3])
    run = replay(make_site(tmp_path), times, readings(flow, excess, noise=12))
    assert run.raised == ["cleaning_due", "slug_ejection", "slug_risk"]
    assert 9 * DAY < run.first("slug_risk").time < 12 * DAY
