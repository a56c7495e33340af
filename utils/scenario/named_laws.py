"""The laws that `Scenario(law=...)` knows by name."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from controllers.analysis.cost import Cost
from controllers.arena import MAX_ROBOTS
from controllers.checks import Array, InputError, Sparse
from controllers.consensus import Consensus
from controllers.dynamics.team import Team
from controllers.law import Law
from controllers.laws.central import Optimal
from controllers.laws.relay import Relay
from controllers.laws.two_hop import TwoHop
from controllers.lqr import diagonals, is_diagonal
from utils.network import Network
from utils.tasks.environment import Environment

MOST_PLANNED = 60  # states of all robots together


class Problem(NamedTuple):
    """What a law may be designed from."""

    team: Team
    environment: Environment
    cost: Cost  # on the setting `graph`, since no plan is made for a schedule
    graphs: Sequence[Sparse]  # the adjacency matrices that are used in turn
    gain: Array  # (m, n) or (N, m, n), the coupling included
    coupling: float
    network: Network
    has_a_sender: bool  # the user decides what is sent


def _paper(problem: Problem) -> Law:
    return Consensus(problem.gain)


def _two_hop(problem: Problem) -> Law:
    weights = np.concatenate([links.data for links in problem.graphs])
    return TwoHop(problem.gain, float(weights.mean()) if weights.size else 1.0)


def _relay(problem: Problem) -> Law:
    cost, period = problem.cost, problem.network.update_period
    q, r = (diagonals(W, problem.team.robots) for W in (cost.Q, cost.R))
    q = problem.coupling**2 * q  # the gain is √(Q/R)
    L, bounds = cost.laplacians[0].toarray(), problem.environment.bounds.first
    return Relay(L, q, r, bounds, problem.team.offsets, period)


def _optimal(problem: Problem) -> Law:
    bounds = problem.environment.bounds.first
    return Optimal(problem.cost, bounds, problem.team.start, problem.coupling)


LAWS: dict[str, Callable[[Problem], Law]] = {
    "paper": _paper,
    "two-hop": _two_hop,
    "relay": _relay,
    "optimal": _optimal,
}


def check_needs(name: str, problem: Problem) -> None:
    """Refuse a `problem` for which the law of that `name` is not made."""
    team, cost, network = problem.team, problem.cost, problem.network
    has_links = bool(cost.laplacians[0].nnz)
    is_own_late = network.delay_model == "loop" and np.any(network.delay)
    axis_by_axis = "single integrators, and diagonal Q and R"
    steady = {"a steady problem, so no goal, failure or changing bound": problem.environment.steady}
    needs = {
        "two-hop": {axis_by_axis: team.are_single_integrators and is_diagonal(problem.gain)},
        "relay": {
            axis_by_axis: team.are_single_integrators
            and is_diagonal(cost.Q)
            and is_diagonal(cost.R),
            "a fixed graph, so no schedule or radio_range": (
                has_links and not (network.schedule or network.radio_range)
            ),
            **steady,
            "a robot's own position on time, so no delay_model='loop'": not is_own_late,
            "its own messages, so no send": not problem.has_a_sender,
            f"at most {MAX_ROBOTS} robots": team.robots <= MAX_ROBOTS,
        },
        "optimal": {
            "single integrators": team.are_single_integrators,
            **steady,
            "a graph, by which its cost is measured": has_links,
            f"{MOST_PLANNED} states at most": team.start.size <= MOST_PLANNED,
        },
    }
    for need, is_met in needs.get(name, {}).items():
        if not is_met:
            raise InputError(f"the {name} law needs {need}: change that, or the law")
