import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.lines.records.evidence import Record
from monitor.lines.results import NUMBERS, WORDS
from tests.sample_lines import HOUR, WITH_PROFILE, make_site, readings, replay, section

ROWS = 400
TEXT = section(keys=WITH_PROFILE + 'downstream = "south"', tags={"pig_received": "1", "drained_volume": "m3"})
TEXT += section("south", tags={"flow_out": "m3/d"})


def eventful_days(seed, rows=ROWS):
    """Uneven times, steps of flow and liquid, shut-ins, pigs, and bad and missing readings."""
    random = np.random.default_rng(seed)
    times = np.cumsum(random.choice([60, 61.5, 600, 1800], rows))

    def steps(*levels):
        return np.repeat(random.choice(levels, rows // 20), 20).astype(float)

    flow = steps(0, 200_000, 200_000, 350_000, 600_000)
    columns = readings(flow, steps(0, 90e3, 200e3) * (flow > 0), noise=seed)
    columns |= readings(flow, steps(0, 200e3) * (flow > 0), noise=seed + 1, name="south")
    columns |= {"south.flow_out": flow * steps(1, 1, 0.9), "north.pig_received": steps(0, 0, 0, 1)}
    columns["north.drained_volume"] = np.cumsum(random.random(rows) < 0.02) * 20.0
    for column in columns.values():
        for start in random.integers(rows, size=2):
            column[start : start + random.integers(8)] = random.choice([np.nan, np.inf])
    return times, columns


def records(times):
    return [Record("south", "cleaning", times[len(times) // 3] + 1, 50.0), Record("south", "ejection", 20 * HOUR, 9.0)]


@settings(max_examples=20, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10_000), cuts=st.sets(st.integers(1, ROWS - 1)) | st.just(range(ROWS)))
def test_the_same_readings_give_the_same_results_and_events_however_they_are_cut(tmp_path, seed, cuts):
    site, (times, columns) = make_site(tmp_path, TEXT), eventful_days(seed)
    whole, cut = replay(site, times, columns, records(times), []), replay(site, times, columns, records(times), cuts)
    assert len(whole.events) > 0
    assert cut.events == whole.events
    assert cut.engine.analysis.learner.records == whole.engine.analysis.learner.records
    for name in whole.samples.dtype.names:
        np.testing.assert_array_equal(cut.samples[name], whole.samples[name], name)


def test_plain_python_and_machine_code_agree(tmp_path):
    site, (times, columns) = make_site(tmp_path, TEXT), eventful_days(3, 160)
    compiled, plain = (replay(site, times, columns, compiled=choice) for choice in (True, False))
    assert [event[:6] for event in plain.events] == [event[:6] for event in compiled.events] != []
    for name in (*NUMBERS, *WORDS):
        assert plain.samples[name] == pytest.approx(compiled.samples[name], rel=1e-6, abs=1e-6, nan_ok=True), name
