"""A plain rps loop with our recorder and safety layer: robots cross to the far side of a circle.

python experiments/plain_loop.py
"""

import numpy as np

from controllers.safety import SafetyFilter
from utils.recorder import Robotarium  # that of rps, with a record and r.log

N = 8  # robots
RADIUS = 0.8  # m
ARRIVED = 0.02  # m from its goal
STEPS = 3600  # of 0.033 s, at most

angle = 2 * np.pi * np.arange(N) / N
start = np.array([RADIUS * np.cos(angle), RADIUS * np.sin(angle), angle - np.pi])
r = Robotarium(
    number_of_robots=N, show_figure=True, sim_in_real_time=True, initial_conditions=start.copy()
)
safe = SafetyFilter(N)

for _ in range(STEPS):
    x = r.get_poses()
    gap = -start[:2] - x[:2]
    distance, bearing = np.hypot(*gap), np.arctan2(gap[1], gap[0]) - x[2]
    speed = np.minimum(distance, 0.11) * (distance > ARRIVED / 2)
    dxu = np.array(
        [speed * np.cos(bearing), 20 * speed * np.sin(bearing) * np.sign(np.cos(bearing))]
    )
    r.set_velocities(np.arange(N), safe(dxu, x))
    r.log(furthest=distance.max())
    r.step()
    if distance.max() < ARRIVED:
        break

print(f"{(distance < ARRIVED).sum()} of {N} robots arrived")
np.save("crossing.npy", x)
r.debug()
