"""The least possible cost, against closed forms and python-control."""

import control
import numpy as np
import pytest
from scipy.integrate import quad, quad_vec
from scipy.linalg import expm, null_space
from scipy.optimize import minimize

from controllers.checks import InputError
from controllers.nearest import SolverError
from utils.forecast import forecast
from utils.metrics import summarise
from utils.scenario import Scenario
from workbench import optimum
from workbench.ideal import simulate, summary
from workbench.optimum import optimal_cost
from workbench.paper import theorems


def test_a_stages_weight_is_the_integral_even_over_a_long_stage():
    A, B, Q = np.array([[0, 1.0], [-2, -30]]), np.array([[0.5], [1.0]]), np.diag([3, 0.2])
    M = np.block([[A, B], [np.zeros((1, 3))]])
    wanted = quad_vec(lambda t: expm(M * t)[:2].T @ Q @ expm(M * t)[:2], 0, 40)[0]
    assert optimum._stage_weight(A, B, Q, 40.0) == pytest.approx(wanted, 1e-7)


def test_when_the_free_input_last_passes_a_bound():
    # The input is K exp(-2 K t) for each, with K = 2.
    scenario = Scenario(start=[0, 1], graph="line", q=4, lower=-0.1, upper=0.5)
    free, start = optimum._Unbounded(scenario), scenario.x0
    assert np.log(20) / 4 <= free.last_violation(start) <= 1.06 * np.log(20) / 4
    assert free.last_violation(0.049 * start) == 0 < free.last_violation(0.051 * start)
    assert free.cost(start) == pytest.approx(1.0)


def test_the_edges_of_what_is_taken():
    optimum.check_size(Scenario(start=np.arange(60), graph="ring"))
    optimum.check_size(Scenario(start=np.arange(2000), graph="ring", limit=None))
    for robots, limit in ((61, 1), (2001, None)):
        with pytest.raises(InputError, match=f"{robots:,}"):
            optimal_cost(Scenario(start=np.arange(robots), graph="ring", limit=limit))
    with pytest.raises(InputError, match="no goal"):
        optimal_cost(Scenario(goal=0))
    assert optimal_cost(Scenario(start=[1, 2], offsets=[3, 4])) == 0
    assert optimum.compare(0.0, 0.0) == (0, 0)
    assert (optimum.compare(None, 2.0), optimum.compare(3.0, 2.0)) == ((2, None), (2, 0.5))
    assert optimum.compare(2.0, 2.0019) == (2, 0)
    with pytest.raises(SolverError):
        optimum.compare(2.0, 2.0021)


SWINGING = {
    "dynamics": ([[0, 1], [-9, 0]], [0, 1]),
    "start": 1e-3 * np.eye(2),
    "limit": 2e-4,
    "q": 9,
}


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"graph": "ring"}, 2_800),
        ({"lower": 0, "graph": "line"}, 7_400),
        (
            {"dynamics": ([[0, 1], [-4, 0]], [0, 1]), "start": [[1, 0], [0, 1]], "limit": 0.5},
            2_100,
        ),
        (SWINGING, 13_000),
    ],
)
def test_the_work_stays_small(settings, most, monkeypatch):
    sizes, solve = [], optimum._Program._minimiser

    def counted(program, lower, *others):
        sizes.append(len(lower))
        return solve(program, lower, *others)

    monkeypatch.setattr(optimum._Program, "_minimiser", counted)
    assert optimal_cost(Scenario(**settings)) > 0
    assert sum(sizes) <= most  # unknowns; a quarter more than it takes


def test_the_unbounded_optimum_is_the_central_lqr():
    x = np.random.default_rng(2).normal(size=(4, 2))
    scenario = Scenario(dynamics="double", start=x, graph="directed-ring", q=[3, 1], limit=None)
    A, B, U, L = (
        scenario.team.A,
        scenario.team.B,
        null_space(np.ones((1, 4))),
        scenario.laplacian.toarray(),
    )
    weight = np.kron(U.T @ L.T @ L @ U, np.diag([3, 1]))
    P = control.lqr(
        np.kron(np.eye(3), A), np.kron(np.eye(3), B), (weight + weight.T) / 2, np.eye(3)
    )[1]
    z = (U.T @ x).ravel()
    assert optimal_cost(scenario) == pytest.approx(z @ P @ z / 2)


def test_for_two_robots_clipping_is_the_bounded_optimum():
    # They close the gap d at 2U until K d = U, and the rest costs ½ sqrt(QR) d².
    d, U, switch = 1.0, 0.11, 0.11 / np.sqrt(6)
    exact = 6 * (d**3 - switch**3) / (6 * U) + U * (d - switch) / 2 + np.sqrt(6) * switch**2 / 2
    scenario = Scenario(start=[0, d], graph="line", q=6, limit=U)
    assert summarise(simulate(scenario))["cost"] == pytest.approx(exact, rel=1e-6)
    assert optimal_cost(scenario) == pytest.approx(exact, rel=5e-5)


def test_a_large_bounded_optimum_is_refused():
    with pytest.raises(InputError, match="1,000 states"):
        optimal_cost(Scenario(start=np.arange(1000), graph="ring"))


def test_a_slow_axis_beside_a_fast_one():
    scenario = Scenario(
        dynamics=(np.diag([0, -100]), np.eye(2)),
        q=[1e-4, 1e4],
        limit=[1e-3, 1e4],
        graph="line",
        start=[[-1, 0.5], [0, 0], [1, -0.5]],
    )
    assert optimal_cost(scenario) == pytest.approx(10.3896, rel=1e-4)


def pair_cost(a, q, r, limit, gap):
    """The optimum of two robots with x' = a x + u and |u| <= `limit`, that are `gap` apart."""
    p = r * (a + np.sqrt(a * a + 4 * q / r)) / 2
    switch = min(limit * r / p, gap)

    def saturated(log):
        d = np.exp(log)
        return (q * d * d + r * limit**2) / (2 * limit - a * d) * d

    return p * switch**2 / 2 + quad(saturated, np.log(switch), np.log(gap))[0]


@pytest.mark.parametrize("seed", range(8))
def test_stiff_axes_that_are_rotated_into_each_other(seed):
    rng = np.random.default_rng(seed)
    a = -(10 ** rng.uniform(-3, 3, 3)) * [0, 1, 1]
    q, r, limit, gap = 10 ** rng.uniform([-4, -2, -4, -2], [4, 2, 3, 1], (3, 4)).T
    T = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    model = {"dynamics": (T * a @ T.T, T), "q": T * q @ T.T, "r": r}
    scenario = Scenario(**model, limit=limit, graph="line", start=[0 * gap, T @ gap])
    exact = sum(map(pair_cost, a, q, r, limit, gap))
    assert optimal_cost(scenario) == pytest.approx(exact, rel=1e-3)


def test_an_axis_that_is_cheap_beside_a_dear_one_is_right_or_refused():
    def scenario(bound):
        settings = {"q": [1e-7, 1e4], "r": [1e-6, 99], "limit": [[bound, 1e3]]}
        return Scenario(start=[[0, 0], [1, 1]], graph="line", **settings)

    exact = pair_cost(0, 1e-7, 1e-6, 1e-3, 1) + pair_cost(0, 1e4, 99, 1e3, 1)
    assert optimal_cost(scenario(1e-3)) == pytest.approx(exact, rel=1e-3)
    with pytest.raises(SolverError, match="closer together"):  # past what the QP's solver can see
        optimal_cost(scenario(1e-11))


@pytest.mark.parametrize("size", [1e-6, 1e4])
def test_the_optimum_does_not_depend_on_the_unit_of_length(size):
    scenario = Scenario(start=[0, size], graph="line", q=6, limit=0.11 * size)
    assert optimal_cost(scenario) == pytest.approx(size**2 * pair_cost(0, 6, 1, 0.11, 1), rel=1e-4)


@pytest.mark.slow
def test_a_bound_that_just_holds_an_unstable_pair_and_one_that_does_not():
    settings = {"dynamics": (1, 1), "start": [0, 1], "graph": "line", "q": 2}
    held = optimal_cost(Scenario(**settings, limit=0.52))
    assert held == pytest.approx(pair_cost(1, 2, 1, 0.52, 1), rel=1e-3)
    assert optimal_cost(Scenario(**settings, limit=0.48)) is None
    assert optimal_cost(Scenario(limit=[0, 0, 1, 1])) is None


@pytest.mark.parametrize(("rate", "size"), [(1e4, 1.0), (1.0, 1e-7)])
def test_what_a_bound_can_hold_does_not_depend_on_the_units(rate, size):
    def out_of_reach(share):
        start = np.array([[0], [size]])
        scenario = Scenario(dynamics=(rate, 1), start=start, limit=share * rate * size)
        return optimum._out_of_reach(scenario, start)

    assert (out_of_reach(0.48), out_of_reach(0.52)) == (True, False)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_lopsided_optimum_against_a_plain_minimisation(side):
    A, B = np.array([[0, 1.0], [0, -0.7]]), np.array([[1.0, 0.3], [-0.4, 0.8]])
    Q, R = np.array([[3, 0.8], [0.8, 1]]), np.array([[0.7, -0.2], [-0.2, 0.4]])
    links = np.array([[0, 1.5, 0], [0.3, 0, 1], [0.8, 0, 0]])
    start, offsets = np.array([[1, 0.2], [-0.6, 0], [0.1, -0.5]]), [[0.3, 0], [0, 0], [-0.4, 0]]
    limit, bound = np.array([[1, 0.6], [0.5, 2], [0.7, 0.3]]), [[0.2, 0], [0.3, 0.1], [0.1, 0.4]]
    lower, upper = (-np.array(bound), limit) if side == "lower" else (-limit, np.array(bound))

    # The states, each h / 2, are linear in inputs that are held for h. Simpson's rule gives J.
    h, stages, L = 0.04, 150, np.diag(links.sum(axis=1)) - links
    half = expm(np.block([[A, B], [np.zeros((2, 4))]]) * h / 2)
    F, G = np.kron(np.eye(3), half[:2, :2]), np.kron(np.eye(3), half[:2, 2:])
    maps = [np.hstack([(start - offsets).reshape(6, 1), np.zeros((6, 6 * stages))])]
    for k in range(2 * stages):
        maps.append(F @ maps[-1] + G @ np.eye(6, 1 + 6 * stages, 1 + 6 * (k // 2)))
    simpson = np.sqrt(h / 6 * np.r_[1, np.resize([4, 2], 2 * stages - 1), 1])[:, None, None]
    errors = np.vstack(simpson * (np.kron(L, np.linalg.cholesky(Q).T) @ maps))
    H = errors.T @ errors
    H[1:, 1:] += h * np.kron(np.eye(3 * stages), R)

    def cost(u):
        slope = H @ np.append(1, u)
        return np.append(1, u) @ slope / 2, slope[1:]

    box = np.tile(np.c_[lower.ravel(), upper.ravel()], (stages, 1))
    best = minimize(cost, np.zeros(6 * stages), jac=True, method="L-BFGS-B", bounds=box).fun
    given = {"limit": limit, side: lower if side == "lower" else upper, "offsets": offsets}
    scenario = Scenario(dynamics=(A, B), q=Q, r=R, graph=links, start=start, **given)
    assert optimal_cost(scenario) == pytest.approx(best, rel=1e-3)


def test_an_optimum_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(optimum, "MAX_UNKNOWNS", 300)
    with pytest.raises(SolverError, match=r"did not reach 0\.1%"):
        optimal_cost(Scenario())


def test_no_gap_is_negative(monkeypatch):
    scenario = Scenario()
    cost = summarise(simulate(scenario))["cost"]
    for module in (summary, theorems):
        monkeypatch.setattr(module, "optimal_cost", lambda _: 1.0009 * cost)
    found = summary.study(scenario, optimum=True)[1]
    assert (found["optimal_cost"], found["optimality_gap"], theorems.gap(scenario)) == (cost, 0, 0)
    for module in (summary, theorems):
        monkeypatch.setattr(module, "optimal_cost", lambda _: 1.002 * cost)
    with pytest.raises(SolverError, match="above the cost"):
        summary.study(scenario, optimum=True)
    with pytest.raises(SolverError, match="above the cost"):
        theorems.gap(scenario)


@pytest.mark.parametrize("function", [optimal_cost, simulate, forecast])
def test_what_is_no_scenario_is_refused(function):
    with pytest.raises(InputError, match=r"^scenario is \{'q': 1\}: give a Scenario"):
        function({"q": 1})
