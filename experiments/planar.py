"""Rendezvous in the plane, for 2 to 20 robots.

Robots with bodies cannot coincide, so they gather in one touching cluster and come to rest. With
offsets they agree on a shape instead, and the error reaches zero: try `circle(ROBOTS)`, imported
from utils.starts.

    python experiments/planar.py
"""

from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter

ROBOTS = 10  # 2 to 20
SEED = 0  # of the start positions
GRAPH = "complete"  # or star:K, line, ring, directed-ring, a matrix
Q = 1  # weight on disagreement
R = ROBOTS**2  # weight on speed; on the complete graph, every team then closes in at 1/s
LIMIT = 0.11  # m/s along each axis
OFFSETS = None  # m, (ROBOTS, 2): a formation
MARGIN = 0.17  # m that the barrier keeps between collision points
TIME_LIMIT = 180  # s

scenario = Scenario(
    name="Planar",
    start=scatter(ROBOTS, SEED),
    graph=GRAPH,
    q=Q,
    r=R,
    limit=LIMIT,
    offsets=OFFSETS,
    margin=MARGIN,
    time_limit=TIME_LIMIT,
    seed=SEED,
)
run(scenario)
