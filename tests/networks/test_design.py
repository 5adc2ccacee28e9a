import itertools

import numpy as np
import pytest

from monitor.networks.design import ageing, one_pipe
from monitor.networks.design.capacity import capacity
from monitor.networks.design.catalogue import Size, usual_sizes
from monitor.networks.design.sizing import size_network
from monitor.networks.files.load import load_network
from monitor.networks.model import PE, STEEL, NetworkError
from monitor.networks.solver.results import solve, violations
from tests.networks.towns import NORMAL_GAS, TOWN, build, line, pipe, random_town

NM3_H = 0.73 / 3600


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", range(9))
def test_a_sized_network_meets_its_limits(seed, split):
    network = build(**random_town(seed, size=20, loops=0 if seed > 5 else None))
    design = size_network(network, usual_sizes(), (STEEL, PE) if seed % 3 == 2 else (), split=split)
    assert violations(solve(design.network)) == []
    links = design.network.links
    assert links.length.sum() == pytest.approx(network.links.length.sum())
    mass = np.where(links.material == PE, 955, 7850) * np.pi * (links.bore + links.wall) * links.wall * links.length
    assert design.cost == pytest.approx(np.nansum(mass))
    assert design.cost < 0.1 * network.links.length.sum() * 100  # the widest steel weighs 103 kg/m
    if network.nodes.feed[0] > 5e5:
        assert not (links.material[:13] == PE).any()


@pytest.mark.parametrize("seed", range(3))
def test_sizing_a_tree_finds_what_trying_every_size_finds(seed):
    rng = np.random.default_rng(seed)
    sizes = [Size(STEEL, bore, 0.003, price, 1e6) for bore, price in ((0.05, 4), (0.07, 5.5), (0.1, 10))]
    nodes = [{"id": "0", "feed": "3 kPa g"}] + [
        {"id": str(n), "demand": f"{rng.uniform(10, 35)} m3/h"} for n in range(1, 5)
    ]
    pipes = [pipe(str(rng.integers(n)), str(n), f"{rng.uniform(100, 400)} m") for n in range(1, 5)]
    network, costs = build({"min_pressure": "1.8 kPa g"}, nodes=nodes, pipes=pipes), []
    for chosen in itertools.product(sizes, repeat=4):
        try:
            if not violations(solve(network.with_links(bore=np.array([size.bore for size in chosen])))):
                costs.append(network.links.length @ [size.price for size in chosen])
        except NetworkError:
            continue
    assert size_network(network, sizes).cost == pytest.approx(min(costs))
    assert size_network(network, sizes, split=True).cost <= min(costs) + 1e-6


def test_sizing_says_when_no_pipe_is_wide_enough():
    with pytest.raises(NetworkError, match='widest pipes of the catalogue leave node "b" under'):
        size_network(line("1e5 m3/h", network={"min_pressure": "2.9 kPa g"}), usual_sizes())


def test_a_pipes_capacity_is_the_flow_of_the_check_value():
    assert one_pipe.pipe_capacity(line("0 m3/h", "125 Pa g"), 101_325.6) == pytest.approx(100 * NM3_H, rel=0.002)


def test_at_its_capacity_a_network_has_one_node_at_its_minimum():
    network = load_network(TOWN)
    factor, node, _ = capacity(network)
    full = network.with_nodes(demand=factor * network.nodes.demand).with_links(demand=factor * network.links.demand)
    margin = solve(full).margin
    assert (margin.argmin(), margin.min()) == (node, pytest.approx(0, abs=0.01))


def test_the_year_in_which_a_node_first_falls_short():
    """By Altshul, 124.4 Pa grows as (k/D + 68/Re)^0.25, and passes 150 Pa at k = 0.518 mm: after 9.3 years."""
    network = line("100 Nm3/h", "200 Pa g", network=NORMAL_GAS | {"min_pressure": "50 Pa g", "year": 2020})
    result = ageing.forecast(network, 20, 0.0, np.zeros(1), 0.0, 0.9)
    assert result["nodes_below_minimum"] == [{"id": "b", "year": 2030}]
    plastic = network.with_links(material=np.array([PE]))
    assert ageing.forecast(plastic, 20, 0.0, np.zeros(1), 0.0, 0.9)["first_year_below_minimum"] is None


def test_a_consumer_can_be_connected_up_to_the_most_that_is_named():
    network = load_network(TOWN)
    node = network.node("mill")
    most = ageing.connection(network, node, 0.0)["most_kg_s"]
    assert ageing.connection(network, node, 0.98 * most)["can_connect"]
    refused = ageing.connection(network, node, 1.02 * most)
    assert not refused["can_connect"] and refused["violations"][0]["id"] == refused["limiting_node"] == "river-2"
    assert ageing.connection(network, node, 100 * most)["pressure_gauge_pa"] is None


@pytest.mark.parametrize(
    ("feed", "flow", "at"), [("3 kPa g", 100, 100), ("3 kPa g", 100, 700), ("300 kPa g", 2000, 450)]
)
def test_a_tap_on_one_pipe_is_located(feed, flow, at):
    nodes = [
        {"id": "a", "feed": feed},
        {"id": "t", "demand": f"{0.3 * flow} Nm3/h"},
        {"id": "b", "demand": f"{flow} Nm3/h"},
    ]
    truth = solve(build(NORMAL_GAS, nodes=nodes, pipes=[pipe("a", "t", f"{at} m"), pipe("t", "b", f"{800 - at} m")]))
    whole, flows = line("0 m3/h", feed, length="800 m"), (1.3 * flow * NM3_H, flow * NM3_H)
    tap = one_pipe.locate_tap(whole, truth.pressure[2], *flows, 5, 0.01, 0.02)
    assert (tap.chainage, tap.flow) == (pytest.approx(at, abs=1), pytest.approx(0.3 * flow * NM3_H))
    assert tap.chainage_low < at < tap.chainage_high < at + 100
    assert one_pipe.locate_tap(whole, truth.pressure[0], *flows, 5, 0.01, 0.02).status == "inconsistent"
    assert one_pipe.locate_tap(whole, truth.pressure[2], 1.005, 1.0, 5, 0.01, 0.02).status == "no_tap"
