"""A simulated wet line with years of history in its store, for the reports' tests and benchmark."""

from contextlib import closing
from datetime import UTC, datetime

import numpy as np

from monitor.engine.replay import Replay
from monitor.lines.records.evidence import Record
from monitor.planning.lab_samples import LabSample
from monitor.services.history_import import Importer
from monitor.services.outlooks import Outlooks
from monitor.simulator.line import Operation, Pipe, simulate
from monitor.simulator.scoring.cases import wander
from monitor.site.load import load_site
from monitor.store import database
from monitor.store.tables import journal, outlooks
from tests.sample_lines import DAY, HOUR, ROUTE, history_of, readings, section, write_site

END = datetime(2025, 12, 1, tzinfo=UTC).timestamp()
CLEANED = [END - days * DAY + 10 * HOUR for days in (640, 420, 260, 130)]
GAP = END - 200 * DAY, END - 185 * DAY
SITE = """
[site]
name = "North field"
timezone = "Europe/Kyiv"
cycle = "1 h"
[soil]
surface_swing = "12 K"
[[dew_point_limits]]
water = "18 degC"
[economics]
currency = "UAH"
fuel_gas_per_1000_m3 = 14000
"""
KEYS = """
profile = "route.csv"
slug_catcher = "15 m3"
peak_flow = "450000 m3/d"
max_pressure = "55 barg"
min_pressure = "20 barg"
compressor = { suction_pressure = "15 barg" }
[sections.north.cleaning]
max_flow = "900000 m3/d"
pig_traps = true
outlet_valve = true
costs = { pig = 9000, more_flow = 1500, lower_pressure = 2500 }
"""
TAGS = {
    "p_in": '{ unit = "kgf/cm2 g", column = "north.p_in" }',
    "p_out": "kgf/cm2 g",
    "water_dew_point_in": "degC",
}
KGF, ATMOSPHERE = 98_066.5, 101_325.0


def wet_field(folder, days=730, more=""):
    """Its site file. The flow, the soil and the condensation follow the seasons; four pigs have run."""
    path = write_site(folder, SITE + more + section("north", KEYS, TAGS))
    site, random = load_site(path), np.random.default_rng(3)
    times = np.arange(END - days * DAY, END, HOUR)
    cold = np.cos(2 * np.pi * (times / (365.25 * DAY) - 0.1))
    flow = 300_000 * (1 + 0.15 * cold + 0.03 * wander(random, times - times[0], 6 * DAY))
    outlet = 3e6 * (1 + 0.01 * wander(random, times - times[0], 3 * DAY))
    pipe = Pipe(*np.loadtxt(ROUTE.splitlines()[1:], delimiter=",").T, 0.309, wall_factor=1.05)
    pigs = 0.97 * np.isin(times, CLEANED)
    truth = simulate(pipe, Operation(flow * pipe.standard_density / DAY, outlet, (0.36 + 0.2 * cold) / DAY, pigs), HOUR)
    columns = {
        "north.p_in": (truth.inlet_pressure - ATMOSPHERE) / KGF,
        "north.p_out": (outlet - ATMOSPHERE) / KGF,
        "north.t_in": 24 - 2 * cold,
        "north.t_out": 10 - 5 * cold,
        "north.flow_in": flow,
        "north.water_dew_point_in": 16 + wander(random, times - times[0], 9 * DAY),
    }
    kept = (times < GAP[0]) | (times >= GAP[1])
    cleanings = [
        Record("north", "cleaning", times[n], round(truth.pigged[n], 1), "dispatcher", way="pig")
        for n in np.flatnonzero(pigs)
    ]
    with closing(database.connect(site.site.data_dir)) as store:
        store.execute("PRAGMA synchronous = OFF")
        importer = Importer(store, site, END)
        replay = Replay(site, importer.records_with(cleanings))
        replay.prepare(len(times))
        for outcome in replay.run(history_of(replay.tags, times[kept], {k: v[kept] for k, v in columns.items()})):
            importer.take(outcome)
            journal.write(store, outcome.events)
        importer.finish()
        outlook = Outlooks(site, store).make("north", CLEANED[-1] - 2 * DAY)
        outlooks.save_outlook(store, CLEANED[-1] - 2 * DAY, outlook)
        outlooks.add_lab_samples(store, samples())
    return path


def samples():
    """The last has its heavy ends in decane, which makes it far heavier than its share would."""
    for number in range(7):
        share = 0.001 * (1 + number / 3)
        ends = {"n_pentane": share * 0.6, "hexane": share * 0.4} if number < 6 else {"decane": share}
        yield LabSample("north", END - (300 - 40 * number) * DAY, f"L-{number + 1}", ends)


def steady_line(folder, text, days=4, change=lambda columns: columns, names=("north",), excess=(100e3,)):
    """Its site file. 200,000 m³/d to an outlet at 1.4 MPa, imported up to `END`."""
    path = write_site(folder, text)
    site, times = load_site(path), np.arange(END - days * DAY, END, HOUR)
    columns = {}
    for seed, (name, drop) in enumerate(zip(names, excess, strict=True)):
        columns |= readings(np.full(len(times), 200_000.0), drop, noise=seed, name=name)
    with closing(database.connect(site.site.data_dir)) as store:
        store.execute("PRAGMA synchronous = OFF")
        importer, replay = Importer(store, site, END), Replay(site, ())
        replay.engine.compile()
        for outcome in replay.run(history_of(replay.tags, times, change(columns))):
            importer.take(outcome)
        importer.finish()
    return path
