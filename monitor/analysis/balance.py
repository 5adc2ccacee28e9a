"""The mass balance between two meters, net of line pack and of their steady bias."""

import numpy as np

from monitor.analysis.efficiency import smallest_flow
from monitor.analysis.model import SectionModel
from monitor.analysis.sample import Sample
from monitor.physics.arrays import clip, compilable
from monitor.physics.constants import DAY, HOUR

AVERAGING = 3 * HOUR
SHORTEST_AVERAGE = HOUR
FIRST_LEARNING = DAY
# After the first day the bias may only creep, and only so far: a leak that grows slowly is not learned away.
LATER_LEARNING = 10 * DAY
LARGEST_CREEP = 0.005
LARGEST_BIAS_IN_ACCURACIES = 2.5


class BalanceState:
    averaged: float  # seconds
    imbalance: float
    throughput: float
    packing_error: float
    start_error: float
    learned: float  # seconds
    first_bias: float
    bias: float


@compilable
def weigh_balance(
    model: SectionModel, balance: BalanceState, sample: Sample, unsettled: float, dt: float
) -> None:
    inflow, outflow = sample.flow_in_kg_s, sample.flow_out_kg_s
    imbalance = inflow + sample.side_flows[model.branch_count] - outflow - sample.packing
    throughput = max(abs(inflow), abs(outflow))
    if np.isnan(imbalance) or throughput < smallest_flow(model, sample):
        return
    balance.averaged += dt
    gain = max(dt / balance.averaged, dt / (dt + AVERAGING))
    balance.imbalance += gain * (imbalance - balance.imbalance)
    balance.throughput += gain * (throughput - balance.throughput)
    balance.packing_error += gain * (sample.packing_error - balance.packing_error)
    balance.start_error += gain * (unsettled - balance.start_error)

    share = balance.imbalance / balance.throughput
    accuracy = sample.flow_accuracy / throughput
    largest_bias = LARGEST_BIAS_IN_ACCURACIES * min(accuracy, 0.1)
    if balance.learned < FIRST_LEARNING:
        bias = clip(share, -largest_bias, largest_bias)
        if bias == share or abs(share - bias) < model.imbalance_limit:
            if balance.start_error < model.imbalance_limit:
                balance.learned += dt
                balance.first_bias += (bias - balance.first_bias) * min(dt / balance.learned, 1.0)
        balance.bias = balance.first_bias
    else:
        bias = balance.bias
        if abs(share - bias) < model.imbalance_limit / 2:
            crept = bias + (share - bias) * dt / (dt + LATER_LEARNING)
            balance.bias = clip(crept, balance.first_bias - LARGEST_CREEP, balance.first_bias + LARGEST_CREEP)

    sample.imbalance_kg_s, sample.meter_bias = balance.imbalance, bias
    sample.flow_error += abs(share - bias) / 2 * balance.throughput
    if balance.averaged >= SHORTEST_AVERAGE:
        sample.imbalance_share = share - bias
        doubt = abs(balance.packing_error) / balance.throughput + balance.start_error
        sample.imbalance_limit = model.imbalance_limit + doubt
