"""Computes the C5+ of laboratory samples in two ways, and judges whether they are sound (Bratakh 2008, section 3.3)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from monitor.lines.results import iso_time
from monitor.physics.arrays import Floats
from monitor.physics.gas import MOLAR_MASSES
from monitor.physics.wet_gas import HEAVY_COMPONENTS, fit_power_law, heavy_content
from monitor.planning.answer import Answer, Figure

SOUND_WITHIN = 0.2  # g/m³
FEWEST_FOR_A_FIT = 5
# Samples that are nearer each other than this fix the law's factor, but not its power.
NARROWEST_SPAN = 1.2
USUAL_POWER = 1.09


class LabSample(NamedTuple):
    section: str
    time: float
    name: str
    heavy_ends: Mapping[str, float]  # mole fractions


class JudgedSample(Answer):
    time: str
    name: str
    c5_plus_percent: float
    by_components_g_m3: float
    by_fit_g_m3: Figure
    verdict: str = Field(description="sound, too_heavy, too_light or no_fit")


class Laboratory(Answer):
    samples: list[JudgedSample] = Field(description="Each with its C5+ by components and by the fit, and a verdict")
    fit_a: Figure = Field(description="g/m³ = a × (mol %) ^ b")
    fit_b: Figure
    missing: list[str]

    @property
    def latest_sound(self) -> float | None:
        """Returns the C5+ content of the latest sound sample, in kg/m³."""
        sound = [sample for sample in self.samples if sample.verdict == "sound"]
        return sound[-1].by_components_g_m3 / 1000 if sound else None


def judge_samples(samples: Sequence[LabSample]) -> Laboratory:
    """`samples` are one section's, in order of time. Each field has its own law, so the law is fitted to them."""
    fractions = np.array([[s.heavy_ends.get(name, 0.0) for name in HEAVY_COMPONENTS] for s in samples])
    fractions = fractions.reshape(-1, len(HEAVY_COMPONENTS))
    percent = 100 * fractions.sum(axis=1)
    grams = 1000 * heavy_content(fractions, np.array([MOLAR_MASSES[name] for name in HEAVY_COMPONENTS]))
    enough = (percent > 0).sum() >= FEWEST_FOR_A_FIT
    a, b = _fit_without_outliers(percent[percent > 0], grams[percent > 0]) if enough else (np.nan, np.nan)
    fitted = a * percent**b
    verdicts = np.select(
        [np.isnan(fitted), grams - fitted > SOUND_WITHIN, fitted - grams > SOUND_WITHIN],
        ["no_fit", "too_heavy", "too_light"],
        "sound",
    )
    judged = [
        JudgedSample(
            time=iso_time(sample.time),
            name=sample.name,
            c5_plus_percent=percent[n],
            by_components_g_m3=grams[n],
            by_fit_g_m3=fitted[n],
            verdict=verdicts[n],
        )
        for n, sample in enumerate(samples)
    ]
    return Laboratory(samples=judged, fit_a=a, fit_b=b, missing=[] if enough else ["five_samples"])


def _fit_without_outliers(percent: Floats, grams: Floats) -> tuple[float, float]:
    """A bad sample would bend the law toward itself, so a median line picks the ones to fit."""
    x, y = np.log(percent), np.log(grams)
    first, second = np.nonzero(x[:, None] - x > np.log(NARROWEST_SPAN))
    b = float(np.median((y[first] - y[second]) / (x[first] - x[second]))) if len(first) >= len(x) else USUAL_POWER
    a = float(np.exp(np.median(y - b * x)))
    near = np.abs(grams - a * percent**b) <= 2 * SOUND_WITHIN
    if near.sum() >= FEWEST_FOR_A_FIT and percent[near].max() > NARROWEST_SPAN * percent[near].min():
        return fit_power_law(percent[near], grams[near])
    return a, b
