"""Prints every benchmark: `make benchmark`."""

import logging

from tests.benchmarks import alarm_delivery, section_sample

logging.getLogger("asyncua").setLevel(logging.ERROR)
for benchmark in (section_sample, alarm_delivery):
    print(benchmark.__doc__)
    for name, figure in benchmark.measure():
        print(f"  {name}: {figure}", flush=True)
