"""The ideal model on 100, 1,000 and 10,000 robots.

The random graph is a ring with one more link for each robot. Its speed of agreement hardly depends
on its size, so its cost per simulated second shows the cost per edge. Rings agree ever more slowly,
and are the hard case.

    python benchmarks/scale.py
"""

import resource
import sys
import time

import numpy as np
from scipy import sparse

from controllers.graph import adjacency
from utils.metrics import summarise
from utils.scenario import Scenario
from workbench.ideal import simulate


def measure(graph, robots):
    rng = np.random.default_rng(0)
    links = graph
    if graph == "random":
        more = sparse.csr_array((np.ones(robots), (np.arange(robots), rng.permutation(robots))))
        links = adjacency("ring", robots).maximum(more.maximum(more.T))
    began = time.perf_counter()
    scenario = Scenario(start=rng.uniform(-1, 1, robots), graph=links, q=20, limit=0.5)
    summary = summarise(simulate(scenario))
    seconds, edges = time.perf_counter() - began, scenario.adjacency.nnz
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    each = seconds / summary["duration"]
    print(
        f"{graph:14}{robots:6} robots, {edges:6} links: {summary['outcome']} in {seconds:5.2f} s; "
        f"{1000 * each:8.3f} ms a simulated second; peak so far {peak:.0f} MB"
    )
    return seconds, peak, each / edges


def main():
    small, middle = measure("random", 100), measure("random", 1000)
    thousands = [middle, measure("ring", 1000), measure("directed-ring", 1000)]
    large = measure("random", 10_000)
    print(f"cost a link, against 100 robots: {middle[2] / small[2]:.2f}, {large[2] / small[2]:.2f}")
    met = all(seconds < 10 and peak < 1000 for seconds, peak, _ in thousands)
    met &= large[2] < 1.5 * middle[2]
    print("targets (1,000 robots in 10 s and 1 GB; linear in links):", "met" if met else "MISSED")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
