"""Runs in pandapipes' own environment: solves, makes and times networks, and prints JSON."""

import json
import logging
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandapipes as pp


def results(net, law, numba=False):
    tight = {"iter": 200, "max_iter_colebrook": 200, "tol_p": 1e-8, "tol_m": 1e-8, "tolerance_colebrook": 1e-9}
    pp.pipeflow(net, friction_model=law, use_numba=numba, **tight)
    columns = {
        "pressure": net.res_junction.p_bar * 1e5,
        "flow": net.res_pipe.mdot_from_kg_per_s,
        "velocity": net.res_pipe.v_mean_m_per_s,
    }
    return {name: json.loads(column.to_json(double_precision=15)) for name, column in columns.items()}


def random_net(seed):
    """Every element and flag that we read, under indexes with gaps."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(fluid=["hgas", "lgas", "hydrogen", "methane"][seed % 4])
    bar = [0.1, 1.0, 16.0][seed % 3]
    ids = [int(i) for i in rng.permutation(90)[:24]]
    for index in ids:
        pp.create_junction(net, bar, rng.uniform(278, 298), height_m=rng.uniform(100, 160), index=index)
    pairs = [(ids[rng.integers(n)], ids[n]) for n in range(1, 20)] + [rng.choice(ids[:20], 2, False) for _ in range(5)]
    for n, (a, b) in enumerate([*pairs, (ids[20], ids[21]), (ids[3], ids[22])]):
        pp.create_pipe_from_parameters(
            net,
            int(a),
            int(b),
            length_km=rng.uniform(0.1, 0.8),
            inner_diameter_mm=rng.uniform(60, 120),
            k_mm=rng.uniform(0.02, 0.5),
            loss_coefficient=rng.choice([0, 8.0]),
            sections=int(rng.choice([1, 1, 3])),
            in_service=n != 19,
            index=200 - 3 * n,
        )
    pp.create_valve(net, ids[5], ids[20], "ju", 80, opened=seed % 2 == 0, loss_coefficient=30)
    pp.create_valve(net, ids[6], ids[23], "ju", 80)
    pp.create_valve(net, int(pairs[2][1]), 194, "pi", 40, loss_coefficient=12)
    pp.create_valve(net, int(pairs[20][0]), 140, "pi", 60, opened=False)
    net.junction.loc[ids[9], "in_service"] = False
    pp.create_ext_grid(net, ids[0], bar, 283.15)
    pp.create_ext_grid(net, ids[0], 1.02 * bar, 290.0)
    pp.create_ext_grid(net, ids[12], bar, 283.15, in_service=seed % 2 == 1)
    flow = 0.002 * (1 + bar) * float(net.fluid.get_density(273.15)) ** 0.5
    for index in [*ids, *ids[:4]]:
        pp.create_sink(net, index, flow * rng.uniform(), scaling=rng.uniform(0.5, 2), in_service=rng.uniform() > 0.2)
    pp.create_source(net, ids[15], 3 * flow, scaling=0.7)
    return net


def solve(folder, *paths):
    """The given files under both laws, and random nets, which are saved in the folder."""
    solved = [
        {"path": path, "law": law, **results(pp.from_json(path), law)}
        for path in paths
        for law in ("colebrook", "nikuradse")
    ]
    for seed in range(12):
        net, path = random_net(seed), str(Path(folder, f"random-{seed}.json"))
        pp.to_json(net, path)
        solved.append({"path": path, "law": "nikuradse", **results(net, "nikuradse")})
    print(json.dumps(solved))


def clock(path):
    """For each line that names a law: the CPU seconds of one solve, at the default tolerances."""
    net = pp.from_json(path)
    for line in sys.stdin:
        began = time.process_time()
        pp.pipeflow(net, friction_model=line.strip(), use_numba=True, iter=50, max_iter_colebrook=100)
        print(time.process_time() - began, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    {"solve": solve, "clock": clock}[sys.argv[1]](*sys.argv[2:])
