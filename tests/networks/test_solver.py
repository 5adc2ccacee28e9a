from dataclasses import replace

import numpy as np
import pytest

from monitor.networks.model import NetworkError
from monitor.networks.solver.newton import Solver
from monitor.networks.solver.results import report, solve
from monitor.networks.solver.sensitivity import Sensitivity, Slopes
from tests.networks.towns import LAWS, NORMAL_GAS, build, line, pipe, random_town


def by_id(rows, key):
    return {row["id"]: row[key] for row in rows}


@pytest.mark.parametrize("seed", range(45))
def test_mass_balances_at_every_node(seed):
    town = random_town(seed)
    result = report(solve(build(**town)))
    kg_s = 0.73 * 273.15 / 293.15 / 3600

    def flow(element, key):
        return kg_s * float(element.get(key, "0").split()[0])

    left = {node["id"]: flow(node, "injection") - flow(node, "demand") for node in town["nodes"]}
    for feed in result["feeds"]:
        left[feed["id"]] += feed["mass_flow_kg_s"]
    for table in ("pipes", "valves", "regulators"):
        for given, link in zip(town[table], result[table], strict=True):
            left[link["from"]] -= link["mass_flow_kg_s"] + flow(given, "demand") / 2
            left[link["to"]] += link["mass_flow_kg_s"] - flow(given, "demand") / 2
    assert max(map(abs, left.values())) < 1e-9
    pressures = by_id(result["nodes"], "pressure_gauge_pa")
    for given, regulator in zip(town["regulators"], result["regulators"], strict=True):
        above = pressures[regulator["to"]] - 1000 * float(given["outlet"].split()[0])
        assert regulator["mass_flow_kg_s"] >= -1e-9
        assert above > -0.01 if regulator["state"] == "shut" else abs(above) < 0.01


@pytest.mark.parametrize("seed", range(30))
def test_the_order_and_direction_of_pipes_do_not_matter(seed):
    town, rng = random_town(seed), np.random.default_rng(seed)
    turned = {each["id"] for each in town["pipes"] if rng.integers(2)}
    pipes = [
        each | {"from": each["to"], "to": each["from"]} if each["id"] in turned else each for each in town["pipes"]
    ]
    other = town | {"pipes": rng.permutation(pipes), "nodes": rng.permutation(town["nodes"])}
    one, two = report(solve(build(**town))), report(solve(build(**other | {"regulators": town["regulators"][::-1]})))
    pressures = by_id(one["nodes"], "pressure_gauge_pa")
    assert by_id(two["nodes"], "pressure_gauge_pa") == pytest.approx(pressures, abs=0.01)
    flows = {name: -flow if name in turned else flow for name, flow in by_id(one["pipes"], "mass_flow_kg_s").items()}
    assert by_id(two["pipes"], "mass_flow_kg_s") == pytest.approx(flows, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_warm_start_ends_where_a_flat_one_does(seed):
    solver = Solver(build(**random_town(seed)))
    balance = solver.solve()
    assert solver.solve(start=balance).steps == 0
    for load in (1.02, 0.05, 2.0):
        balance = solver.solve(load, start=balance)
        assert balance.pressure == pytest.approx(solver.solve(load).pressure, abs=0.01)


@pytest.mark.parametrize("law", LAWS)
def test_parallel_pipes_settle_at_every_reynolds_number(law):
    nodes = [{"id": "a", "feed": "300 kPa g"}, {"id": "b", "demand": "1 m3/h"}]
    pipes = [pipe("a", "b", bore="50 mm", roughness="2 mm"), pipe("a", "b", "130 m", "60 mm", id="x", material="pe")]
    solver = Solver(build({"friction": law}, nodes=nodes, pipes=pipes))
    pressures = [solver.solve(load).pressure[1] for load in np.geomspace(0.1, 500, 60)]
    assert (np.diff(pressures) < 0).all()


def test_demand_along_a_pipe_loses_as_much_as_many_small_consumers():
    nodes = [{"id": "0", "feed": "3 kPa g"}] + [{"id": str(n), "demand": "2 Nm3/h"} for n in range(1, 101)]
    pipes = [pipe(str(n), str(n + 1), "2 m" if n else "1 m") for n in range(100)]
    many = solve(build(NORMAL_GAS, nodes=nodes, pipes=pipes))
    along = solve(line("0 m3/h", length="200 m", demand="200 Nm3/h"))
    assert 3000 - along.gauge[1] == pytest.approx(3000 - many.gauge[-1], rel=0.01)


def regulated(feed="100 kPa g", injection="0 m3/h", second=None):
    nodes = [
        {"id": "a", "feed": feed},
        {"id": "b"},
        {"id": "c"},
        {"id": "d", "demand": "50 m3/h", "injection": injection},
    ]
    if second:
        nodes[3]["feed"] = second
    regulators = [{"id": "r", "from": "b", "to": "c", "outlet": "3 kPa g"}]
    return report(solve(build(nodes=nodes, pipes=[pipe("a", "b"), pipe("c", "d")], regulators=regulators)))


def test_a_regulator_holds_its_outlet():
    assert regulated()["nodes"][2]["pressure_gauge_pa"] == pytest.approx(3000, abs=0.01)


def test_a_starved_regulator_stands_wide_open_and_says_so():
    result = regulated(feed="2 kPa g")
    assert result["nodes"][2]["pressure_gauge_pa"] == pytest.approx(result["nodes"][1]["pressure_gauge_pa"], abs=0.01)
    assert [each["limit"] for each in result["violations"]] == ["outlet_pressure"]


def test_a_regulator_shuts_against_a_higher_pressure():
    regulator = regulated(second="5 kPa g")["regulators"][0]
    assert (regulator["state"], regulator["mass_flow_kg_s"]) == ("shut", 0)


def test_gas_that_has_nowhere_to_go_is_refused():
    with pytest.raises(NetworkError, match='injected behind regulator "r"'):
        regulated(injection="80 m3/h")


def test_nodes_behind_a_shut_valve_have_no_pressure_and_the_rest_is_solved():
    nodes = [{"id": "a", "feed": "3 kPa g"}, {"id": "b", "demand": "100 Nm3/h"}, {"id": "c", "demand": "5 m3/h"}]
    valves = [{"id": "v", "from": "b", "to": "c", "open": False}]
    result = report(solve(build(NORMAL_GAS, nodes=nodes, pipes=[pipe("a", "b")], valves=valves)))
    assert [node["pressure_gauge_pa"] for node in result["nodes"]][1:] == [pytest.approx(2879, abs=1), None]
    assert [(each["limit"], each["id"]) for each in result["violations"]] == [("no_gas", "c")]


@pytest.mark.parametrize("flow", ["700 m3/h", "1e6 m3/h"])
def test_a_demand_that_cannot_be_carried_is_named(flow):
    with pytest.raises(NetworkError, match=r'can\'t be carried: node "b".*pipe "a-b"'):
        solve(line(flow))


def test_an_open_valve_between_two_pressures_is_no_result():
    nodes = [{"id": "a", "feed": "3 kPa g"}, {"id": "b", "feed": "300 kPa g"}]
    with pytest.raises(NetworkError, match='valve "v" would be faster than sound'):
        solve(build(nodes=nodes, valves=[{"id": "v", "from": "a", "to": "b"}]))


def test_an_unconverged_answer_is_no_result(monkeypatch):
    monkeypatch.setattr("monitor.networks.solver.newton._MOST_STEPS", 2)
    with pytest.raises(NetworkError, match="does not settle around"):
        solve(build(**random_town(3, loops=6)))


def test_broken_limits_are_listed():
    limits = {"min_pressure": "2.9 kPa g", "max_pressure": "2.95 kPa g", "max_velocity": "3 m/s"}
    broken = report(solve(line("100 Nm3/h", network=NORMAL_GAS | limits)))["violations"]
    expected = [("min_pressure", "b"), ("max_pressure", "a"), ("max_velocity", "a-b")]
    assert [(each["limit"], each["id"]) for each in broken] == expected
    assert broken[2]["value"] == pytest.approx(100 / 3600 / 0.007854 * 101.325 / 104.2, rel=0.002)


@pytest.mark.parametrize("seed", [3, 4, 7])
def test_sensitivities_are_the_slopes_of_the_solution(seed):
    network = replace(build(**random_town(seed, loops=4)), friction="nikuradse")
    solver = Solver(network)
    balance, nodes = solver.solve(), np.array([0, 9, 22])
    sensitivity, extra = Sensitivity(solver, balance), 1e-5 * (np.arange(25) == 23)
    slopes = sensitivity.of(nodes, np.array([1.0, 0, 0]))
    longer = network.links.length * (1 + 0.001 * (np.arange(len(network.links)) == 8))
    changes = {
        "draw": (extra, solver.solve(extra=extra)),
        "held": (1.0 * (sensitivity.held == 0), solver.solve(feed=network.nodes.feed + (np.arange(25) == 0))),
        "resistance": (0.001 * (solver.live == 8), Solver(network.with_links(length=longer)).solve()),
    }
    if network.links.loss[8] or network.links.saddles[8]:
        del changes["resistance"]
    for name, (change, after) in changes.items():
        moved = after.pressure - balance.pressure
        supplied = solver.outflow((after.flow - balance.flow)[solver.live])[0]
        assert (getattr(slopes, name) @ change)[0] == pytest.approx(supplied, rel=0.05, abs=1e-8)
        assert (getattr(slopes, name) @ change)[1:] == pytest.approx(moved[nodes[1:]], rel=0.05, abs=1e-3)
        alone = Slopes(*(np.zeros((1, each.shape[1])) for each in slopes))._replace(**{name: change[None]})
        assert sensitivity.pressures(alone)[0] == pytest.approx(moved, rel=0.05, abs=1e-3)
