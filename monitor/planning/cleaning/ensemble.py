"""Draws many lines that agree with what is known of a section, and computes what each would do in a cleaning.

They differ in their sweep velocities, their holdups and the volume that they hold. Arrays are draw × rise.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.lines.model.structs import POOL_POINTS, POOL_STEP, SectionModel, Terrain
from monitor.lines.sample import Sample
from monitor.physics.arrays import Array, Floats, clip
from monitor.physics.constants import MINUTE
from monitor.physics.holdup import flanigan_holdup, gas_froude, holding_share, regime_share
from monitor.physics.pipe_flow import bore_area

DRAWS = 240
# As standard deviations of logarithms: of the whole line, and of one rise against another.
LINE_SIGMA, RISE_SIGMA = 0.25, 0.1
# In a surge, a rise lets go of its surplus within minutes, and the liquid travels at a part of the gas's speed.
RELEASE_TIMES = (3 * MINUTE, 20 * MINUTE)
LIQUID_SPEEDS = (0.1, 0.6)


class Ensemble:
    def __init__(self, model: SectionModel, terrain: Terrain, sample: Sample) -> None:
        self._model, self._sample = model, sample
        stretches = terrain.stretches[model.first_stretch : model.end_stretch]
        rises = np.asarray(terrain.rises[stretches[0].first_rise : stretches[-1].end_rise])
        owners = np.asarray(terrain.stretches)[rises["stretch"]]
        self.chainage, self.length, self.height = rises["chainage"], rises["length"], rises["height"]
        self.place = (self.chainage + self.length / 2) / model.length
        self._pools, self._owners = rises["pool"], owners
        self._side_flows = sample.side_flows[owners["branches_passed"]]
        self.random = random = np.random.default_rng(0)

        def factors() -> Floats:
            return np.exp(random.normal(0, LINE_SIGMA, (DRAWS, 1)) + random.normal(0, RISE_SIGMA, (DRAWS, len(rises))))

        self._sweep, self._holdup = model.sweep_scale * factors(), model.volume_scale * factors()
        self._sweep_froude = rises["sweep_froude"]
        self._assumed_stock: Array = None
        self.volume = self._volumes(random.normal(size=DRAWS))
        pressures = self.pressures(sample.p_in_pa, sample.p_out_pa)
        room = self.room(sample.sweeping_flow, pressures)
        # A draw that could not hold the liquid that is there must be slower to sweep, or fuller, than it was drawn.
        for _ in range(8):
            short = (room.sum(axis=1) < self.volume)[:, None]
            self._sweep, self._holdup = self._sweep * 1.04**short, self._holdup * 1.04**short
            room = self.room(sample.sweeping_flow, pressures)
        self.stock = clip(self.volume[:, None] - (np.cumsum(room, axis=1) - room), 0, room)
        self.volume = self.stock.sum(axis=1)
        if not model.has_profile:
            share = self._share(*self._gas(sample.sweeping_flow, pressures))
            self._assumed_stock = self.stock / np.maximum(share, 1e-3)

    def _volumes(self, scores: Floats) -> Floats:
        """The range's ends lie 2.5 standard deviations away."""
        sample = self._sample
        low, high = max(sample.liquid_low_m3 / sample.liquid_m3, 0.2), sample.liquid_high_m3 / sample.liquid_m3
        return np.array(sample.liquid_m3 * np.where(scores < 0, 1 / low, high) ** (scores.clip(-2.5, 2.5) / 2.5))

    def pressures(self, p_in: float, p_out: float) -> Floats:
        """Returns the pressure at each rise, in steady flow."""
        return np.array(np.sqrt(p_in**2 + (p_out**2 - p_in**2) * self.place))

    def _gas(self, flow: Array, pressures: Floats) -> tuple[Array, Array]:
        density = density_under(self._sample, pressures)
        own_flow = np.abs(flow + self._side_flows) * self._owners["share"]
        velocity = own_flow / (density * bore_area(self._owners["diameter"]))
        return velocity, gas_froude(velocity, density, self._model.liquid_density, self._owners["diameter"])

    def _share(self, velocity: Array, froude: Array) -> Array:
        if self._model.has_profile:
            return holding_share(froude / (self._sweep_froude * self._sweep))
        return regime_share(velocity / self._sweep)

    def velocities(self, flow: Array, pressures: Floats) -> Array:
        return self._gas(flow, pressures)[0]

    def room(self, flow: Array, pressures: Floats) -> Array:
        """Returns what each rise holds under a flow, counted as at the inlet."""
        velocity, froude = self._gas(flow, pressures)
        share = self._share(velocity, froude)
        if self._assumed_stock is not None:
            return share * self._assumed_stock
        nearest = np.minimum(np.rint(np.sqrt(froude) / POOL_STEP), POOL_POINTS - 1).astype(int)
        column = flanigan_holdup(velocity) * bore_area(self._owners["diameter"]) * self.length
        return share * self._holdup * self._owners["pipes"] * (column + self._pools[np.arange(len(nearest)), nearest])

    def expelled_by(self, flow: float, pressures: Floats) -> Floats:
        """Returns what each draw expels at this flow once all has settled. One rise may catch what another lets go."""
        return overflow(self.stock, self.room(flow, pressures))

    def expelled_by_surge(self, dt: float, flows: Floats, pressures: Floats, after: Floats) -> Floats:
        """`flows` and `pressures` are step × rise; `after` is the room that is left when the surge is over."""
        release = -np.expm1(
            -dt / np.exp(self.random.uniform(np.log(RELEASE_TIMES[0]), np.log(RELEASE_TIMES[1]), (DRAWS, 1)))
        )
        speed = self.random.uniform(*LIQUID_SPEEDS, (DRAWS, 1))
        onward = np.diff(self.chainage, append=self._model.length)
        stock, moving, out = self.stock.copy(), np.zeros(self.stock.shape), np.zeros(DRAWS)
        for flow, pressure in zip(flows, pressures, strict=True):
            leaving = release * np.maximum(stock - self.room(flow, pressure), 0)
            arriving = moving * -np.expm1(-dt * speed * self.velocities(flow, pressure) / onward)
            stock -= leaving
            moving += leaving - arriving
            stock[:, 1:] += arriving[:, :-1]
            out += arriving[:, -1]
        stock[:, 1:] += moving[:, :-1]
        return np.array(out + moving[:, -1] + overflow(stock, after))

    def loaded(self) -> NDArray[np.bool_]:
        """Marks the rises that hold liquid in many of the draws."""
        return np.array(self.stock.mean(axis=0) > 0.02 * self.volume.mean() / len(self.chainage))


def overflow(stock: Floats, room: Floats) -> Floats:
    """Returns what reaches the outlet when every rise passes on what it has no room for."""
    return np.array(np.cumsum((stock - room)[:, ::-1], axis=1).max(axis=1).clip(0))


def density_under(sample: Sample, pressure: Array) -> Array:
    """Returns the density of the gas at another pressure, with its departure from the ideal in proportion."""
    ratio = pressure / (sample.gas_density_kg_m3 * sample.zrt)
    return sample.gas_density_kg_m3 * ratio * sample.z / np.maximum(1 - (1 - sample.z) * ratio, min(sample.z, 0.7))
