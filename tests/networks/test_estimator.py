import json

import numpy as np
import pytest

from monitor.networks.design.capacity import capacity
from monitor.networks.estimation.estimate import describe
from monitor.networks.estimation.estimator import EstimatorState, NetworkEstimator
from monitor.networks.estimation.sensors import Sensor
from monitor.networks.files.load import load_network
from monitor.networks.model import NetworkError
from monitor.networks.solver.results import solve
from tests.networks.simulated_town import HOUR, Town, pipe_distances, spread_sensors
from tests.networks.towns import TOWN

NETWORK = load_network(TOWN)
ENDS = ["governor-out", "hill-3", "orchard-2", "meadow-2", "river-2", "tannery", "square"]
PRESSURES = [Sensor("pressure", NETWORK.node(name), 10.0) for name in ENDS]
FEED = [Sensor("pressure", 0, 300.0), Sensor("feed_flow", 0, share=0.01)]
METERS = [Sensor("consumption", NETWORK.node(name), share=0.01) for name in ("bakery", "dairy", "boiler-house")]
SENSORS = PRESSURES + FEED + METERS
M3_H = 1 / NETWORK.gas.m3_per_hour(1.0)


def truth(load=1.0, tap=None, flow=0.0, network=NETWORK, sensors=SENSORS):
    demand = load * network.nodes.demand + flow * (network.nodes.id == tap)
    solution = solve(network.with_nodes(demand=demand).with_links(demand=load * network.links.demand))
    columns = {"pressure": solution.pressure, "feed_flow": solution.supply, "consumption": demand}
    lawful = solution.supply.sum() - flow
    return np.array([lawful if node is None else columns[kind][node] for kind, node, *_ in sensors]), solution


def hours(watch, state, count, change=0.0, **arguments):
    day = [truth(0.6 + 0.2 * np.sin(hour * np.pi / 3), **arguments)[0] + change for hour in range(6)]
    for hour in range(count):
        estimate, state = watch.step(state, day[hour % 6], HOUR)
    return estimate, state


@pytest.fixture(scope="module")
def learned():
    watch = NetworkEstimator(NETWORK, SENSORS)
    return watch, hours(watch, watch.start(), 120)[1]


@pytest.mark.parametrize("sensors", [SENSORS, PRESSURES, FEED])
@pytest.mark.parametrize("load", [0.3, 1.15])
def test_demand_is_fitted_and_unmeasured_pressures_follow(sensors, load):
    watch, (readings, solution) = NetworkEstimator(NETWORK, sensors), truth(load, sensors=sensors)
    estimate, _ = watch.step(watch.start(), readings, 60)
    assert (estimate.status, estimate.finding, estimate.load) == ("ok", "none", pytest.approx(load, rel=0.01))
    assert estimate.pressure[6:] == pytest.approx(solution.pressure[6:], abs=3)
    assert (estimate.lowest_node, estimate.lowest_margin) == (
        solution.margin.argmin(),
        pytest.approx(solution.margin.min(), abs=3),
    )
    assert np.isnan(estimate.lost_capacity) == (sensors is not SENSORS)


def test_measured_pressures_correct_a_model_that_is_wrong():
    watch = NetworkEstimator(NETWORK, SENSORS)
    readings, solution = truth(0.9, "mill", 25 * M3_H)
    estimate, _ = watch.step(watch.start(), readings, 60)
    by_model = truth(estimate.load)[1].pressure
    ours, models = (np.abs(each - solution.pressure)[6:] for each in (estimate.pressure, by_model))
    assert ours.mean() < models.mean() / 3 and ours.max() < models.max() / 2


def test_a_tap_is_found_with_its_place_and_size_and_can_be_accepted(learned):
    watch, state = learned
    estimate, state = hours(watch, state, 72, tap="river-1", flow=6 * M3_H)
    assert estimate.finding == "tap"
    assert any(NETWORK.node("river-1") in candidate.nodes for candidate in estimate.candidates)
    assert 0 < estimate.unaccounted_low < 6 * M3_H
    json.dumps(describe(NETWORK, SENSORS, estimate), allow_nan=False)
    assert hours(watch, watch.accept(state), 24, tap="river-1", flow=6 * M3_H)[0].finding == "none"


def test_places_that_look_alike_are_said_to_and_one_more_sensor_parts_them():
    def found(sensors):
        watch = NetworkEstimator(NETWORK, sensors)
        state = hours(watch, watch.start(), 96, sensors=sensors)[1]
        return hours(watch, state, 48, tap="pond", flow=25 * M3_H, sensors=sensors)[0]

    before = found(SENSORS)
    assert before.told_apart is False
    assert any(NETWORK.node("pond") in each.nodes for each in before.candidates)
    after = found([*SENSORS, Sensor("pressure", before.next_sensor, 10.0)])
    assert sum(len(each.nodes) for each in after.candidates) < sum(len(each.nodes) for each in before.candidates)


@pytest.mark.parametrize(("pipe", "loss", "finding"), [("p6", 80.0, "restriction"), ("p27", 600.0, "tap")])
def test_a_throttled_pipe_is_lost_capacity_and_is_named_even_where_it_looks_like_a_tap(learned, pipe, loss, finding):
    throttled = NETWORK.with_links(loss=NETWORK.links.loss + loss * (NETWORK.links.id == pipe))
    estimate, _ = hours(*learned, 72, network=throttled)
    # No sensor lies between p27 and p28, and the branch's flow is lost in the error of the feed's meter.
    assert estimate.finding == finding and NETWORK.links.id[estimate.suspect] in (pipe, "p28")
    lost = 1 - capacity(throttled).factor / capacity(NETWORK).factor
    assert 0.1 < estimate.lost_capacity_low < lost == pytest.approx(estimate.lost_capacity, abs=0.02)


@pytest.mark.parametrize("node", ["hill-1", "hill-2"])
def test_a_tap_as_large_as_its_branchs_flow_is_among_the_places_named(learned, node):
    estimate, _ = hours(*learned, 48, tap=node, flow=20 * M3_H)
    assert any(NETWORK.node(node) in each.nodes for each in estimate.candidates)


def test_a_break_is_found_within_three_hours(learned):
    estimate, _ = hours(*learned, 3, tap="square", flow=30 * M3_H)
    assert estimate.finding == "tap" and any(NETWORK.node("square") in each.nodes for each in estimate.candidates)
    assert 0 < estimate.unaccounted_low < 30 * M3_H


def test_an_outage_names_a_measured_node_and_is_not_remembered(learned):
    watch, state = learned
    dead = np.array([NETWORK.nodes.atmosphere[s.node] if s.kind == "pressure" else 0.0 for s in SENSORS])
    for _ in range(4):
        estimate, state = watch.step(state, dead, HOUR)
    assert estimate.lowest_node in [sensor.node for sensor in SENSORS if sensor.kind == "pressure"]
    assert (estimate.under_minimum, estimate.finding) == (len(NETWORK.nodes), "none")
    assert hours(watch, state, 1)[0].finding == "none"


def test_a_feeds_meter_that_sticks_at_zero_is_blamed_and_not_believed(learned):
    watch, state = learned
    readings = truth(0.6)[0] * (np.arange(len(SENSORS)) != 8)
    for _ in range(4):
        estimate, state = watch.step(state, readings, HOUR)
    assert (estimate.finding, estimate.suspect, estimate.load) == ("sensor", 8, pytest.approx(0.6, rel=0.02))


def test_what_was_learned_outlasts_a_change_of_sensors(learned):
    _, state = hours(*learned, 48, tap="river-1", flow=8 * M3_H)
    sensors = [Sensor("pressure", NETWORK.node("mill"), 10.0), *SENSORS[:1], *SENSORS[2:]]
    watch = NetworkEstimator(NETWORK, sensors)
    carried = watch.carried_over(state, np.array([1, -1, *range(2, len(SENSORS))]))
    findings = [
        hours(watch, each, 1, tap="river-1", flow=8 * M3_H, sensors=sensors)[0].finding
        for each in (carried, watch.start())
    ]
    assert findings == ["tap", "none"]


def test_a_reading_under_its_minimum_counts_though_nothing_explains_it(learned):
    estimate, _ = hours(*learned, 48, change=-1500.0 * (np.arange(len(SENSORS)) == 6))
    assert (estimate.suspect, estimate.suspect_is_sensor) == (6, True)
    square, last_load = NETWORK.node("square"), 0.6 + 0.2 * np.sin(5 * np.pi / 3)
    assert estimate.lowest_node == square
    assert estimate.lowest_margin == pytest.approx(truth(last_load)[1].margin[square] - 1500)


def test_a_transmitter_that_is_off_is_no_tap(learned):
    estimate, _ = hours(*learned, 48, change=150.0 * (np.arange(len(SENSORS)) == 6))
    assert (estimate.finding, estimate.suspect) == ("sensor", 6)


@pytest.mark.parametrize("wild", [0.0, 101_000.0, 101_325.0, 1e8, np.inf])
def test_one_wild_reading_is_not_remembered(learned, wild):
    watch, state = learned
    readings = truth(0.6)[0]
    readings[2] = wild
    estimate, state = watch.step(state, readings, HOUR)
    assert not (estimate.pressure < NETWORK.nodes.atmosphere).any()
    assert hours(watch, state, 1)[0].finding == "none"


def test_metered_consumption_shows_gas_that_is_unaccounted_for():
    sensors = [*FEED, Sensor("consumption", None, share=0.01)]
    watch = NetworkEstimator(NETWORK, sensors)
    assert hours(watch, watch.start(), 6, sensors=sensors)[0].unaccounted_low == 0
    estimate, _ = hours(watch, watch.start(), 6, tap="tee", flow=20 * M3_H, sensors=sensors)
    assert 0 < estimate.unaccounted_low < estimate.unaccounted == pytest.approx(20 * M3_H)


def test_missing_readings_are_named_and_never_taken_for_good_news(learned):
    watch, state = learned
    readings = truth(0.8)[0]
    readings[[1, 8]] = np.nan
    estimate, _ = watch.step(state, readings, 60)
    assert (estimate.status, estimate.load) == ("readings_missing", pytest.approx(0.8, rel=0.01))
    estimate, after = watch.step(state, np.full(len(SENSORS), np.nan), 60)
    assert (estimate.status, estimate.finding, after) == ("no_data", None, state)
    assert np.isnan([*estimate.pressure, estimate.lowest_margin, estimate.unaccounted_low]).all()


def test_a_flow_that_cannot_be_carried_gives_no_negative_pressure():
    watch = NetworkEstimator(NETWORK, FEED)
    estimate, _ = watch.step(watch.start(), truth(sensors=FEED)[0] * [1, 2.5], 60)
    assert (estimate.status, describe(NETWORK, FEED, estimate)["lowest_pressure_gauge_pa"]) == ("below_atmosphere", 0)
    assert np.isnan(estimate.pressure[NETWORK.node("river-2")])


def test_a_stored_state_goes_on_as_the_one_in_memory_and_is_not_changed(learned, tmp_path):
    watch, state = learned
    np.savez(tmp_path / "state.npz", **state._asdict())
    one, _ = watch.step(state, truth(0.7)[0], 60)
    stored = EstimatorState(**np.load(tmp_path / "state.npz"))
    assert all(map(np.array_equal, state, stored))
    two, _ = NetworkEstimator(NETWORK, SENSORS).step(stored, truth(0.7)[0], 60)
    assert np.array_equal(one.pressure, two.pressure) and one.tap_score == two.tap_score


def test_sensors_that_make_no_sense_are_refused():
    with pytest.raises(NetworkError, match='feed flow at node "tee": that node is no feed'):
        NetworkEstimator(NETWORK, [Sensor("feed_flow", 1)])


def test_a_simulated_tap_in_schutterwald_is_found_near_its_place(shared_data):
    network = load_network(shared_data / "networks" / "gas_net_schutterwald_1bar.json")
    sensors = spread_sensors(network, 10, 20.0, False)
    watch, town, node = NetworkEstimator(network, sensors), Town(network, sensors, 500), network.node(99)
    state = watch.start()
    for hour in range(120):
        town = town.with_tap(node, 0.05, True) if hour == 72 else town
        estimate, state = watch.step(state, town.next_hour(), HOUR)
        assert hour >= 72 or estimate.finding == "none"
    assert estimate.finding == "tap" and pipe_distances(network, node)[estimate.candidates[0].node] < 500
