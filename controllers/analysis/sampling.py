"""How much of LQR's gain a loop can take that is only updated every so often.

LQR knows nothing of the period h. For single integrators the sampled loop is stable only while

    h K |λ|² < 2 Re λ

for each non-zero eigenvalue λ of the Laplacian. Near that limit the robots swing to and fro for
long, and at half of it the mode that sets the limit dies away fastest.
"""

from dataclasses import replace

import numpy as np

from controllers.analysis.stability import Loop

ROOM = 0.9  # of the limit, up to which the gain is kept; the paper's (20, 1) is at 0.885
SETTLES_WELL = 0.5  # of the limit, to which it is lowered otherwise


def share_that_settles(loop: Loop, period: float) -> float:
    """The factor on the `loop`'s gain for updates every `period` s: 1 if it has room, or less."""
    if not len(loop.modes):
        return 1.0
    if not loop.A.any():
        gain = np.linalg.eigvals(loop.B @ loop.K).real.max()
        used = period * gain * (np.abs(loop.modes) ** 2 / (2 * loop.modes.real)).max()
        return 1.0 if used <= ROOM else float(SETTLES_WELL / used)
    # A loop that is unstable even without sampling needs a higher gain, and not a lower one.
    if loop.rate() <= 0 or loop.rate(period / ROOM) > 0:
        return 1.0
    lowered = {share: replace(loop, K=share * loop.K) for share in np.geomspace(1, 1e-3, 100)}
    for share, each in lowered.items():
        if each.rate(period / SETTLES_WELL) > 0:
            return float(share)
    # On a directed graph, too low a gain is unstable as well, so there may be little to choose.
    best = max(lowered, key=lambda share: lowered[share].rate(period))
    return float(best) if lowered[best].rate(period) > 0 else 1.0
