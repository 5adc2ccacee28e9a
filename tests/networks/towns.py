"""Networks for tests: written out by hand, or drawn at random."""

import csv
import json
from importlib.resources import files
from pathlib import Path

import numpy as np

from monitor.networks.files.assemble import assemble
from monitor.networks.files.keys import RawElement

TOWN = Path(str(files("monitor.networks") / "town.toml"))
LAWS = ["code", "colebrook", "altshul", "nikuradse", "ksenych"]
NORMAL_GAS = {"normal_density": "0.73 kg/m3", "temperature": "0 degC", "viscosity": f"{14.3 * 0.73} uPa s"}


def build(network=None, **tables):
    records = {name: [RawElement(name, cells) for cells in rows] for name, rows in tables.items()}
    return assemble(RawElement("network", network or {}), records)


def pipe(start, end, length="100 m", bore="100 mm", **cells):
    ends = {"id": f"{start}-{end}", "from": start, "to": end}
    return ends | {"length": length, "bore": bore, "material": "steel"} | cells


def line(flow, feed="3 kPa g", rise="0 m", network=NORMAL_GAS, **cells):
    nodes = [{"id": "a", "feed": feed}, {"id": "b", "demand": flow, "elevation": rise}]
    return build(network, nodes=nodes, pipes=[pipe("a", "b", **cells)])


def random_town(seed, size=25, loops=None):
    """The arguments of `build`: up to three feeds, and regulators into a district of lower pressure."""
    rng = np.random.default_rng(seed)
    gauge = [3.0, 300.0, 1200.0][seed % 3]
    usual, lower = 0.8 * gauge**0.75, size - 6 * (gauge > 3)
    nodes = [
        {
            "id": f"n{n}",
            "x": round(rng.uniform(0, 900), 1),
            "y": round(rng.uniform(0, 900), 1),
            "elevation": f"{rng.uniform(100, 130):.1f} m",
            "demand": f"{rng.choice([0, 1, 1]) * rng.uniform(0, 2) * (usual if n < lower else 3):.2f} m3/h",
            "min_pressure": f"{0.6 * (gauge if n < lower else 3):g} kPa g",
        }
        for n in range(size)
    ]
    for n in range(1 if loops == 0 else rng.integers(1, 4)):
        nodes[5 * n]["feed"] = f"{gauge * rng.uniform(0.97, 1):.3f} kPa g"
    nodes[3]["injection"] = f"{usual:.2f} m3/h"
    pairs = [(rng.integers(lower * (n > lower), n), n) for n in range(1, size) if n != lower]
    pairs += [rng.choice(lower, 2, replace=False) for _ in range(rng.integers(9) if loops is None else loops)]
    extras = [
        {},
        {},
        {"demand": "2.5 m3/h"},
        {"fittings": "2 elbow, 4 saddle_run"},
        {"fittings_per_km": 30},
        {"taps": 3},
    ]
    pipes = [
        pipe(f"n{a}", f"n{b}", f"{rng.uniform(20, 400):.0f} m", f"{rng.choice([80, 100, 150])} mm", id=f"p{n}")
        | {"material": ["steel", "pe"][rng.integers(2)]}
        | extras[rng.integers(len(extras))]
        for n, (a, b) in enumerate(pairs)
    ]
    valves = [
        {"id": f"v{n}", "from": f"n{2 + n}", "to": f"n{11 + n}", "open": bool(rng.integers(2))}
        for n in range(0 if loops == 0 else 2)
    ]
    regulators = [
        {"id": f"r{n}", "from": f"n{7 + n}", "to": f"n{lower + 2 * n}", "outlet": f"{rng.uniform(2.9, 3.1):.3f} kPa g"}
        for n in range((gauge > 3) * (1 if loops == 0 else 3))
    ]
    network = {"friction": LAWS[seed % 5], "max_velocity": "20 m/s"}
    return {"network": network, "nodes": nodes, "pipes": pipes, "valves": valves, "regulators": regulators}


def write_tables(folder, town):
    """As CSV with the units in the cells."""
    tables = town | {"network": [{"key": key, "value": value} for key, value in town["network"].items()]}
    for name, rows in tables.items():
        if rows:
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
                writer.writeheader()
                writer.writerows(rows)


def frame(columns, rows):
    table = {"columns": columns, "index": list(rows), "data": list(rows.values())}
    return {"_class": "DataFrame", "_object": json.dumps(table)}


def small_net(folder, **tables):
    """As pandapipes writes it."""

    def constant(value):
        return {"_class": "FluidPropertyConstant", "_object": json.dumps({"value": value})}

    properties = {"density": constant(0.73), "viscosity": constant(14.3e-6 * 0.73), "compressibility": constant(1.0)}
    net = {
        "fluid": {"_object": json.dumps({"name": "gas", "is_gas": True, "all_properties": properties})},
        "junction": frame(["tfluid_k"], {7: [273.15], 3: [273.15], 12: [273.15]}),
        "pipe": frame(["from_junction", "to_junction", "length_km", "diameter_m", "k_mm"], {5: [7, 3, 0.1, 0.1, 0.1]}),
        "ext_grid": frame(["junction", "p_bar"], {0: [7, 0.03]}),
        "sink": frame(["junction", "mdot_kg_per_s", "scaling"], {0: [3, 0.01, 2.0]}),
        "compressor": frame(["from_junction"], {}),
    }
    (folder / "net.json").write_text(json.dumps({"_class": "pandapipesNet", "_object": net | tables}))
    return folder / "net.json"
