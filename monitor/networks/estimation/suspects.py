"""Finds where a tap may be, whether the sensors can tell the places apart, and where one more would help most."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from monitor.networks.estimation.evidence import CauseFinder, LikelyCause, blur_at
from monitor.networks.estimation.sensors import Instruments
from monitor.networks.model import Indexes
from monitor.networks.solver.sensitivity import Slopes
from monitor.physics.arrays import Floats

_MOST_CANDIDATES = 5
_ALIKE = 4.0  # squared scores by which two places must differ to be told apart
_COVERED = 0.95
_USUAL_TAP = 0.05  # of the demand; a place that needs a much larger one is the less likely
_ONE_PLACE_M = 200.0
_SAMPLE = 40


class Candidate(NamedTuple):
    """Places that look alike to the sensors."""

    node: int  # in their middle
    probability: float  # given that there is one tap
    flow: float  # the mean over its places: a nearer one must draw more to look the same
    flow_low: float  # at whichever of them
    nodes: Indexes
    reach: float  # along the pipes from `node`, to the farthest of them


def candidates(instruments: Instruments, evidence: CauseFinder, verdict: LikelyCause, load: float) -> list[Candidate]:
    """Returns the likeliest places first, with their flows at the last day's mean `load`."""
    scores, sizes = verdict.scores.clip(0), verdict.sizes
    blur = blur_at(scores.max())
    weights = np.exp((scores**2 - scores.max() ** 2) / (2 * blur)) * (scores > 0)
    weights /= 1 + (sizes / (_USUAL_TAP * instruments.solver.demand.sum())) ** 2
    weights /= weights.sum()
    order = np.argsort(-weights, kind="stable")
    # Places as likely as the last that is needed are no less suspect.
    left = order[weights[order] >= 0.99 * weights[order[np.searchsorted(np.cumsum(weights[order]), _COVERED)]]]
    found: list[Candidate] = []
    while len(left) and len(found) < _MOST_CANDIDATES:
        apart = evidence.tap[:, left] * sizes[left] - (evidence.tap[:, left[0]] * sizes[left[0]])[:, None]
        alike = np.einsum("ij,ij->j", apart, verdict.information @ apart) < _ALIKE * blur
        group, left = left[alike], left[~alike]
        probes = _spread_over(group, weights[group], 8)
        distances = csgraph.dijkstra(instruments.distances, False, probes)[:, group].clip(max=1e7)
        middle = np.argmin(distances @ weights[group])
        node = int(probes[middle])
        flows, chance = sizes[group] * (load if verdict.follows_load else 1.0), float(weights[group].sum())
        mean, low = float(flows @ weights[group] / chance), float((flows * (1 - 2 / scores[group].clip(3))).min())
        found.append(Candidate(node, chance, mean, low, np.sort(group), float(distances[middle].max())))
    return sorted(found, key=lambda candidate: -candidate.probability)


def told_apart(found: list[Candidate]) -> bool:
    return len(found) == 1 and found[0].reach <= _ONE_PLACE_M


def next_sensor(instruments: Instruments, places: Indexes, sizes: Floats) -> int | None:
    """Finds the node whose pressure differs most between taps at these places, beyond what the sensors show already."""
    picked = _spread_over(np.arange(len(places)), np.ones(len(places)), _SAMPLE)
    taps = Slopes(*(np.zeros((len(picked), slopes.shape[1])) for slopes in instruments.slopes))
    taps.draw[np.arange(len(picked)), places[picked]] = sizes[picked]
    # Against the gauge pressure, as a transmitter's span and so its error would be.
    gauge = instruments.reference.pressure - instruments.solver.network.nodes.atmosphere
    fields = instruments.sensitivity.pressures(taps) / np.fmax(gauge, 100.0)
    seen = (instruments.tap[:, places[picked]] * sizes[picked]).T / instruments.bound(instruments.expected)
    fields, seen = fields - fields.mean(axis=0), seen - seen.mean(axis=0)
    fields -= seen @ np.linalg.solve(seen.T @ seen + len(picked) * np.eye(seen.shape[1]), seen.T @ fields)
    # Quantiles, since a sensor that singles out one place of many is of little use.
    spread = np.ptp(np.quantile(fields, [0.15, 0.85], axis=0), axis=0)
    spread[instruments.node[instruments.is_pressure]] = 0.0
    spread[instruments.solver.network.nodes.hidden] = 0.0
    return int(spread.argmax()) if spread.max() > 1e-9 else None


def _spread_over(items: Indexes, weights: Floats, count: int) -> Indexes:
    """Picks at most `count` of the items, at even steps of their summed weight."""
    steps = (np.arange(count) + 0.5) / count * weights.sum()
    return np.unique(items[np.searchsorted(np.cumsum(weights), steps)])
