"""What only the 2020 rps has, what 2.1.0 has in its place, and how that behaves otherwise."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Change:
    """Today's nearest to an old name."""

    successor: str
    difference: str = ""  # empty only if the new name can simply be put for the old one
    parameters: str = ""  # an old function's, in order, if the new one is called in its place


MEMBERS = {
    "call_at_scripts_end": Change("debug"),
    "figure": Change(
        "_fig", "it exists only with show_figure=True, which is no longer the default"
    ),
    "axes": Change(
        "_axes_handle", "it exists only with show_figure=True, which is no longer the default"
    ),
    "boundaries": Change(
        "BOUNDARIES",
        "boundaries was (x, y, width, height), and BOUNDARIES holds minima and maxima: "
        "(x min, x max, y min, y max)",
    ),
    "poses": Change(
        "get_poses", "call it exactly once a step and keep the result, which is a copy"
    ),
    "velocities": Change("set_velocities", "it only sets them, so keep a copy of what you send"),
    "robot_radius": Change("ROBOT_DIAMETER", "write ROBOT_DIAMETER / 2"),
    "base_length": Change("BASE_LENGTH", "it is 0.11 m, where it was 0.105 m"),
    "time_step": Change("TIME_STEP"),
    "robot_diameter": Change("ROBOT_DIAMETER"),
    "wheel_radius": Change("WHEEL_RADIUS"),
    "max_linear_velocity": Change("MAX_LINEAR_VELOCITY"),
    "max_angular_velocity": Change("MAX_ANGULAR_VELOCITY"),
    "max_wheel_velocity": Change("MAX_WHEEL_VELOCITY"),
    # Of the later 1.x releases.
    "collision_diameter": Change("COLLISION_DIAMETER"),
    "collision_offset": Change("COLLISION_OFFSET"),
}

KEYWORDS = {"magnitude_limit": "velocity_magnitude_limit", "N": "n"}

_POINTS = "its safety_radius is 0.15 m by default, where it was 0.17 m"
_UNICYCLES = (
    "it keeps points safety_radius + 2 projection_distance apart: {} m by default, where it was "
    "{} m"
)
_NOT_ROBUST = "it allows for no disturbance and no wheel limit, and "
_WHEELS = "wheel_vel_limit base_length wheel_radius projection_distance"
_DRIVE = f"max_num_obstacle_points max_num_robots disturbance {_WHEELS} barrier_gain safety_radius"
_ARRIVED = (
    "{old}(x, goal) becomes {new}()(x, goal), with any tolerances given to {new}. That returns "
    "(whether all have arrived, a mask of those that have), and no longer their indices, so "
    "np.size({old}(x, goal)) != N becomes not {new}()(x, goal)[0]"
)

FUNCTIONS = {
    "create_single_integrator_barrier_certificate": Change(
        "create_si_barrier_certificate", _POINTS, "barrier_gain safety_radius magnitude_limit"
    ),
    "create_single_integrator_barrier_certificate2": Change(
        "create_si_barrier_certificate",
        f"{_POINTS}, and it has one gain for both sides of that",
        "barrier_gain unsafe_barrier_gain safety_radius magnitude_limit",
    ),
    "create_single_integrator_barrier_certificate_with_boundary": Change(
        "create_si_barrier_certificate_with_boundary",
        f"{_POINTS}, and its default walls lie 0.1 m outside the arena, so pass "
        "boundary_points=np.array([-1.6, 1.6, -1, 1])",
        "barrier_gain safety_radius magnitude_limit boundary_points",
    ),
    "create_unicycle_barrier_certificate": Change(
        "create_uni_barrier_certificate",
        _UNICYCLES.format(0.25, 0.17),
        "barrier_gain safety_radius projection_distance magnitude_limit",
    ),
    "create_unicycle_barrier_certificate2": Change(
        "create_uni_barrier_certificate",
        _UNICYCLES.format(0.25, 0.17) + ", and its one gain is 100, where it was 500",
        "barrier_gain unsafe_barrier_gain safety_radius projection_distance magnitude_limit",
    ),
    "create_unicycle_barrier_certificate_with_boundary": Change(
        "create_uni_barrier_certificate_with_boundary",
        _UNICYCLES.format(0.18, 0.17) + ", and they lie 0.03 m ahead, where it was 0.05 m",
        "barrier_gain safety_radius projection_distance magnitude_limit boundary_points",
    ),
    "create_unicycle_differential_drive_barrier_certificate": Change(
        "create_uni_barrier_certificate",
        _NOT_ROBUST
        + _UNICYCLES.format(0.25, 0.17)
        + ". Only the one with boundary takes obstacles",
        _DRIVE,
    ),
    "create_unicycle_differential_drive_barrier_certificate_with_boundary": Change(
        "create_uni_barrier_certificate_with_boundary",
        _NOT_ROBUST + _UNICYCLES.format(0.18, 0.17),
        f"{_DRIVE} boundary_points",
    ),
    "create_robust_barriers": Change(
        "create_uni_barrier_certificate_with_boundary",
        _NOT_ROBUST + _UNICYCLES.format(0.18, 0.12) + ". It takes obstacles too, and adds walls",
        f"max_num_obstacles max_num_robots d {_WHEELS} gamma safety_radius",
    ),
    "create_clf_unicycle_position_controller": Change(
        "create_uni_position_controller",
        "it is another law, which brings a point 0.03 m ahead of the axle to the goal at up to "
        "0.15 m/s, so the axle stops that far short",
        "linear_velocity_gain angular_velocity_gain",
    ),
    "create_clf_unicycle_pose_controller": Change(
        "create_pose_controller_clf",
        "it also scales its commands down to 0.16 m/s at either wheel",
        "approach_angle_gain desired_angle_gain rotation_error_gain",
    ),
    "create_hybrid_unicycle_pose_controller": Change(
        "create_pose_controller_hybrid",
        "its default gain is 0.8 and its position_error 0.03 m, where they were 1 and 0.05 m, and "
        "it remembers which robots are turning, so make it once",
        "linear_velocity_gain angular_velocity_gain velocity_magnitude_limit "
        "angular_velocity_limit position_error position_epsilon rotation_error",
    ),
    "create_uni_to_si_dynamics": Change(
        "create_uni_to_si_mapping",
        "it returns two functions, and the old one is create_uni_to_si_mapping()[0]",
        "projection_distance",
    ),
    "cycle_GL": Change("cycleGL", "it needs at least 3 robots", "N"),
    "generate_initial_conditions": Change(
        "generate_random_poses",
        "it draws from no grid and spaces them 0.5 m, where it was 0.3 m, so pass spacing=0.3 "
        "for more than about 15",
        "N spacing width height",
    ),
    "at_pose": Change("create_at_pose", _ARRIVED.format(old="at_pose", new="create_at_pose")),
    "at_position": Change(
        "create_at_position",
        _ARRIVED.format(old="at_position", new="create_at_position")
        + ". Its default tolerance is 0.05 m, where it was 0.02 m",
    ),
    "determine_marker_size": Change(
        "determine_font_size",
        "it gives a length, and scatter's s is an area: write determine_font_size(r, metres) ** 2, "
        "once before the loop",
    ),
}

# Names that the 2020 modules handed on to `import *`, and the line that gives each today.
HANDED_ON = {
    "plt": "import matplotlib.pyplot as plt",
    "patches": "import matplotlib.patches as patches",
    "misc": "import rps.utilities.misc as misc",
    "math": "import math",
    "itertools": "import itertools",
    "comb": "from scipy.special import comb",
    "dot": "from cvxopt.blas import dot",
}


def advice(name: str) -> str | None:
    """The end of a sentence that says that an old `name` is gone; None if it is not one."""
    if (change := (MEMBERS | FUNCTIONS).get(name)) is None:
        return None
    but = f", which works differently: {change.difference}" if change.difference else ""
    return f", which exists only in rps 1.x and before; the testbed has {change.successor}{but}"
