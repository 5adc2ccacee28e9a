"""Works out what a flow costs each link in squared pressure, by friction and in its fittings.

Each law is continuous from creeping flow up, as Newton's method needs. The losses are those of electrofusion fittings
(Doroshenko) and of taps welded onto steel (Zarubina and Mykhalkiv).
"""

import re
from collections.abc import Callable

import numpy as np

from monitor.networks.model import STEEL, Network
from monitor.physics import pipe_flow
from monitor.physics.arrays import Array, Floats
from monitor.site.schema.fields import suggestion

KSENYCH_MEASURED_TO = 70_000.0

# Doroshenko, table 1, as measured.
LOSSES = {
    "coupling": 0.2,
    "elbow": 2.8,
    "saddle_run": 0.2,
    "saddle_branch": 35.0,
    "tee_run": 0.2,
    "tee_branch": 6.5,
    "reducer": 20.8,
}
# From so many fittings a km, this factor on the length.
_LENGTH_FACTORS = {4: 1.1, 10: 1.2, 15: 1.3, 20: 1.4, 25: 1.5, 50: 1.93, 60: 2.12, 70: 2.3, 80: 2.5, 90: 2.7, 101: 2.9}
# The paper gives neither: the bore left beside a tap's stub, and ξ of a tee's run.
TAP_OPENING = 0.9
_TAP_RUN = LOSSES["tee_run"]

_CREEPING = 1e-3  # the Reynolds number under which every law is taken as linear


def blend(below: Array, above: Array, reynolds: Array, border: float, width: float = 0.05) -> Array:
    """Returns one formula up to a border and another past it, with a ramp of ± `width` between them."""
    return below + (above - below) * np.clip((reynolds / border - 1 + width) / (2 * width), 0, 1)


def code(reynolds: Array, relative_roughness: Array) -> Array:
    """Follows DBN V.2.5-20 and SP 42-101: 64/Re below 2000, 0.0025·Re^0.333 to 4000, Altshul above."""
    slow = blend(64 / reynolds, 0.0025 * reynolds**0.333, reynolds, 2000)
    return blend(slow, pipe_flow.altshul(reynolds, relative_roughness), reynolds, 4000)


def colebrook(reynolds: Array, relative_roughness: Array) -> Array:
    """Follows Colebrook-White down to where the laminar 64/Re is larger, near Re = 1000."""
    return np.maximum(pipe_flow.colebrook(np.maximum(reynolds, 100.0), relative_roughness), 64 / reynolds)


def altshul(reynolds: Array, relative_roughness: Array) -> Array:
    return np.maximum(pipe_flow.altshul(reynolds, relative_roughness), 64 / reynolds)


def nikuradse(reynolds: Array, relative_roughness: Array) -> Array:
    """Adds the laminar term to the fully rough limit, as pandapipes does for gas."""
    return 64 / reynolds + (1.14 - 2 * np.log10(np.maximum(relative_roughness, 1e-300))) ** -2.0


def ksenych(reynolds: Array, relative_roughness: Array) -> Array:
    """Follows Ksenych 2012, eq. 11 to 13, for polyethylene. Past the last measurement, λ is held."""
    slow = blend(41.05 * reynolds**-0.879, 3.185e-5 * reynolds - 0.0199, reynolds, 2150, 0.01)
    return blend(slow, 4.21 * np.minimum(reynolds, KSENYCH_MEASURED_TO) ** -0.552, reynolds, 2400, 0.01)


LAWS: dict[str, Callable[[Array, Array], Array]] = {
    law.__name__: law for law in (code, colebrook, altshul, nikuradse, ksenych)
}


def saddle_run(reynolds: Array) -> Array:
    """Returns ξ of a saddle for gas that passes it: eq. 3 to 5 for Re from 31,000 to 70,000, and table 1 outside."""
    fitted = blend(2.754e-6 * reynolds + 0.07167, -1.579e-6 * reynolds + 0.2462, reynolds, 40_000, 0.01)
    fitted = blend(fitted, -1.708e-11 * reynolds**2 + 1.673e-6 * reynolds + 0.1257, reynolds, 50_000, 0.01)
    share = np.interp(reynolds, [25_000, 31_000, 70_000, 85_000], [0, 1, 1, 0])
    return share * fitted + (1 - share) * LOSSES["saddle_run"]


def length_factor(per_km: float) -> float:
    """Returns the factor on a pipe's length where only the number of its fittings is known."""
    if 0 < per_km < min(_LENGTH_FACTORS):
        raise ValueError('under 4 a km, fittings count one by one. List them, like fittings = "2 elbow, 1 coupling".')
    return max((factor for count, factor in _LENGTH_FACTORS.items() if per_km >= count), default=1.0)


def tap_loss(opening: float = TAP_OPENING) -> float:
    """Returns ξ of a welded tap whose stub leaves d/D = `opening`: contraction, run and sudden expansion (eq. 20)."""
    n = opening**2
    return ((1.1 - n) / (0.67 - 0.57 * n) - 1) ** 2 + _TAP_RUN + (1 / n - 1) ** 2


def count_fittings(text: object) -> tuple[float, float]:
    """Returns Σξ of "2 elbow, 5 saddle_run" without the saddle runs, and the number of those."""
    loss = saddles = 0.0
    for part in filter(str.strip, re.split("[,;]", str(text))):
        match = re.fullmatch(r"(?:([0-9]{1,5})\s*+[x×]?\s*+)?([^\W\d][\w ]*)", part.strip())
        if match is None:
            raise ValueError(f'"{text}" is no list of fittings. Write it like "2 elbow, 5 coupling".')
        count, name = int(match[1] or 1), match[2].lower().replace(" ", "_").removesuffix("s")
        if name not in LOSSES:
            raise ValueError(f'"{match[2]}" is no known fitting. {suggestion(name, LOSSES)}')
        if name == "saddle_run":
            saddles += count
        else:
            loss += count * LOSSES[name]
    return loss, saddles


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
        self._law = LAWS[network.friction]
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
        return np.where(self._steel, code(reynolds, self._roughness), factor)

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
            heads += self._saddles * saddle_run(reynolds)
        return flow * (heads * reynolds / self.reynolds_per_flow * self._per_area + self._free)
