"""Coverage, which the paper names as "exploration": the robots spread out over the floor.

Each looks after its Voronoi cell V_i, the points that are nearer to it than to any other. Lloyd's
law drives it to that cell's centroid c_i, which is gradient descent on the cost H:

    u_i = K (c_i - x_i),    H = Σ_i ∫ over V_i of |p - x_i|² dp

(Cortés, Martínez, Karataş and Bullo, IEEE Transactions on Robotics and Automation, 2004).

    python experiments/voronoi_coverage.py
"""

import numpy as np
from scipy.spatial import Voronoi

from controllers.checks import Array
from controllers.consensus import View
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

START = [[-1.3, -0.7], [-1.3, -0.2], [-0.9, -0.6], [-0.9, 0.1], [-0.4, -0.7], [-0.5, -0.2]]  # m
HALF_SIZE = np.array([1.6, 1.0])  # m, of the floor
K = 1.0  # 1/s
TOLERANCE = 0.005  # m from each robot to its centroid


def cells_of(points: Array) -> list[Array]:
    """Each cell's corners, anticlockwise. The points' mirror images cut the cells at the walls."""
    walls = np.vstack([np.diag(HALF_SIZE), -np.diag(HALF_SIZE)])
    images = [np.where(wall != 0, 2 * wall - points, points) for wall in walls]
    diagram = Voronoi(np.vstack([points, *images]))
    cells = []
    for point, region in zip(points, diagram.point_region, strict=False):
        corners = diagram.vertices[diagram.regions[region]]
        cells.append(corners[np.angle((corners - point) @ [1, 1j]).argsort()])
    return cells


def lloyd(view: View) -> Array:
    """(N, 2) velocities in m/s. A cell is a fan of triangles, each from the robot to one side."""
    cells, to_centroid, cost = cells_of(view.state), np.zeros_like(view.state), 0.0
    for robot, corners in enumerate(cells):
        a = corners - view.state[robot]
        b = np.roll(a, -1, axis=0)
        areas = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
        to_centroid[robot] = areas @ (a + b) / (3 * areas.sum())
        cost += areas @ (a * a + a * b + b * b).sum(axis=1) / 6
    view.memory["furthest"] = np.linalg.norm(to_centroid, axis=1).max()
    view.log(coverage_cost=cost)
    view.draw("cells", cells, "outline")
    return K * to_centroid


covered = Task(done=lambda view: view.memory["furthest"] < TOLERANCE, name="Coverage")
# Each robot stays in its own cell, so none needs navigation.
run(Scenario(start=START, graph=None, law=lloyd, navigation=False, task=covered, time_limit=120))
