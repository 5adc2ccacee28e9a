"""Works out what a flow costs each link in squared pressure."""

import numpy as np

from monitor.networks.model import STEEL, Network
from monitor.networks.solver import losses
from monitor.physics.arrays import Array, Floats

_CREEPING = 1e-3  # the Reynolds number under which every law is taken as linear


class Resistance:
    """p₁² − p₂² = zRT · `drop`(m) on the level, with drop = (λL/D + Σξ)·m|m|/A²."""

    def __init__(self, network: Network, which: Array = slice(None)) -> None:
        links = network.links
        bore, area = links.bore[which], links.area[which]
        self.reynolds_per_flow: Floats = bore / (area * network.gas.viscosity(links.temperature[which]))
        self._per_area = area**-2.0
        self._bores_long = (links.length * links.length_factor)[which] / bore
        self._roughness = links.roughness[which] / bore
        self._loss = links.loss[which]
        self._law = losses.LAWS[network.friction]
        # Ksenych measured polyethylene only.
        self._steel = links.material[which] == STEEL if network.friction == "ksenych" else None
        self._saddles = links.saddles[which] if links.saddles.any() else None
        # Gauss's two points along a pipe whose flow falls evenly.
        self._spread = links.demand[which] / (2 * np.sqrt(3)) if links.demand.any() else None
        # No link is free, or flow between two open valves would be undefined: the least is one bore of laminar pipe.
        self.least: Floats = 64 / self.reynolds_per_flow * self._per_area
        self._free = self.least * (self._bores_long < 1)

    def friction_factor(self, reynolds: Floats) -> Floats:
        factor: Floats = self._law(reynolds, self._roughness)
        if self._steel is None:
            return factor
        return np.where(self._steel, losses.code(reynolds, self._roughness), factor)

    def drop(self, flow: Floats, load: float = 1.0) -> Array:
        """`flow` is that at mid-length, and `load` the factor on the demand along the pipes."""
        if self._spread is None:
            return self._even_drop(flow)
        return (self._even_drop(flow + load * self._spread) + self._even_drop(flow - load * self._spread)) / 2

    def slope(self, flow: Floats, drop: Floats, load: float) -> Array:
        """Returns d(drop)/dm, given the drop at `flow`."""
        step = np.copysign(1e-6 * np.abs(flow) + _CREEPING / self.reynolds_per_flow, flow)
        return np.maximum((self.drop(flow + step, load) - drop) / step, self.least / 10)

    def _even_drop(self, flow: Floats) -> Array:
        reynolds = np.maximum(np.abs(flow) * self.reynolds_per_flow, _CREEPING)
        heads = self.friction_factor(reynolds) * self._bores_long + self._loss
        if self._saddles is not None:
            heads += self._saddles * losses.saddle_run(reynolds)
        return flow * (heads * reynolds / self.reynolds_per_flow * self._per_area + self._free)
