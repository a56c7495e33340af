"""`nearest_feasible` against cvxopt, on the barrier constraints of a ring of ten robots.

Each robot wants to part from the others, while its two links must stay within range and all pairs
must stay apart. Both solvers get the same arrays, and cvxopt its own default tolerances; the
answers are compared at much finer ones.

    python benchmarks/nearest.py
"""

import sys
import time

import cvxopt
import numpy as np

from controllers.nearest import nearest_feasible

ROBOTS, RANGE, APART, GAMMA = 10, 0.5, 0.2, 1.0
LEAST = 5
FINE = {"abstol": 1e-14, "reltol": 1e-13, "feastol": 1e-13}


def problem(rng):
    """`wanted` (2 N,), and G and h with a row for each link and each pair."""
    angles = 2 * np.pi * np.arange(ROBOTS) / ROBOTS
    x = 0.72 * np.column_stack([np.cos(angles), np.sin(angles)])
    x += rng.uniform(-0.015, 0.015, x.shape)
    first, second = np.triu_indices(ROBOTS, 1)
    gaps, eye = x[first] - x[second], np.eye(ROBOTS)
    rows = 2 * ((eye[first] - eye[second])[:, :, None] * gaps[:, None]).reshape(len(gaps), -1)
    squares = (gaps**2).sum(axis=1)
    links = np.isin(second - first, (1, ROBOTS - 1))
    G = np.vstack([rows[links], -rows])
    h = GAMMA * np.concatenate([RANGE**2 - squares[links], squares - APART**2])
    return (0.15 * x + rng.normal(0, 0.05, x.shape)).ravel(), G, h


def by_cvxopt(wanted, G, h, **tolerances):
    matrices = map(cvxopt.matrix, (np.eye(len(wanted)), -wanted, G, h))
    answer = cvxopt.solvers.qp(*matrices, options={"show_progress": False} | tolerances)
    return np.array(answer["x"]).ravel()


def seconds(solver, arrays):
    began = time.perf_counter()
    solver(*arrays)
    return time.perf_counter() - began


def main():
    rng = np.random.default_rng(0)
    problems = [problem(rng) for _ in range(200)]
    problems = [(wanted, G, h) for wanted, G, h in problems if (G @ wanted > h).any()]
    solvers = nearest_feasible, by_cvxopt
    times = [[[seconds(s, arrays) for s in solvers] for arrays in problems] for _ in range(3)]
    ours, theirs = np.min(times, axis=0).mean(axis=0)
    apart = max(np.abs(nearest_feasible(*p) - by_cvxopt(*p, **FINE)).max() for p in problems)
    print(
        f"{len(problems)} problems in which rows bind: {1000 * ours:.3f} ms against cvxopt's "
        f"{1000 * theirs:.3f} ms, {theirs / ours:.1f} times as fast (target {LEAST}); "
        f"the answers differ by {apart:.1e} m/s at most"
    )
    return int(theirs < LEAST * ours or apart > 1e-6)


if __name__ == "__main__":
    sys.exit(main())
