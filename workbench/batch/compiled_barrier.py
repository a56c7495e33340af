"""The barrier's QP, compiled: what `certificate.solve` does, for many teams at once.

Numba keeps the machine code on disk, and renews it only when this file changes. So the constants
of `controllers` are passed in, and never compiled in. Slices and NumPy's functions are written
out as loops, because each takes Numba far longer to compile.
"""

import math

import numpy as np

from controllers.arena import BARRIER_GAIN, COLLISION_OFFSET, HALF_SIZE, WALL_DISTANCE
from controllers.checks import Array
from controllers.nearest import INSET
from controllers.safety.certificate import STILL, BarrierProblem, Relaxation
from controllers.unicycle import BASE
from workbench.batch.compiling import compiled, inner

_WALL_X, _WALL_Y = (HALF_SIZE - WALL_DISTANCE).tolist()
_BARRIER = COLLISION_OFFSET, BASE, _WALL_X, _WALL_Y, BARRIER_GAIN, STILL, INSET


def solve(
    problem: BarrierProblem, relaxation: Relaxation, runs: Array, safe: Array, binding: Array
) -> Array:
    """`certificate.solve`, by a dual active-set method on sparse rows."""
    # One memory layout, or Numba would compile anew for each.
    arrays = tuple(
        np.require(part, requirements=["C", "W"]) for part in (*problem[:-1], *relaxation[:2])
    )
    result = np.require(safe, requirements=["C", "W"])
    asked = (float(problem.margin), *map(float, relaxation[2:]))
    solved = np.ones(len(runs), dtype=bool)
    _solve_all(arrays, asked, _BARRIER, runs, result, binding, solved)
    if result is not safe:
        safe[:] = result
    return solved


@compiled
def _solve_all(arrays, asked, constants, runs, safe, binding, solved):
    wanted = arrays[1]
    most = binding.shape[1]
    size = 2 * wanted.shape[1]
    # Row k reads  values[k] · w[places[k]] <= limits[k],  and is row ids[k] of all.
    rows = np.empty((most, 4), np.int64), np.empty((most, 4)), np.empty(most)
    ids = np.empty(most, np.int64)
    active = np.empty(size + 1, np.int64)
    w = np.empty(size)
    work = np.empty((size + 1, size + 1)), np.empty(size + 1), np.empty(size + 1)
    points = np.empty((6, wanted.shape[1]))
    for place, run in enumerate(runs):
        count = _rows(arrays, asked, constants, run, rows, ids, points)
        for k in range(size):
            w[k] = wanted[run, k // 2, k % 2]
        if _worst(rows, count, w)[1] <= 0:
            continue
        guess = np.int64(0)  # for a plain 0, Numba would compile all that follows a second time
        for k in range(count):
            rows[2][k] -= constants[-1]
            if binding[run, ids[k]] and guess < size:
                active[guess] = k
                guess += 1
        bound = _nearest(rows, count, w, active, guess, work, constants[-1])
        solved[place] = bound >= 0
        if bound >= 0:
            for k in range(most):
                binding[run, k] = False
            for a in range(bound):
                binding[run, ids[active[a]]] = True
            for k in range(size):
                safe[run, k // 2, k % 2] = w[k]


@inner
def _rows(arrays, asked, constants, run, rows, ids, points):
    """Write the rows that can bind in one `run`, as `certificate._rows` does; returns how many."""
    poses, _, room, fixed, forward, obstacles, low, high = arrays
    margin, retreat, slight, flee = asked
    offset, base, wall_x, wall_y, gain, still, _ = constants
    easing, lever = (gain, slight, still, retreat), offset / base
    places, values, _ = rows
    robots = poses.shape[1]
    x, y, cos, sin, fastest, free = points[0], points[1], points[2], points[3], points[4], points[5]
    for i in range(robots):
        cos[i], sin[i] = math.cos(poses[run, i, 2]), math.sin(poses[run, i, 2])
        x[i], y[i] = poses[run, i, 0] + offset * cos[i], poses[run, i, 1] + offset * sin[i]
        free[i] = not fixed[run, i]
        top = max(max(high[run, i, 0], high[run, i, 1]), -min(low[run, i, 0], low[run, i, 1]))
        fastest[i] = free[i] * top

    count, row = np.int64(0), np.int64(-1)
    for i in range(robots):
        for j in range(i + 1, robots):
            row += 1
            dx = x[i] - x[j] + 1e-30
            dy = y[i] - y[j]
            closing = fastest[i] + fastest[j]
            keep = margin + room[run, i] + room[run, j]
            if closing > 0 and dx * dx + dy * dy < (keep + closing / gain) ** 2:
                distance = math.sqrt(dx * dx + dy * dy)
                nx, ny = dx / distance, dy / distance
                left, right = _towards(points, i, -nx, -ny, lever)
                _one_robots(
                    rows, ids, count, row, i, left, right, _may_fall(distance - keep, easing)
                )
                places[count, 2], places[count, 3] = 2 * j, 2 * j + 1
                values[count, 2], values[count, 3] = _towards(points, j, nx, ny, lever)
                count += 1
    for i in range(robots):
        for nx, ny in ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)):
            row += 1
            h = (wall_x if nx else wall_y) - nx * x[i] - ny * y[i] - room[run, i]
            limit = _may_fall(h, easing)
            if limit < fastest[i] > 0:
                left, right = _towards(points, i, nx, ny, lever)
                count = _one_robots(rows, ids, count, row, i, left, right, limit)
    for i in range(robots):
        for k in range(obstacles.shape[1]):
            row += 1
            dx, dy = obstacles[run, k, 0] - x[i], obstacles[run, k, 1] - y[i]
            half_x, half_y = obstacles[run, k, 5], obstacles[run, k, 6]
            along = (dx * half_x + dy * half_y) / max(half_x * half_x + half_y * half_y, 1e-30)
            along = min(max(along, -1.0), 1.0)
            dx, dy = dx - along * half_x + 1e-30, dy - along * half_y
            distance = math.sqrt(dx * dx + dy * dy)
            nx, ny = dx / distance, dy / distance
            limit = _may_fall(distance - obstacles[run, k, 2] - margin / 2 - room[run, i], easing)
            limit -= flee * max(-nx * obstacles[run, k, 3] - ny * obstacles[run, k, 4], 0.0)
            if limit < fastest[i] > 0:
                left, right = _towards(points, i, nx, ny, lever)
                count = _one_robots(rows, ids, count, row, i, left, right, limit)
    for sign, side in ((1.0, 1), (-1.0, 0)):
        for i in range(robots):
            row += 1
            limit = sign * forward[run, i, side]
            if limit < fastest[i]:
                count = _one_robots(rows, ids, count, row, i, sign / 2, sign / 2, limit)
    for sign in (1.0, -1.0):
        for i in range(robots):
            for wheel in range(2):
                row += 1
                if free[i]:
                    limit = high[run, i, wheel] if sign > 0 else -low[run, i, wheel]
                    left, right = sign * (1 - wheel), sign * wheel
                    count = _one_robots(rows, ids, count, row, i, left, right, limit)
    return count


@inner
def _may_fall(h, easing):
    """How fast (m/s) a barrier function may fall."""
    gain, slight, still, retreat = easing
    return max(max(gain * h, min(gain * (h + slight), still)), -retreat)


@inner
def _towards(points, i, nx, ny, lever):
    """How fast robot i's left and right wheel move its collision point along (nx, ny)."""
    cos, sin, free = points[2, i], points[3, i], points[5, i]
    along = (nx * cos + ny * sin) / 2
    across = (ny * cos - nx * sin) * lever
    return free * (along - across), free * (along + across)


@inner
def _one_robots(rows, ids, count, row, i, left, right, limit):
    """Write the next row, in robot i's wheels alone; returns how many there then are."""
    places, values, limits = rows
    for k in range(4):
        places[count, k] = 2 * i + k % 2
        values[count, k] = 0.0
    values[count, 0], values[count, 1] = left, right
    ids[count], limits[count] = row, limit
    return count + 1


@inner
def _nearest(rows, count, w, active, guess, work, inset):
    """Goldfarb and Idnani's method. Moves `w` to the solution; returns how many rows bind, or -1.

    `factor` is the Cholesky factor of the active rows' Gram matrix.
    """
    places, values, limits = rows
    factor, multipliers, step = work
    bound = _factorise(rows, active, guess, factor)
    while bound:  # the guess, less the rows that would have to pull
        for a in range(bound):
            multipliers[a] = _dot(places, values, active[a], w) - limits[active[a]]
        _forward(factor, multipliers, bound)
        _backward(factor, multipliers, bound)
        least = 0
        for a in range(bound):
            if multipliers[a] < multipliers[least]:
                least = a
        if multipliers[least] >= 0:
            break
        bound = _drop(rows, active, multipliers, np.int64(least), bound, factor)
    for a in range(bound):
        _push(places, values, active[a], multipliers[a], w)

    for _ in range(20 * len(w)):
        row, excess = _worst(rows, count, w)
        if excess <= inset / 2:
            return bound
        pull = 0.0
        while True:
            slack = _extend(rows, active, bound, row, factor)
            for a in range(bound):
                step[a] = factor[bound, a]
            _backward(factor, step, bound)
            free = slack > 1e-11 and bound < len(w)
            length = excess / slack if free else np.inf
            leaving = -1
            for a in range(bound):
                if step[a] > 1e-12 and multipliers[a] < length * step[a]:
                    length = multipliers[a] / step[a]
                    leaving = a
            if length == np.inf:
                return -1
            for a in range(bound):
                multipliers[a] -= length * step[a]
                _push(places, values, active[a], -length * step[a], w)
            _push(places, values, row, length, w)
            pull += length
            if leaving < 0:
                break
            bound = _drop(rows, active, multipliers, np.int64(leaving), bound, factor)
            excess = _dot(places, values, row, w) - limits[row]
        active[bound] = row
        multipliers[bound] = pull
        factor[bound, bound] = math.sqrt(slack)
        bound += 1
    return -1


@inner
def _dot(places, values, row, w):
    total = 0.0
    for k in range(4):
        total += values[row, k] * w[places[row, k]]
    return total


@inner
def _push(places, values, row, amount, w):
    for k in range(4):
        w[places[row, k]] -= amount * values[row, k]


@inner
def _worst(rows, count, w):
    places, values, limits = rows
    worst = 0
    most = -np.inf
    for row in range(count):
        excess = _dot(places, values, row, w) - limits[row]
        if excess > most:
            worst, most = row, excess
    return worst, most


@inner
def _extend(rows, active, bound, row, factor):
    """Work out the factor's next line for `row`; returns the square of its diagonal entry."""
    places, values, _ = rows
    for a in range(bound + 1):
        other = active[a] if a < bound else row
        total = 0.0
        for i in (0, 2):
            for j in (0, 2):
                if places[row, i] == places[other, j]:
                    total += values[row, i] * values[other, j]
                    total += values[row, i + 1] * values[other, j + 1]
        for b in range(a):
            total -= factor[a, b] * factor[bound, b]
        if a < bound:
            factor[bound, a] = total / factor[a, a]
    return total


@inner
def _factorise(rows, active, count, factor):
    """Factorise the active rows, leaving out those that depend on the ones before them."""
    bound = np.int64(0)
    for a in range(count):
        slack = _extend(rows, active, bound, active[a], factor)
        if slack > 1e-8:
            active[bound] = active[a]
            factor[bound, bound] = math.sqrt(slack)
            bound += 1
    return bound


@inner
def _drop(rows, active, multipliers, leaving, bound, factor):
    for a in range(leaving, bound - 1):
        active[a], multipliers[a] = active[a + 1], multipliers[a + 1]
        factor[a, a] = math.sqrt(_extend(rows, active, a, active[a], factor))
    return bound - 1


@inner
def _forward(factor, vector, size):
    for a in range(size):
        for b in range(a):
            vector[a] -= factor[a, b] * vector[b]
        vector[a] /= factor[a, a]


@inner
def _backward(factor, vector, size):
    for a in range(size - 1, -1, -1):
        vector[a] /= factor[a, a]
        for b in range(a):
            vector[b] -= factor[a, b] * vector[a]
