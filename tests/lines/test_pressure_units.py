import numpy as np
import pytest

from tests.sample_lines import MINUTE, make_site, readings, replay, section

PSI, ATMOSPHERE = 6894.757, 101_325.0


def test_one_state_in_barg_bara_and_psig_is_one_result(tmp_path):
    times, results = np.arange(60) * MINUTE, []
    for unit, scale, zero in (("bara", 1e5, 0.0), ("barg", 1e5, ATMOSPHERE), ("psig", PSI, ATMOSPHERE)):
        columns = readings(200_000 + 0 * times, 100e3)
        columns |= {name: (columns[name] - zero) / scale for name in ("north.p_in", "north.p_out")}
        north = replay(make_site(tmp_path, section(tags={"p_in": unit, "p_out": unit})), times, columns).north
        results.append([north.efficiency[-1], north.liquid_m3[-1], north.z[-1]])
    assert results[1] == pytest.approx(results[0], rel=1e-5) and results[2] == pytest.approx(results[0], rel=1e-5)
