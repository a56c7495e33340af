"""What the safety layer is told in a step, and what it answers, for B teams of N robots."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from controllers.checks import Array


class Fault(IntEnum):
    """Why robots were stopped for a step."""

    NONE = 0
    POSE = 1  # a tracked pose was not finite; that robot stopped
    LAW = 2  # the law's output was not finite; all stopped
    SOLVER = 3  # the barrier's QP could not be solved; all stopped


@dataclass(frozen=True, eq=False)
class Constraints:
    """What holds in one step besides the wheel limit. None stands for nothing."""

    still: Array | None = None  # (B, N) these robots stay where they are
    failed: Array | None = None  # (B, N) these are among them, and cannot even dodge
    forward: Array | None = None  # (B, N, 2) the lowest and highest forward speed (m/s)
    obstacles: Array | None = None  # (B, M, 7) as `arena` describes them
    fault: Array | None = None  # (B,) a Fault that stops the whole team
    running: Array | None = None  # (B,) the other teams are over: they stop, and get no barrier
    plain: bool = False  # the command does not make up for the wheels' flaws

    def giving_way(self, dodging: Array) -> "Constraints":
        """The same, but robots that are `dodging` (B, N) may move, and may leave their bounds."""
        if self.obstacles is None:
            return self
        still, forward = self.still, self.forward
        if still is not None:
            still = still & ~dodging
        if forward is not None:
            forward = np.where(dodging[..., None], [-np.inf, np.inf], forward)
        return replace(self, still=still, forward=forward)


UNCONSTRAINED = Constraints()


@dataclass(frozen=True, eq=False)
class Command:
    """What is sent, and what shaped it."""

    wheels: Array  # (B, N, 2) m/s, as sent
    meant: Array  # (B, N, 2) m/s that this should bring about, after every limit
    clamped: Array  # (B, N) the wheel clamp slowed the robot
    barrier: Array  # (B, N) the barrier changed its command
    override: Array  # (B, N) a wheel's command changed faster than the acceleration limit
    fault: Array  # (B,) a Fault
    barrier_change: Array  # (B, N) m/s, on the wheel whose command the barrier changed more

    def row(self, run: int) -> dict[str, Array]:
        """One run's part of a record's row."""
        names = "wheels", "clamped", "barrier", "override", "fault", "barrier_change"
        return {name: getattr(self, name)[run] for name in names}
