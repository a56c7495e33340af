"""Where the robots stand when a trial begins, and whether the testbed can put them there."""

from collections.abc import Sequence

import numpy as np

from controllers import arena
from controllers.checks import Array, InputError, as_count, as_number
from controllers.consensus import feedback
from controllers.dynamics.models import RobotDynamics
from controllers.dynamics.team import Team
from controllers.navigation.clearance import ROOM
from controllers.unicycle import STEP, wrap
from utils.scenario import Scenario
from utils.scenario.settings import MAX_SEED, drawn

# The testbed's drive-in keeps points 5 cm ahead of the axles at least 0.25 m apart, and closes
# the last centimetres ever more slowly. Starts nearer than DRIVE_IN_SPACING make it loop forever.
DRIVE_IN_OFFSET = 0.05  # m
DRIVE_IN_SPACING = 0.3  # m
WALL_MARGIN = 0.1  # m; the drive-in may miss by 5 cm, and a body needs the rest


def scatter(robots: int, seed: int = 0) -> Array:
    """Seeded (robots, 2) positions at least 0.4 m apart, for 2 to 20 robots."""
    as_count("the number of robots", robots, 2, arena.MAX_ROBOTS)
    rng = np.random.default_rng(as_count("seed", seed, 0, MAX_SEED))
    x, y = np.meshgrid(np.linspace(-1.3, 1.3, 6), np.linspace(-0.72, 0.72, 4))
    spots = rng.permutation(np.column_stack([x.ravel(), y.ravel()]))[:robots]
    return np.asarray(spots + rng.uniform(-1, 1, (robots, 2)) * [0.06, 0.04])


def circle(robots: int, spacing: float = 0.25) -> Array:
    """(robots, 2) formation offsets on a circle, with neighbours `spacing` metres apart."""
    angle = 2 * np.pi * np.arange(as_count("the number of robots", robots, 2, 10_000)) / robots
    offsets: Array = np.column_stack([np.cos(angle), np.sin(angle)])
    return offsets * float(as_number("spacing", spacing, -np.inf) / (2 * np.sin(np.pi / robots)))


def start_poses(scenario: Scenario) -> Array:
    """The (N, 3) poses from which `scenario` starts; refuses one that robots cannot run."""
    return _poses(scenario, scenario.team)


def start_poses_for(scenario: Scenario, seeds: Sequence[int]) -> Array:
    """The same for each of the `seeds`: (B, N, 3) if the start is drawn, and else (N, 3)."""
    if not callable(scenario.start):
        return start_poses(scenario)
    found = []
    for seed in seeds:
        start = drawn(scenario.start, seed)
        try:
            team = Team.of(scenario.dynamics, start, None, scenario.headings)
            if team.start.shape != scenario.x0.shape:
                raise InputError(f"start has shape {start.shape}: return one shape for all seeds")
            found.append(_poses(scenario, team))
        except InputError as error:
            raise InputError(f"with the seed {seed}, {error}") from error
    return np.array(found)


def _poses(scenario: Scenario, team: Team) -> Array:
    dynamics, robots, x0 = team.dynamics, team.robots, team.start
    if team.are_single_integrators and team.axes == 3:
        raise InputError(
            "start has three columns, which robots cannot agree on. If they are poses, give "
            "start=poses[:, :2] and headings=poses[:, 2]; for those of rps, transpose them first"
        )
    if not isinstance(dynamics, RobotDynamics) or team.axes > 2:
        raise InputError(
            f"robots cannot run {dynamics.name} dynamics with {x0.shape[1]} states: use 'single' "
            "or 'double' in lanes or in the plane, 'unicycle', or the ideal model"
        )
    if dynamics.accelerates and x0[:, team.axes :].any():
        raise InputError(
            "start holds velocities, but robots start at rest: give each robot its x in lanes, "
            "or (x, y, 0, 0) in the plane"
        )
    if robots > arena.MAX_ROBOTS:
        raise InputError(f"start has {robots} robots: the testbed takes {arena.MAX_ROBOTS} at most")
    if team.in_plane:
        headings = np.where(np.abs(team.headings) > np.pi, wrap(team.headings), team.headings)
        poses = np.column_stack([x0[:, :2], headings])
        if dynamics.accelerates and scenario.headings is None and scenario.own_law is None:
            facing = np.column_stack([x0[:, :2], _first_directions(scenario, x0)])
            poses = facing if _spacings(facing).min(initial=np.inf) >= DRIVE_IN_SPACING else poses
    else:
        lanes = scenario.lane_gap * (np.arange(robots) - (robots - 1) / 2)
        if lanes[-1] > arena.HALF_SIZE[1] - WALL_MARGIN + 1e-9:
            raise InputError(
                f"{robots} lanes {scenario.lane_gap:g} m apart do not fit in the arena: use fewer "
                f"robots, a lane_gap down to {DRIVE_IN_SPACING} m, or (x, y) starts in the plane"
            )
        poses = np.column_stack([x0[:, 0], lanes, np.zeros(robots)])
    check_poses(poses, WALL_MARGIN)
    _check_environment(scenario, poses)
    return poses


def _first_directions(scenario: Scenario, start: Array) -> Array:
    """The headings (N,) within ±π/2 along which the paper's law first pushes robots at `start`.

    A double integrator that had to turn there first would lose that time, and J would show it.
    """
    error = scenario.cost.error(start, scenario.environment.goal(0.0, 0))
    x, y = scenario.bounds.project(feedback(error, scenario.gain)).T
    return np.asarray(wrap(2 * np.arctan2(y, x)) / 2)


def _spacings(poses: Array) -> Array:
    """How far apart (m) the drive-in takes each pair to be."""
    ahead = arena.distances(arena.points_ahead(poses, DRIVE_IN_OFFSET))
    return np.asarray(np.minimum(ahead, arena.distances(poses)))


def check_poses(poses: Array, margin: float) -> None:
    """Refuse (N, 3) poses within `margin` metres of a wall, or too tight for the drive-in."""
    for robot in np.flatnonzero(arena.outside(poses, margin - 1e-9)):
        x, y = arena.HALF_SIZE - margin
        raise InputError(
            f"robot {robot} starts at ({poses[robot, 0]:g}, {poses[robot, 1]:g}) m, outside the "
            f"arena or against its wall: keep x within ±{x:g} m and y within ±{y:g} m"
        )
    gaps = _spacings(poses)
    if gaps.min(initial=np.inf) < DRIVE_IN_SPACING - 1e-9:
        first, second = (side[gaps.argmin()] for side in arena.pairs(len(poses)))
        raise InputError(
            f"robots {first} and {second} start {gaps.min():.3f} m apart, so the drive-in would "
            f"never finish: keep every pair at least {DRIVE_IN_SPACING} m apart (0.4 m is quicker)"
        )


def _check_environment(scenario: Scenario, poses: Array) -> None:
    """Refuse a start inside an obstacle, and a goal at which some robot could not stand."""
    environment = scenario.environment
    if environment.shapes is not None:
        for robot, number in np.argwhere(arena.clearances(poses, environment.shapes.values[0]) < 0):
            raise InputError(
                f"robot {robot} starts at ({poses[robot, 0]:g}, {poses[robot, 1]:g}) m, inside "
                f"obstacle {number} or touching it: move one of them"
            )
    if environment.goals is None:
        return
    axes = scenario.team.axes
    robots = np.flatnonzero(environment.survivors)
    slots = np.tile(poses[robots, :2], (len(environment.goals), 1, 1))
    slots[..., :axes] = (environment.goals[:, None] + scenario.team.offsets[robots])[..., :axes]

    def refusal(index: int, robot: int, where: str) -> InputError:
        when = "" if environment.path is None else f" at {index * STEP:.3f} s"
        x, y = slots[index, robot]
        return InputError(f"the goal{when} puts robot {robots[robot]} at ({x:g}, {y:g}) m, {where}")

    for index, robot in np.argwhere((np.abs(slots) > ROOM + 1e-9).any(axis=-1)):
        within = f"keep x within ±{ROOM[0]:g} m and y within ±{ROOM[1]:g} m"
        raise refusal(index, robot, f"outside the arena or against its wall: {within}")
    if environment.shapes is None:
        return
    # Robots go round what lies on a moving goal's way, and wait for what will move off a waypoint.
    last = environment.shapes.values[-1]
    first = 0 if environment.path is None else len(slots) - 1
    inside = arena.distances_from(slots[first:], last) < arena.COLLISION_DISTANCE / 2
    inside &= ~last[:, arena.VELOCITY].any(axis=1)
    inside[:-1] &= (environment.shapes.values[..., :2] == last[:, :2]).all(axis=(0, 2))
    for index, robot, number in np.argwhere(inside):
        raise refusal(first + index, robot, f"inside obstacle {number} or touching it: move either")
