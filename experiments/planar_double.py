"""Double integrators in the plane: the law commands a bounded acceleration, and forms a square.

Each robot's state is (x, y, x', y'). The goal is one more neighbour that stands still, so the team
comes to rest. Without it, the square might roll on at a common velocity.

    python experiments/planar_double.py
"""

from utils.runner import run
from utils.scenario import Scenario

START = [[-0.7, -0.3, 0, 0], [0.3, -0.6, 0, 0], [0.6, 0.4, 0, 0], [-0.3, 0.5, 0, 0]]  # m, at rest
SQUARE = [[-0.25, -0.25], [0.25, -0.25], [0.25, 0.25], [-0.25, 0.25]]  # m from its centre
GOAL = (0.1, 0.0)  # m, for that centre
Q, R = 1, 20  # weights on disagreement and on acceleration
LIMIT = 0.03  # m/s² on each axis

scenario = Scenario(
    name="Double integrators in the plane",
    dynamics="double",
    start=START,
    offsets=SQUARE,
    goal=GOAL,
    graph="ring",
    q=Q,
    r=R,
    limit=LIMIT,
)
run(scenario)
