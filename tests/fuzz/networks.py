"""Network files: a random town is the same in every kind of file, and so are its catalogue and its readings.
A damaged one is refused by name, or gives a result that balances and has no negative pressure."""

import json
import math
import re
import zipfile
from contextlib import suppress
from io import BytesIO
from xml.etree import ElementTree

import numpy as np

from connectors.files.text import FileError
from monitor.networks.design.catalogue import read_catalogue
from monitor.networks.estimation.estimator import NetworkEstimator
from monitor.networks.estimation.readings_table import read_readings
from monitor.networks.files.load import load_network
from monitor.networks.files.save import save_network
from monitor.networks.maps import svg_map
from monitor.networks.model import NetworkError
from monitor.networks.solver import results
from tests.fuzz import driver
from tests.networks.towns import TOWN, build, frame, random_town, small_net, write_tables

NUMBERS = ["0", "-1", "1e308", "1e-300", "nan", "NaN", "inf", "9" * 400, "0.004", "2999", "1,5", "", "null"]
VALUES = [
    *("true", "[]", "{}", "7", "null", '""', '"n1"', '"=1+1"', '"0 mm"', '"5 barg"', '"\\u0000"', '"<a>"', '"\\ud800"'),
    *('"99999 m3/h"', '"4 mm"', '"5000 km"', '"0 m"', '"16 MPa g"', "[[1,2]]", '"nodes.csv"'),
]


def damaged(rng, text):
    """Mostly one number, value or word at a time, since random damage seldom gets past the syntax."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        pattern, words = rng.choice([(r"[0-9]+(\.[0-9]+)?", NUMBERS), (r'"[^"\n]*"', VALUES), (r"[a-z_]+", None)])
        lines, found, how = text.split("\n"), list(re.finditer(pattern, text)), rng.random()
        if how < 0.75 and found:
            start, end = rng.choice(found).span()
            text = text[:start] + (rng.choice(words) if words else rng.choice(found)[0]) + text[end:]
        elif how < 0.85:
            lines[rng.randrange(len(lines))] = rng.choice(["", *lines])
            text = "\n".join(lines)
        else:
            text = driver.damaged(rng, text)
    return text


def damage(rng, path):
    if path.suffix != ".xlsx":
        path.write_text(damaged(rng, path.read_text("utf-8")), "utf-8")
        return
    with zipfile.ZipFile(BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        victim = rng.choice([name for name in old.namelist() if "sheet" in name or "String" in name])
        for name in old.namelist():
            new.writestr(name, damaged(rng, old.read(name).decode()) if name == victim else old.read(name))


def is_refused_or_solved(path):
    try:
        solution = results.solve(load_network(path))
    except NetworkError as error:
        assert str(error).encode()
        return
    json.dumps(results.report(solution), allow_nan=False)
    ElementTree.fromstring(svg_map(solution.network, solution.pressure))
    nodes, links, supplied = solution.network.nodes, solution.network.links, np.isfinite(solution.pressure)
    drawn = (nodes.demand - nodes.injection)[supplied].sum() + links.demand[links.open & supplied[links.start]].sum()
    assert np.isclose(solution.supply.sum(), drawn, atol=1e-8 * (1 + np.abs(solution.balance.flow).max()))
    assert np.nanmin(solution.gauge) > -0.01


def town(rng, folder):
    tables = random_town(rng.randrange(10**6), size=20)
    network, suffix = build(**tables), rng.choice(["toml", "xlsx", "geojson", "csv"])
    path = folder / f"{rng.choice(['nodes', 'pipes', 'pipes', 'valves', 'network'])}.{suffix}"
    write_tables(folder, tables) if suffix == "csv" else save_network(network, path)
    read = load_network(path)
    assert list(read.links.id) == list(network.links.id) and read.friction == network.friction
    for table, columns in (
        ("nodes", ("x", "elevation", "demand", "injection", "feed", "min_pressure")),
        ("links", ("start", "end", "open", "length", "bore", "roughness", "loss", "saddles", "demand", "outlet")),
    ):
        for column in columns:
            ours, theirs = (1.0 * getattr(getattr(each, table), column) for each in (network, read))
            np.testing.assert_allclose(theirs, ours, 1e-8, err_msg=column)
    damage(rng, path)
    is_refused_or_solved(path)


def pandapipes_net(rng, folder):
    ids = [7, *rng.sample(range(8, 99), 5)]
    pipes = {n: [rng.choice(ids[:n]), ids[n], rng.uniform(0.02, 0.3), rng.randint(80, 150), 0.1] for n in range(1, 6)}
    sinks = {n: [rng.choice(ids), rng.uniform(0, 0.002), rng.choice([1, 2]), rng.random() < 0.8] for n in range(4)}
    path = small_net(
        folder,
        junction=frame(["tfluid_k", "height_m", "in_service"], {at: [283.0, rng.randint(0, 20), True] for at in ids}),
        junction_geodata=frame(["x", "y"], {at: [rng.random(), rng.random()] for at in ids}),
        pipe=frame(["from_junction", "to_junction", "length_km", "inner_diameter_mm", "k_mm"], pipes),
        sink=frame(["junction", "mdot_kg_per_s", "scaling", "in_service"], sinks),
        valve=frame(["junction", "element", "et", "inner_diameter_mm", "opened"], {0: [7, 1, "pi", 100, True]}),
    )
    solution = results.solve(load_network(path))
    assert math.isclose(solution.supply.sum(), sum(math.prod(row[1:]) for row in sinks.values()), abs_tol=1e-10)
    assert math.isclose(solution.network.links.length.sum(), 1000 * sum(row[2] for row in pipes.values()))
    damage(rng, path)
    is_refused_or_solved(path)


def catalogue(rng, folder):
    path, outer, price = folder / "prices.csv", rng.randint(32, 400), rng.randint(1, 999)
    path.write_text(f"material,size,price,max_pressure_mpa\nsteel,57x3,4,1.2\npe,{outer}x4.5,{price},0.3\n")
    size = read_catalogue(path)[1]
    assert np.allclose((size.bore, size.price, size.rating), ((outer - 9) / 1000, price, 3e5))
    damage(rng, path)
    with suppress(FileError):
        assert all(size.bore > 0 and size.price > 0 and size.rating > 0 for size in read_catalogue(path))


def readings(rng, folder):
    path, network, flow = folder / "readings.csv", load_network(TOWN), rng.randint(200, 500)
    rows = ["pressure,mill,2.7,kPa g,10 Pa", f"feed_flow,station,{flow},kg/h,1 %", "consumption,,500,m3/h,5 m3/h"]
    timed = [f"2026-01-20T0{hour}:00,{row}\n" for hour in range(2) for row in rows]
    path.write_text("".join(["time,kind,node,value,unit,accuracy\n", *timed]))
    assert np.allclose(read_readings(path, network).values[:, 1], [flow / 3600] * 2)
    damage(rng, path)
    with suppress(FileError, NetworkError):
        sensors, _, values = read_readings(path, network)
        watch = NetworkEstimator(network, sensors)
        assert not (watch.step(watch.start(), values[0], 0.0)[0].pressure < network.nodes.atmosphere).any()


def check(rng, folder):
    for old in folder.iterdir():
        old.unlink()
    rng.choice([town, town, town, town, pandapipes_net, pandapipes_net, catalogue, readings])(rng, folder)


if __name__ == "__main__":
    driver.run(check)
