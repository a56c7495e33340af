"""Functions of rps.utilities 2.1.0, for trying a script where only the 2020 rps is installed.

Each has the signature and gives the values of its namesake, and refuses what that refuses. A test
holds it to this where 2.x is installed. The 2020 functions will not do: their defaults, keywords
and formulas differ. Arrays have a column a robot. Points and velocities are complex numbers inside.
"""

from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np

from controllers.checks import Array
from controllers.unicycle import wrap

Control = Callable[..., Any]
_COARSE = {"show_progress": False, "reltol": 1e-2, "feastol": 1e-2, "maxiters": 50}  # as in rps


def _require(condition: object, what: str) -> None:
    if not condition:
        raise AssertionError(f"rps needs {what}")


def _shapes(**arrays: tuple[Array, int | None]) -> None:
    """Require of each array its number of rows, or else at least 2, and the same columns of all."""
    for name, (array, rows) in arrays.items():
        fits = array.ndim == 2 and (len(array) == rows if rows else len(array) >= 2)
        _require(fits, f"{name} with {rows or 'at least 2'} rows, not of shape {array.shape}")
    widths = {array.shape[1] for array, _ in arrays.values()}
    _require(len(widths) == 1, f"as many columns in each of {' and '.join(arrays)}")


def _positive(*, or_zero: bool = False, **values: object) -> None:
    for name, value in values.items():
        fits = isinstance(value, int | float) and (value >= 0 if or_zero else value > 0)
        _require(fits, f"{name} as an int or float above 0{', or 0' * or_zero}, not {value!r}")


def _count(count: object, least: int) -> None:
    """A NumPy integer is refused too."""
    _require(isinstance(count, int) and count >= least, f"an int of {least} or more, not {count!r}")


def _points(array: Array) -> Array:
    return np.asarray(array[0] + 1j * array[1])


def _rows(points: Array) -> Array:
    return np.array([points.real, points.imag])


def _turn(poses: Array) -> Array:
    return np.asarray(np.exp(1j * poses[2]))


def _within(points: Array, limit: float) -> Array:
    return np.asarray(points * (limit / np.maximum(np.abs(points), max(limit, 1e-300))))


def create_si_to_uni_dynamics(
    linear_velocity_gain: float = 1, angular_velocity_limit: float = np.pi
) -> Control:
    _positive(linear_velocity_gain=linear_velocity_gain)
    _positive(angular_velocity_limit=angular_velocity_limit, or_zero=True)

    def convert(dxi: Array, states: Array) -> Array:
        _shapes(dxi=(dxi, 2), states=(states, 3))
        own = _points(dxi) / _turn(states) + 0.0
        return np.array(
            [linear_velocity_gain * own.real, angular_velocity_limit * np.angle(own) * 2 / np.pi]
        )

    return convert


def create_si_to_uni_mapping(projection_distance: float = 0.05) -> tuple[Control, Control]:
    _positive(projection_distance=projection_distance)

    def velocities(dxi: Array, states: Array) -> Array:
        _shapes(dxi=(dxi, 2), states=(states, 3))
        return np.asarray(_rows(_points(dxi) / _turn(states)) / [[1], [projection_distance]])

    def points(states: Array) -> Array:
        _shapes(states=(states, 3))
        return _rows(_points(states) + projection_distance * _turn(states))

    return velocities, points


def create_uni_to_si_mapping(projection_distance: float = 0.05) -> tuple[Control, Control]:
    _positive(projection_distance=projection_distance)

    def velocities(dxu: Array, states: Array) -> Array:
        _shapes(dxu=(dxu, 2), states=(states, 3))
        return _rows(_points(dxu * [[1], [projection_distance]]) * _turn(states))

    def axles(uni_states: Array, si_states: Array) -> Array:
        _shapes(uni_states=(uni_states, 3), si_states=(si_states, 2))
        return _rows(_points(si_states) - projection_distance * _turn(uni_states))

    return velocities, axles


def create_si_position_controller(
    x_velocity_gain: float = 0.8,
    y_velocity_gain: float = 0.8,
    velocity_magnitude_limit: float = 0.15,
) -> Control:
    _positive(x_velocity_gain=x_velocity_gain, y_velocity_gain=y_velocity_gain)
    _positive(velocity_magnitude_limit=velocity_magnitude_limit, or_zero=True)

    def control(states: Array, poses: Array) -> Array:
        _shapes(states=(states, 2), poses=(poses, 2))
        gap = _points(poses) - _points(states)
        wanted = x_velocity_gain * gap.real + 1j * y_velocity_gain * gap.imag
        return _rows(_within(wanted, velocity_magnitude_limit))

    return control


def create_uni_position_controller(
    x_velocity_gain: float = 0.8,
    y_velocity_gain: float = 0.8,
    velocity_magnitude_limit: float = 0.15,
    projection_distance: float = 0.03,
) -> Control:
    steer, ahead = create_si_to_uni_mapping(projection_distance)
    towards = create_si_position_controller(
        x_velocity_gain, y_velocity_gain, velocity_magnitude_limit
    )
    return lambda states, poses: steer(towards(ahead(states), poses), states)


def create_pose_controller_clf(
    approach_angle_gain: float = 1,
    desired_angle_gain: float = 2.7,
    rotation_error_gain: float = 1,
    wheel_velocity_limit: float = 10.0,
    wheel_radius: float = 0.016,
    base_length: float = 0.105,
) -> Control:
    _require(wheel_radius and base_length, "a wheel_radius and a base_length other than 0")

    def control(states: Array, poses: Array) -> Array:  # Aicardi and others, 1995
        _shapes(states=(states, 3), poses=(poses, 3))
        gap = (_points(poses) - _points(states)) / _turn(poses)
        bearing = np.angle(gap)
        off = wrap(bearing - states[2] + poses[2])
        pull = approach_angle_gain * np.cos(off)
        turn = desired_angle_gain * off + pull * np.sinc(off / np.pi) * (
            off + rotation_error_gain * bearing
        )
        wheel = (np.abs(pull * gap) + np.abs(turn) * base_length / 2) / wheel_radius
        return np.asarray([pull * np.abs(gap), turn] / np.maximum(wheel / wheel_velocity_limit, 1))

    return control


def create_pose_controller_hybrid(
    linear_velocity_gain: float = 0.8,
    angular_velocity_limit: float = np.pi,
    velocity_magnitude_limit: float = 0.15,
    position_error: float = 0.03,
    position_epsilon: float = 0.01,
    rotation_error: float = 0.05,
) -> Control:
    steer = create_si_to_uni_dynamics(linear_velocity_gain, angular_velocity_limit)
    kept: dict[int, Array] = {}

    def control(states: Array, poses: Array, in_approach_state: Array | None = None) -> Any:
        # That one checks nothing, and takes as many goals as there are robots.
        poses = poses[:3, np.arange(states.shape[1])]
        gap = _points(poses) - _points(states)
        off = wrap(poses[2] - states[2])
        nearing = kept.setdefault(len(gap), np.ones(len(gap)))
        nearing = nearing if in_approach_state is None else in_approach_state
        drives = (nearing != 0) & (np.abs(gap) > position_error - position_epsilon)
        turns = ~drives & (np.abs(off) > rotation_error)
        nearing[turns] = np.abs(gap[turns]) > position_error
        dxu = steer(_rows(_within(gap, velocity_magnitude_limit)), states) * drives
        dxu[1] += 2 * off * turns
        return dxu if in_approach_state is None else (dxu, nearing)

    return control


def create_si_barrier_certificate(
    safety_radius: float = 0.15, barrier_gain: float = 100.0, magnitude_limit: float = 0.2
) -> Control:
    return _certificate(safety_radius, barrier_gain, magnitude_limit, None)


def create_si_barrier_certificate_with_boundary(
    safety_radius: float = 0.15,
    barrier_gain: float = 100.0,
    magnitude_limit: float = 0.2,
    boundary_points: Any = None,
) -> Control:
    walls = (-1.7, 1.7, -1.1, 1.1) if boundary_points is None else boundary_points
    return _certificate(safety_radius, barrier_gain, magnitude_limit, walls)


def create_uni_barrier_certificate(
    barrier_gain: float = 100.0,
    safety_radius: float = 0.15,
    projection_distance: float = 0.05,
    velocity_magnitude_limit: float = 0.2,
) -> Control:
    radius = safety_radius + 2 * projection_distance
    safe = _on_unicycles(
        _certificate(radius, barrier_gain, velocity_magnitude_limit, None), projection_distance
    )
    return lambda dxu, x: safe(dxu, x)


def create_uni_barrier_certificate_with_boundary(
    safety_radius: float = 0.12,
    barrier_gain: float = 150.0,
    projection_distance: float = 0.03,
    velocity_magnitude_limit: float = 0.2,
    boundary_points: Any = None,
) -> Control:
    radius = safety_radius + 2 * projection_distance
    walls = (-1.6, 1.6, -1.0, 1.0) if boundary_points is None else boundary_points
    return _on_unicycles(
        _certificate(radius, barrier_gain, velocity_magnitude_limit, walls), projection_distance
    )


def _certificate(radius: float, gain: float, limit: float, walls: Any) -> Control:
    """Cubic barriers for pairs and walls, with each velocity in an octagon."""

    def certify(dxi: Array, x: Array) -> Array:
        eye = np.eye(dxi.shape[1])
        if len(eye) < 2:
            return dxi
        # That one checks no shapes: it ignores further columns, and takes one row for both.
        points = _points(np.broadcast_to(x[:2, np.arange(len(eye))], (2, len(eye))))
        first, second = np.triu_indices(len(eye), 1)
        apart = points[first] - points[second]
        rows = [2 * apart[:, None] * (eye[second] - eye[first])]
        rows.append(np.kron(eye, np.exp(0.25j * np.pi * np.arange(8))[:, None]))
        sides = np.full((len(eye), 8), limit * np.cos(np.pi / 8))
        bounds = [gain * (np.abs(apart) ** 2 - radius**2) ** 3, sides.ravel()]
        if walls is None:
            sides[:, 0] = limit  # as there: along +x, this one reaches the full speed
        else:
            room = (np.asarray(walls) - x[[0, 0, 1, 1], : len(eye)].T) * [-1, 1, -1, 1] - radius / 2
            rows.append(np.kron(eye, np.array([[-1], [1], [-1j], [1j]])))
            bounds.append(0.4 * gain * room.ravel() ** 3)
        G = np.concatenate(rows).astype(complex).view(float)
        problem = 2 * np.eye(dxi.size), -2.0 * dxi.T.ravel(), G, np.concatenate(bounds)
        try:
            answer = cvxopt.solvers.qp(*map(cvxopt.matrix, problem), options=_COARSE)
        except (ArithmeticError, TypeError, ValueError):
            return np.zeros((2, len(eye)))
        solved = answer["status"] == "optimal"
        return np.reshape(answer["x"], (-1, 2)).T if solved else np.zeros(dxi.shape)

    return certify


def _on_unicycles(certify: Control, distance: float) -> Control:
    (steer, ahead), (moves, _) = (
        create_si_to_uni_mapping(distance),
        create_uni_to_si_mapping(distance),
    )

    def safe(dxu: Array, x: Array, obstacles: Array | None = None) -> Any:
        if dxu.shape[1] < 2:
            return dxu
        more = np.zeros((2, 0)) if obstacles is None or not obstacles.size else obstacles
        dxi = certify(np.hstack([moves(dxu, x), 0 * more]), np.hstack([ahead(x), more]))
        return steer(dxi[:, : dxu.shape[1]], x)

    return safe


def completeGL(n: int) -> Array:
    _count(n, 1)
    return _laplacian(np.ones((n, n)))


def cycleGL(n: int) -> Array:
    _count(n, 3)
    return 2 * np.eye(n) - np.maximum(ring := np.roll(np.eye(n), 1, axis=0), ring.T)


def lineGL(n: int) -> Array:
    _count(n, 2)
    return _laplacian(np.eye(n, k=1) + np.eye(n, k=-1))


def _laplacian(links: Array) -> Array:
    return np.asarray(np.diag(links.sum(axis=1)) - links)


def topological_neighbors(L: Array, agent: int) -> Array:
    _require(0 <= agent < min(len(L), L.shape[1]), f"an agent that L has, not {agent}")
    return np.setdiff1d(np.flatnonzero(L[agent]), agent)


def delta_disk_neighbors(poses: Array, agent: int, delta: float) -> Array:
    _require(0 <= agent < poses.shape[1], f"an agent of 0 to {poses.shape[1] - 1}, not {agent}")
    distances = np.linalg.norm(poses[:2] - poses[:2, [agent]], axis=0)
    return np.setdiff1d(np.flatnonzero(distances <= delta), agent)


def generate_random_positions(
    N: int, spacing: float = 0.5, width: float = 3.0, height: float = 1.8
) -> Array:
    _count(N, 1)
    _require(min(spacing, width, height) > 0, "a spacing, width and height above 0")
    found = np.zeros(0, dtype=complex)
    for _ in range(10_000 if N * spacing**2 <= width * height else 0):
        point = complex(*((np.random.rand(2) - 0.5) * [width, height]))
        if (np.abs(found - point) >= spacing).all() and len(found := np.append(found, point)) == N:
            return _rows(found)
    raise AssertionError(f"{N} robots do not fit {spacing} m apart in {width} by {height} m")


def generate_random_poses(
    N: int, spacing: float = 0.5, width: float = 3.0, height: float = 1.8
) -> Array:
    positions = generate_random_positions(N, spacing, width, height)
    return np.vstack([positions, np.pi * (2 * np.random.rand(N) - 1)])


def create_at_position(position_error: float = 0.05) -> Control:
    def check(states: Array, positions: Array) -> tuple[bool, Array]:
        _shapes(states=(states, None), positions=(positions, 2))
        there = np.abs(_points(states) - _points(positions)) <= position_error
        return bool(there.all()), there

    return check


def create_at_pose(position_error: float = 0.05, rotation_error: float = 0.2) -> Control:
    def check(states: Array, poses: Array) -> tuple[bool, Array]:
        _shapes(states=(states, 3), poses=(poses, 3))
        there = create_at_position(position_error)(states, poses[:2])[1]
        there &= np.abs(wrap(states[2] - poses[2])) <= rotation_error
        return bool(there.all()), there

    return check


def determine_font_size(robotarium_instance: Any, font_height_meters: float) -> float:
    robotarium_instance._fig.canvas.draw()  # as there, which makes it slow in a loop
    return float(robotarium_instance._fig.bbox.height * font_height_meters / 2)  # the arena's 2 m
