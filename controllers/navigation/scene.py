"""What navigation sees in one step, of B teams of N robots."""

from typing import NamedTuple

from controllers.checks import Array


class Scene(NamedTuple):
    """The robots, and what stands in their way. None stands for nothing."""

    poses: Array  # (B, N, 3)
    velocity: Array  # (B, N, 2) m/s that the last step allowed
    seconds: Array  # (B,) since that step
    lost: Array  # (B, N)
    fixed: Array  # (B, N) the robot will not move: it is lost, has failed, or leads
    failed: Array | None  # (B, N)
    discs: Array | None  # (B, K, 3) x, y and radius (m) of all that gives no way; NaN for none
    obstacles: Array | None  # (B, M, 7) as in `arena`. Those that are discs are among those too
