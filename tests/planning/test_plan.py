from types import SimpleNamespace

import numpy as np
import pytest

from monitor.planning.economics import Refill, Tariff, cheapest_interval, loss_from, payback_days
from monitor.site.schema.planning import Compressor, Economics
from tests.planning.sections import EQUIPPED, PRICES, holding, outlook_of, times_for
from tests.sample_lines import DAY, HOUR, WITH_PROFILE

TIMES = times_for(2, HOUR)
ATMOSPHERE = 101_325


def plan_of(folder, keys, volume=60):
    plan = outlook_of(folder, TIMES, holding(volume, TIMES), keys, head=PRICES).plan
    return plan, {way.way: way for way in plan.ways}


def test_the_saving_is_the_papers():
    """Bratakh 2008, section 4.4. The suction pressure is the one at which the short formula gives its z."""
    suction = 0.0126 * 290.65**3.3 / (5.5 * 0.5702**1.3)
    sample = SimpleNamespace(
        flow_kg_s=318_100 * 0.738 / DAY,
        p_in_pa=2.37 * suction,
        p_out_pa=2 * suction,
        molar_mass=8.31446 / 503.41,
        soil_k=290.65,
        lift=1.0,
        clean_loss=0.0,
    )
    compressor = Compressor.model_construct(suction_temperature=None)
    tariff = Tariff(Economics(fuel_gas_per_1000_m3=98.33), compressor, suction, 0.738, np.nan)
    loss = loss_from(tariff, sample, (2.37 - 2.28) * suction)
    assert loss.energy_kwh == pytest.approx((28.28 - 26.89) * 318.1, rel=0.005)
    assert 365 * loss.fuel_gas_m3 == pytest.approx(64_700, rel=0.005)
    assert 365 * loss.money - 1800 == pytest.approx(4560, rel=0.005)


def test_without_a_compressor_the_loss_is_the_gas_that_the_same_pressures_would_carry():
    sample = SimpleNamespace(flow_kg_s=1.0, p_in_pa=2e6, p_out_pa=1e6, lift=1.0, clean_loss=1.25e12)
    loss = loss_from(Tariff(Economics(throughput_per_1000_m3=100), None, np.nan, 0.72, np.nan), sample, 0.5e6)
    assert loss.throughput_m3 == pytest.approx(((3 / 1.25) ** 0.5 - 1) * DAY / 0.72)
    assert loss.money == pytest.approx(loss.throughput_m3 / 10)


def test_the_cheapest_interval_is_that_of_the_square_root_law():
    days, daily = cheapest_interval(1800, 1.0, 0.0, Refill(growth=0.2, ceiling=100, money_per_m3=5))
    assert (days, daily) == (60, pytest.approx(60))  # √(2·1800 / (0.2·5)), and √(2·1800·0.2·5)
    assert cheapest_interval(1800, 1.0, 10.0, Refill(0.2, 100, 5)) == (60, pytest.approx(110))
    assert cheapest_interval(1e6, 1.0, 0.0, Refill(0.2, 100, 5)) is None


def test_a_cleaning_pays_back_only_if_it_does_so_before_the_line_is_full_again():
    assert payback_days(1800, 40, 4, Refill(0.1, 100, 5)) == pytest.approx(10)
    assert payback_days(1800, 40, 4, Refill(10, 40, 5)) is None


def test_each_way_of_a_fully_equipped_line_keeps_within_its_limits(tmp_path):
    plan, ways = plan_of(tmp_path, EQUIPPED)
    assert list(ways) == ["more_flow", "lower_pressure", "pack_and_release", "pig", "drain"]
    for way in ways.values():
        assert way.highest_p_in_pa < 25e5 + ATMOSPHERE
        assert way.expelled_low_m3 <= way.expelled_m3 <= way.expelled_high_m3
        assert way.expelled_m3 + way.left_m3 == pytest.approx(60, rel=0.05)
        assert way.duration_s > 0 and way.cost >= 0
    assert ways["lower_pressure"].settings["p_out_pa"] > 3e5 + ATMOSPHERE
    assert ways["more_flow"].settings["flow_kg_s"] <= 900_000 * 0.7225 / DAY
    assert (ways["pig"].catcher, ways["drain"].catcher) == ("overflows", "not_used")
    assert ways[plan.recommended].catcher != "overflows"


def test_more_flow_is_cut_into_steps_that_the_catcher_takes(tmp_path):
    way = plan_of(tmp_path, EQUIPPED)[1]["more_flow"]
    flows = [step["flow_kg_s"] for step in way.steps]
    assert way.catcher == "in_steps" and len(flows) >= way.expelled_m3 / 15
    assert flows == sorted(flows) and flows[-1] == way.settings["flow_kg_s"]


def test_a_line_that_runs_at_its_highest_pressure_is_not_pushed(tmp_path):
    plan, ways = plan_of(tmp_path, EQUIPPED.replace("25 barg", "14.6 barg"))
    assert set(ways) == {"lower_pressure", "drain"}
    assert set(plan.ruled_out.values()) == {"at_max_pressure"}


def test_without_limits_or_equipment_nothing_is_advised_and_each_lack_is_named(tmp_path):
    plan, ways = plan_of(tmp_path, WITH_PROFILE + 'cleaning = { max_flow = "900000 m3/d" }')
    assert (ways, plan.recommended) == ({}, None)
    assert plan.ruled_out == {
        "more_flow": "needs_max_pressure",
        "lower_pressure": "needs_min_pressure",
        "pack_and_release": "no_outlet_valve",
        "pig": "no_pig_traps",
        "drain": "no_drains",
    }


def test_no_pig_goes_through_a_reduced_bore_valve(tmp_path):
    assert plan_of(tmp_path, EQUIPPED + "reduced_bore_valves = true\n")[0].ruled_out == {"pig": "reduced_bore_valves"}
