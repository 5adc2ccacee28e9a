"""Follows the mass balance between two meters, net of line pack and of their steady bias.

As shares of the flow: in − out − packing = bias + extra volume × packing + lag × late packing + imbalance.
As-built lengths and bores differ from drawings; and compressed gas warms, so that some of its packing
comes hours late, as it cools. A Kalman filter learns the three coefficients together.
"""

from typing import Annotated

import numpy as np

from monitor.lines.hydraulics.efficiency import smallest_flow
from monitor.lines.hydraulics.line_pack import PackState
from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats, clip, compilable
from monitor.physics.constants import DAY, HOUR

BIAS, VOLUME, LAG = range(3)
TERMS = 3

AVERAGING = 2 * HOUR
SHORTEST_AVERAGE = HOUR
COOLING = 3 * HOUR
# The standard deviation of the averaged balance on a tight line whose coefficients are known.
SCATTER = 0.002
PACKING_SCATTER = 0.05

LARGEST_BIAS_IN_ACCURACIES = 2.5
# Once it is known this well the bias may only creep, and only so far: a slow leak is not learned away.
SETTLED_BIAS = 0.0015
LARGEST_CREEP = 0.005
# The balance is judged by what was known at least this long ago, so a leak alarms before it can be learned.
PROBATION = 4 * HOUR

USUAL_FRICTION = 0.02
VOLUME_DOUBT = 0.2
# From none at low pressure to a quarter in a bare high-pressure pipe.
USUAL_LAG, LAG_DOUBT = 0.1, 0.1
DRIFT = (0.0002**2 / DAY, 0.002**2 / DAY, 0.002**2 / DAY)


class Estimate:
    coefficients: Annotated[Floats, TERMS]
    covariance: Annotated[Floats, TERMS * TERMS]


class BalanceState:
    averaged: float  # seconds
    throughput: float
    metered: float  # in − out
    packing: float  # by the drawing's volume
    earlier_packing: float
    packing_error: float
    start_error: float
    wet_error: float
    step_error: float
    last_inflow: float
    last_outflow: float

    learning: Estimate
    on_probation: Estimate
    proven: Estimate
    probation: float  # seconds since the estimates last moved up
    bias_settled: bool
    first_bias: float


Terms = tuple[float, float, float]


@compilable
def update_balance(model: SectionModel, balance: BalanceState, pack: PackState, sample: Sample, dt: float) -> None:
    inflow, outflow = sample.flow_in_kg_s, sample.flow_out_kg_s
    metered = inflow + sample.side_flow - outflow
    throughput = max(abs(inflow), abs(outflow))
    if np.isnan(metered + sample.packing) or throughput < smallest_flow(model, sample):
        return
    accuracy, proven = min(sample.flow_accuracy / throughput, 0.1), balance.proven
    if balance.averaged == 0:
        proven.coefficients[LAG] = USUAL_LAG
        for term, doubt in enumerate((accuracy, VOLUME_DOUBT, LAG_DOUBT)):
            proven.covariance[term * TERMS + term] = doubt**2
        _revert_to_proven(balance)
    balance.averaged += dt
    gain = max(dt / balance.averaged, dt / (dt + AVERAGING))
    balance.throughput += gain * (throughput - balance.throughput)
    balance.metered += gain * (metered - balance.metered)
    balance.packing += gain * (sample.packing / (1 + pack.extra_volume) - balance.packing)
    balance.earlier_packing += (balance.packing - balance.earlier_packing) * dt / (dt + COOLING)
    balance.packing_error += gain * (sample.packing_error - balance.packing_error)
    balance.start_error += gain * (pack.unsettled - balance.start_error)

    # Nobody knows when between two rows a flow stepped, nor so how much gas went with the step.
    stepped = abs(inflow - balance.last_inflow) + abs(outflow - balance.last_outflow) if balance.averaged > dt else 0.0
    balance.step_error += gain * (max(stepped - 6 * sample.flow_accuracy, 0.0) / 2 - balance.step_error)
    balance.last_inflow, balance.last_outflow = inflow, outflow

    packing = balance.packing / balance.throughput
    terms = 1.0, packing, balance.earlier_packing / balance.throughput - packing
    beyond_packing = balance.metered / balance.throughput - packing
    share = beyond_packing - _explained(proven, terms)
    sample.meter_bias = proven.coefficients[BIAS]
    sample.imbalance_kg_s = (share + sample.meter_bias) * balance.throughput
    sample.flow_error += abs(share) / 2 * balance.throughput
    if balance.averaged < SHORTEST_AVERAGE:
        return

    # Liquid's drop lies in a few rises, and moves; the model spreads it evenly, and so misplaces some gas.
    wet_share = max(1 - USUAL_FRICTION / pack.friction, 0.0)
    balance.wet_error = max(balance.wet_error * AVERAGING / (AVERAGING + dt / 2), wet_share * abs(packing))
    passing_error = abs(balance.packing_error) / balance.throughput + balance.start_error + balance.wet_error
    packing_variance = (PACKING_SCATTER * packing) ** 2 + (2 * balance.step_error / balance.throughput) ** 2
    limit = np.sqrt(model.imbalance_limit**2 + 4 * _variance(proven, terms) + packing_variance) + passing_error
    sample.imbalance_share, sample.imbalance_limit = share, limit
    if abs(share) > limit:
        _revert_to_proven(balance)
    else:
        # The error of a start keeps its sign for many hours, so it does not average out as scatter does.
        noise = (SCATTER**2 + packing_variance + (3 * passing_error) ** 2) * max(2 * AVERAGING / dt, 1.0)
        _learn(balance.learning, terms, beyond_packing, noise, dt)
        _bound_bias(balance, LARGEST_BIAS_IN_ACCURACIES * accuracy)
        balance.probation += dt
    if balance.probation >= PROBATION:
        balance.probation = 0.0
        _copy(balance.on_probation, proven)
        _copy(balance.learning, balance.on_probation)
    pack.extra_volume = clip(proven.coefficients[VOLUME], -2 * VOLUME_DOUBT, 2 * VOLUME_DOUBT)


@compilable
def _copy(source: Estimate, target: Estimate) -> None:
    for i in range(TERMS * TERMS):
        target.coefficients[i % TERMS] = source.coefficients[i % TERMS]
        target.covariance[i] = source.covariance[i]


@compilable
def _revert_to_proven(balance: BalanceState) -> None:
    _copy(balance.proven, balance.on_probation)
    _copy(balance.proven, balance.learning)


@compilable
def _dot(numbers: Floats, start: int, terms: Terms) -> float:
    return float(numbers[start] * terms[0] + numbers[start + 1] * terms[1] + numbers[start + 2] * terms[2])


@compilable
def _explained(known: Estimate, terms: Terms) -> float:
    return _dot(known.coefficients, 0, terms)


@compilable
def _covariances(known: Estimate, terms: Terms) -> Terms:
    """Returns the covariance of each coefficient with the imbalance that all three explain together."""
    return _dot(known.covariance, 0, terms), _dot(known.covariance, 3, terms), _dot(known.covariance, 6, terms)


@compilable
def _variance(known: Estimate, terms: Terms) -> float:
    along = _covariances(known, terms)
    return along[0] * terms[0] + along[1] * terms[1] + along[2] * terms[2]


@compilable
def _learn(known: Estimate, terms: Terms, seen: float, noise: float, dt: float) -> None:
    along, total = _covariances(known, terms), _variance(known, terms) + noise
    surprise = seen - _explained(known, terms)
    for i in range(TERMS):
        known.coefficients[i] += along[i] / total * surprise
        known.covariance[i * TERMS + i] += DRIFT[i] * dt
        for j in range(TERMS):
            known.covariance[i * TERMS + j] -= along[i] * along[j] / total


@compilable
def _bound_bias(balance: BalanceState, largest: float) -> None:
    low, high = -largest, largest
    if balance.bias_settled:
        low, high = balance.first_bias - LARGEST_CREEP, balance.first_bias + LARGEST_CREEP
    else:
        balance.first_bias = balance.proven.coefficients[BIAS]
        balance.bias_settled = balance.proven.covariance[BIAS] < SETTLED_BIAS**2
    balance.learning.coefficients[BIAS] = clip(balance.learning.coefficients[BIAS], low, high)
