"""The fluid of a pandapipes file, read as data."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

from monitor.networks.model import NetworkError, NetworkGas
from monitor.physics.arrays import Array
from monitor.physics.constants import ZERO_CELSIUS

BAR = 1e5


def unwrap(value: Any) -> Any:
    """The content of pandapipes' {"_class": …, "_object": …}, which may be JSON within JSON."""
    if not (isinstance(value, dict) and "_object" in value):
        return value
    content = value["_object"]
    return json.loads(content) if isinstance(content, str) else content


def read_fluid(stored: Any) -> NetworkGas:
    fluid = unwrap(stored)
    if not isinstance(fluid, dict) or not isinstance(fluid.get("all_properties"), dict):
        raise NetworkError("fluid: the file has none. Create the net with a gas, and save it again.")
    if not fluid.get("is_gas", fluid.get("fluid_type") == "gas"):
        raise NetworkError(f'fluid "{fluid.get("name")}" is no gas. Only gas networks are modelled.')
    density, viscosity, z = (_property(fluid, name) for name in ("density", "viscosity", "compressibility"))
    normal_density = float(density(np.array(ZERO_CELSIUS)))
    if not (0.01 < normal_density < 20 and 1e-7 < viscosity(np.array(288.0)) < 1e-2 and 0.1 < z(np.array(1.0)) < 10):
        raise NetworkError(f'fluid "{fluid.get("name")}": density, viscosity or compressibility is not that of a gas.')
    return NetworkGas(
        normal_density, lambda t: np.maximum(viscosity(t), 1e-7), lambda p, _: np.maximum(z(p / BAR), 0.1)
    )


def _property(fluid: dict[str, Any], name: str) -> Callable[[Array], Array]:
    stored = fluid["all_properties"].get(name)
    if not isinstance(stored, dict):
        raise NetworkError(f'fluid "{fluid.get("name")}" has no {name}. Add it, and save the net again.')
    kind, content = stored.get("_class"), unwrap(stored)

    def number(key: str) -> float:
        return float(np.array(unwrap(content[key]), float).item())

    if kind == "FluidPropertyConstant":
        value = number("value")
        return lambda at: value
    if kind == "FluidPropertyLinear":
        slope, offset = number("slope"), number("offset")
        return lambda at: offset + slope * at
    if kind == "FluidPropertySutherland":
        eta, base, constant = number("eta0"), number("t0"), number("t_sutherland")
        return lambda at: eta * (base + constant) / (at + constant) * (at / base) ** 1.5
    if kind == "FluidPropertyInterExtra":
        columns = ([float(unwrap(cell)) for cell in unwrap(content[axis])] for axis in "xy")
        x, y = np.array(sorted(zip(*columns, strict=True))).T
        slopes = np.diff(y) / np.diff(x)

        def between_and_beyond(at: Array) -> Array:
            piece = np.searchsorted(x[1:-1], at)
            return y[piece] + slopes[piece] * (at - x[piece])

        return between_and_beyond
    raise NetworkError(f'fluid: {name} is a "{kind}", which is not modelled. Use a constant, a line or a table.')
