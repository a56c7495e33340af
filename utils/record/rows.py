"""The fields of one step of a record. docs/formats.md says what they hold."""

from collections.abc import Collection
from typing import Any

import numpy as np

from controllers.checks import Array
from utils.scenario import Scenario

VERSION = 7  # of the format; `migration` has the earlier ones


def row_type(scenario: Scenario, source: str, without: Collection[str] = ()) -> np.dtype[Any]:
    """The fields of one step, `without` some. The `source` is testbed, batch or ideal."""
    robots = scenario.robots
    n, m = scenario.team.B.shape
    environment = scenario.environment
    reckons = scenario.sensing == "odometry"
    fields: list[tuple[Any, ...]] = [("time", "<f8"), ("phase", "u1"), ("settled", "?")]

    def add(names: str, kind: str, *shape: int, wanted: object = True) -> None:
        fields.extend((name, kind, shape) for name in names.split() if wanted)

    add("state", "<f8", robots, n)
    add("demand input applied", "<f8", robots, m)
    add("goal", "<f8", n, wanted=environment.goals is not None)
    add("obstacles", "<f8", len(scenario.obstacles), 3, wanted=scenario.obstacles)
    add("failed", "?", robots, wanted=scenario.failures)
    add("lower upper", "<f8", robots, m, wanted=environment.bounds.vary)
    if source == "ideal":
        add("cost", "<f8", robots)
        return np.dtype(fields)
    add("wall_time", "<f8")
    add("poses", "<f8", robots, 3)
    add("wheels", "<f8", robots, 2)
    add("clamped barrier override", "?", robots)
    add("fault", "u1")
    add("sent lost", "<i8")
    add("estimate", "<f8", robots, 3)
    add("points", "<f8", robots, n)
    add("motion", "<f8", robots, m)
    add("untracked beyond", "?", robots)
    add("odometry", "<f8", robots, 3, wanted=reckons)
    add("updated", "?")
    add("wheel_base", "<f8", robots, wanted=reckons)
    add("detour stir dodge broadcast", "?", robots)
    add("barrier_change", "<f8", robots)
    add("numbers", "<i8")
    add("sensed_state", "<f8", robots, n, wanted=source == "batch")
    add("sensed_motion", "<f8", robots, m, wanted=source == "batch")
    return np.dtype([field for field in fields if field[0] not in without])


class RowMaker:
    """Makes arrays of one row of this `dtype`, as often as a control loop needs them."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._bytes = np.zeros(dtype.itemsize, dtype=np.uint8)
        self._dtype = dtype
        row = self._bytes.view(dtype)
        self._fields = {name: row[name] for name in dtype.names or ()}

    def __call__(self, values: dict[str, Any]) -> Array:
        """The row with these `values`; fields that are not given are 0."""
        self._bytes.fill(0)
        for name, value in values.items():
            self._fields[name][0] = value
        return np.frombuffer(self._bytes.copy(), self._dtype)


def make_row(dtype: np.dtype[Any], /, **values: Any) -> Array:
    """An array of one row; fields that are not given are 0. For many rows, keep a `RowMaker`."""
    return RowMaker(dtype)(values)
