"""Tells liquid from a rough wall and from a transmitter's offset, by the line's own history.

A wall's drop grows with the square of the flow. Liquid's falls as the flow rises, or grows with time.
An offset does neither, is still there when every rise is swept, and shows when the line is shut in.
A running least-squares fit of the excess drop y to the clean drop x and to time shows which: y = a + b·x + c·t.
"""

from typing import NamedTuple

import numpy as np

from monitor.lines.hydraulics.efficiency import static_drop
from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.lines.status import OK
from monitor.physics.arrays import compilable
from monitor.physics.constants import DAY, HOUR, MINUTE

NONE, UNDETERMINED, LIQUID, ROUGHNESS, OFFSET = range(5)
CAUSE_NAMES = ("none", "undetermined", "liquid", "roughness", "offset")
NO_EVIDENCE, FALLS_WITH_FLOW, GROWS_WITH_TIME, GROWS_WITH_FLOW, CONSTANT, OUTLASTS_SWEEP, SHUT_IN = range(7)
EVIDENCE_NAMES = (
    "none",
    "falls_with_flow",
    "grows_with_time",
    "grows_with_flow",
    "constant",
    "outlasts_sweep",
    "shut_in",
)

# Handbooks design a dry line that is not pigged with this efficiency.
SOUND_EFFICIENCY = 0.92
# How far a section's own clean efficiency is trusted at other flows and seasons.
OWN_EFFICIENCY_SPREAD = 0.02

BIN = 10 * MINUTE
UPSET_PACKING = 0.15
UPSET_PAUSE = 40 * MINUTE
SHORTEST_HISTORY = 6 * HOUR
CONSTANT_HISTORY = DAY
# The clean drop's relative scatter; a daily swing in flow of 12 % from low to high gives this.
ENOUGH_SPREAD = 0.08
SETTLED_SHUT_IN = HOUR
SETTLED_SWEEP = 2 * HOUR
# A larger difference at rest is a shut valve between the ends.
LARGEST_OFFSET_SHARE = 0.1
# Beyond this share of the pressure, a constant drop is more likely standing water than a transmitter.
LIKELY_OFFSET_SHARE = 0.035

MEMORY = 2 * DAY
# Errors of a pipeline model are slow: points closer than this are not independent.
INDEPENDENT_SPAN = HOUR


class Trend:
    """Weighted means and co-moments. Time is in days, and 0 is now."""

    weight: float  # seconds
    span: float
    x: float
    t: float
    y: float
    xx: float
    tt: float
    yy: float
    xt: float
    xy: float
    ty: float


class Fit(NamedTuple):
    slope: float  # b
    slope_error: float
    growth: float  # c, per day
    growth_error: float
    level: float  # y now, at the mean x
    scatter: float
    spread: float  # of x about its own trend, over its mean


@compilable
def restart(trend: Trend) -> None:
    trend.weight = trend.span = 0.0


@compilable
def add_point(trend: Trend, x: float, y: float, duration: float) -> None:
    trend.span += duration
    trend.t -= duration / DAY
    trend.weight = trend.weight * np.exp(-duration / MEMORY) + duration
    gain = duration / trend.weight
    dx, dt, dy = x - trend.x, -trend.t, y - trend.y
    trend.x, trend.t, trend.y = trend.x + gain * dx, trend.t + gain * dt, trend.y + gain * dy
    kept = 1 - gain
    trend.xx, trend.tt = kept * (trend.xx + gain * dx * dx), kept * (trend.tt + gain * dt * dt)
    trend.yy, trend.xt = kept * (trend.yy + gain * dy * dy), kept * (trend.xt + gain * dx * dt)
    trend.xy, trend.ty = kept * (trend.xy + gain * dx * dy), kept * (trend.ty + gain * dt * dy)


@compilable
def fit(trend: Trend) -> Fit:
    xx, tt = trend.xx + (1e-3 * trend.x) ** 2, trend.tt + 1e-9
    determinant = xx * tt - trend.xt * trend.xt
    slope = (trend.xy * tt - trend.ty * trend.xt) / determinant
    growth = (trend.ty * xx - trend.xy * trend.xt) / determinant
    variance = max(trend.yy - slope * trend.xy - growth * trend.ty, 0.0)
    per_point = variance / max(trend.weight / INDEPENDENT_SPAN - 2, 0.5)
    return Fit(
        slope,
        np.sqrt(per_point * tt / determinant),
        growth,
        np.sqrt(per_point * xx / determinant),
        trend.y - growth * trend.t,
        np.sqrt(variance),
        np.sqrt(determinant / tt) / trend.x,
    )


class Diagnosis:
    cause: int
    evidence: int
    wall: float  # the friction of a wall found rough, over the clean pipe's; else 0
    offset: float  # of the inlet against the outlet
    seen_true_at_rest: bool
    swept_efficiency: float

    trend: Trend
    flow_spread: float
    least_full_drop: float
    outlasting: float  # seconds for which the drop has stood far above what the rises can hold
    lowest_level: float  # of the fit, at `lowest_x`
    lowest_x: float
    bin_age: float
    bin_x: float
    bin_y: float
    bin_packing: float
    upset: float  # seconds until points count again
    last_x: float
    last_y: float

    resting: float  # seconds
    resting_drop: float
    rested: bool
    rested_drop: float  # the mean of the half hour before
    swept: float  # seconds
    swept_mean: float


@compilable
def sound_wall(model: SectionModel, diagnosis: Diagnosis) -> tuple[float, float]:
    """Returns the clean section's friction over the formula's: as expected, and the most that is still sound."""
    own = diagnosis.swept_efficiency if np.isnan(model.clean_efficiency) else model.clean_efficiency
    if own > 0:
        return own**-2, (own * (1 - OWN_EFFICIENCY_SPREAD)) ** -2
    return 1.0, SOUND_EFFICIENCY**-2


@compilable
def confirmed_offset(diagnosis: Diagnosis) -> float:
    """A drop that is merely constant could still be standing water, and is not taken from the volume."""
    return 0.0 if diagnosis.evidence == CONSTANT and diagnosis.offset > 0 else diagnosis.offset


@compilable
def forget_history(diagnosis: Diagnosis) -> None:
    restart(diagnosis.trend)
    diagnosis.upset = UPSET_PAUSE
    diagnosis.cause, diagnosis.evidence = UNDETERMINED, NO_EVIDENCE
    diagnosis.wall = diagnosis.offset = diagnosis.flow_spread = diagnosis.outlasting = 0.0
    diagnosis.seen_true_at_rest = False


@compilable
def _conclude(diagnosis: Diagnosis, cause: int, evidence: int) -> None:
    diagnosis.cause, diagnosis.evidence = cause, evidence


@compilable
def observe_rest(diagnosis: Diagnosis, sample: Sample, dt: float) -> None:
    """Looks for an offset in a shut-in line: with no flow and a settled pressure, any drop is the transmitters'."""
    drop, diagnosis.upset = static_drop(sample), UPSET_PAUSE
    diagnosis.resting += dt
    diagnosis.resting_drop += (drop - diagnosis.resting_drop) * dt / diagnosis.resting
    if diagnosis.resting < SETTLED_SHUT_IN / 2:
        return
    offset, earlier = diagnosis.resting_drop, diagnosis.rested_drop if diagnosis.rested else np.inf
    diagnosis.resting, diagnosis.rested, diagnosis.rested_drop = 0.0, True, offset
    if abs(offset - earlier) > max(sample.floor_pa / 4, 0.05 * abs(offset)):
        return
    if abs(offset) <= 1.2 * sample.floor_pa:
        diagnosis.seen_true_at_rest, diagnosis.offset = True, 0.0
        if diagnosis.cause == OFFSET:
            _conclude(diagnosis, UNDETERMINED, NO_EVIDENCE)
    elif abs(offset) < LARGEST_OFFSET_SHARE * sample.p_in_pa:
        # An offset was in the flowing line's excess drop too; a valve or a leg of liquid at rest need not be.
        flowing = diagnosis.last_y + 0.2 * diagnosis.last_x + sample.floor_pa
        held_by_liquid = diagnosis.evidence == FALLS_WITH_FLOW and offset > 0
        if (diagnosis.last_x == 0 or offset < flowing) and not held_by_liquid:
            diagnosis.seen_true_at_rest, diagnosis.offset = False, offset
            _conclude(diagnosis, OFFSET, SHUT_IN)


@compilable
def observe_flow(model: SectionModel, diagnosis: Diagnosis, sample: Sample, calm: bool, dt: float) -> None:
    """`calm` says that no slug is on its way."""
    diagnosis.resting, diagnosis.rested = 0.0, False
    _learn_when_swept(diagnosis, sample, calm, dt)
    # In these terms an offset is a constant, and a wall is proportional to x, however large the drop.
    x = sample.clean_loss / (2 * sample.p_in_pa)
    y = (sample.p_in_pa**2 - sample.p_out_pa**2 * sample.lift) / (2 * sample.p_in_pa) - x
    dt = min(dt, HOUR)
    diagnosis.bin_age += dt
    diagnosis.bin_x += x * dt
    diagnosis.bin_y += y * dt
    diagnosis.bin_packing += (0.0 if np.isnan(sample.packing) else sample.packing / sample.flow_kg_s) * dt
    if diagnosis.bin_age < BIN:
        return
    duration = diagnosis.bin_age
    x, y, packing = diagnosis.bin_x / duration, diagnosis.bin_y / duration, diagnosis.bin_packing / duration
    diagnosis.bin_age = diagnosis.bin_x = diagnosis.bin_y = diagnosis.bin_packing = 0.0
    # In a violent transient, x and y err together, just as a rough wall would make them.
    diagnosis.upset = UPSET_PAUSE if abs(packing) > UPSET_PACKING else diagnosis.upset - duration
    if diagnosis.upset > 0:
        return
    jump = abs(y - diagnosis.last_y) - abs(x - diagnosis.last_x) * (3 + abs(y) / x)
    if diagnosis.trend.span > 0 and calm and jump > 2 * sample.floor_pa + 0.15 * (abs(diagnosis.last_y) + x):
        # Neither flow nor liquid does that: the line was cleaned, or a transmitter was touched.
        forget_history(diagnosis)
        return
    diagnosis.last_x, diagnosis.last_y = x, y
    if diagnosis.trend.span == 0:
        diagnosis.least_full_drop = sample.full_drop_pa if sample.status == OK else 0.0
    if sample.status == OK:
        relaxed = diagnosis.least_full_drop + (sample.full_drop_pa - diagnosis.least_full_drop) * duration / (7 * DAY)
        diagnosis.least_full_drop = min(sample.full_drop_pa, relaxed)
        # Liquid, too, is still in place at the start of a sweep.
        diagnosis.outlasting = diagnosis.outlasting + duration if y > 2 * sample.full_drop_pa else 0.0
    add_point(diagnosis.trend, x, y, duration)
    _judge(model, diagnosis, fit(diagnosis.trend), sample.floor_pa, sample.p_in_pa)


@compilable
def _learn_when_swept(diagnosis: Diagnosis, sample: Sample, calm: bool, dt: float) -> None:
    """Learns the section's own efficiency while every rise is swept, if it is sound. A later, lower one is a fault."""
    resolved = sample.floor_pa < 0.1 * sample.clean_drop_pa
    if not (sample.critical_m3 == 0 and calm and resolved and diagnosis.offset == 0):
        diagnosis.swept = 0.0
        return
    diagnosis.swept += dt
    diagnosis.swept_mean += (sample.efficiency - diagnosis.swept_mean) * dt / diagnosis.swept
    if diagnosis.swept >= SETTLED_SWEEP:
        diagnosis.swept = 0.0
        if diagnosis.swept_mean >= SOUND_EFFICIENCY:
            own = diagnosis.swept_efficiency or diagnosis.swept_mean
            diagnosis.swept_efficiency = own + 0.1 * max(diagnosis.swept_mean - own, 0.0)


@compilable
def _judge(model: SectionModel, diagnosis: Diagnosis, found: Fit, floor: float, pressure: float) -> None:
    x, span = diagnosis.trend.x, diagnosis.trend.span
    usual, roughest = sound_wall(model, diagnosis)
    usual, roughest = usual - 1, roughest - 1
    diagnosis.flow_spread = found.spread
    varied = span >= SHORTEST_HISTORY and found.spread >= ENOUGH_SPREAD
    least_slope, most_slope = found.slope - 2 * found.slope_error, found.slope + 2 * found.slope_error
    at_no_flow = found.level - found.slope * x
    excess = found.level - confirmed_offset(diagnosis)

    if varied and most_slope < 0.7 * (diagnosis.wall - 1):
        diagnosis.wall = 0.0
    if diagnosis.offset > found.level + 0.2 * x + floor or (
        varied and found.scatter < floor and diagnosis.offset < 0 and at_no_flow > diagnosis.offset / 2
    ):
        diagnosis.offset = 0.0
    if (diagnosis.cause == OFFSET and diagnosis.offset == 0) or (diagnosis.cause == ROUGHNESS and diagnosis.wall == 0):
        _conclude(diagnosis, UNDETERMINED, NO_EVIDENCE)

    if span < CONSTANT_HISTORY or found.level < diagnosis.lowest_level:
        diagnosis.lowest_level, diagnosis.lowest_x = found.level, x
    grown = found.level - diagnosis.lowest_level - max(roughest, found.slope) * abs(x - diagnosis.lowest_x)
    has_grown = grown > 0.6 * floor + 0.1 * abs(diagnosis.lowest_level) + 0.03 * x
    fits = found.scatter < floor / 2 + 0.03 * x + 0.03 * abs(excess)

    if varied and fits and least_slope > roughest + 0.1 and found.slope * x >= 0.6 * excess > 0.6 * floor:
        diagnosis.wall = 1 + min(found.slope, excess / x)
        if diagnosis.cause != OFFSET:
            _conclude(diagnosis, ROUGHNESS, GROWS_WITH_FLOW)
    elif varied and _is_constant(diagnosis, found, at_no_flow, usual, roughest, floor):
        if at_no_flow < 0 or diagnosis.outlasting >= SETTLED_SWEEP:
            diagnosis.offset = at_no_flow
            _conclude(diagnosis, OFFSET, OUTLASTS_SWEEP if at_no_flow > 0 else CONSTANT)
        elif has_grown:
            _blame_liquid(diagnosis, GROWS_WITH_TIME)
        elif diagnosis.cause == OFFSET:
            diagnosis.offset = at_no_flow if diagnosis.evidence != SHUT_IN else diagnosis.offset
        elif diagnosis.seen_true_at_rest:
            _conclude(diagnosis, LIQUID, SHUT_IN)
        elif diagnosis.cause != LIQUID and at_no_flow < min(
            0.6 * diagnosis.least_full_drop, LIKELY_OFFSET_SHARE * pressure
        ):
            diagnosis.offset = at_no_flow
            _conclude(diagnosis, OFFSET, CONSTANT)
    elif excess <= max(roughest, diagnosis.wall - 1) * x + floor:
        if diagnosis.cause == UNDETERMINED or diagnosis.cause == LIQUID:
            _conclude(diagnosis, NONE, NO_EVIDENCE)
    elif diagnosis.least_full_drop == 0 and diagnosis.cause != LIQUID:
        diagnosis.cause = diagnosis.cause or UNDETERMINED
    elif varied and most_slope < min(usual, 0.0) - 0.1 and -most_slope * x > 0.05 * excess:
        _blame_liquid(diagnosis, FALLS_WITH_FLOW)
    elif has_grown or (span >= CONSTANT_HISTORY and found.growth - 3 * found.growth_error > 0.004 * excess + 0.002 * x):
        _blame_liquid(diagnosis, GROWS_WITH_TIME)
    else:
        diagnosis.cause = diagnosis.cause or UNDETERMINED


@compilable
def _is_constant(
    diagnosis: Diagnosis, found: Fit, at_no_flow: float, usual: float, roughest: float, floor: float
) -> bool:
    """Tells whether the wall is sound, and the rest of the drop follows neither the flow nor the time."""
    size, margin = abs(at_no_flow), 2 * found.slope_error + 0.05
    return (
        diagnosis.trend.span >= 2 * CONSTANT_HISTORY
        and size > 1.5 * floor + margin * diagnosis.trend.x
        and min(usual, 0.0) - margin < found.slope < roughest + margin
        and abs(found.growth) < 0.003 * size + 0.03 * floor + 0.002 * diagnosis.trend.x
        and found.scatter < floor / 2 + 0.02 * diagnosis.trend.x
    )


@compilable
def _blame_liquid(diagnosis: Diagnosis, evidence: int) -> None:
    if confirmed_offset(diagnosis) == 0:
        diagnosis.offset = 0.0
        _conclude(diagnosis, LIQUID, evidence)


@compilable
def report_diagnosis(model: SectionModel, diagnosis: Diagnosis, sample: Sample) -> None:
    sample.cause, sample.evidence = diagnosis.cause, diagnosis.evidence
    sample.wall_efficiency = max(sound_wall(model, diagnosis)[0], diagnosis.wall) ** -0.5
    sample.rough_wall = diagnosis.wall > 0
    sample.offset_pa, sample.flow_spread = diagnosis.offset, diagnosis.flow_spread
