"""Prints every benchmark: `make benchmark`."""

from tests.benchmarks import section_sample

for benchmark in (section_sample,):
    print(benchmark.__doc__)
    for name, figure in benchmark.measure():
        print(f"  {name}: {figure}", flush=True)
