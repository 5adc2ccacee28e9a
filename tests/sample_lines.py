"""Sites and readings for tests. Pressures come from the textbook formulas written out here, not from the product."""

import math
from types import SimpleNamespace

import numpy as np

from connectors.files.history.file import ABSENT, HistoryBlock
from monitor.engine.replay import Replay, history_columns
from monitor.lines.results import result_columns
from monitor.site.load import load_site

MINUTE, HOUR, DAY = 60.0, 3600.0, 86_400.0
ROUTE = "chainage_m,elevation_m\n0,100\n2000,80\n3000,110\n5000,90\n7000,100\n9000,70\n10000,100\n"
PIPE = """
length = "10 km"
inner_diameter = "309 mm"
soil_temperature = "10 degC"
gas = { relative_density = 0.6 }
"""
WITH_PROFILE = 'profile = "route.csv"\nslug_catcher = "15 m3"\n'
TAGS = {"p_in": "Pa a", "p_out": "Pa a", "t_in": "degC", "t_out": "degC", "flow_in": "m3/d"}
OUTLET = 1.4e6
# Flow in m³/d: (critical volume, drop when full), from the reference table as V_cr and V_cr × excess / V.
FULL = {200_000: (96.4, 212.7e3), 350_000: (54.4, 136.1e3), 500_000: (22.8, 87.2e3)}


def section(name="north", keys=WITH_PROFILE, tags=None, pipe=PIPE):
    units = TAGS | (tags or {})
    lines = [f"{role} = {unit if '{' in unit else f'{{ unit = {unit!r} }}'}" for role, unit in units.items() if unit]
    return f"[sections.{name}]{pipe}{keys}\n[sections.{name}.tags]\n" + "\n".join(lines) + "\n"


def write_site(folder, text=None):
    (folder / "route.csv").write_text(ROUTE)
    (folder / "site.toml").write_text(section() if text is None else text, "utf-8")
    return folder / "site.toml"


def make_site(folder, text=None):
    return load_site(write_site(folder, text))


def inlet_pressure(flow, efficiency=1.0, outlet=OUTLET, length=10_000.0, diameter=0.309):
    """Of a level dry line at 10 °C, for a flow in m³/d of gas with Δ = 0.6."""
    mass = np.asarray(flow, float) * 0.6 * 1.2041 / DAY
    area = math.pi * diameter**2 / 4
    friction = 1.05 * 0.067 * (158 * area * 1.08e-5 / np.maximum(mass * diameter, 1e-9) + 6e-5 / diameter) ** 0.2
    inlet = outlet
    for _ in range(4):
        z = 1 - 5.5 * (inlet + outlet) / 2 * 0.6**1.3 / 283.15**3.3
        loss = friction * mass**2 * z * 478.4 * 283.15 * length / (diameter * area**2)
        inlet = np.sqrt(outlet**2 + loss / efficiency**2)
    return inlet


def readings(flow, excess=0.0, efficiency=1.0, noise=None, name="north", outlet=OUTLET):
    """Columns for a line that is steady at every row. `noise` is a seed."""
    flow, excess, outlet = (np.array(column, float) for column in np.broadcast_arrays(flow, excess, outlet))
    columns = {
        "p_in": inlet_pressure(flow, efficiency, outlet) + excess,
        "p_out": outlet,
        "t_in": np.full(len(flow), 10.0),
        "t_out": np.full(len(flow), 10.0),
        "flow_in": flow,
    }
    if noise is not None:
        random = np.random.default_rng(noise)
        for role, share in zip(columns, (5e-4, 5e-4, 0.02, 0.02, 5e-3), strict=True):
            columns[role] = columns[role] * (1 + share * random.normal(size=len(flow)))
    return {f"{name}.{role}": column for role, column in columns.items()}


def history_of(tags, times, columns):
    """NaN is a bad reading, and infinity no reading at all."""
    values = np.array([columns[name] for name in history_columns(tags)], float).T
    quality = np.where(np.isinf(values), ABSENT, 2 * np.isnan(values)).astype(np.int8)
    return HistoryBlock(np.asarray(times, float), values, quality)


def replay(site, times, columns, records=(), cuts=None, compiled=True):
    """`.north.efficiency` and the like are columns of results; `.raised` names the alarms in order."""
    run = Replay(site, records)
    if compiled:
        run.engine.compile()
    outcomes = list(run.run(history_of(run.tags, times, columns), cuts))
    samples = np.concatenate([np.asarray(outcome.samples) for outcome in outcomes])
    events = [event for outcome in outcomes for event in outcome.events]
    return SimpleNamespace(
        **{name: SimpleNamespace(**result_columns(samples[:, i])) for i, name in enumerate(site.sections)},
        samples=samples.view(np.recarray),
        events=events,
        raised=[event.alarm for event in events if event.event == "raised"],
        first=lambda alarm, event="raised": next(e for e in events if (e.alarm, e.event) == (alarm, event)),
        engine=run.engine,
    )


def write_history(path, times, columns):
    np.savetxt(
        path, np.array([times, *columns.values()]).T, "%.12g", ",", header=",".join(["time", *columns]), comments=""
    )
    return path


TRUNK_GAS = (
    "{ composition = { methane = 0.93, ethane = 0.0368, propane = 0.0062, isobutane = 0.0034, n_butane = 0.0009, "
    "isopentane = 0.0006, n_pentane = 0.0002, hexane = 0.0012, nitrogen = 0.0168, carbon_dioxide = 0.0038 } }"
)
TRUNK_COLUMNS = {
    "p_in": ("Pa a", "inlet_pressure_Pa"),
    "p_out": ("Pa a", "outlet_pressure_Pa"),
    "t_in": ("K", "inlet_temperature_K"),
    "t_out": ("K", "outlet_temperature_K"),
    "flow_in": ("kg/s", "inlet_flow_kg_s"),
    "flow_out": ("kg/s", "outlet_flow_kg_s"),
}


def trunk_section(gas=TRUNK_GAS, live=lambda column: ""):
    pipe = f'\nlength = "800 km"\ninner_diameter = "1 m"\nsoil_temperature = "280 K"\ngas = {gas}\n'
    tags = {
        role: f'{{ unit = "{unit}", column = "{column}"{live(column)} }}'
        for role, (unit, column) in TRUNK_COLUMNS.items()
    }
    return section("trunk", "", tags, pipe)


def trunk_readings(shared_data):
    table = np.genfromtxt(shared_data / "trunkline.csv", delimiter=",", names=True)
    return table["time_s"], {name: table[name].copy() for name in table.dtype.names}
