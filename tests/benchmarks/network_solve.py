"""Network solves, in CPU time. Schutterwald takes turns with pandapipes (numba on); medians of 30."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.networks.files.load import load_network
from monitor.networks.solver import results
from monitor.networks.solver.newton import Solver
from tests.conftest import SHARED_DATA
from tests.networks import peers

SIDE = 225  # a grid of 100,800 pipes


def timed(function, *arguments):
    began = time.process_time()
    result = function(*arguments)
    return time.process_time() - began, result


def from_last(solver, load, last):
    return results.checked(results.solution_of(solver, solver.solve(load, start=last.balance)))


def beside_pandapipes(path):
    command = [*peers.COMMAND, "clock", str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        for law in ("nikuradse", "colebrook"):
            network = replace(load_network(path), friction=law)
            solver, last, rounds = Solver(network), results.solve(network), []
            for turn in range(33):
                print(law, file=peer.stdin, flush=True)
                theirs, flat = float(peer.stdout.readline()), timed(results.solve, network)[0]
                warm, last = timed(from_last, solver, 1 + 0.05 * (turn % 2 == 0), last)
                rounds.append((theirs, flat, warm))
            theirs, flat, warm = 1000 * np.median(rounds[3:], axis=0)
            yield f"{law}: pandapipes", f"{theirs:.1f} ms"
            yield f"{law}: from a flat start, with its set-up", f"{flat:.1f} ms, {theirs / flat:.1f} times as fast"
            yield f"{law}: from the last solution, demand 5 % off", f"{warm:.1f} ms, {theirs / warm:.1f} times as fast"


def write_grid(folder):
    rng, count = np.random.default_rng(0), SIDE * SIDE
    nodes = [
        f"n{n},{rng.uniform(0, 2):.2f},{100 + n % SIDE / 5},{'300' if n % 5003 == 2500 else ''}" for n in range(count)
    ]
    pairs = [(n, n + 1) for n in range(count) if (n + 1) % SIDE] + [(n, n + SIDE) for n in range(count - SIDE)]
    pipes = [
        f"p{n},n{a},n{b},{rng.uniform(30, 120):.1f},pe,{rng.choice([51, 97, 141])}" for n, (a, b) in enumerate(pairs)
    ]
    (folder / "nodes.csv").write_text("\n".join(["id,demand (m3/h),elevation (m),feed (kPa g)", *nodes]))
    (folder / "pipes.csv").write_text("\n".join(["id,from,to,length (m),material,bore (mm)", *pipes]))


def measure():
    if SHARED_DATA.is_dir() and peers.PYTHON.exists():
        yield from beside_pandapipes(SHARED_DATA / "networks" / "gas_net_schutterwald_1bar.json")
    else:
        yield "Schutterwald", f"skipped: there is no ../shared/data, or {peers.ABSENT}"
    with tempfile.TemporaryDirectory() as folder:
        write_grid(Path(folder))
        reading, solving, megabytes = json.loads(subprocess.check_output([sys.executable, "-m", __name__, folder]))
    yield "a grid of 100,800 pipes", f"{solving:.1f} s to solve, {reading:.1f} s to read as CSV, {megabytes:.0f} MB"


if __name__ == "__main__":
    reading, grid = timed(load_network, Path(sys.argv[1]))
    print([reading, timed(results.solve, grid)[0], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024])
