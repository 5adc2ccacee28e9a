import numpy as np
import pytest

from monitor.analysis.evidence import Record
from tests.lines import DAY, FULL, HOUR, MINUTE, make_site, readings, replay, section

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
