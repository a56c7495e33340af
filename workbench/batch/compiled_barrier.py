"""The barrier's QP, compiled: what `certificate.solve` does, for many teams at once.

Numba keeps the machine code on disk, and renews it only when this file changes. So the constants
of `controllers` are passed in, and never compiled in.
"""

import math

import numpy as np

from controllers.arena import BARRIER_GAIN, COLLISION_OFFSET, HALF_SIZE, WALL_DISTANCE
from controllers.checks import Array
from controllers.nearest import INSET
from controllers.safety.certificate import STILL, BarrierProblem, Relaxation
from controllers.unicycle import BASE
from workbench.batch.compiling import compiled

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
    solved: Array = _solve_all(arrays, asked, _BARRIER, runs, result, binding)
    if result is not safe:
        safe[:] = result
    return solved


@compiled
def _solve_all(arrays, asked, constants, runs, safe, binding):
    wanted = arrays[1]
    most = binding.shape[1]
    size = 2 * wanted.shape[1]
    # Row k reads  values[k] · w[places[k]] <= limits[k],  and is row ids[k] of all.
    rows = np.empty((most, 4), np.int64), np.empty((most, 4)), np.empty(most)
    ids = np.empty(most, np.int64)
    active = np.empty(size + 1, np.int64)
    w = np.empty(size)
    work = np.empty((size + 1, size + 1)), np.empty(size + 1), np.empty(size + 1)
    solved = np.ones(len(runs), np.bool_)
    for place, run in enumerate(runs):
        count = _rows(arrays, asked, constants, run, rows, ids)
        w[:] = wanted[run].ravel()
        if _worst(rows, count, w)[1] <= 0:
            continue
        guess = 0
        for k in range(count):
            rows[2][k] -= constants[-1]
            if binding[run, ids[k]] and guess < size:
                active[guess] = k
                guess += 1
        bound = _nearest(rows, count, w, active, guess, work, constants[-1])
        solved[place] = bound >= 0
        if bound >= 0:
            binding[run] = False
            for k in active[:bound]:
                binding[run, ids[k]] = True
            for k in range(size):
                safe[run, k // 2, k % 2] = w[k]
    return solved


@compiled
def _rows(arrays, asked, constants, run, rows, ids):
    poses, _, room, fixed, forward, obstacles, low, high = arrays
    margin, retreat, slight, flee = asked
    offset, base, wall_x, wall_y, gain, still, _ = constants
    places, values, limits = rows
    robots, discs = poses.shape[1], obstacles.shape[1]
    x, y, cos, sin, fastest = np.empty((5, robots))
    for i in range(robots):
        cos[i], sin[i] = math.cos(poses[run, i, 2]), math.sin(poses[run, i, 2])
        x[i], y[i] = poses[run, i, 0] + offset * cos[i], poses[run, i, 1] + offset * sin[i]
        top = max(high[run, i, 0], high[run, i, 1], -low[run, i, 0], -low[run, i, 1])
        fastest[i] = 0.0 if fixed[run, i] else top

    def allowed(gap):
        return max(gain * gap, min(gain * (gap + slight), still), -retreat)

    def put(count, half, i, left, right):
        places[count, half] = 2 * i
        places[count, half + 1] = 2 * i + 1
        values[count, half] = left
        values[count, half + 1] = right

    def towards(count, half, i, nx, ny):
        """How fast robot i's wheels move its collision point along (nx, ny)."""
        along = (nx * cos[i] + ny * sin[i]) / 2
        across = (ny * cos[i] - nx * sin[i]) * offset / base
        free = 0.0 if fixed[run, i] else 1.0
        put(count, half, i, free * (along - across), free * (along + across))

    def close(count, row, limit):
        ids[count] = row
        limits[count] = limit
        return count + 1

    count, row = 0, -1
    for i in range(robots):
        for j in range(i + 1, robots):
            row += 1
            dx = x[i] - x[j] + 1e-30
            dy = y[i] - y[j]
            closing = fastest[i] + fastest[j]
            keep = margin + room[run, i] + room[run, j]
            if closing > 0 and dx * dx + dy * dy < (keep + closing / gain) ** 2:
                distance = math.sqrt(dx * dx + dy * dy)
                towards(count, 0, i, -dx / distance, -dy / distance)
                towards(count, 2, j, dx / distance, dy / distance)
                count = close(count, row, allowed(distance - keep))
    for i in range(robots):
        for nx, ny in ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)):
            row += 1
            limit = allowed((wall_x if nx else wall_y) - nx * x[i] - ny * y[i] - room[run, i])
            if limit < fastest[i] > 0:
                towards(count, 0, i, nx, ny)
                put(count, 2, i, 0.0, 0.0)
                count = close(count, row, limit)
    for i in range(robots):
        for k in range(discs):
            row += 1
            dx = obstacles[run, k, 0] - x[i] + 1e-30
            dy = obstacles[run, k, 1] - y[i]
            distance = math.sqrt(dx * dx + dy * dy)
            nx, ny = dx / distance, dy / distance
            limit = allowed(distance - obstacles[run, k, 2] - margin / 2 - room[run, i])
            limit -= flee * max(-nx * obstacles[run, k, 3] - ny * obstacles[run, k, 4], 0.0)
            if limit < fastest[i] > 0:
                towards(count, 0, i, nx, ny)
                put(count, 2, i, 0.0, 0.0)
                count = close(count, row, limit)
    for sign, side in ((1.0, 1), (-1.0, 0)):
        for i in range(robots):
            row += 1
            if sign * forward[run, i, side] < fastest[i]:
                put(count, 0, i, sign / 2, sign / 2)
                put(count, 2, i, 0.0, 0.0)
                count = close(count, row, sign * forward[run, i, side])
    for sign in (1.0, -1.0):
        for i in range(robots):
            for wheel in range(2):
                row += 1
                if not fixed[run, i]:
                    put(count, 0, i, sign * (1 - wheel), sign * wheel)
                    put(count, 2, i, 0.0, 0.0)
                    limit = high[run, i, wheel] if sign > 0 else -low[run, i, wheel]
                    count = close(count, row, limit)
    return count


@compiled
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
        least = multipliers[:bound].argmin()
        if multipliers[least] >= 0:
            break
        bound = _drop(rows, active, multipliers, least, bound, factor)
    for a in range(bound):
        _push(places, values, active[a], multipliers[a], w)

    for _ in range(20 * len(w)):
        row, excess = _worst(rows, count, w)
        if excess <= inset / 2:
            return bound
        pull = 0.0
        while True:
            slack = _extend(rows, active, bound, row, factor)
            step[:bound] = factor[bound, :bound]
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
            bound = _drop(rows, active, multipliers, leaving, bound, factor)
            excess = _dot(places, values, row, w) - limits[row]
        active[bound] = row
        multipliers[bound] = pull
        factor[bound, bound] = math.sqrt(slack)
        bound += 1
    return -1


@compiled
def _dot(places, values, row, w):
    total = 0.0
    for k in range(4):
        total += values[row, k] * w[places[row, k]]
    return total


@compiled
def _push(places, values, row, amount, w):
    for k in range(4):
        w[places[row, k]] -= amount * values[row, k]


@compiled
def _worst(rows, count, w):
    places, values, limits = rows
    worst = 0
    most = -np.inf
    for row in range(count):
        excess = _dot(places, values, row, w) - limits[row]
        if excess > most:
            worst, most = row, excess
    return worst, most


@compiled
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


@compiled
def _factorise(rows, active, count, factor):
    """Factorise the active rows, leaving out those that depend on the ones before them."""
    bound = 0
    for a in range(count):
        slack = _extend(rows, active, bound, active[a], factor)
        if slack > 1e-8:
            active[bound] = active[a]
            factor[bound, bound] = math.sqrt(slack)
            bound += 1
    return bound


@compiled
def _drop(rows, active, multipliers, leaving, bound, factor):
    for a in range(leaving, bound - 1):
        active[a], multipliers[a] = active[a + 1], multipliers[a + 1]
        factor[a, a] = math.sqrt(_extend(rows, active, a, active[a], factor))
    return bound - 1


@compiled
def _forward(factor, vector, size):
    for a in range(size):
        for b in range(a):
            vector[a] -= factor[a, b] * vector[b]
        vector[a] /= factor[a, a]


@compiled
def _backward(factor, vector, size):
    for a in range(size - 1, -1, -1):
        vector[a] /= factor[a, a]
        for b in range(a):
            vector[b] -= factor[a, b] * vector[a]
