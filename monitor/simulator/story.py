"""The demo's story: a gathering line fills, and then the flow rises."""

from pathlib import Path

import numpy as np

from monitor.physics.arrays import Floats
from monitor.physics.constants import ATMOSPHERE, DAY, HOUR, MINUTE
from monitor.simulator.line import Operation, Pipe, simulate
from monitor.simulator.plant import LOOPBACK, NAMESPACE

STEP = 2 * MINUTE
RISE_AT = 22 * HOUR
END = 32 * HOUR
LOW_FLOW, HIGH_FLOW = 200_000, 500_000
# Weeks of a real line's condensation, so that the story fits in half a minute.
CONDENSATION = 3.2 / HOUR
PIPE = Pipe(
    np.array([0.0, 2000, 3000, 5000, 7000, 9000, 10000]),
    np.array([100.0, 80, 110, 90, 100, 70, 100]),
    0.309,
    wall_factor=1.06,
)
TEMPERATURES = ("TT101", "TT102")

_SITE = """\
[site]
name = "Simulated field"
cycle = "{step:g} s"

[web]
listen = "{host}:{port}"

[sources.scada]
type = "opcua"
url = "{opcua}"
{mqtt}
[sections.north]
length = "10 km"
outer_diameter = "325 mm"
wall = "8 mm"
soil_temperature = "10 degC"
profile = "north-route.csv"
slug_catcher = "15 m3"
gas = {{ relative_density = 0.6 }}

[sections.north.tags]
p_in = {{ unit = "barg", source = "scada", address = "nsu={namespace};s=PT101" }}
p_out = {{ unit = "barg", source = "scada", address = "nsu={namespace};s=PT102" }}
flow_in = {{ unit = "m3/d", source = "scada", address = "nsu={namespace};s=FT101" }}
"""


def write_site(folder: Path, opcua_url: str, broker_port: int | None, web_port: int) -> Path:
    mqtt = f'\n[sources.field]\ntype = "mqtt"\nurl = "mqtt://{LOOPBACK}:{broker_port}"\n' if broker_port else ""
    text = _SITE.format(step=STEP, host=LOOPBACK, port=web_port, opcua=opcua_url, mqtt=mqtt, namespace=NAMESPACE)
    for role, name in zip(("t_in", "t_out"), TEMPERATURES, strict=True):
        # At the demo's speed, a moment's hiccup of the machine is hours of silence.
        over_mqtt = f'source = "field", address = "{name}", max_age = "12 h"'
        place = over_mqtt if broker_port else f'source = "scada", address = "nsu={NAMESPACE};s={name}"'
        text += f'{role} = {{ unit = "degC", {place} }}\n'
    route = np.c_[PIPE.chainage, PIPE.elevation]
    np.savetxt(folder / "north-route.csv", route, "%g", ",", header="chainage_m,elevation_m", comments="")
    (folder / "site.toml").write_text(text, "utf-8")
    return folder / "site.toml"


def tell() -> tuple[Floats, dict[str, Floats], Floats]:
    """Seconds from the start, each instrument's noisy readings, and the true volume of liquid."""
    times = np.arange(0, END, STEP)
    flow = np.interp(times, [RISE_AT, RISE_AT + 3 * STEP], [LOW_FLOW, HIGH_FLOW])
    outlet = np.full(len(times), 1.4e6)
    wet = np.where(times < RISE_AT, CONDENSATION, 0.0)
    truth = simulate(PIPE, Operation(flow * PIPE.standard_density / DAY, outlet, wet, 0 * times), STEP, compiled=False)
    noise = np.random.default_rng(0).normal(size=(5, len(times)))
    readings = {
        "PT101": (truth.inlet_pressure * (1 + 3e-4 * noise[0]) - ATMOSPHERE) / 1e5,
        "PT102": (outlet * (1 + 3e-4 * noise[1]) - ATMOSPHERE) / 1e5,
        "FT101": flow * (1 + 3e-3 * noise[2]),
        "TT101": 10 + 0.1 * noise[3],
        "TT102": 10 + 0.1 * noise[4],
    }
    return times, readings, truth.liquid
