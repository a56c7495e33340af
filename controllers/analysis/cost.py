"""The paper's cost, J = Σ_i ½ ∫ (e_iᵀ Q_i e_i + u_iᵀ R_i u_i) dt, for states (..., N, n)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.checks import Array, Sparse
from controllers.consensus import combine


@dataclass(frozen=True, eq=False)
class Cost:
    """The weights, and what the error e is measured against."""

    Q: Array  # (n, n), or (N, n, n) if the robots differ
    R: Array  # (m, m), or (N, m, m)
    laplacians: Sequence[Sparse]  # (N, N) each: of the graphs that are in force in turn
    offsets: Array  # (N, n)
    informed: Array  # (N,) 1 for each robot that hears the goal

    def error(
        self,
        states: Array,
        goal: Array | None = None,
        alive: Array | None = None,
        turn: Array | int = 0,
    ) -> Array:
        """e = (L ⊗ I)(x - offsets), among the robots that are `alive` (..., N).

        L is the Laplacian whose `turn` (...) it is. A `goal` (..., n) is one more neighbour of the
        informed robots.
        """
        gaps = states - self.offsets
        first, *later = [0] if len(self.laplacians) == 1 else np.unique(turn).tolist() or [0]
        error = _on_graph(self.laplacians[first], gaps, alive)
        for other in later:
            in_force = np.equal(turn, other)[..., None, None]
            error = np.where(in_force, _on_graph(self.laplacians[other], gaps, alive), error)
        if goal is not None:
            error = error + self.informed[:, None] * (gaps - goal[..., None, :])
        return error if alive is None else error * alive[..., None]


def _on_graph(laplacian: Sparse, gaps: Array, alive: Array | None) -> Array:
    """Each robot's weighted sum of differences from its living neighbours."""
    if alive is None:
        return combine(laplacian, gaps)
    living = alive[..., None] + 0.0 * gaps[..., :1]
    return np.asarray(combine(laplacian, gaps * living) - gaps * combine(laplacian, living))
