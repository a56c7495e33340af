"""A formation is led through waypoints, past an obstacle that moves across its way.

Only robot 0 knows the waypoints, and the others follow it over the ring. The team steps aside for
the obstacle, and takes up its shape again behind it.

    python experiments/waypoints.py
"""

import numpy as np

from utils.obstacles import Obstacle
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle

START = [[-0.7, -0.5], [-1.1, -0.2], [-1.4, -0.5], [-1.0, -0.8]]  # m
SHAPE = circle(4, 0.3)  # m, round the formation's origin
WAYPOINTS = [[-0.8, 0.3], [0.6, 0.3], [1.0, -0.4]]  # m, taken in turn
INFORMED = [0]  # the robots that hear them
RADIUS = 0.12  # m, of the obstacle
TIME_LIMIT = 120  # s


def centre(time: float) -> list[float]:
    """The obstacle drives up the middle of the arena, at 0.03 m/s, and stops near the wall."""
    return [0.0, float(np.minimum(-0.85 + 0.03 * time, 0.8))]


scenario = Scenario(
    name="Waypoints",
    start=START,
    graph="ring",
    q=9,
    r=1,
    offsets=SHAPE,
    goal=WAYPOINTS,
    informed=INFORMED,
    obstacles=[Obstacle(centre, RADIUS)],
    time_limit=TIME_LIMIT,
)
run(scenario)
