"""Short commands, as whole processes, once warm. Best of five."""

import tempfile
from pathlib import Path

from tests.benchmarks.history_files import cost
from tests.sample_lines import write_site


def measure():
    with tempfile.TemporaryDirectory() as folder:
        site = write_site(Path(folder))
        state = ("--p-in", "15 bara", "--p-out", "14 bara", "--flow", "200000 m3/d")
        for aim, command in ((0.3, ["--help"]), (1, ["check", site]), (1.5, ["calc", site, "north", *state])):
            best = min(cost("from monitor.cli.main import main; main()", *command) for _ in range(5))
            yield f"{command[0]} (aim: {aim} s)", f"{best.seconds:.2f} s"
