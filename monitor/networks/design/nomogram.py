"""Draws printable charts of flow against pressure loss for every size of a catalogue (Ksenych 2012, chapter 4)."""

import io
from typing import Any

import numpy as np

from monitor.networks.design.catalogue import Size
from monitor.networks.files.keys import size_name
from monitor.networks.model import PE, ROUGHNESS, Network, NetworkGas, NetworkLinks, NetworkNodes
from monitor.networks.solver.losses import Resistance
from monitor.physics.arrays import Floats
from monitor.physics.constants import ATMOSPHERE, ZERO_CELSIUS

LOW_PRESSURE = ATMOSPHERE + 2500
_AXES = {
    "low": ("Pressure loss, Pa/m, at 2.5 kPa g", 0.01, 30.0),
    "medium": ("A = (p₁² − p₂²)/L, kPa²/m, absolute pressures", 0.1, 1000.0),
}


def curve(gas: NetworkGas, size: Size, friction: str, temperature: float, level: str, flows: Floats) -> Floats:
    """Returns the loss along a metre for each mass flow: in Pa at low pressure, in kPa² at medium."""
    metre = {"length": 1.0, "bore": size.bore, "material": size.material, "temperature": temperature}
    network = Network(
        "", gas, NetworkNodes.of([]), NetworkLinks.of([metre | {"roughness": ROUGHNESS[size.material]}]), friction
    )
    loss: Floats = Resistance(network).drop(flows) * gas.volume_pressure(LOW_PRESSURE, temperature)
    return loss / (2 * LOW_PRESSURE if level == "low" else 1e6)


def nomogram(
    gas: NetworkGas, sizes: list[Size], friction: str, temperature: float, level: str, file_format: str
) -> bytes:
    """Returns an A4 page, in black, as "svg", "pdf" or "png"."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    figure = Figure(figsize=(8.27, 11.69))
    axes: Any = figure.add_axes((0.11, 0.08, 0.77, 0.84))
    label, least, most = _AXES[level]
    flows, ends = np.geomspace(1e-6, 300, 600), []
    volumes = gas.m3_per_hour(flows)
    for size in sizes:
        losses = curve(gas, size, friction, temperature, level, flows)
        axes.loglog(losses, volumes, color="black", linewidth=1)
        ends.append(np.exp(np.interp(np.log([least, most]), np.log(losses), np.log(volumes))))
        name = f" {size_name(size.bore, size.wall)}"
        axes.annotate(name, (most, ends[-1][1]), va="center", fontsize=8, annotation_clip=False)
    axes.set(xlim=(least, most), ylim=(max(np.min(ends), 0.3), 1.3 * np.max(ends)), xlabel=label)
    axes.set_ylabel(f"Flow, m³/h at {gas.standard_temperature - ZERO_CELSIUS:g} °C and 101.325 kPa")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_minor_locator(LogLocator(subs=range(1, 10), numticks=100))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(which="both", color="0.75", linewidth=0.4)
    material = sizes[0].material
    caution = "\nThis law gives down to half the loss of a smooth pipe." * (friction == "ksenych" and material == PE)
    axes.set_title(
        f"{'Polyethylene' if material == PE else 'Steel'} pipes at {level} pressure: outer diameter × wall, mm\n"
        f'Friction "{friction}", k = {1000 * ROUGHNESS[material]:g} mm, gas of {gas.normal_density:.3g} kg/m³ '
        f"at {temperature - ZERO_CELSIUS:g} °C, level, no fittings{caution}",
        fontsize=10,
    )
    page = io.BytesIO()
    figure.savefig(page, format=file_format, dpi=150)
    return page.getvalue()
