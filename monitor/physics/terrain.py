"""Finds the rises of a route: each runs from a low point to the next crest."""

from typing import NamedTuple

import numpy as np

from monitor.physics.arrays import Floats

SMALLEST_RISE = 0.5
# Noise is judged only on a survey this dense; on a coarser one the scatter is the terrain itself.
DENSE_POINTS = 30
DENSE_SPACING = 100.0


class Rise(NamedTuple):
    """Chainages and lengths are along the pipe. The fall is the stretch that leads down to it."""

    low_point: float
    length: float
    height: float
    fall_length: float
    fall_height: float


def find_rises(chainage: Floats, elevation: Floats) -> list[Rise]:
    """The rises that stand out from the survey's noise, in the order of flow.

    >>> find_rises(np.array([0.0, 2000, 3000]), np.array([100.0, 80, 110]))
    [Rise(low_point=2000.0, length=1000.0, height=30.0, fall_length=2000.0, fall_height=20.0)]
    """
    threshold = _noise_height(chainage, elevation)
    x, h = chainage.tolist(), elevation.tolist()
    rises = []
    last_crest = low = crest = 0
    for i in range(1, len(h) + 1):
        climbed = h[crest] - h[low] > threshold
        if climbed and (i == len(h) or h[crest] - h[i] > threshold):
            fall = x[low] - x[last_crest], max(h[last_crest] - h[low], 0.0)
            rises.append(Rise(x[low], x[crest] - x[low], h[crest] - h[low], *fall))
            last_crest, low, crest = crest, i, i
        elif i < len(h) and not climbed and h[i] <= h[low]:
            low = crest = i
        elif i < len(h) and h[i] > h[crest]:
            crest = i
    return rises


def _noise_height(chainage: Floats, elevation: Floats) -> float:
    """The largest ups and downs that rounding or scatter alone would make."""
    threshold = 1.5 if np.all(elevation == np.round(elevation)) else SMALLEST_RISE
    if len(chainage) < DENSE_POINTS or np.median(np.diff(chainage)) > DENSE_SPACING:
        return threshold
    along = (chainage[1:-1] - chainage[:-2]) / (chainage[2:] - chainage[:-2])
    off_line = np.abs(elevation[1:-1] - elevation[:-2] - along * (elevation[2:] - elevation[:-2]))
    # The corners of the real terrain are the largest few; the 80th percentile leaves them out.
    scatter = float(np.quantile(off_line, 0.8)) / 1.57
    return max(threshold, min(7 * scatter, 8.0))
