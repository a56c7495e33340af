"""Delivery: each robot visits its own list of zones, which are drawn and labelled on the floor.

A robot drives to the next zone w on its list, and goes on once it is within REACHED of its centre:

    u_i = K (w_i - x_i)

This is the go-to-goal law of the Robotarium's examples (Wilson and others, IEEE Control Systems
Magazine, 2020). Where two ways cross, the package's navigation takes the robots round each other.

    python experiments/delivery.py
"""

import numpy as np

from controllers.checks import Array
from controllers.consensus import View
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

ZONES = {"Mill": (-0.9, 0.5), "Shop": (0.9, 0.5), "Dock": (0.9, -0.5), "Farm": (-0.9, -0.5)}  # m
ROUTES = [["Farm", "Mill", "Shop"], ["Dock", "Farm"], ["Shop", "Dock", "Mill"]]
START = [[-0.4, 0.0], [0.1, -0.3], [0.3, 0.3]]  # m
SQUARE = 0.2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])  # m, a zone's corners
REACHED = 0.03  # m
K = 1.0  # 1/s


def draw_zones(view: View) -> None:
    """They stay on the floor once they are drawn."""
    centres = np.array(list(ZONES.values()))
    view.draw("zones", [centre + SQUARE for centre in centres], "fill", "teal")
    view.draw("names", centres * [1, 1.6], "text", text=list(ZONES))


def deliver(view: View) -> Array:
    """(N, 2) velocities in m/s. A robot that is through with its route stays in the last zone."""
    if view.time == 0:
        draw_zones(view)
        view.memory["to do"] = [list(route) for route in ROUTES]
    to_do = view.memory["to do"]
    names = [left[0] if left else route[-1] for left, route in zip(to_do, ROUTES, strict=True)]
    targets = np.array([ZONES[name] for name in names])
    for left, distance in zip(to_do, np.linalg.norm(targets - view.state, axis=1), strict=True):
        if left and distance < REACHED:
            left.pop(0)
    view.log(stops_left=sum(map(len, to_do)))
    return np.asarray(K * (targets - view.state))


delivered = Task(done=lambda view: not any(view.memory["to do"]), name="Delivery")
scenario = Scenario(
    start=START,
    graph=None,
    law=deliver,
    navigation=True,  # this law knows nothing of the other robots
    task=delivered,
    time_limit=120,
)
run(scenario)
