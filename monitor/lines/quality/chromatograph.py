"""Turns a chromatograph's readings into the molar mass and the compressibility of each row."""

from functools import lru_cache

import numpy as np

from monitor.lines.model.structs import SectionModel
from monitor.lines.status import P_IN, P_OUT
from monitor.physics.arrays import Structs
from monitor.physics.constants import AIR_MOLAR_MASS
from monitor.physics.gas import MOLAR_MASSES, PRESSURE_STEP, Aga8Gas, aga8_installed
from monitor.readings.align import Block
from monitor.readings.condition import Condition

# An analysis whose components add up to less or more than this is a failed run of the instrument.
TOTAL_RANGE = (0.97, 1.03)


class Chromatograph:
    """The section's table keeps the shape of its usual gas; AGA8 for the gas now sets its scale."""

    def __init__(self, model: SectionModel) -> None:
        usual = {name: share for name, share in zip(MOLAR_MASSES, model.composition.tolist(), strict=True) if share}
        tags = {name: tag for name, tag in zip(MOLAR_MASSES, model.component_tag.tolist(), strict=True) if tag >= 0}
        self._model, self._tags = model, list(tags.values())
        self._unmeasured = {name: share for name, share in usual.items() if name not in tags}
        self._names = [*tags, *self._unmeasured]
        self._usual = Aga8Gas(usual) if model.gas_table > 0 and aga8_installed() else None
        self._z_scale = lru_cache(maxsize=64)(self._compute_z_scale)

    def describe(self, block: Block, samples: Structs) -> None:
        """Fills in one section's column of samples, in the rows that have a whole analysis."""
        measured = block.values[:, self._tags]
        shares = np.hstack([measured, np.tile(list(self._unmeasured.values()), (len(measured), 1))])
        total = shares.sum(axis=1)
        pressure = block.values[:, self._model.tag[[P_IN, P_OUT]]].mean(axis=1)
        whole = (block.conditions[:, self._tags] == Condition.GOOD).all(axis=1) & (measured >= 0).all(axis=1)
        whole &= (total > TOTAL_RANGE[0]) & (total < TOTAL_RANGE[1])
        shares = shares[whole] / total[whole, None]
        steps = np.clip(np.nan_to_num(pressure[whole] / PRESSURE_STEP, nan=10.0), 1, 60).round()
        molar_mass = (shares * [MOLAR_MASSES[name] for name in self._names]).sum(axis=1)
        z_scale = (molar_mass / AIR_MOLAR_MASS) ** 1.3
        if self._usual:
            z_scale = np.array([self._z_scale(tuple(row), n) for row, n in zip(shares.tolist(), steps, strict=True)])
        samples["z_scale"][whole] = z_scale
        samples["molar_mass"][whole] = np.where(np.isnan(z_scale), np.nan, molar_mass)

    def _compute_z_scale(self, shares: tuple[float, ...], pressure_steps: float) -> float:
        assert self._usual is not None
        state = pressure_steps * PRESSURE_STEP, self._model.soil_temperature
        usual_departure = 1 - self._usual.z(*state)
        if abs(usual_departure) < 1e-4:
            return 1.0
        return (1 - Aga8Gas(dict(zip(self._names, shares, strict=True))).z(*state)) / usual_departure
