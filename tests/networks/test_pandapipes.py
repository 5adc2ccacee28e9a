import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from monitor.networks.files.load import load_network
from monitor.networks.model import NetworkError
from monitor.networks.solver.results import report, solve
from tests.networks import peers
from tests.networks.towns import frame, small_net

STANET_CASES = ["H_net", "pipe_1", "pipe_2", "square", "t_cross1", "two_pipes"]


@pytest.mark.parametrize("case", STANET_CASES)
def test_agrees_with_stanet(shared_data, case):
    path = shared_data / "networks" / f"{case}_PC.json"
    tables = json.loads(path.read_text())["_object"]

    def column(table, name):
        content = json.loads(tables[table]["_object"])
        return np.array([row[content["columns"].index(name)] for row in content["data"]])

    solution, expected = solve(load_network(path)), 1e5 * column("junction", "p_stanet")
    assert solution.gauge == pytest.approx(expected, abs=0.02 * np.ptp(expected) + 20)
    assert solution.velocity == pytest.approx(column("pipe", "v_stanet"), rel=0.02, abs=0.005)


def test_agrees_with_pandapipes_on_schutterwald_and_on_random_nets(shared_data, tmp_path):
    if not peers.PYTHON.exists():
        pytest.skip(peers.ABSENT)
    town = shared_data / "networks" / "gas_net_schutterwald_1bar.json"
    cases = json.loads(subprocess.check_output([*peers.COMMAND, "solve", tmp_path, town]))
    assert len(cases) == 14
    for case in cases:
        result = report(solve(replace(load_network(Path(case["path"])), friction=case["law"])))
        for table, ours, theirs, share in (
            ("nodes", "pressure_gauge_pa", "pressure", 0.001),
            ("pipes", "mass_flow_kg_s", "flow", 0.005),
            ("pipes", "velocity_m_s", "velocity", 0.005),
        ):
            # A pipe without gas has no flow here, and none is known there.
            expected = {key: value if table == "nodes" else value or 0 for key, value in case[theirs].items()}
            span = np.ptp([value for value in expected.values() if value is not None])
            assert {str(row["id"]): row[ours] for row in result[table]} == pytest.approx(expected, abs=share * span)


@pytest.mark.parametrize("opened", [True, False])
def test_the_old_valve_table_means_the_same_as_the_new(tmp_path, opened):
    sink = frame(["junction", "mdot_kg_per_s"], {0: [12, 0.02]})
    old = frame(
        ["from_junction", "to_junction", "diameter_m", "opened", "loss_coefficient"], {4: [3, 12, 0.05, opened, 2]}
    )
    new = ["junction", "element", "et", "inner_diameter_mm", "opened", "loss_coefficient"]
    for valve in (old, frame(new, {4: [3, 12, "ju", 50, opened, 2]})):
        gauge = solve(load_network(small_net(tmp_path, valve=valve, sink=sink))).gauge
        two_heads = 0.02**2 / (np.pi / 4 * 0.05**2) ** 2 / (0.73 * 104.13 / 101.325)
        assert gauge[1] - gauge[2] == pytest.approx(two_heads if opened else np.nan, rel=0.002, nan_ok=True)


def test_the_files_own_friction_model_is_the_default(tmp_path):
    assert load_network(small_net(tmp_path)).friction == "colebrook"
    assert load_network(small_net(tmp_path, user_pf_options={"friction_model": "nikuradse"})).friction == "nikuradse"


PIPE = ["from_junction", "to_junction", "length_km", "diameter_m", "k_mm"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"compressor": frame(["from_junction"], {2: [7]})}, 'compressor "2": this element is not modelled'),
        ({"press_control": frame(["from_junction"], {0: [7]})}, 'press_control "0"'),
        ({"pipe": frame(PIPE, {5: [7, 3, 0.1, 0, 0.1]})}, "pipe 5: diameter_m is 0"),
        ({"pipe": frame(PIPE, {5: [7, 4, 0.1, 0.1, 0.1]})}, "pipe 5: to_junction is 4, and there is no junction 4"),
        ({"sink": frame(["junction", "mdot_kg_per_s"], {0: [12, 0.01]})}, 'island without a feed: node "12"'),
        ({"ext_grid": frame(["junction", "p_bar", "in_service"], {0: [7, 1, False]})}, "no feed in service"),
        ({"fluid": {"name": "water", "is_gas": False, "all_properties": {}}}, '"water" is no gas'),
        ({"junction": {"_object": '{"columns": [], "index": [1, 1], "data": [[], []]}'}}, "junction 1: .* repeated"),
        ({"junction": {"_object": "{"}}, "not as pandapipes writes it"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, tables, words):
    with pytest.raises(NetworkError, match=f"net.json: .*{words}"):
        load_network(small_net(tmp_path, **tables))
