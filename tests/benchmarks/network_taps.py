"""Simulated taps in Schutterwald: ten pressure sensors, the feed's pressure and flow, and hourly readings.
Each town is watched for a week, and then for three days with a tap at a random node or with none.
This tries two towns; `python -m tests.benchmarks.network_taps 2000 2030` tries the thirty of the docs."""

import sys
import time
from itertools import pairwise

import numpy as np

from monitor.networks.estimation.estimator import NetworkEstimator
from monitor.networks.files.load import load_network
from tests.conftest import SHARED_DATA
from tests.networks.simulated_town import HOUR, Town, pipe_distances, spread_sensors

SEEDS = range(2000, 2002)  # none of the estimator's constants was chosen on seeds from 2000
SHARES = (0.01, 0.02, 0.05)
SETUPS = {
    "±100 Pa": (100.0, False),
    "±20 Pa": (20.0, False),
    "±20 Pa, consumption metered": (20.0, True),
}


def watched(watch, state, town, hours):
    estimates = []
    for _ in range(hours):
        estimate, state = watch.step(state, town.next_hour(), HOUR)
        estimates.append(estimate)
    return estimates, state


def first_hour(estimates, condition):
    """At which it has held for an hour, as the built-in alarms ask."""
    return next((hour for hour, pair in enumerate(pairwise(estimates), 2) if all(map(condition, pair))), None)


def is_unaccounted(estimate):
    return estimate.unaccounted_low > 0


def is_other_alarm(estimate):
    return estimate.finding in ("restriction", "sensor") or estimate.lost_capacity_low > 0.1


def study(network, accuracy, metered, seeds):
    sensors = spread_sensors(network, 10, accuracy, metered)
    watch, alarmed, placed = NetworkEstimator(network, sensors), {s: [] for s in SHARES}, {s: [] for s in SHARES}
    false_taps, false_others, errors, guesses = 0, 0, [], []
    for seed in seeds:
        town = Town(network, sensors, seed)
        week, state = watched(watch, watch.start(), town, 7 * 24)
        errors.append(np.abs(week[-1].pressure - town.balance.pressure).max())
        node = int(np.random.default_rng([seed, 1]).integers(len(network.nodes)))
        distance = pipe_distances(network, node)
        guesses.append(np.median(distance))
        for share in SHARES:
            days = watched(watch, state, town.with_tap(node, share, seed % 2), 72)[0]
            alarmed[share] += filter(None, [first_hour(days, is_unaccounted)])
            if found := days[-1].candidates:
                listed = np.concatenate([candidate.nodes for candidate in found])
                placed[share].append((distance[found[0].node], node in listed, len(listed)))
        quiet = week + watched(watch, state, town, 72)[0]
        false_taps += first_hour(quiet, is_unaccounted) is not None
        false_others += first_hour(quiet, is_other_alarm) is not None
    for share in SHARES:
        figure = f"alarmed in {len(alarmed[share])} of {len(seeds)}"
        figure += f", after {np.median(alarmed[share]):.0f} h" if alarmed[share] else ""
        if placed[share]:
            off, covered, listed = np.array(placed[share]).T
            figure += f"; placed in {len(off)}, {np.median(off):.0f} m off (at most {off.max():.0f})"
            figure += f"; among the {np.median(listed):.0f} listed nodes in {covered.sum():.0f}"
        yield f"{100 * share:g} % tap", figure
    yield "no tap, ten days", f"a false tap in {false_taps} of {len(seeds)}, another false alarm in {false_others}"
    yield "worst node's estimated pressure", f"{np.median(errors):.0f} Pa off"
    yield "a place guessed at random", f"{np.median(guesses):.0f} m off"


def cycle_time(network):
    sensors = spread_sensors(network, 10, 20.0, False)
    watch, town = NetworkEstimator(network, sensors), Town(network, sensors, 0)
    state, readings, began = watch.start(), [town.next_hour() for _ in range(48)], time.process_time()
    for row in readings:
        state = watch.step(state, row, HOUR)[1]
    return (time.process_time() - began) / len(readings)


def measure(seeds=SEEDS):
    if not SHARED_DATA.is_dir():
        yield "skipped", "the public data is not in ../shared/data"
        return
    network = load_network(SHARED_DATA / "networks" / "gas_net_schutterwald_1bar.json")
    yield "one cycle's estimate", f"{1000 * cycle_time(network):.0f} ms of CPU time"
    for setup, (accuracy, metered) in SETUPS.items():
        for name, figure in study(network, accuracy, metered, seeds):
            yield f"{setup}: {name}", figure


if __name__ == "__main__":
    for line in measure(range(int(sys.argv[1]), int(sys.argv[2]))):
        print(*line, sep=": ", flush=True)
