"""What the unsaturated loop tolerates, from its modes A - λ B K.

`modes` holds the non-zero eigenvalues λ of the Laplacian, complex on a directed graph.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import brentq

from controllers.checks import Array, Sparse
from controllers.graph import laplacian, leading_groups, spectra, with_leader
from controllers.lqr import sampled


@dataclass(frozen=True, eq=False)
class Loop:
    """One robot's A (n, n), B (n, m) and gain K (m, n), closed over a graph's (N - 1,) `modes`."""

    A: Array
    B: Array
    K: Array
    modes: Array
    trusted: bool = True  # False if rounding may have moved the modes enough to matter

    def rate(self, period: float = 0.0) -> float:
        """The slowest mode's decay rate (1/s), updated every `period` s; negative if it grows."""
        A, B = sampled(self.A, self.B, period) if period else (self.A, self.B)
        poles = np.linalg.eigvals(A - self.modes[:, None, None] * (B @ self.K))
        if period:
            return float(-np.log(max(np.abs(poles).max(), 1e-16)) / period)
        return float(-poles.real.max())

    def longest_period(self) -> float:
        """The period (s) at which the loop turns unstable: min 2 Re λ / (K |λ|²) if A = 0."""
        if self.rate() <= 0:
            return 0.0
        period = 0.25 / self._bandwidth()
        for _ in range(40):
            if self.rate(period) > 0:
                break
            period /= 2
        else:
            return 0.0
        for _ in range(200):
            if self.rate(1.1 * period) <= 0:
                return float(brentq(self.rate, period, 1.1 * period, xtol=1e-9 * period))
            period *= 1.1
        return float("inf")

    def delay_margin(self, period: float = 0.0) -> float:
        """The delay (s) around the whole loop that turns it unstable.

        In continuous time with A = 0 this is min (π/2 - |arg λ|) / (K |λ|). With a `period`,
        messages wait for an update, so it is the most whole periods that are still stable.
        """
        if self.rate(period) <= 0:
            return 0.0
        top = np.pi / period if period else 2 * self._bandwidth()
        bottom = 1e-4 * min(top, np.abs(self.modes).min() * np.linalg.norm(self.B @ self.K, 2))
        frequency = np.geomspace(bottom, top, 4000)
        A, B = sampled(self.A, self.B, period) if period else (self.A, self.B)
        s = np.exp(1j * frequency * period) if period else 1j * frequency
        response = np.linalg.eigvals(
            self.K @ np.linalg.solve(s[:, None, None] * np.eye(len(A)) - A, B[None])
        )
        response = np.take_along_axis(response, np.abs(response).argsort(axis=1), axis=1)
        margin = min(_phase_margin(frequency, branch, self.modes) for branch in response.T)
        return float((np.ceil(margin / period) - 1) * period) if period else margin

    def safe_coupling(self) -> float:
        """A factor on the LQR gain that makes every mode stable: 1 / (2 min Re λ)."""
        return float(1 / (2 * self.modes.real.min()))

    def stable_from(self, guess: float) -> float:
        """For any K: a factor of at least `guess` from which on, as tried, every mode is stable.

        Factors are tried 10% apart, up to 10,000 times the guess. It is infinite if that fails too.
        """
        found = np.inf
        for factor in np.geomspace(1e4 * guess, guess, 97).tolist():
            if replace(self, K=factor * self.K).rate() <= 1e-9:
                break
            found = factor
        return found

    def _bandwidth(self) -> float:
        feedback = np.abs(self.modes).max() * np.linalg.norm(self.B @ self.K, 2)
        return float(np.linalg.norm(self.A, 2) + feedback)


def loops_on(links: Sparse, informed: Array, A: Array, B: Array, K: Array) -> tuple[Loop, Loop]:
    """The loop on a graph, and the same after errors well above rounding.

    The `informed` robots (N,) also hear a goal. K is (m, n), or (N, m, n) for one a robot.
    """
    still = len(leading_groups(with_leader(links, informed)))  # modes whose eigenvalue is 0
    if K.ndim == 3:
        factors = (K * K[0]).sum(axis=(1, 2)) / ((K[0] ** 2).sum() or 1.0)
        if not (factors.min() > 0 and np.allclose(K, factors[:, None, None] * K[0], 1e-9, 0)):
            whole = _as_one_system(laplacian(links).toarray() + np.diag(informed), still, A, B, K)
            return whole, whole
        # A robot with twice the gain is one that gives its neighbours twice the weight.
        links, informed, K = sparse.csr_array(links * factors[:, None]), informed * factors, K[0]
    values, shaken = spectra(with_leader(links, informed))
    return Loop(A, B, K, values[still:]), Loop(A, B, K, shaken[still:])


def _as_one_system(L: Array, still: int, A: Array, B: Array, K: Array) -> Loop:
    """Unlike gains couple the modes. The state is then the error e = L x, in the range of L."""
    basis = np.linalg.svd(L)[0][:, : len(L) + 1 - still]
    whole_A, whole_B = np.kron(np.eye(basis.shape[1]), A), np.kron(basis.T @ L, B)
    whole_K = block_diag(*K) @ np.kron(basis, np.eye(len(A)))
    if A.any():
        return Loop(whole_A, whole_B, whole_K, np.ones(1))
    return Loop(np.zeros((1, 1)), np.eye(1), np.eye(1), np.linalg.eigvals(whole_B @ whole_K))


def _phase_margin(frequency: Array, response: Array, modes: Array) -> float:
    """The least delay that turns λ response(ω) to -1, at any ω where its modulus is 1."""
    level = np.log(np.maximum(np.abs(response), 1e-300)) + np.log(np.abs(modes))[:, None]
    mode, k = np.nonzero(np.diff(level > 0, axis=1))
    share = level[mode, k] / (level[mode, k] - level[mode, k + 1])
    crossing = frequency[k] * (frequency[k + 1] / frequency[k]) ** share
    value = modes[mode] * response[k] * (response[k + 1] / response[k]) ** share
    return float((np.angle(-value) % (2 * np.pi) / crossing).min(initial=np.inf))
