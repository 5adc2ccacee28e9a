"""Fits the excess drop to the clean drop and to time by running least squares: y = a + b·x + c·t."""

from typing import NamedTuple

import numpy as np

from monitor.physics.arrays import compilable
from monitor.physics.constants import DAY, HOUR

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
