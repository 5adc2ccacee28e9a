"""Filters that take out an instrument's noise and still follow a real step."""

import numpy as np

from monitor.physics.arrays import clip, compilable
from monitor.physics.constants import MINUTE

AVERAGED_SAMPLES = 10
# Samples this far apart are believed singly: waiting for a second would make any warning late.
SPARSE = 20 * MINUTE
STEP_IN_SIGMAS = 4.0


class Follower:
    """A running mean that drops a lone spike, and starts anew on two far samples in a row."""

    average: float
    count: int
    noise: float
    last: float
    doubt: int  # the side on which the last sample fell far from the mean, or 0


class Level:
    """A running mean that moves only as far as three samples in a row agree."""

    average: float
    count: int
    last: float
    before_last: float


@compilable
def usual_gain(count: int, dt: float) -> float:
    return min(max(1 / min(count, AVERAGED_SAMPLES), dt / (30 * MINUTE)), 1.0)


@compilable
def follow(follower: Follower, value: float, accuracy: float, dt: float) -> float:
    if follower.count == 0:
        follower.average = follower.last = value
        follower.noise = accuracy
    sigma = max(follower.noise, accuracy / 4, 1e-4 * abs(value))
    side = int(np.sign(value - follower.average)) if abs(value - follower.average) > STEP_IN_SIGMAS * sigma else 0
    follower.noise += 0.02 * (min(0.89 * abs(value - follower.last), 3 * sigma) - follower.noise)
    if side == 0:
        follower.count += 1
        follower.average += usual_gain(follower.count, dt) * (value - follower.average)
    elif side == follower.doubt or dt >= SPARSE:
        follower.average, follower.count, side = value, 1, 0
    follower.last, follower.doubt = value, side
    return follower.average


@compilable
def settle(level: Level, value: float, dt: float) -> None:
    if level.count == 0:
        level.average = level.last = level.before_last = value
    level.count += 1
    lowest, highest = min(value, level.last, level.before_last), max(value, level.last, level.before_last)
    gain = max(usual_gain(level.count, dt), 0.3)
    level.average += gain * (clip(level.average, lowest, highest) - level.average)
    level.last, level.before_last = value, level.last
