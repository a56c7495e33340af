"""How far each law's J is above the optimum on random graphs, sampled as robots run it.

A graph has 3 to 10 robots and links with a chance of 0.2 to 0.8. But for the last case, the robots
have no bodies, and start within ±0.3, ±0.5 or ±1 m. A run that has not agreed after 60 s is cut off
there. The laws were tuned on the seeds from 1000.

    python benchmarks/laws.py [--first 0]
"""

import argparse
import sys
import time
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from scipy.sparse.csgraph import connected_components

from controllers.arena import HALF_SIZE
from utils.loop import assembly
from utils.network import Network
from utils.scenario import Scenario
from utils.starts import circle, scatter
from workbench import batch
from workbench.hardware import Hardware
from workbench.ideal.run import Run
from workbench.ideal.sampled_flow import SampledFlow
from workbench.optimum import optimal_cost

LAWS = None, "two-hop", "relay"
# The kind of graph, how many, the network, and relay's targets: mean and worst.
CASES = (
    ("strongly connected", 100, {}, 1.0, 6.0),
    ("strongly connected", 100, {"loss": 0.2}, 2.5, np.inf),
    ("undirected", 200, {}, 0.2, 3.0),
    ("with a leader", 100, {}, np.inf, np.inf),
    ("strongly connected", 100, {"delay": 0.1}, np.inf, np.inf),
)
MOST_MS = 3.0  # for an update of 18 robots in the plane


def team(kind, seed):
    rng = np.random.default_rng(seed)
    robots, chance = rng.integers(3, 11), rng.uniform(0.2, 0.8)
    while True:
        links = (rng.random((robots, robots)) < chance) & ~np.eye(robots, dtype=bool)
        if kind == "undirected":
            links = np.triu(links) | np.triu(links).T
        if connected_components(links, connection="strong")[0] == 1:
            links[0] &= kind != "with a leader"
            start = rng.uniform(-1, 1, robots) * (0.3, 0.5, 1)[seed % 3]
            return Scenario(graph=1.0 * links, start=start, seed=seed)


def gaps(kind, seed, network):
    """For each law, its J in % above the optimum, and with any leader still; and if it agreed."""
    scenario = replace(team(kind, seed), network=Network(**network))
    best = [optimal_cost(scenario)] * 2
    if scenario.leaders.any():
        best[1] = optimal_cost(scenario, leaders_still=True)
    found = []
    for law in LAWS:
        trial = replace(scenario, law=law)
        record = Run(trial, SampledFlow(trial, 60.0)).record()
        above = 100 * (record.steps["cost"][-1].sum() / np.array(best) - 1)
        found.append((*above, record.outcome == "agreed"))
    return found


def with_bodies(seed):
    """The same for six perfect robots that form a circle on a directed ring."""
    start, offsets = scatter(6, seed), circle(6)
    scenario = Scenario(start=start, offsets=offsets, graph="directed-ring", time_limit=120)
    best = optimal_cost(scenario)
    runs = (batch.simulate(replace(scenario, law=law), [seed]) for law in LAWS)
    return [(*[100 * (run["cost"][0] / best - 1)] * 2, run["success"][0]) for run in runs]


def show(title, results):
    """Print the `results` of `gaps` on many graphs, and return them by law."""
    found = dict(zip(LAWS, np.array(results).transpose(1, 2, 0), strict=True))
    print(f"{len(results)} graphs, {title}")
    for law, (above, above_still, agreed) in found.items():
        line = f"  {law or 'default':8} mean {above.mean():.2f}%, worst {above.max():.1f}%"
        if (above != above_still).any():
            line += f"; with the leader still {above_still.mean():.2f}%, {above_still.max():.1f}%"
        print(f"{line}; {len(agreed) - agreed.sum():.0f} do not agree")
    return found


def on_measured_robots(seed):
    """How many of 5 runs of the relay law truly agree: in lanes if they fit, else in a circle."""
    scenario = replace(team(CASES[seed % 4][0], seed), law="relay", time_limit=200)
    if (robots := scenario.robots) > 5:
        # A leader stays where it is, so it has to be far from the walls for the circle to fit.
        start = scatter(robots, seed)
        start = start[np.argsort((np.abs(start) - HALF_SIZE).max(axis=1))]
        scenario = replace(scenario, start=start, offsets=circle(robots))
    results = batch.simulate(scenario, range(5 * seed, 5 * seed + 5), Hardware.measured())
    return ((results["outcome"] == "agreed") & (results["true_spread"] <= 0.01)).sum()


def update_milliseconds():
    """Of the network and the law together, on the complete graph."""
    scenario = Scenario(start=scatter(18), graph="complete", q=1, law="relay")
    scenario.controller.prepare()
    law, states, seconds = assembly.law_for(scenario, [0], recorded=False), scenario.x0[None], []
    poses = np.zeros((1, 18, 3))
    for update in range(100):
        began = time.perf_counter()
        output = law(np.array([0.099 * update]), states, poses, poses, None, np.ones(1, bool))
        seconds.append(time.perf_counter() - began)
        states = states + 0.099 * output.input
    return 1000 * np.median(seconds), 1000 * max(seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    first = parser.parse_args().first
    usual, longest = update_milliseconds()
    print(f"an update of 18 robots: {usual:.2f} ms, and {longest:.2f} at most (target {MOST_MS})")
    met = usual <= MOST_MS
    agreed = sum(Parallel(2)(map(delayed(on_measured_robots), range(first, first + 40))))
    print(f"on the measured robots, the relay law agrees in {agreed} of 200 runs on 40 graphs")
    met &= agreed == 200
    for kind, count, network, mean, worst in CASES:
        work = (delayed(gaps)(kind, seed, network) for seed in range(first, first + count))
        found = show(f"{kind} {network or ''}", Parallel(2)(work))
        above, _, agreed = found["relay"]
        met &= above.mean() <= mean and above.max() <= worst and agreed.all()
        met &= found[None][2].all()
    show(
        "a directed ring with bodies",
        Parallel(2)(map(delayed(with_bodies), range(first, first + 20))),
    )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
