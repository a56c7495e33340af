"""The ideal model and the optimum, against reference values and closed forms."""

import json

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm, null_space, solve_continuous_lyapunov
from scipy.optimize import brentq
from scipy.spatial.distance import pdist

from controllers.checks import InputError
from utils.forecast import warnings
from utils.metrics import summarise
from utils.scenario import Scenario
from workbench.cli import printing
from workbench.ideal import simulate, smallest_tolerance
from workbench.ideal.summary import study
from workbench.optimum import optimal_cost

START = np.array([-0.2, -0.1, 0.0, 0.3])

# From SciPy's solve_ivp at rtol 1e-10, and L-BFGS-B over 10 ms inputs for the best J:
# graph, Q, R, limit, K, J, best J, agreement, settling time, switching time by robot.
# fmt: off
REFERENCE = [
    ("star:2", 3, 1, 0.5, 1.7321, 0.121245, 0.1212, 0.00006, 2.659, {3: 0.0226}),
    ("star:2", 1, 5, 0.5, 0.4472, 0.156525, 0.1565, 0.0, 10.297, {}),
    ("star:2", 20, 1, 0.5, 4.4721, 0.357525, 0.3563, 0.02481, 1.134, {0: 0.2071, 3: 0.3303}),
    ("star:2", 1, 10, 0.11, 0.3162, 0.221359, 0.2214, 0.0, 14.563, {}),
    ("star:2", 1, 5, 0.11, 0.4472, 0.156762, 0.1568, 0.00147, 10.326, {3: 0.4855}),
    ("star:2", 3, 1, 0.11, 1.7321, 0.185614, 0.1849, 0.03996, 3.573,
     {0: 1.5752, 1: 0.4127, 3: 1.7949}),
    ("star:2", 6, 1, 0.11, 2.4495, 0.339296, 0.3384, 0.04515, 3.047,
     {0: 1.8087, 1: 0.6837, 3: 1.9133}),
    ("ring", 1, 5, 0.5, 0.4472, 0.402492, 0.4025, 0.0, 4.899, {}),
    ("ring", 6, 1, 0.11, 2.4495, 2.161093, 2.0674, 0.04944, 2.476,
     {0: 2.0988, 2: 0.6081, 3: 2.1065}),
    ("directed-ring", 1, 5, 0.5, 0.4472, 0.313050, 0.2476, 0.0, 9.528, {}),
    ("directed-ring", 6, 1, 0.11, 2.4495, 1.096683, 0.8191, 0.01740, 3.402,
     {0: 2.0686, 1: 0.2504, 2: 0.8038, 3: 2.4699}),
]
# fmt: on


def ideal(**given):
    return summarise(simulate(Scenario(**given)))


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(map(str, row[:4])))
def test_the_reference_table(row, command):
    graph, q, r, limit, gain, cost, best, agreement, settling, switches = row
    options = f"--graph {graph} --start=-0.2,-0.1,0,0.3 --q {q} --r {r} --limit {limit}"
    found = json.loads(command("simulate", *options.split(), "--optimum", "--json").out)
    assert found["gain"] == pytest.approx(gain, abs=1e-4)
    assert found["cost"] == pytest.approx(cost, rel=1e-5)
    assert sum(found["cost_per_robot"]) == pytest.approx(cost, rel=1e-5)
    assert found["optimal_cost"] == pytest.approx(best, rel=1e-3)
    assert found["optimality_gap"] == pytest.approx(cost / best - 1, abs=1e-3)
    assert found["agreement"] == pytest.approx(agreement, abs=1e-5)
    assert found["settling_time"] == pytest.approx(settling, abs=1e-3)
    for robot, times in enumerate(found["switching_times"]):
        assert times == pytest.approx([switches[robot]] if robot in switches else [], abs=1e-4)


def test_the_four_cases_of_the_second_remark():
    assert -0.2 < ideal(q=20, lower=-0.5, upper=0.5)["agreement"] < 0.3
    assert ideal(q=20, lower=0, upper=0.5)["agreement"] == pytest.approx(0.3, abs=1e-5)
    assert ideal(q=20, lower=-0.5, upper=0)["agreement"] == pytest.approx(-0.2, abs=1e-5)
    held = simulate(Scenario(q=20, lower=0, upper=0))
    assert np.allclose(held.steps["state"][..., 0], START)
    assert (held.outcome, summarise(held)["cost"]) == ("stalled", None)


def test_the_star_decays_as_one_exponential():
    rows = simulate(Scenario(q=1, r=5, limit=None)).steps
    assert np.allclose(
        rows["state"][..., 0], np.outer(np.exp(-rows["time"] / 5**0.5), START), atol=1e-8
    )


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 2**32), st.integers(2, 8), st.floats(0.1, 10))
def test_the_unbounded_law_is_optimal_on_undirected_graphs(seed, robots, q):
    rng = np.random.default_rng(seed)
    weights, x = rng.uniform(0.1, 1, (robots, robots)), rng.normal(size=robots)
    weights += weights.T
    closed_form = 0.5 * np.sqrt(q * 2) * x @ (np.diag(weights.sum(axis=1)) - weights) @ x
    scenario = Scenario(graph=weights, start=x, q=q, r=2, limit=None)
    found = summarise(simulate(scenario))
    assert (found["cost"], optimal_cost(scenario)) == pytest.approx((closed_form,) * 2, rel=1e-5)
    assert found["agreement"] == pytest.approx(x.mean(), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "one_sided"), [("line", False), ("directed-ring", False), ("line", True)]
)
def test_stiff_graphs(graph, one_sided):
    x = np.random.default_rng(0).uniform(-1, 1, 40)
    scenario = Scenario(graph=graph, start=x, q=1, limit=None, lower=0 if one_sided else None)
    found, L = summarise(simulate(scenario)), scenario.laplacian.toarray()
    assert found["agreement"] == pytest.approx(x.max() if one_sided else x.mean(), abs=1e-5)
    if not one_sided:
        settling = brentq(lambda t: np.ptp(expm(-L * t) @ x) - 0.005, 0, 1e4)
        assert found["settling_time"] == pytest.approx(settling, abs=1e-3)
        U = null_space(np.ones((1, 40)))
        gramian = solve_continuous_lyapunov((U.T @ L @ U).T, U.T @ L.T @ L @ U)
        assert found["cost"] == pytest.approx(x @ U @ gramian @ U.T @ x, rel=1e-5)


@pytest.mark.slow
def test_a_general_model_against_a_plain_integration():
    A, B = np.array([[0, 1], [-1, -0.1]]), np.array([[0.0], [1.0]])
    Q, x = np.array([[3, 0.5], [0.5, 1]]), np.random.default_rng(1).normal(size=(4, 2))
    scenario = Scenario(dynamics=(A, B), start=x, graph="ring", q=Q, r=2, limit=0.4)
    K, L = control.lqr(A, B, Q, 2)[0], scenario.laplacian.toarray()

    def rate(_, y):
        states = y[:-1].reshape(4, 2)
        e = L @ states
        u = np.clip(-e @ K.T, -0.4, 0.4)
        return np.append(states @ A.T + u @ B.T, (np.sum(e @ Q * e) + 2 * np.sum(u * u)) / 2)

    cost = solve_ivp(rate, (0, 60), np.append(x, 0), rtol=1e-9, atol=1e-11).y[-1, -1]
    assert summarise(simulate(scenario))["cost"] == pytest.approx(cost, rel=1e-5)
    assert 0.5 * cost < optimal_cost(scenario) < cost


def test_a_formation_is_reached():
    offsets = [[0, 0], [1, 0], [0, 1]]
    last = simulate(Scenario(start=np.eye(3, 2), graph="ring", offsets=offsets)).steps["state"][-1]
    assert np.allclose(last - last[0], offsets, atol=1e-5)


def test_robots_that_start_together_cost_nothing():
    found = ideal(start=[1, 1, 1, 1])
    assert (found["cost"], found["settling_time"], found["agreement"]) == (0, 0, 1)


@pytest.mark.slow
def test_the_offered_coupling_mends_an_unstable_graph(command):
    options = ["simulate", "--json", "--dynamics", "double", "--q", "3,0;0,1", "--limit", "none"]
    options += ["--graph", "directed-ring", "--start", "0,1,2,3,4,5,6,7,8,9"]
    broken = json.loads(command(*options).out)
    assert (broken["outcome"], broken["cost"]) == ("timeout", None)
    assert f"coupling of {broken['safe_coupling']}" in broken["warnings"][0]
    mended = json.loads(command(*options, "--coupling", broken["safe_coupling"]).out)
    assert mended["outcome"] == "agreed"
    assert not any("coupling" in warning for warning in mended["warnings"])


def test_an_unstable_a_outruns_bounded_inputs(command):
    result = command("simulate", "--a", "1", "--b", "1", "--limit", "0.01", "--optimum")
    assert "bounded inputs cannot guarantee agreement" in result.out
    assert ": failed" in result.out
    assert "none is finite" in result.out


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0, 1])
def test_every_number_of_a_lopsided_run_against_a_plain_integration(drift):
    A, B = drift * np.array([[0, 1.0], [0, -0.7]]), np.array([[1.0, 0.3], [-0.4, 0.8]])
    Q, R = np.array([[3, 0.8], [0.8, 1]]), np.array([[0.7, -0.2], [-0.2, 0.4]])
    links = np.array([[0, 1.5, 0], [0.3, 0, 1], [0.8, 0, 0]])
    start = np.array([[1, 0.2], [-0.6, 0], [0.1, -0.5]])
    offsets = np.array([[0.3, 0], [0, 0], [-0.4, 0]])
    lower = np.array([[-0.2, -np.inf], [-0.3, -0.1], [-np.inf, -0.4]])
    upper = np.array([[np.inf, 0.6], [0.5, 0.25], [0.15, 0.3]])
    given = {"start": start, "offsets": offsets, "lower": lower, "upper": upper, "tolerance": 0.02}
    record = simulate(Scenario(dynamics=(A, B), q=Q, r=R, graph=links, coupling=1.3, **given))
    found, rows = summarise(record), record.steps
    K, L = 1.3 * control.lqr(A, B, Q, R)[0], np.diag(links.sum(axis=1)) - links

    def apart(y):
        return y[:6].reshape(3, 2) - offsets

    def demand(y):
        return -L @ apart(y) @ K.T

    def rate(_, y):
        e, u = L @ apart(y), np.clip(demand(y), lower, upper)
        costs = (np.sum(e @ Q * e, axis=1) + np.sum(u @ R * u, axis=1)) / 2
        return np.r_[(y[:6].reshape(3, 2) @ A.T + u @ B.T).ravel(), costs, np.sum(u * u)]

    events = [lambda _, y: pdist(apart(y)).max() - 0.02]
    events += [
        lambda _, y, at=at, side=side: demand(y)[at] - side[at]
        for at in np.ndindex(3, 2)
        for side in (lower, upper)
    ]
    span, first = (0, found["duration"]), np.append(start, np.zeros(4))
    plain = solve_ivp(rate, span, first, t_eval=rows["time"], events=events, rtol=1e-11, atol=1e-13)
    ys, last = plain.y.T, plain.y[:, -1]
    assert found["cost"] == pytest.approx(last[6:9].sum(), rel=1e-6)
    assert found["cost_per_robot"] == pytest.approx(last[6:9], rel=1e-6)
    assert found["energy"] == pytest.approx(last[9], rel=1e-6)
    assert found["settling_time"] == pytest.approx(plain.t_events[0][-1], abs=1e-5)
    agreed = apart(plain.y_events[0][-1] if drift else last).mean(axis=0)
    assert found["agreement"] == pytest.approx(agreed, abs=1e-6)
    assert found["final_spread"] == pytest.approx(pdist(apart(last)).max(), rel=1e-3)
    for robot, times in enumerate(found["switching_times"]):
        crossings = np.sort(np.concatenate(plain.t_events[1 + 4 * robot : 5 + 4 * robot]))
        assert len(crossings)
        assert times == pytest.approx(crossings, abs=1e-5)
    demands = np.array([demand(y) for y in ys])
    assert rows["state"] == pytest.approx(ys[:, :6].reshape(-1, 3, 2), abs=1e-6)
    assert rows["cost"] == pytest.approx(ys[:, 6:9], abs=1e-5)
    assert rows["demand"] == pytest.approx(demands, abs=1e-5)
    for name in ("input", "applied"):
        assert rows[name] == pytest.approx(np.clip(demands, lower, upper), abs=1e-5)
    assert rows["settled"].tolist() == [pdist(apart(y)).max() <= 0.02 for y in ys]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("origin", "gap", "q", "tolerance"),
    [
        (0, 1, 6, 1e-10),
        (0, 1, 1e-8, 1e-10),
        (1e12, 1, 6, 1e-10),
        (0, 1e7, 6, 0.005),
        (0, 1e-100, 6, 1e-109),
    ],
)
def test_a_pair_is_timed_to_a_millisecond_at_any_scale(origin, gap, q, tolerance):
    # They close the gap at 2U until K d = U, and from there as exp(-2 K t).
    switch = min(gap, 0.11 / q**0.5)
    leaves = (gap - switch) / 0.22
    found = ideal(start=[origin, origin + gap], graph="line", q=q, tolerance=tolerance)
    exact = leaves + np.log(switch / tolerance) / (2 * q**0.5)
    assert found["settling_time"] == pytest.approx(exact, abs=1e-3)
    assert found["switching_times"][1] == pytest.approx([leaves] if leaves else [], abs=1e-3)


def test_a_stiff_line_far_from_the_origin_is_timed_to_a_millisecond():
    x = np.random.default_rng(0).integers(-500, 500, 40) / 1024
    scenario = Scenario(graph="line", start=x + 2**40, q=1, limit=None, tolerance=1e-9)
    rates, modes = np.linalg.eigh(scenario.laplacian.toarray())
    shapes = (modes * (x @ modes))[:, 1:]
    exact = brentq(lambda t: np.ptp(shapes @ np.exp(-rates[1:] * t)) - 1e-9, 0, 1e4)
    assert summarise(simulate(scenario))["settling_time"] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("tolerance", [9e-11, 1e-15, 1e-300])
def test_a_tolerance_that_rounding_hides_is_refused(tolerance):
    scenario = Scenario(tolerance=tolerance)
    assert smallest_tolerance(scenario) == 1e-10
    with pytest.raises(InputError, match="give 1e-10 or more"):
        simulate(scenario)


def test_a_time_too_long_for_a_millisecond_is_given_roughly(command):
    found = ideal(q=1e-26, limit=None)
    assert (found["outcome"], found["settling_time"]) == ("agreed", None)
    assert "about 4.605e+13 s" in found["note"]  # ln(100) / K
    assert found["note"] in command("simulate", "--q", "1e-26").out


def test_a_slow_creep_is_no_stall():
    found = ideal(start=[0, 1], graph="line", limit=1e-10, tolerance=0.5)
    assert found["outcome"] == "agreed"
    assert found["cost"] == pytest.approx(6 / 6e-10, rel=1e-4)


def test_the_printed_summary():
    # Robot 1 alone closes the gap of 1 m, at 0.5 m/s for 1.5 s and then as exp(-2 t) / 4.
    # The optimum, with both robots moving, is the pair's with half the weight on the error.
    scenario = Scenario(start=[0.25, 1.25], graph=[[0, 0], [1, 0]], q=4, limit=0.5)
    cost, switch = 2 * (1 - 0.25**3) / 1.5 + 0.125 * 1.5 + 1 / 16, 0.5 / 2**0.5
    best = 2 * (1 - switch**3) / 3 + 0.25 * (1 - switch) + 2**0.5 * switch**2 / 2
    sampled = -np.log(1 - 2 * 0.099) / 0.099
    found = study(scenario, optimum=True)[1]
    assert found["optimal_cost"] == pytest.approx(best, rel=1e-4)
    assert found["optimal_cost_leaders_still"] == pytest.approx(cost, rel=1e-4)
    exact = {"optimal_cost": best, "optimal_cost_leaders_still": cost}
    assert printing.ideal(scenario, found | exact).splitlines() == [
        "Ideal model, 2 robots on your graph, Q = 4, R = 1: agreed",
        "  directed graph    robot 0 leads",
        "  gain K            2.0000",
        f"  cost J            {cost:.6g}, by robot [0.0000, {cost:.4f}]",
        f"  optimal cost      {best:.5g}; the law is {cost / best - 1:.1%} above it",
        f"  if leaders stay   {cost:.5g}; the law is 0.0% above it",
        "  agreement         0.25000 m",
        f"  settling time     {1.5 + np.log(50) / 2:.3f} s to within 0.005 m",
        "  switching         robot 1 at 1.5000 s",
        f"  convergence rate  2 per second; {sampled:.4g} with updates every 0.099 s",
        "  longest period    1 s between updates is still stable",
        "  delay margin      0.7854 s around the loop; 0.693 s with updates every 0.099 s",
        f"  warning           {warnings(scenario)[0]}",
    ]
