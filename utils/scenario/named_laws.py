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
from utils.network import Network
from utils.tasks.environment import Environment

MOST_PLANNED = 60  # states of all robots together


class Problem(NamedTuple):
    """What a law may be designed from."""

    team: Team
    environment: Environment
    cost: Cost  # on the setting `graph`, since no plan is made for a schedule
    graphs: Sequence[Sparse]  # the adjacency matrices that are used in turn
    gain: Array  # (m, n), the coupling included
    coupling: float
    network: Network
    has_a_sender: bool  # the user decides what is sent


def _paper(problem: Problem) -> Law:
    return Consensus(problem.gain)


def _two_hop(problem: Problem) -> Law:
    gain = problem.gain
    if not problem.team.are_single_integrators or not np.allclose(gain, np.diag(gain.diagonal())):
        raise InputError("the two-hop law needs single integrators, and diagonal Q and R")
    weights = np.concatenate([links.data for links in problem.graphs])
    return TwoHop(gain, float(weights.mean()) if weights.size else 1.0)


def _relay(problem: Problem) -> Law:
    team, cost, network = problem.team, problem.cost, problem.network
    is_diagonal = all(np.array_equal(W, np.diag(W.diagonal())) for W in (cost.Q, cost.R))
    is_own_late = network.delay_model == "loop" and np.any(network.delay)
    needs = {
        "single integrators, and diagonal Q and R": team.are_single_integrators and is_diagonal,
        "a fixed graph, so no schedule or radio_range": (
            cost.laplacians[0].nnz and not (network.schedule or network.radio_range)
        ),
        "a steady problem, so no goal, failure or changing bound": problem.environment.steady,
        "a robot's own position on time, so no delay_model='loop'": not is_own_late,
        "its own messages, so no send": not problem.has_a_sender,
        f"at most {MAX_ROBOTS} robots": team.robots <= MAX_ROBOTS,
    }
    for need in (need for need, is_met in needs.items() if not is_met):
        raise InputError(f"the relay law needs {need}: change that, or the law")
    q = problem.coupling**2 * cost.Q.diagonal()  # the gain is √(Q/R)
    L, bounds = cost.laplacians[0].toarray(), problem.environment.bounds.first
    return Relay(L, q, cost.R.diagonal(), bounds, team.offsets, network.update_period)


def _optimal(problem: Problem) -> Law:
    team, environment = problem.team, problem.environment
    if not team.are_single_integrators or not environment.steady:
        raise InputError(
            "the optimal law needs single integrators, and no goal, failure or changing bound"
        )
    if not problem.cost.laplacians[0].nnz:
        raise InputError("the optimal law needs a graph, by which its cost is measured: give one")
    if team.start.size > MOST_PLANNED:
        raise InputError(f"the optimal law takes {MOST_PLANNED} states at most: use fewer robots")
    return Optimal(problem.cost, environment.bounds.first, team.start, problem.coupling)


LAWS: dict[str, Callable[[Problem], Law]] = {
    "paper": _paper,
    "two-hop": _two_hop,
    "relay": _relay,
    "optimal": _optimal,
}
