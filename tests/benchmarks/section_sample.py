"""One section-sample, with the transient model on. Best of five."""

import math
import tempfile
import timeit
from pathlib import Path

import fluids
import numpy as np

from monitor.lines.analyser import Analyser
from monitor.lines.model.build import build_model
from monitor.physics.gas import Aga8Gas
from monitor.readings.align import Block
from monitor.site.tags import list_tags
from tests.sample_lines import DAY, MINUTE, make_site, readings, section


def analysis(sections, rows):
    with tempfile.TemporaryDirectory() as folder:
        site = make_site(Path(folder), "".join(section(f"s{n}", tags={"flow_out": "m3/d"}) for n in range(sections)))
    tags = list_tags(site)
    analyser = Analyser(build_model(site, tags), site.site.cycle)
    analyser.compile()
    times = MINUTE * np.arange(6 * rows)
    columns = readings(250_000 + 50_000 * np.sin(2 * np.pi * times / DAY), 90e3, noise=0)
    columns["north.flow_out"] = columns["north.flow_in"]
    values = np.array([columns[f"north.{c.role}"] * c.scale + c.offset for c in tags]).T.copy()
    whole = Block(times, values, np.zeros(values.shape, np.int8))
    blocks = (whole.rows(start, start + rows) for start in range(0, len(times), rows))
    return min(timeit.repeat(lambda: analyser.analyse(next(blocks)), number=1, repeat=6)[1:]) / (sections * rows)


def steady_peer():
    gas = Aga8Gas({"methane": 0.93, "ethane": 0.04, "nitrogen": 0.03})

    def efficiency():
        z = gas.z(1.45e6, 283.15)
        clean = fluids.friction_factor(6.3e5, 1e-4)
        return math.sqrt(clean * 1.67**2 * z * 478 * 283.15 * 1e4 / (0.309 * 0.075**2) / (1.5e6**2 - 1.4e6**2))

    return min(timeit.repeat(efficiency, number=20_000, repeat=5)) / 20_000


def measure():
    yield "one section, a block of 20,000 rows", f"{1e6 * analysis(1, 20_000):.1f} µs"
    yield "1,000 sections, a block of one row", f"{1e6 * analysis(1000, 1):.1f} µs"
    yield "beside it, a steady efficiency from fluids and pyaga8", f"{1e6 * steady_peer():.1f} µs"
