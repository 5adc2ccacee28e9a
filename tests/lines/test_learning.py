import numpy as np
import pytest

from monitor.lines.records.evidence import Record
from monitor.simulator.line import Operation, Pipe, simulate
from tests.sample_lines import DAY, FULL, HOUR, MINUTE, OUTLET, make_site, readings, replay, section

TIMES = np.arange(0, 20 * DAY, 5 * MINUTE)
# The line fills by 10 kPa a day and is cleaned on day 10, when the model has 45 m³ in it.
EXCESS = 10e3 * (TIMES % (10 * DAY)) / DAY
SAWTOOTH = readings(200_000 + 0 * TIMES, EXCESS, efficiency=0.96, noise=1)


def test_a_cleaning_sets_the_clean_efficiency_and_the_scale(tmp_path):
    run = replay(make_site(tmp_path), TIMES, SAWTOOTH, [Record("north", "cleaning", 10 * DAY, 20.0)])
    assert (run.north.basis[100], run.north.basis[-1]) == ("modelled", "calibrated")
    assert np.median(run.north.liquid_m3[-12:]) == pytest.approx(20, rel=0.05)
    assert run.north.liquid_low_m3[-1] < 20 < run.north.liquid_high_m3[-1]
    assert run.north.wall_efficiency[-1] == pytest.approx(0.96, abs=0.03)
    assert run.first("cleaning_due", "cleared").time < 10 * DAY + 3 * HOUR
    assert "slug_ejection" not in run.raised


def test_the_plants_tags_record_a_pig_and_its_volume_once(tmp_path):
    site = make_site(tmp_path, section(tags={"pig_received": "1", "drained_volume": "m3", "catcher_level": "m3"}))
    arrived = np.interp(TIMES, [10 * DAY - 600, 10 * DAY + HOUR], [0, 20])
    drained = np.minimum(arrived, 12)
    plant = {
        "pig_received": (TIMES >= 10 * DAY) & (TIMES < 11 * DAY),
        "drained_volume": 500 + drained,
        "catcher_level": arrived - drained,
    }
    run = replay(site, TIMES, SAWTOOTH | {f"north.{role}": column for role, column in plant.items()})
    assert np.median(run.north.liquid_m3[-12:]) == pytest.approx(20, rel=0.05)


def test_a_draining_sets_the_scale_and_leaves_the_rest_as_liquid(tmp_path):
    columns = readings(200_000 + 0 * TIMES, np.where(TIMES < DAY, 100e3, 60e3), noise=2)
    north = replay(
        make_site(tmp_path),
        TIMES[:600],
        {k: v[:600] for k, v in columns.items()},
        [Record("north", "drained", DAY, 8.0)],
    ).north
    assert np.median(north.liquid_m3[-50:]) == pytest.approx(12, rel=0.05)


def test_an_ejection_at_a_lower_flow_than_the_model_thought_lowers_the_sweep_velocity(tmp_path):
    rise = TIMES >= 2 * DAY
    columns = readings(np.where(rise, 350_000, 200_000), np.where(rise, 10e3, 150e3), noise=3)
    run = replay(make_site(tmp_path), TIMES, columns, [Record("north", "ejection", 2 * DAY + HOUR)])
    assert run.north.critical_m3[-1] < FULL[350_000][0] / 5
    assert "slug_ejection" in run.raised


def test_without_a_profile_the_volume_at_which_it_ejected_becomes_critical(tmp_path):
    rise = (TIMES >= 2 * DAY) & (TIMES < 3 * DAY)
    columns = readings(np.where(rise, 800_000, 200_000), np.where(TIMES < 2 * DAY, 40e3, 0), noise=4)
    run = replay(
        make_site(tmp_path, section(keys="")), TIMES, columns, [Record("north", "ejection", 2 * DAY + HOUR, 9.0)]
    )
    assert run.north.critical_m3[-1] == pytest.approx(9, rel=0.1)


@pytest.mark.parametrize(
    "record",
    [
        Record("north", "drained", 5 * DAY, 500.0),
        Record("north", "cleaning", -5 * DAY, 9.0),
        Record("north", "cleaning", 10 * DAY, 9.0, withdrawn=True),
    ],
    ids=["the drop did not fall", "before any result", "withdrawn"],
)
def test_a_record_that_shows_nothing_teaches_nothing(tmp_path, record):
    site = make_site(tmp_path)
    assert (
        replay(site, TIMES, SAWTOOTH, [record]).north.liquid_m3[-1] == replay(site, TIMES, SAWTOOTH).north.liquid_m3[-1]
    )


@pytest.mark.parametrize(
    ("chainage", "elevation"),
    [
        ([0, 2000, 3000, 6000, 10_000], [100, 70, 100, 80, 100]),
        ([0, 2000, 3500, 8500, 10_000], [100, 94, 100, 55, 100]),
    ],
    ids=["steep first", "flat first"],
)
def test_the_range_holds_when_the_line_fills_rises_that_no_record_has_seen(tmp_path, chainage, elevation):
    """The simulator fills one rise after the other, and the pig comes while only the first is wet."""
    times = TIMES[TIMES < 10 * DAY]
    pig, one = times == 2 * DAY, np.ones(len(times))
    operation = Operation(one * 200_000 * 0.6 * 1.2041 / DAY, one * OUTLET, one * 10 / DAY, 1.0 * pig)
    truth = simulate(Pipe(np.array(chainage, float), np.array(elevation, float), 0.309), operation, 5 * MINUTE)
    np.savetxt(
        tmp_path / "two.csv", np.c_[chainage, elevation], "%g", ",", header="chainage_m,elevation_m", comments=""
    )
    columns = readings(200_000 * one) | {"north.p_in": truth.inlet_pressure}

    site = make_site(tmp_path, section(keys='profile = "two.csv"'))
    north = replay(site, times, columns, [Record("north", "cleaning", 2 * DAY, truth.pigged.sum())]).north

    later = times > 3 * DAY
    assert north.basis[-1] == "calibrated" and truth.liquid[-1] > 3 * truth.pigged.sum()
    assert (north.liquid_low_m3[later] < truth.liquid[later]).all()
    assert (north.liquid_high_m3[later] > truth.liquid[later]).all()
