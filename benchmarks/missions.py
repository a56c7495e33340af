"""The seeded scenarios of the safety benchmarks, and a rule of their own for judging them."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist, squareform
from scipy.stats import binomtest

from controllers.checks import InputError
from utils.obstacles import Obstacle
from utils.scenario import Scenario
from utils.starts import circle, scatter, start_poses
from workbench.hardware import Hardware

GRAPHS = ("complete", "ring", "line", "star:0", "directed-ring", "random")
TASKS = ("cluster", "circle", "swap", "failure", "obstacles", "cluster, ramped", "circle, ramped")


def mission(number):
    """Task, graph and team size (2 to 20) each take their turns; the rest is drawn."""
    task, name, robots = TASKS[number % 7], GRAPHS[number % 6], 2 + number % 19
    rng = np.random.default_rng(number)
    while True:
        try:
            scenario = _draw(task, name, robots, rng, f"{task}; {name}")
            start_poses(scenario)
            return scenario
        except InputError:  # a start inside an obstacle, or survivors without a root
            continue


def hardware_for(scenario, robots="rough"):
    """The `rough` or `measured` robots, with five times the dropouts of --rough.

    There are none among obstacles, which a lost robot cannot flee.
    """
    dropouts = 0 if scenario.obstacles else 0.5
    return (Hardware.measured if robots == "measured" else Hardware)(dropouts=dropouts)


def _draw(task, graph, robots, rng, name):
    start = scatter(robots, rng.integers(2**32))
    settings = {"start": start, "headings": rng.uniform(-np.pi, np.pi, robots), "time_limit": 300}
    if graph == "random":  # a random tree, and about one more link for each robot
        order, graph = rng.permutation(robots), 1.0 * (rng.random((robots, robots)) < 1 / robots)
        for place in range(1, robots):
            graph[order[place], order[rng.integers(place)]] = 1
        if task in ("circle", "swap", "circle, ramped"):  # a shape may not fit round a fixed leader
            graph[order[0], order[-1]] = 1
    # As stiff as the update period lets the graph be, and no stiffer than q = 9.
    degree = Scenario(start=start, graph=graph).laplacian.diagonal().max()
    settings |= {"graph": graph, "q": min(3, 6 / degree) ** 2, "r": 1, "name": name}
    if task.endswith("ramped"):
        settings["acceleration_limit"] = rng.choice([0.1, 0.3])
    if task.startswith(("circle", "swap")):
        settings["offsets"] = -start if task == "swap" else circle(robots)
    if task == "failure":
        settings["failures"] = {int(rng.integers(robots)): rng.uniform(0, 8)}
    if task == "obstacles":  # one at rest, and one that crosses the arena from outside
        side, y = rng.choice([-1, 1]), rng.uniform(-0.3, 0.3)
        speed = rng.uniform(0.03, 0.055)
        resting = Obstacle(rng.uniform(-1, 1, 2) * [1, 0.6], rng.uniform(0.05, 0.15))
        crossing = Obstacle(lambda t: (side * min(speed * t - 2, 2.2), y), rng.uniform(0.05, 0.15))
        settings["obstacles"] = [resting, crossing]
    return Scenario(**settings)


def ahead(poses):
    """The points (..., N, 2) on which the testbed judges collisions."""
    return poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)


def finished(scenario, poses, seconds):
    """Whether the true `poses` (N, 3), `seconds` into the trial, are what was asked for."""
    failures = scenario.failures or {}
    alive = [robot for robot in range(len(poses)) if failures.get(robot, np.inf) > seconds]
    if scenario.offsets is not None:
        return pdist((poses[:, :2] - scenario.offsets)[alive]).max(initial=0) <= 0.0075
    touching = squareform(pdist(ahead(poses[alive]))) <= 0.24
    narrow = pdist(poses[alive, :2]).max(initial=0) <= 0.33 * np.sqrt(len(alive))
    return narrow and connected_components(touching)[0] == 1


def bounds(count, runs):
    """`count` of `runs`, with the exact (Clopper and Pearson) 95% interval of that share."""
    low, high = binomtest(int(count), runs).proportion_ci()
    return f"{count:,} of {runs:,} ({100 * low:.3f} to {100 * high:.3f}%)"
