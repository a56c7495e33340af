"""The saturated experiment with every step written out, in a plain rps loop.

This is for reading. It does not make up for late robots: on the testbed, whose delay
is about the delay margin of these weights, use saturated.py.

    python experiments/step_by_step.py
"""

import numpy as np

from controllers.barrier import Barrier
from controllers.checks import Array
from controllers.consensus import feedback
from controllers.graph import adjacency, laplacian
from controllers.lqr import lqr
from controllers.projection import Bounds
from controllers.unicycle import clamp, from_wheels, steer, to_wheels
from utils.recorder import Robotarium

START = np.array([-0.2, -0.1, 0.0, 0.3])  # m, each robot's x
LANES = np.array([-0.6, -0.2, 0.2, 0.6])  # m, each robot's y
GRAPH = "star:2"
A, B = 0, 1  # each robot is a single integrator, x' = A x + B u
Q = 6  # weight on disagreement
R = 1  # weight on speed
LIMIT = 0.11  # m/s, either way, on the input and on each wheel
MARGIN = 0.17  # m that the barrier keeps between the robots
STEP = 0.033  # s, one step of rps
UPDATE_EVERY = 3  # steps, so that the law runs ten times a second
TRIMMING, DURATION = 4, 6  # s

N = len(START)
L = laplacian(adjacency(GRAPH, N)).toarray()  # L = D - A
K, P = lqr(A, B, Q, R)  # Theorem III.1
bounds = Bounds(-LIMIT, LIMIT)
barrier = Barrier(N, limit=LIMIT, margin=MARGIN)

r = Robotarium(
    number_of_robots=N,
    show_figure=True,
    sim_in_real_time=True,
    initial_conditions=np.array([START, LANES, np.zeros(N)]),
)


def drive(poses: Array, wheels: Array) -> None:
    """Send robots at `poses` (N, 3) these `wheels` speeds (N, 2), in m/s, for one step."""
    wheels = clamp(wheels, LIMIT)  # both scaled alike, which keeps the curve
    wheels, _ = barrier(poses, wheels)  # the nearest that are safe
    r.set_velocities(np.arange(N), np.array(from_wheels(wheels)))
    r.step()


# The testbed's drive-in may miss the start by 5 cm and 0.2 rad.
for _ in range(round(TRIMMING / STEP)):
    poses = r.get_poses().T.copy()
    drive(poses, to_wheels(speed=2 * (START - poses[:, 0]), turn=-2 * poses[:, 2]))

positions, inputs = [], []
for step in range(round(DURATION / STEP)):
    poses = r.get_poses().T.copy()
    x = poses[:, :1]
    if step % UPDATE_EVERY == 0:
        e = L @ x  # e_i is the sum of x_i - x_j over the neighbours j
        u = bounds.project(feedback(e, K))  # Theorem III.2: u = sat(-K e)
    velocity = np.hstack([u, np.zeros((N, 1))])  # along x
    drive(poses, steer(poses, velocity))  # a unicycle's two wheel speeds for that velocity
    positions.append(x)
    inputs.append(u)

# J = ½ ∫ (Q e² + R u²) dt. The input is held through a step, while the error changes along it.
squared_errors = ((L @ np.array(positions)) ** 2).sum(axis=(1, 2))
mean_errors = (squared_errors[:-1] + squared_errors[1:]) / 2
J = STEP / 2 * (Q * mean_errors.sum() + R * np.square(inputs[:-1]).sum())
print(f"J = {J:.4f}, and the robots end {np.ptp(x):.4f} m apart, at x = {x.mean():.4f} m")
np.save("step_by_step.npy", np.array(positions))
r.debug()
