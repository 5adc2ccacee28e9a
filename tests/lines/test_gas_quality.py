from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.site.load import SiteError
from tests.sample_lines import DAY, HOUR, WITH_PROFILE, make_site, readings, replay, section

ROWS = 72
TIMES = datetime(2026, 1, 10, tzinfo=UTC).timestamp() + 300.0 * np.arange(ROWS)
INLET = {"water_dew_point_in": "degC"}
BOTH = INLET | {"water_dew_point_out": "degC"}
LIMITS = """
[[dew_point_limits]]
months = [10, 11, 12, 1, 2, 3, 4]
water = "-5 degC"
[[dew_point_limits]]
months = [5, 6, 7, 8, 9]
water = "-3 degC"
[[dew_point_limits]]
hydrocarbon = "0 degC"
"""
# Vapour pressures in Pa from the steam tables.
VAPOUR = {0: 611.2, 10: 1228.2, 12: 1402.8, 20: 2339.3, 30: 4247.0}


def bukacek(celsius, pressure):
    """In kg/m³."""
    return 1e-6 * (761_900 * VAPOUR[celsius] / pressure + 16.016 * 10 ** (6.69449 - 1713.26 / (273.15 + celsius)))


def columns(flow=200_000, name="north", outlet=1.4e6, excess=0.0, **tags):
    steady = readings(np.broadcast_to(flow, ROWS), excess, name=name, outlet=outlet)
    return steady | {f"{name}.{role}": np.broadcast_to(value, ROWS).astype(float) for role, value in tags.items()}


def test_water_condenses_from_where_the_gas_is_colder_than_its_dew_point(tmp_path):
    site = make_site(tmp_path, section(tags=INLET))
    run = replay(site, TIMES, columns(t_in=30, t_out=12, water_dew_point_in=20))
    # 20 K over the soil decays to 2 K in 10 km, so it is 10 K over after log10(2) of the way.
    assert run.north.condensation_from_m[-1] == pytest.approx(3010, abs=80)
    inlet = run.north.p_in_pa[-1]
    kilograms = (bukacek(20, inlet) - bukacek(12, 1.4e6)) * 200_000 * 288.75 / 293.15
    assert run.north.water_drop_kg_s[-1] * DAY == pytest.approx(kilograms, rel=0.005)
    assert run.raised == ["condensation"]
    assert "Water drops out from km 3.0" in run.first("condensation").message


def test_dry_gas_condenses_nowhere(tmp_path):
    run = replay(make_site(tmp_path, section(tags=INLET)), TIMES, columns(water_dew_point_in=0))
    assert np.isnan(run.north.condensation_from_m).all()
    assert (run.north.water_drop_kg_s == 0).all()
    assert run.raised == []
    assert run.north.caveats[-1] == "water_content_extrapolated"


def test_without_a_dew_point_the_result_says_so(tmp_path):
    run = replay(make_site(tmp_path), TIMES, columns())
    assert run.north.caveats[-1] == "no_water_dew_point"
    assert np.isnan([run.north.water_drop_kg_s[-1], run.north.condensation_from_m[-1]]).all()


def test_a_dew_point_is_referred_from_its_tags_pressure(tmp_path):
    tag = '{ unit = "degC", reference_pressure = "3.92 MPa a" }'
    run = replay(make_site(tmp_path, section(tags={"water_dew_point_in": tag})), TIMES, columns(water_dew_point_in=20))
    assert run.north.water_content_kg_m3[-1] == pytest.approx(bukacek(20, 3.92e6), rel=1e-3)
    assert run.north.water_dew_point_k[-1] == pytest.approx(293.15, abs=0.01)
    assert run.raised == []  # at 1.4 MPa that dew point is under 10 °C


def test_sections_that_join_mix_by_flow(tmp_path):
    feeders = [section(name, 'downstream = "trunk"', INLET) for name in ("north", "south")]
    site = make_site(tmp_path, section("trunk", "") + "".join(feeders))
    warm = {"t_in": 35, "t_out": 35}
    given = columns(400_000, "trunk", **warm) | columns(300_000, "north", water_dew_point_in=0, **warm)
    run = replay(site, TIMES, given | columns(100_000, "south", water_dew_point_in=12, **warm))
    mixed = 0.75 * bukacek(0, run.north.p_in_pa[-1]) + 0.25 * bukacek(12, run.south.p_in_pa[-1])
    assert run.trunk.water_content_kg_m3[-1] == pytest.approx(mixed, rel=1e-3)


def test_a_wet_branch_condenses_where_it_joins_and_is_named_as_the_source(tmp_path):
    branch = (
        'quality = { water_dew_point = "-20 degC" }\nbranches = [{ at = "4 km", kind = "inflow", name = "Well 7", '
        'flow = "100000 m3/d", quality = { water_dew_point = "30 degC" } }]'
    )
    run = replay(make_site(tmp_path, LIMITS + section(keys=branch)), TIMES, columns(100_000, excess=3000))
    assert run.north.condensation_from_m[-1] == 4000
    assert "water dew point of the gas from Well 7 at km 4" in run.first("off_spec_gas").message


@pytest.mark.parametrize(("month", "raised"), [(1, ["off_spec_gas"]), (7, [])])
def test_the_limit_changes_with_the_season(tmp_path, month, raised):
    tag = '{ unit = "degC", reference_pressure = "3.92 MPa a" }'
    site = make_site(tmp_path, LIMITS + section(tags={"water_dew_point_in": tag}))
    run = replay(site, TIMES + (month - 1) * 30 * DAY, columns(water_dew_point_in=-4))
    assert run.raised == raised
    if raised:
        assert "is -4.0 °C at 3,920,000 Pa a; this month's limit is -5.0 °C" in run.first("off_spec_gas").message


def test_two_limits_for_one_month_are_refused(tmp_path):
    with pytest.raises(SiteError, match="two water limits for month 1"):
        make_site(tmp_path, LIMITS + 'water = "0 degC"\n' + section())


def test_hydrocarbons_drop_out_in_proportion_to_the_heavy_ends(tmp_path):
    def dropped(grams):
        text = section(tags={"hydrocarbon_dew_point_in": "degC"}).replace("0.6 }", f"0.6, c5_plus_g_m3 = {grams} }}")
        return replay(make_site(tmp_path, text), TIMES, columns(t_in=30, t_out=12, hydrocarbon_dew_point_in=20)).north

    lean, rich = dropped(2), dropped(8)
    assert lean.condensation_from_m[-1] == pytest.approx(3010, abs=30)
    assert rich.hydrocarbon_drop_kg_s[-1] == pytest.approx(4 * lean.hydrocarbon_drop_kg_s[-1])
    assert rich.hydrocarbon_drop_kg_s[-1] * DAY == pytest.approx(rich.hydrocarbon_dropout[-1] * 0.008 * 200_000, 0.01)


def cold_line(**tags):
    """At 5 MPa, hydrates form under 13.5 °C."""
    return columns(900_000, outlet=5e6, t_in=30, t_out=11, **tags)


def test_hydrates_need_free_water(tmp_path):
    site = make_site(tmp_path, section(tags=INLET))
    dry, wet = (replay(site, TIMES, cold_line(water_dew_point_in=dew)) for dew in (-10, 20))
    assert dry.north.hydrate_margin_k[-1] == pytest.approx(-2.5, abs=0.2)
    assert (dry.raised, dry.north.methanol_kg_s[-1]) == ([], 0)
    assert sorted(wet.raised) == ["condensation", "hydrate_risk"]
    # 20 K over the soil decays to 1 K in 10 km, and to 3.5 K after 58 % of the way.
    assert (wet.north.hydrate_from_m[-1], wet.north.hydrate_to_m[-1]) == (pytest.approx(5800, abs=150), 10_000)
    # 4.5 K of depression take 10 % of methanol in the water, and the gas takes its own part besides.
    assert wet.north.methanol_kg_s[-1] > wet.north.water_drop_kg_s[-1] / 9
    assert "10 % of the water" in wet.first("hydrate_risk").message


def test_a_dew_point_that_rises_downstream_shows_water_in_the_line(tmp_path):
    run = replay(
        make_site(tmp_path, section(tags=BOTH)), TIMES, cold_line(water_dew_point_in=-10, water_dew_point_out=5)
    )
    assert run.north.dew_point_rise_k[-1] == pytest.approx(15, abs=0.2)
    assert run.raised == ["hydrate_risk"]


def test_water_that_lies_in_a_cold_line_is_a_risk_even_once_it_is_shut_in(tmp_path):
    flow = np.where(np.arange(ROWS) < 45, 600_000, 0)
    run = replay(make_site(tmp_path), TIMES, columns(flow, outlet=5e6, excess=80e3 * (flow > 0)))
    assert run.north.status[-1] == "no_flow"
    assert [event.event for event in run.events if event.alarm == "hydrate_risk"] == ["raised"]


def test_a_lost_analyser_is_named_and_clears_nothing(tmp_path):
    site = make_site(tmp_path, LIMITS + section(tags=INLET))
    run = replay(site, TIMES, cold_line(water_dew_point_in=np.where(TIMES[0] + HOUR > TIMES, 20, np.nan)))
    assert sorted(run.raised) == ["condensation", "data_lost", "hydrate_risk", "off_spec_gas"]
    assert "water_dew_point_in" in run.first("data_lost").message
    assert "cleared" not in [event.event for event in run.events]
    assert run.north.status[-1] == "ok"


def test_the_alarms_clear_once_the_gas_is_dry(tmp_path):
    site = make_site(tmp_path, LIMITS + section(tags=INLET))
    run = replay(site, TIMES, cold_line(water_dew_point_in=np.where(TIMES[0] + HOUR > TIMES, 20, -10)))
    assert sorted(e.alarm for e in run.events if e.event == "cleared") == sorted(run.raised)
    assert len(run.raised) == 3


@pytest.mark.parametrize(("gas", "outlet"), [("0.555", 5e6), ("0.6", 12e6), ("0.6", 3e5)])
def test_a_hydrate_temperature_outside_its_range_says_so(tmp_path, gas, outlet):
    site = make_site(tmp_path, section().replace("0.6 }", f"{gas} }}"))
    assert "hydrate_out_of_range" in replay(site, TIMES, columns(outlet / 5, outlet=outlet)).north.caveats[-1]


def test_the_soil_follows_the_year_where_its_swing_is_given(tmp_path):
    text = '[soil]\nsurface_swing = "12 K"\ndepth = "0 m"\ncoldest_day = "01-10"\n'
    site = make_site(tmp_path, text + section(keys=WITH_PROFILE, tags={"t_in": None, "t_out": None}))
    winter, summer = (replay(site, TIMES + days * DAY, columns()).north.t_in_k[-1] for days in (0, 182))
    assert (winter, summer) == (pytest.approx(271.15, abs=0.05), pytest.approx(295.15, abs=0.05))


def test_a_line_at_rest_is_as_cold_as_the_soil_whatever_its_thermometers_say(tmp_path):
    flowing = np.arange(ROWS) < 20
    weather = {"t_in": np.where(flowing, 30, 26), "t_out": np.where(flowing, 11, 25), "water_dew_point_in": 20}
    run = replay(make_site(tmp_path, section(tags=INLET)), TIMES, columns(900_000 * flowing, outlet=5e6, **weather))
    assert run.north.hydrate_margin_k[-1] == pytest.approx(10 - 13.5, abs=0.2)
    assert [event.event for event in run.events if event.alarm == "hydrate_risk"].count("cleared") == 0
