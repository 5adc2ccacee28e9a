"""Friction laws for distribution pipes, from creeping flow up. Each is continuous, as Newton's method needs."""

from collections.abc import Callable

import numpy as np

from monitor.physics import friction
from monitor.physics.arrays import Array

KSENYCH_MEASURED_TO = 70_000.0


def blend(below: Array, above: Array, reynolds: Array, border: float, width: float = 0.05) -> Array:
    """One formula up to a border and another past it, with a ramp of ± `width` between them."""
    return below + (above - below) * np.clip((reynolds / border - 1 + width) / (2 * width), 0, 1)


def code(reynolds: Array, relative_roughness: Array) -> Array:
    """DBN V.2.5-20 and SP 42-101: 64/Re below 2000, 0.0025·Re^0.333 to 4000, Altshul above."""
    slow = blend(64 / reynolds, 0.0025 * reynolds**0.333, reynolds, 2000)
    return blend(slow, friction.altshul(reynolds, relative_roughness), reynolds, 4000)


def colebrook(reynolds: Array, relative_roughness: Array) -> Array:
    """Colebrook-White down to where the laminar 64/Re is larger, near Re = 1000."""
    return np.maximum(friction.colebrook(np.maximum(reynolds, 100.0), relative_roughness), 64 / reynolds)


def altshul(reynolds: Array, relative_roughness: Array) -> Array:
    return np.maximum(friction.altshul(reynolds, relative_roughness), 64 / reynolds)


def nikuradse(reynolds: Array, relative_roughness: Array) -> Array:
    """The fully rough limit plus the laminar term, as pandapipes has it for gas."""
    return 64 / reynolds + (1.14 - 2 * np.log10(np.maximum(relative_roughness, 1e-300))) ** -2.0


def ksenych(reynolds: Array, relative_roughness: Array) -> Array:
    """Ksenych 2012, eq. 11 to 13, for polyethylene. Past the last measurement, λ is held."""
    slow = blend(41.05 * reynolds**-0.879, 3.185e-5 * reynolds - 0.0199, reynolds, 2150, 0.01)
    return blend(slow, 4.21 * np.minimum(reynolds, KSENYCH_MEASURED_TO) ** -0.552, reynolds, 2400, 0.01)


LAWS: dict[str, Callable[[Array, Array], Array]] = {
    law.__name__: law for law in (code, colebrook, altshul, nikuradse, ksenych)
}
