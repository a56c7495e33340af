"""Functions of rps.utilities 2.1.0, for trying a script where only the 2020 rps is installed.

Each has the signature and gives the values of its namesake, and a test holds it to that where 2.x
is installed. The 2020 functions will not do: their defaults, keywords and formulas differ. Arrays
have a column a robot. Points and velocities are complex numbers inside.
"""

from collections.abc import Callable
from typing import Any

import cvxopt
import numpy as np

from controllers.checks import Array
from controllers.unicycle import wrap

Control = Callable[..., Any]
_COARSE = {"show_progress": False, "reltol": 1e-2, "feastol": 1e-2, "maxiters": 50}  # as in rps


def _points(array: Array, rows: int | None = None) -> Array:
    if rows not in (None, len(array)):
        raise AssertionError(f"an array has {len(array)} rows where rps needs {rows}")
    return np.asarray(array[0] + 1j * array[1])


def _rows(points: Array) -> Array:
    return np.array([points.real, points.imag])


def _turn(poses: Array) -> Array:
    _points(poses, 3)
    return np.asarray(np.exp(1j * poses[2]))


def _within(points: Array, limit: float) -> Array:
    return np.asarray(points * (limit / np.maximum(np.abs(points), max(limit, 1e-300))))


def create_si_to_uni_dynamics(
    linear_velocity_gain: float = 1, angular_velocity_limit: float = np.pi
) -> Control:
    def convert(dxi: Array, states: Array) -> Array:
        own = _points(dxi, 2) / _turn(states) + 0.0
        return np.array(
            [linear_velocity_gain * own.real, angular_velocity_limit * np.angle(own) * 2 / np.pi]
        )

    return convert


def create_si_to_uni_mapping(projection_distance: float = 0.05) -> tuple[Control, Control]:
    def velocities(dxi: Array, states: Array) -> Array:
        return np.asarray(_rows(_points(dxi, 2) / _turn(states)) / [[1], [projection_distance]])

    def points(states: Array) -> Array:
        return _rows(_points(states) + projection_distance * _turn(states))

    return velocities, points


def create_uni_to_si_mapping(projection_distance: float = 0.05) -> tuple[Control, Control]:
    def velocities(dxu: Array, states: Array) -> Array:
        return _rows(_points(dxu * [[1], [projection_distance]], 2) * _turn(states))

    def axles(uni_states: Array, si_states: Array) -> Array:
        return _rows(_points(si_states, 2) - projection_distance * _turn(uni_states))

    return velocities, axles


def create_si_position_controller(
    x_velocity_gain: float = 0.8,
    y_velocity_gain: float = 0.8,
    velocity_magnitude_limit: float = 0.15,
) -> Control:
    def control(states: Array, poses: Array) -> Array:
        gap = _points(poses, 2) - _points(states, 2)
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
    def control(states: Array, poses: Array) -> Array:  # Aicardi and others, 1995
        gap = (_points(poses) - _points(states, 3)) / _turn(poses)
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
        gap, off = _points(poses, 3) - _points(states), wrap(poses[2] - states[2])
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
        points, eye = _points(x), np.eye(dxi.shape[1])
        if len(eye) < 2:
            return dxi
        first, second = np.triu_indices(len(eye), 1)
        apart = points[first] - points[second]
        rows = [2 * apart[:, None] * (eye[second] - eye[first])]
        rows.append(np.kron(eye, np.exp(0.25j * np.pi * np.arange(8))[:, None]))
        sides = np.full((len(eye), 8), limit * np.cos(np.pi / 8))
        bounds = [gain * (np.abs(apart) ** 2 - radius**2) ** 3, sides.ravel()]
        if walls is None:
            sides[:, 0] = limit  # as there: along +x, this one reaches the full speed
        else:
            room = (np.asarray(walls) - x[[0, 0, 1, 1]].T) * [-1, 1, -1, 1] - radius / 2
            rows.append(np.kron(eye, np.array([[-1], [1], [-1j], [1j]])))
            bounds.append(0.4 * gain * room.ravel() ** 3)
        G = np.concatenate(rows).astype(complex).view(float)
        problem = 2 * np.eye(dxi.size), -2.0 * dxi.T.ravel(), G, np.concatenate(bounds)
        try:
            answer = cvxopt.solvers.qp(*map(cvxopt.matrix, problem), options=_COARSE)
        except (ArithmeticError, ValueError):
            return np.zeros(dxi.shape)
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
    return _laplacian(np.ones((n, n)))


def cycleGL(n: int) -> Array:
    return 2 * np.eye(n) - np.maximum(ring := np.roll(np.eye(n), 1, axis=0), ring.T)


def lineGL(n: int) -> Array:
    return _laplacian(np.eye(n, k=1) + np.eye(n, k=-1))


def _laplacian(links: Array) -> Array:
    return np.asarray(np.diag(links.sum(axis=1)) - links)


def topological_neighbors(L: Array, agent: int) -> Array:
    return np.setdiff1d(np.flatnonzero(L[agent]), agent)


def delta_disk_neighbors(poses: Array, agent: int, delta: float) -> Array:
    points = _points(poses)
    return np.setdiff1d(np.flatnonzero(np.abs(points - points[agent]) <= delta), agent)


def generate_random_positions(
    N: int, spacing: float = 0.5, width: float = 3.0, height: float = 1.8
) -> Array:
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
        there = np.abs(_points(states) - _points(positions)) <= position_error
        return bool(there.all()), there

    return check


def create_at_pose(position_error: float = 0.05, rotation_error: float = 0.2) -> Control:
    def check(states: Array, poses: Array) -> tuple[bool, Array]:
        there = create_at_position(position_error)(states, poses)[1]
        there &= np.abs(wrap(states[2] - poses[2])) <= rotation_error
        return bool(there.all()), there

    return check


def determine_font_size(robotarium_instance: Any, font_height_meters: float) -> float:
    return float(robotarium_instance._fig.bbox.height * font_height_meters / 2)  # the arena's 2 m
