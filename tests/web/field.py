"""A simulated field behind a real HTTP server. Its daemon computes a row only when it is told to."""

import json
from datetime import UTC, datetime

import numpy as np

from connectors.reading import Quality, Reading
from monitor.runtime.daemon import Daemon
from monitor.runtime.scheduler.outlook_job import OutlookJob
from monitor.simulator import town
from monitor.simulator.line import Operation, Pipe, simulate
from monitor.simulator.ports import free_port
from monitor.store.database import connect
from monitor.store.tables import accounts, days
from tests.sample_lines import DAY, HOUR, MINUTE

PASSWORD = "correct horse battery"
STEP = 5 * MINUTE
# 14:00 in Kyiv.
NOW = datetime(2026, 2, 10, 12, tzinfo=UTC).timestamp()
TIMES = np.arange(NOW - 26 * HOUR, NOW + 8 * HOUR, STEP)
HILLS = ([0, 2000, 3000, 5000, 7000, 9000, 10000], [100, 80, 110, 90, 100, 70, 100])
VALLEY = ([0, 1500, 2600, 4000, 4700, 6200, 8000], [140, 118, 126, 96, 112, 104, 131])
# Route, flow in m³/d before and after 13:45, and m³ of condensate an hour.
LINES = {
    "North": (HILLS, 200_000, 500_000, 2.6),
    "East": (VALLEY, 160_000, 160_000, 0.5),
    "River": (VALLEY, 240_000, 240_000, 0.6),
    "South": (HILLS, 420_000, 420_000, 0.02),
    "West": (VALLEY, 300_000, 300_000, 0.05),
    "Hill": (HILLS, 380_000, 380_000, 0.15),
    "Trunk": (([0, 12000], [100, 100]), 600_000, 600_000, 0.0),
}
# Its gas is wet, and cools to a winter's soil.
COLD = "Hill"
CLEANED = "River", NOW - 5 * HOUR
SILENT = "West.p_out", NOW - 40 * MINUTE
TAP_OPENS = NOW - 14 * HOUR
EQUIPMENT = """max_pressure = "25 barg"
min_pressure = "8 barg"
compressor = { suction_pressure = "4 barg" }
cleaning.max_flow = "700000 m3/d"
cleaning.outlet_valve = true
cleaning.pig_traps = true
cleaning.drains = [{ at = "4 km", kind = "expansion_chamber" }]
cleaning.costs = { pig = 42000, drain = 3500 }
"""
PRICES = '[economics]\ncurrency = "UAH"\nfuel_gas_per_1000_m3 = 16000\n'
UNITS = {"p_in": "barg", "p_out": "barg", "t_in": "degC", "t_out": "degC", "flow_in": "m3/d"}


def simulated(name):
    route, before, after, condensate = LINES[name]
    pipe = Pipe(*np.array(route, float), 0.309, wall_factor=1.06)
    flow = np.interp(TIMES, [NOW - 4 * STEP, NOW - 2 * STEP], [before, after])
    flow *= 1 + 0.03 * np.sin(2 * np.pi * TIMES / DAY)
    outlet, pig = np.full(len(TIMES), 1.4e6), 1.0 * (CLEANED[1] == TIMES) * (name == CLEANED[0])
    operation = Operation(flow * pipe.standard_density / DAY, outlet, 0 * TIMES + condensate / HOUR, pig)
    inlet = simulate(pipe, operation, STEP, compiled=False).inlet_pressure
    noise = np.random.default_rng(0).normal(size=(5, len(TIMES)))
    pressures = (np.array([inlet, outlet]) * (1 + 3e-4 * noise[:2]) - 101_325) / 1e5
    temperatures = np.array([[19.0], [1.5]] if name == COLD else 10.0) + 0.1 * noise[2:4]
    return dict(zip(UNITS, [*pressures, *temperatures, flow * (1 + 3e-3 * noise[4])], strict=True))


def write_field(folder, broker_url, names, settings="", web="", with_town=False):
    """`names` gives each section the line of `LINES` that it is."""
    text = (
        f'[site]\nname = "Simulated field"\ntimezone = "Europe/Kyiv"\ncycle = "{STEP} s"\n{settings}\n'
        f'[web]\nlisten = "127.0.0.1:{free_port()}"\n{web}\n[sources.field]\ntype = "mqtt"\nurl = "{broker_url}"\n'
        f'{PRICES}[[dew_point_limits]]\nwater = "12 degC"\n'
    )
    for number, (name, line) in enumerate(names.items()):
        route = LINES[line][0]
        np.savetxt(folder / f"{line}.csv", np.array(route).T, "%g", ",", header="chainage_m,elevation_m", comments="")
        text += f'[sections.{json.dumps(name)}]\nlength = "{route[0][-1]} m"\ninner_diameter = "309 mm"\n'
        text += f'soil_temperature = "{1 if line == COLD else 10} degC"\n'
        text += f'quality = {{ water_dew_point = "{9 if line == COLD else -5} degC" }}\n' * (line != "Trunk")
        text += 'gas = { relative_density = 0.6 }\nslug_catcher = "15 m3"\n'
        text += f'profile = "{line}.csv"\n' * (line != "Trunk")
        text += EQUIPMENT * (line in ("North", "East", "River"))
        for role, unit in UNITS.items():
            text += f'tags.{role} = {{ unit = "{unit}", source = "field", address = "line{number}/{role}" }}\n'
    if with_town:
        town.write_network(folder)
        text += town.site_text(lambda name: f'source = "field", address = "{name}"')
    (folder / "site.toml").write_text(text, "utf-8")
    return folder / "site.toml"


class StoppedClock:
    speed = 1.0

    def __init__(self, time):
        self.time = time

    def now(self):
        return self.time


class FieldDaemon(Daemon):
    healthy = True

    def __init__(self, site_path, names):
        self.connection = connect(site_path.with_name("data"))
        self.token_for("Olena", "dispatcher", PASSWORD)
        super().__init__(site_path, StoppedClock(TIMES[0]))
        lines = {line: simulated(line) for line in set(names.values())}
        told = self.told = town.simulate_readings(TIMES - TIMES[0], TAP_OPENS - TIMES[0]) if self.site.networks else {}
        self._columns = [
            (f"{names[c.section]}.{c.role}", lines[names[c.section]][c.role])
            if c.section in names
            else ("", told[c.settings.address])
            for c in self.cycle.tags
        ]
        self.cycle.engine.compile()

    def start(self):
        self.live_sources.start()

    def run_until(self, time):
        rows = np.flatnonzero(((self.cycle.last_time or 0) < TIMES) & (time >= TIMES))
        readings = [
            (TIMES[row] - 5, Reading(tag, TIMES[row] - 5, values[row], Quality.GOOD))
            for row in rows
            for tag, (name, values) in enumerate(self._columns)
            if name != SILENT[0] or TIMES[row] < SILENT[1]
        ]
        self.cycle.run(readings, TIMES[rows])
        self.clock.time = time + 10

    def make_outlooks(self):
        days.roll_up_all(self.connection, self.clock.now())
        for _ in OutlookJob()(self.connection, self.site, self.clock.now()):
            pass

    def token_for(self, name, role, password=None):
        accounts.set_account(self.connection, accounts.Account(name, role), password)
        return accounts.new_token(self.connection, name, 0.0, None)
