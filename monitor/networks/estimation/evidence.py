"""Tells a change in the network from what has always been wrong with its model.

A sensor's departure from the model is  offset + growth(α)·error + growth(α)/α·tap.  The first two are what is normal:
its own offset, and the model's error at the file's demand. Departures are summed as a least-squares problem in these
three, over the last day. What leaves that day teaches what is normal, unless something is suspected. Every cause is
one direction in the three, and its score is its fitted size over that size's standard deviation.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from monitor.networks.estimation import sensors
from monitor.networks.estimation.sensors import Instruments
from monitor.networks.model import Indexes
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import DAY, HOUR

RECENT = DAY
FRESH = 2 * HOUR
_MEMORY = 30 * DAY
_OFFSET_DRIFT = 0.25  # of an instrument's standard error
_FLOW_OFFSET = 0.3  # the part of a meter's error that does not follow the flow
THRESHOLD = 4.0
_SUDDEN_THRESHOLD = 6.0
_OTHER_THRESHOLD = 5.0
_OTHER_LEAD = 4.0  # in squared scores
_SHARPEST = 10.0
# At the end of a branch, a tap and a transmitter that reads low look alike. That is told as a tap, with both named.
_SENSOR_BLUR = 2.5


class Sums(NamedTuple):
    """Holds the least-squares sums HᵀWH and HᵀWr."""

    matrix: Floats
    vector: Floats

    def times(self, factor: float) -> "Sums":
        return Sums(factor * self.matrix, factor * self.vector)

    def plus(self, other: "Sums") -> "Sums":
        """Adds those parts of the other that this one has."""
        size = len(self.vector)
        return Sums(self.matrix + other.matrix[:size, :size], self.vector + other.vector[:size])


class LikelyCause(NamedTuple):
    finding: str  # none, tap, restriction or sensor
    suspect: int  # the node, live link or sensor that explains it best
    scores: Floats  # of a tap, by node
    sizes: Floats
    follows_load: bool  # then the sizes are at the file's demand
    information: Floats  # about a tap's effect on the sensors
    error: Floats  # of the model at each sensor, at the file's demand
    error_covariance: Floats
    rival: tuple[str, int] | None  # a restriction or a sensor that would explain a tap as well


def blur_at(score: float) -> float:
    """The model is linear and a large tap is not, so high scores must differ this much more to tell causes apart."""
    return float(1 + (score / _SHARPEST) ** 2)


class CauseFinder:
    """Works in units of each sensor's standard error, so that pascals and kg/s can share a matrix."""

    def __init__(self, instruments: Instruments) -> None:
        self.unit = unit = instruments.bound(instruments.expected) / 2
        pairs, pressure = np.outer(unit, unit), instruments.is_pressure
        held = instruments.shown(instruments.loose)[-len(instruments.sensitivity.held) :]
        offsets, gains = np.diag(np.where(pressure, 1.0, _FLOW_OFFSET**2)), np.diag(1.0 * ~pressure)
        lasting, drifting = (
            instruments.covariance(uncertainty) / pairs for uncertainty in (sensors.LASTING, sensors.DRIFTING)
        )
        self._prior = block_diag(offsets + held.T @ held / pairs, gains + lasting)
        self._drift = _OFFSET_DRIFT**2 * block_diag(offsets + held.T @ held / pairs, gains)
        self._drift[len(unit) :, len(unit) :] += drifting
        self.tap = instruments.tap / unit[:, None]
        self._restriction = instruments.slopes.resistance / unit[:, None]

    def of_cycle(self, departure: Floats, covariance: Floats, growth: Floats, load: float) -> Sums:
        """Returns one cycle's part of the sums. A departure is NaN where there is no reading."""
        there = np.isfinite(departure)
        design = np.hstack([np.diag(part) for part in (np.ones(len(growth)), growth, growth / load)])[there]
        weighted = np.linalg.solve((covariance / np.outer(self.unit, self.unit))[np.ix_(there, there)], design).T
        return Sums(weighted @ design, weighted @ (departure / self.unit)[there])

    def _normal(self, learned: Sums) -> tuple[Floats, Floats]:
        """Returns the offsets and the model's errors as they were learned, and their covariance by now."""
        covariance = _narrowed(self._prior, learned.matrix)
        return covariance @ learned.vector, covariance + self._drift

    def sudden_tap(
        self, now: Sums, fresh: Sums, recent: Sums, learned: Sums, by_day: LikelyCause
    ) -> LikelyCause | None:
        """A break is clearer in the last hours than in the day's mean. It must still show now, as a glitch does not."""
        before = learned.plus(recent).plus(fresh.times(-1))
        verdict = self.judge(fresh, before)
        is_clear = verdict.finding == "tap" and verdict.scores.max() >= max(_SUDDEN_THRESHOLD, by_day.scores.max())
        return verdict if is_clear and self.judge(now, before).scores[verdict.suspect] >= THRESHOLD else None

    def judge(self, recent: Sums, learned: Sums) -> LikelyCause:
        count = len(self.unit)
        usual, parts = slice(2 * count), [slice(n * count, (n + 1) * count) for n in range(3)]
        mean, covariance = self._normal(learned)
        covariance = _narrowed(covariance, recent.matrix[usual, usual])
        beyond = recent.vector - recent.matrix[:, usual] @ mean
        gain = recent.matrix[:, usual] @ covariance
        matrix, vector = recent.matrix - gain @ recent.matrix[usual], beyond - gain @ beyond[usual]

        # A leak is steady, and a household's tap follows the load. A sensor may be off by a constant or by a share.
        taps = [_fit(self.tap, matrix[part, part], vector[part])[0].max() for part in parts[1:]]
        follows_load = bool(taps[0] > taps[1])
        tap_part = parts[1 if follows_load else 2]
        causes = {
            "tap": (tap_part, self.tap),
            "restriction": (parts[1], self._restriction),
            "sensor": (usual, np.eye(2 * count)),
        }
        fits = {name: _fit(shapes, matrix[part, part], vector[part]) for name, (part, shapes) in causes.items()}
        fits["sensor"] = np.abs(fits["sensor"][0]), fits["sensor"][1]
        best = {name: max(float(scores.max(initial=0.0)), 0.0) for name, (scores, _) in fits.items()}
        other = "sensor" if best["sensor"] ** 2 > best["restriction"] ** 2 + _OTHER_LEAD else "restriction"
        finding = "tap" if best["tap"] >= THRESHOLD else "none"
        lead = _OTHER_LEAD * blur_at(best["tap"] * (_SENSOR_BLUR if other == "sensor" else 1.0))
        if best[other] >= _OTHER_THRESHOLD and best[other] ** 2 > best["tap"] ** 2 + lead:
            finding = other

        rival = None
        if finding == "tap" and best[other] ** 2 > best["tap"] ** 2 - lead:
            at = int(fits[other][0].argmax())
            rival = other, at % count if other == "sensor" else at

        # A tap that may be a restriction is counted as one towards the capacity that is lost.
        cause, kind = np.zeros(3 * count), other if rival and other == "restriction" else finding
        if kind != "none":
            (part, shapes), at = causes[kind], int(fits[kind][0].argmax())
            cause[part] = shapes[:, at] * fits[kind][1][at]
        suspect = 0 if finding == "none" else int(fits[finding][0].argmax())
        now = mean + covariance @ (beyond - recent.matrix @ cause)[usual] + (kind == "restriction") * cause[usual]
        return LikelyCause(
            finding,
            suspect % count if finding == "sensor" else suspect,
            *fits["tap"],
            follows_load,
            matrix[tap_part, tap_part],
            now[parts[1]] * self.unit,
            covariance[parts[1], parts[1]] * np.outer(self.unit, self.unit),
            rival,
        )


def decayed(recent: Sums, learned: Sums, seconds: float, learning: bool) -> tuple[Sums, Sums]:
    """Returns the sums after some time."""
    kept = np.exp(-seconds / RECENT)
    if learning:
        learned = learned.times(np.exp(-seconds / _MEMORY)).plus(recent.times(1 - kept))
    return recent.times(kept), learned


def rearranged(sums: Sums, places: Indexes, count: int) -> Sums:
    """Moves the sums to these places among `count` sensors. What only a removed one (-1) told is lost."""
    parts = len(sums.vector) // len(places)
    kept, to = np.tile(places >= 0, parts), (np.arange(parts)[:, None] * count + places[places >= 0]).ravel()
    gain = sums.matrix[kept][:, ~kept] @ np.linalg.pinv(sums.matrix[~kept][:, ~kept], 1e-10, hermitian=True)
    matrix, vector = np.zeros((parts * count,) * 2), np.zeros(parts * count)
    matrix[np.ix_(to, to)] = (sums.matrix[kept] - gain @ sums.matrix[~kept])[:, kept]
    vector[to] = sums.vector[kept] - gain @ sums.vector[~kept]
    return Sums(matrix, vector)


def _narrowed(covariance: Floats, information: Floats) -> Array:
    """Returns (C⁻¹ + J)⁻¹, for a C that may have no inverse."""
    return np.linalg.solve(np.eye(len(covariance)) + covariance @ information, covariance)


def _fit(shapes: Floats, matrix: Floats, vector: Floats) -> tuple[Floats, Floats]:
    """Returns the score and the size of each column, if it alone is the cause."""
    information = np.einsum("ij,ij->j", shapes, matrix @ shapes)
    # What is left of a shape that the sensors can't see is rounding.
    seen = information > 1e-9 * np.einsum("ij,ij->j", shapes, shapes)
    information = np.where(seen, information, np.inf)
    return vector @ shapes / np.sqrt(information), vector @ shapes / information
