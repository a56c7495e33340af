"""Robots on a circle cross to the opposite side: `SafetyFilter` against the stock barrier.

A plain rps loop with the stock go-to-goal controller, judged on the simulator's true poses. A team
has arrived when each robot is within 4 cm of its goal, and has 90 s for that.

    python benchmarks/crossing.py
"""

import sys
import warnings

import numpy as np
from missions import ahead
from rps.utilities.controllers import create_si_position_controller
from rps.utilities.transformations import create_si_to_uni_dynamics
from scipy.spatial.distance import pdist
from stock import stock_barrier

from controllers.safety import SafetyFilter
from utils.testbed import interface, simulator
from utils.testbed.simulated import simulated
from workbench.hardware import Hardware
from workbench.hardware.team import imperfect

TEAMS = 2, 3, 4, 6, 8, 12


def cross(count, safe, rough):
    """The seconds until all have arrived, or infinity; and the closest pair (m)."""
    angle, truth = 2 * np.pi * np.arange(count) / count, []
    start = np.array([0.8 * np.cos(angle), 0.8 * np.sin(angle), angle - np.pi])

    class Truth(simulator().Robotarium):
        def get_poses(self):
            truth.append(np.array(super().get_poses()).T)
            return truth[-1].T.copy()

    skip = {"skip_initialization": True} if interface() == "2.x" else {}
    robots = simulated(Truth, imperfect(Hardware() if rough else None, count))(
        number_of_robots=count,
        show_figure=False,
        sim_in_real_time=False,
        initial_conditions=start.copy(),
        **skip,
    )
    towards, to_unicycle = create_si_position_controller(), create_si_to_uni_dynamics()
    arrived = False
    while not arrived and 0.033 * len(truth) < 90:
        x = robots.get_poses()
        robots.set_velocities(np.arange(count), safe(to_unicycle(towards(x[:2], -start[:2]), x), x))
        robots.step()
        arrived = np.hypot(*(truth[-1][:, :2].T + start[:2])).max() < 0.04
    return 0.033 * len(truth) if arrived else np.inf, min(pdist(ahead(p)).min() for p in truth)


def main():
    warnings.simplefilter("ignore")  # the stock barrier warns whenever its QP fails
    met = True
    for name, make in (("stock", lambda _: stock_barrier()), ("SafetyFilter", SafetyFilter)):
        for rough in (False, True):
            seconds, closest = np.array([cross(count, make(count), rough) for count in TEAMS]).T
            print(
                f"rps {interface()}, {name}, {'rough' if rough else 'perfect'}: "
                f"{np.isfinite(seconds).sum()} of {len(TEAMS)} teams arrive, in "
                f"{seconds.round().tolist()} s; {(closest <= 0.135).sum()} collide, "
                f"closest pair {closest.min():.3f} m"
            )
            met &= name == "stock" or (np.isfinite(seconds).all() and closest.min() > 0.135)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
