"""The seeded missions of the safety benchmarks, and a rule of their own for judging them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.stats import binomtest

from controllers.checks import InputError
from utils.network import Network
from utils.obstacles import Obstacle, Wall
from utils.scenario import Scenario
from utils.starts import circle, scatter, start_poses
from utils.tasks import Task
from workbench.hardware import Between, Hardware

GRAPHS = ("complete", "ring", "line", "star:0", "directed-ring", "random")
KINDS = (
    *("cluster", "circle", "swap", "own task", "cluster, failure", "cluster, obstacles"),
    *("cluster, ramped", "circle, ramped", "cluster, slow loop", "circle, slow loop"),
    *("cluster, moved", "circle, moved", "own task, moved"),
    *("unicycle, head-on", "unicycle, walls", "no navigation, head-on", "no navigation, walls"),
    *("circle, unlike", "circle, double", "cluster, double"),
    *("circle, one wall", "cluster, door", "no navigation, door"),
)
SLOW_STEP = Between(0.07, 0.15)  # s
AS_WRITTEN = 30  # s for which a law without navigation drives its robots into something
SUCCESS = ("agreed", "completed")


@dataclass
class Mission:
    """A scenario of one of the KINDS. In a task of the user's own, each robot has its own spot."""

    kind: str
    scenario: Scenario
    spots: np.ndarray | None = None

    def hardware(self, robots):
        """The `rough` or `measured` robots, with five times the dropouts of --rough.

        There are none among moving obstacles, which a lost robot cannot flee.
        """
        changes = {"dropouts": 0 if "obstacles" in self.kind else 0.5}
        if "slow loop" in self.kind:
            changes["step"] = SLOW_STEP
        return (Hardware.measured if robots == "measured" else Hardware)(**changes)

    def hands(self, seeds):
        """For each seed the `Hand` that moves a robot, if the mission has one."""
        return [Hand(seed, self.scenario.robots) for seed in seeds if "moved" in self.kind]

    def finished(self, poses, seconds):
        """Whether the true `poses` (N, 3), `seconds` into the trial, are what was asked for."""
        if not self.scenario.navigates:  # these may stall, so they only have to last
            return seconds >= AS_WRITTEN - 1e-6
        if self.spots is None:
            return finished(self.scenario, poses, seconds)
        return np.linalg.norm(poses[:, :2] - self.spots, axis=1).max() <= 0.03


class Hand:
    """Hides one robot from the cameras for a while, and puts it down elsewhere just before the end.

    Nobody could avoid a robot that stood unseen in a new place for long.
    """

    def __init__(self, seed, robots):
        self._rng = rng = np.random.default_rng([11, seed])
        self.robot, self._begins = rng.integers(robots), rng.uniform(1, 12)
        self._ends, self._has_moved = self._begins + rng.uniform(1, 5), False

    def hides(self, time):
        return self._begins <= time < self._ends

    def act(self, poses, time):
        """Move the robot among the true `poses` (N, 3), in place, if the `time` has come."""
        if self._has_moved or time < self._ends - 0.2:
            return
        places = self._rng.uniform(-1, 1, (200, 3)) * [1.4, 0.8, np.pi]
        room = cdist(places[:, :2], np.delete(poses[:, :2], self.robot, axis=0)).min(axis=1)
        poses[self.robot] = places[np.minimum(room, 0.35).argmax()]
        self._has_moved = True


def mission(number):
    """Kind, graph and team size (2 to 20) each take their turns; the rest is drawn."""
    kind, graph, robots = KINDS[number % len(KINDS)], GRAPHS[number % 6], 2 + number % 19
    rng = np.random.default_rng(number)
    while True:
        try:
            found = _draw(kind, graph, robots, rng)
            start_poses(found.scenario)
            return found
        except InputError:  # a start inside an obstacle, or survivors without a root
            continue


def _draw(kind, graph, robots, rng):
    settings = {
        "name": f"{kind}; {graph}",
        "start": lambda seed: scatter(robots, seed),
        "headings": rng.uniform(-np.pi, np.pi, robots),
        "time_limit": 300,
    }
    if "door" in kind or "one wall" in kind:
        settings["obstacles"] = _walls(kind, rng)
    if kind.startswith("own task"):
        spots = scatter(robots, rng.integers(2**32))
        task = Task(done=lambda view: np.linalg.norm(view.state - spots, axis=1).max() < 0.02)
        own = {
            "graph": None,
            "law": lambda view: spots - view.state,
            "task": task,
            "navigation": True,
        }
        return Mission(kind, Scenario(**settings, **own), spots)

    if kind.startswith(("unicycle", "no navigation")):
        return Mission(kind, Scenario(**settings, **_as_written(kind, robots, rng)))

    if graph == "random":
        graph = _random_graph(robots, rng, led=kind.startswith("cluster"))
    # As stiff as the update period lets the graph be, and no stiffer than q = 9.
    period = 0.2 if "slow loop" in kind else 0.1
    degree = Scenario(start=scatter(robots), graph=graph).laplacian.diagonal().max()
    settings |= {"graph": graph, "q": (min(0.3, 0.6 / degree) / period) ** 2, "r": 1}
    if "slow loop" in kind:
        settings["network"] = Network(period=period)
    if "ramped" in kind:
        settings["acceleration_limit"] = rng.choice([0.1, 0.3])
    if "circle" in kind:
        settings["offsets"] = circle(robots)
    if "unlike" in kind:
        settings["r"] = [[r] for r in rng.uniform(1, 9, robots)]
        settings["limit"] = [[limit] for limit in rng.uniform(0.06, 0.11, robots)]
    if "double" in kind:
        settings |= {"dynamics": "double", "headings": None, "limit": rng.choice([0.05, 0.11])}
        settings["start"] = lambda seed: np.pad(scatter(robots, seed), ((0, 0), (0, 2)))
        # On a directed graph, saturated double integrators may swing ever wider.
        links = Scenario(start=scatter(robots), graph=graph).adjacency.toarray()
        settings["graph"] = np.maximum(links, links.T)
    if "failure" in kind:
        settings["failures"] = {int(rng.integers(robots)): rng.uniform(0, 8)}
    if "swap" in kind:
        settings["start"] = scatter(robots, rng.integers(2**32))
        settings["offsets"] = -settings["start"]
    if "obstacles" in kind:
        settings["start"] = scatter(robots, rng.integers(2**32))
        settings["obstacles"] = _obstacles(rng)
    return Mission(kind, Scenario(**settings))


def _as_written(kind, robots, rng):
    """A law that drives at full speed through the centre, or at places beyond the walls."""
    beyond = 3 * np.exp(1j * rng.uniform(-np.pi, np.pi, robots))

    def way(view):
        here = view.state[:, 0] + 1j * view.state[:, 1]
        return view.memory.setdefault("aim", beyond if "walls" in kind else -here) - here

    def velocity(view):
        return 10 * way(view).view(float).reshape(-1, 2)

    def speed_and_turn(view):
        bearing = np.angle(way(view) * np.exp(-1j * view.state[:, 2]))
        return np.column_stack([np.full(robots, 0.2), 2 * bearing])

    usual = {"graph": None, "task": Task(AS_WRITTEN)}
    if kind.startswith("unicycle"):
        return usual | {"dynamics": "unicycle", "law": speed_and_turn}
    return usual | {"navigation": False, "law": velocity}


def _random_graph(robots, rng, *, led):
    """A random tree, and about one more link for each robot. A shape may not fit round a leader."""
    order, graph = rng.permutation(robots), 1.0 * (rng.random((robots, robots)) < 1 / robots)
    for place in range(1, robots):
        graph[order[place], order[rng.integers(place)]] = 1
    if not led:
        graph[order[0], order[-1]] = 1
    return graph


def _obstacles(rng):
    """One at rest, and one that crosses the arena from outside."""
    side, y, speed = rng.choice([-1, 1]), rng.uniform(-0.3, 0.3), rng.uniform(0.03, 0.055)
    resting = Obstacle(rng.uniform(-1, 1, 2) * [1, 0.6], rng.uniform(0.05, 0.15))
    crossing = Obstacle(lambda t: (side * min(speed * t - 2, 2.2), y), rng.uniform(0.05, 0.15))
    return [resting, crossing]


def _walls(kind, rng):
    """Between two columns of the starts: one with two free ends, or two with a door."""
    x, y = rng.choice([-0.52, 0.0, 0.52]), rng.uniform(-0.4, 0.4)
    if "door" in kind:
        return [Wall((x, -1), (x, y - 0.225)), Wall((x, y + 0.225), (x, 1))]
    # A large formation needs the room beside the wall.
    return [Wall((1.04, y / 2 - 0.3), (1.04, y / 2 + 0.3), rng.uniform(0, 0.05))]


def clearance(scenario, points, centres):
    """The least distance (...) from touching, of `points` (..., N, 2) to obstacles (..., M, 2)."""
    found = []
    for k, each in enumerate(scenario.obstacles):
        if isinstance(each, Wall):
            start, end = complex(*each.start), complex(*each.end)
            place = (points @ [1, 1j] - start) / (end - start)  # the wall goes from 0 to 1
            apart = abs(place - place.real.clip(0, 1)) * abs(end - start) - each.thickness / 2
        else:
            apart = np.linalg.norm(points - centres[..., k, None, :2], axis=-1) - each.radius
        found.append(apart.min(axis=-1) - 0.0675)
    return np.min(found, axis=0)


def ahead(poses):
    """The points (..., N, 2) on which the testbed judges collisions."""
    return poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)


def finished(scenario, poses, seconds):
    """Whether the true `poses` (N, 3), `seconds` into the trial, are the formation or a cluster."""
    failures = scenario.failures or {}
    alive = [robot for robot in range(len(poses)) if failures.get(robot, np.inf) > seconds]
    if scenario.offsets is not None:
        return pdist((poses[:, :2] - scenario.offsets)[alive]).max(initial=0) <= 0.0075
    touching = squareform(pdist(ahead(poses[alive]))) <= 0.24
    narrow = pdist(poses[alive, :2]).max(initial=0) <= 0.33 * np.sqrt(len(alive))
    return narrow and connected_components(touching)[0] == 1


def report(rows):
    """Print the counts of `rows`, one dict a run; returns whether all were safe and true."""
    closest, wall = (min(row[name] for row in rows) for name in ("closest", "wall"))
    print(f"closest pair {closest:.4f} m, nearest wall {wall:.3f} m")
    for kind in KINDS:
        if own := [row for row in rows if row["kind"] == kind]:
            seconds = [row["seconds"] for row in own]
            print(
                f"  {kind:22} {sum(row['finished'] for row in own):,} of {len(own):,} finished, "
                f"median {np.median(seconds):.0f} s, longest {max(seconds):.0f} s, "
                f"closest pair {min(row['closest'] for row in own):.4f} m"
            )
    faults = {
        "collisions": lambda row: row["closest"] <= 0.135,
        "exits": lambda row: row["wall"] < 0,
        "touches": lambda row: row["clear"] < 0,
        "wheels above 0.11 m/s": lambda row: row["wheel"] > 0.11 + 1e-12,
        "false successes": lambda row: row["outcome"] in SUCCESS and not row["finished"],
    }
    shortfalls = {"no success": lambda row: row["outcome"] not in SUCCESS}
    if "parked" in rows[0]:
        shortfalls["parking reached its limit"] = lambda row: not row["parked"]
    for name, test in (faults | shortfalls).items():
        seeds = [row["seed"] for row in rows if test(row)]
        # The runs of one mission are alike, so only the missions are independent draws.
        missions = len({seed // 1000 for seed in seeds}), len({row["seed"] // 1000 for row in rows})
        print(f"{name}: {len(seeds):,} runs, in {bounds(*missions)} missions {seeds[:60] or ''}")
    return not any(test(row) for test in faults.values() for row in rows)


def bounds(count, runs):
    """`count` of `runs`, with the exact (Clopper and Pearson) 95% interval of that share."""
    low, high = binomtest(int(count), runs).proportion_ci()
    return f"{count:,} of {runs:,} ({100 * low:.3f} to {100 * high:.3f}%)"
