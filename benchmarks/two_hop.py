"""The gap to the optimum of the paper's law and the two-hop law, on random undirected graphs.

Each has 3 to 10 robots, links with a chance of 0.2 to 0.8, and starts within ±0.3, ±0.5 or ±1 m.
The two-hop law was fitted on the seeds from 1000.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from utils.metrics import summarise
from utils.scenario import Scenario
from workbench.ideal import simulate
from workbench.optimum import compare, optimal_cost

GRAPHS = 200


def team(seed):
    rng = np.random.default_rng(seed)
    robots, chance = rng.integers(3, 11), rng.uniform(0.2, 0.8)
    while True:
        links = np.triu(rng.random((robots, robots)) < chance, 1)
        if connected_components(links, directed=False)[0] == 1:
            start = rng.uniform(-1, 1, robots) * (0.3, 0.5, 1)[seed % 3]
            return Scenario(graph=1.0 * (links | links.T), start=start)


def gaps(scenario):
    best = optimal_cost(scenario)
    costs = (summarise(simulate(replace(scenario, law=law)))["cost"] for law in (None, "two-hop"))
    return [100 * compare(cost, best)[1] for cost in costs]


def main():
    paper, ours = np.array([gaps(team(seed)) for seed in range(GRAPHS)]).T
    for name, found in (("paper", paper), ("two-hop", ours)):
        print(f"{name:8} mean {found.mean():.2f}%, worst {found.max():.2f}% above the optimum")
    worse = ours - paper
    print(
        f"two-hop costs more on {(worse > 0.01).sum()} of {GRAPHS}, by {worse.max():.2f}% at most"
    )
    print("targets: a mean of 0.35% and a worst of 2.5%; the goal is a worst of 0.5%")
    return int(ours.mean() > 0.35 or ours.max() > 2.5)


if __name__ == "__main__":
    sys.exit(main())
