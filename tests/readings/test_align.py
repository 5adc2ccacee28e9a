"""Scales, ranges, sentinels and counters: one way for live readings and for files."""

import math

import numpy as np
import pytest

from connectors.reading import Quality
from monitor.readings.align import READING, Aligner, tag_models
from monitor.readings.condition import CONDITION_NAMES
from monitor.site.tags import list_tags, live_max_ages
from tests.sample_lines import HOUR, MINUTE, make_site, readings, replay, section

SOURCES = '[sources.plc]\ntype = "opcua"\nurl = "opc.tcp://127.0.0.1"\n[sources.bus]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1"\n'


def aligned(folder, role, tag, sent, cut=None):
    """A value a minute, as (SI, condition) at each."""
    (own,) = [tag for tag in list_tags(make_site(folder, section(tags={role: tag}))) if tag.role == role]
    aligner, times = Aligner(tag_models([own], [own.max_age])), np.arange(len(sent)) * MINUTE
    values = own.settings.in_unit(np.array(sent, float))
    rows = np.array([(0, time, value, Quality.GOOD) for time, value in zip(times, values, strict=True)], READING)
    blocks = [
        aligner.align(times[part], rows[part]) for part in ([slice(cut), slice(cut, None)] if cut else [slice(None)])
    ]
    names = CONDITION_NAMES
    return [(b.values[i, 0], names[b.conditions[i, 0]]) for b in blocks for i in range(len(b.times))]


def test_a_4_to_20_milliamp_signal_is_scaled_and_held_to_its_range(tmp_path):
    tag = '{ unit = "bara", scale = 1.25, offset = -5, valid_range = [0, 20], sentinels = [-9999.9, 12] }'
    rows = aligned(tmp_path, "p_in", tag, [4, 16, 20, 3.6, 20.5, 12, float(np.float32(-9999.9))])
    assert rows[:3] == [(0, "good"), (15e5, "good"), (20e5, "good")]
    assert [condition for _, condition in rows[3:]] == ["out_of_range"] * 2 + ["bad_quality"] * 2


@pytest.mark.parametrize("cut", [None, 1, 2, 3, 4])
@pytest.mark.parametrize(
    ("sent", "rises"),
    [
        ([65000, 65500, 100, 300, 300], [500, 136, 200, 0]),
        ([32000, 32767, -32768, -32000, -31000], [767, 1, 768, 1000]),  # one that has a sign
        ([65500, math.nan, 7, 100, 200], [136, 100]),  # it rolls while there is no value
        ([20000, 20100, 0, 50, 60], [100, -20100, 50, 10]),  # a reset
    ],
)
def test_a_counter_counts_on_when_it_rolls_over(tmp_path, sent, rises, cut):
    rows = aligned(tmp_path, "drained_volume", '{ unit = "l", rollover = 65536, sentinels = [7] }', sent, cut)
    assert np.diff([value * 1000 for value, condition in rows if condition == "good"]) == pytest.approx(rises)


def test_a_replay_of_raw_counts_gives_the_results_of_the_true_values(tmp_path):
    times, columns = np.arange(5) * MINUTE, readings([200_000] * 5, excess=50e3)
    expected = replay(make_site(tmp_path), times, columns).north.efficiency
    tag = '{ unit = "Pa a", scale = 100, offset = 1e6, sentinels = [32767], valid_range = [1e6, 2e6] }'
    columns["north.p_in"] = (columns["north.p_in"] - 1e6) / 100
    columns["north.p_in"][3:] = 32767, 20000
    results = replay(make_site(tmp_path, section(tags={"p_in": tag})), times, columns).north
    assert results.efficiency[:3] == pytest.approx(expected[:3])
    assert list(results.status[3:]) == ["bad_quality_p_in", "out_of_range_p_in"]


@pytest.mark.parametrize(
    ("role", "keys", "live", "in_a_file"),
    [
        ("t_in", 'source = "bus", address = "a"', 179.4, 179.4),
        ("t_in", 'source = "bus", address = "a", report_by_exception = true', math.inf, math.inf),
        ("t_in", 'source = "bus", address = "a", report_by_exception = true, max_age = "2 h"', 2 * HOUR, 2 * HOUR),
        ("t_in", 'source = "plc", address = "i=1"', math.inf, 179.4),
        ("t_in", 'source = "plc", address = "i=1", report_by_exception = false', 179.4, 179.4),
        ("water_dew_point_in", 'source = "bus", address = "a"', 36 * HOUR, 36 * HOUR),
        ("hydrocarbon_dew_point_out", 'column = "dew"', 36 * HOUR, 36 * HOUR),
    ],
)
def test_how_long_a_value_holds(tmp_path, role, keys, live, in_a_file):
    site = make_site(tmp_path, SOURCES + section(tags={role: f'{{ unit = "degC", {keys} }}'}))
    tags = [tag for tag in list_tags(site) if tag.role == role]
    assert (*live_max_ages(site, tags), tags[0].max_age) == pytest.approx((live, in_a_file))
