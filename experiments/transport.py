"""Transport, which the paper names as "cooperative manipulation": four robots carry one payload.

A formation that dodges robot by robot would tear the payload apart. Here all share one velocity,
which follows the potential flow round a cylinder, and the paper's law holds the corners in place.
With z the payload's centre less the obstacle's, as a complex number, and a the cylinder's radius:

    w = conj(1 - a² / z²),    u_i = SPEED w / |w| - K e_i

The flow is the textbook one of an ideal fluid, and e_i is the paper's error with the corners as
offsets.

    python experiments/transport.py
"""

import numpy as np

from controllers.checks import Array
from controllers.consensus import View
from utils.obstacles import Obstacle
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

SIDE = 0.4  # m, of the square payload
FROM, TO = [-1.15, 0.1], 1.1  # m: where its centre starts, and the x that it must reach
RADIUS = 0.1  # m, of the obstacle
OBSTACLE = np.array([0.0, -0.05])  # m
CLEARANCE = 0.16  # m from the obstacle to the nearest that a corner can come
SPEED = 0.06  # m/s
K = 0.5  # 1/s
CORNERS = SIDE / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def carry(view: View) -> Array:
    """(4, 2) velocities in m/s."""
    z = (view.state.mean(axis=0) - OBSTACLE) @ [1, 1j]
    a = RADIUS + CLEARANCE + SIDE / np.sqrt(2)
    w = np.conj(1 - a**2 / z**2)
    sides = np.linalg.norm(view.state - np.roll(view.state, 1, axis=0), axis=1)
    view.memory["worst"] = max(view.memory.get("worst", 0.0), np.abs(sides - SIDE).max())
    view.log(stretch=sides - SIDE, worst_stretch=view.memory["worst"])
    view.draw("payload", view.state, "outline", "saddlebrown")
    return np.asarray(SPEED * np.array([w.real, w.imag]) / abs(w) - K * view.error)


scenario = Scenario(
    start=FROM + CORNERS,
    offsets=CORNERS,
    graph="complete",
    law=carry,
    navigation=False,  # the law finds its own way round the obstacle
    obstacles=[Obstacle(OBSTACLE, RADIUS)],
    task=Task(done=lambda view: view.state[:, 0].mean() > TO, name="Transport"),
    time_limit=90,
)
run(scenario)
