"""What an earlier release stored, in today's form. No other code knows a record's format.

| Format | Release | Added                                                       |
|--------|---------|-------------------------------------------------------------|
| 1      | 1.0     |                                                             |
| 2      | 2.0     | what the estimator knows                                    |
| 3, 4   | 3.0     | true time, and the updates; navigation and broadcasts       |
| 5, 6   | 4.0     | the barrier's change; a replay's estimates beside the truth |
| 7      | 5.0     | the gain that ran, navigation on or off, the numbers sent   |
"""

from typing import Any

import numpy as np

from controllers.checks import Array
from controllers.dynamics.models import dynamics_of
from controllers.unicycle import BASE
from utils.record.estimates import add_estimates
from utils.record.rows import row_type
from utils.scenario import Scenario
from utils.tasks.phase import Phase

# The fields of a row, by the format that added them. The first can be worked out afterwards.
_DERIVED = {
    2: ("estimate", "points", "motion", "untracked", "beyond", "odometry"),
    3: ("updated", "wheel_base"),
}
_MEASURED = {
    4: ("detour", "stir", "dodge", "broadcast"),
    5: ("barrier_change",),
    6: ("sensed_state", "sensed_motion"),
    7: ("numbers",),
}

# How a trial ran before each of these was a setting. Every other new setting was as its default.
_BEFORE_THEY_WERE_SETTINGS = {"virtual_points": False, "navigation": True, "lowered_from": None}


def todays_settings(stored: dict[str, Any]) -> dict[str, Any]:
    """A scenario's `stored` settings, from a record or a sweep, with all that today's have."""
    if "navigation" in stored and "lowered_from" in stored:
        return stored
    usual = Scenario().settings
    settings: dict[str, Any] = usual | _BEFORE_THEY_WERE_SETTINGS | stored
    settings["network"] = usual["network"] | stored["network"]
    settings["compensate"] = bool(settings["compensate"])  # None was taken for off

    # A user's function may have had a name that later became one of our laws'.
    later_laws = ["relay"] if "sensing" in stored else ["relay", "paper", "two-hop", "optimal"]
    if settings["law"] in later_laws and "navigation" not in stored:
        settings["law"] += "()"

    # With as many robots as inputs, a vector of bounds ran as one for each input.
    robots = len(stored["start"])
    dynamics = dynamics_of(settings["dynamics"], np.size(stored["start"]) // robots)
    if dynamics.has_alike_inputs and dynamics.B.shape[1] == robots:
        for name in ("limit", "lower", "upper"):
            settings[name] = _as_one_row(settings[name])
    return settings


def _as_one_row(bound: Any) -> Any:
    if isinstance(bound, dict):  # a function of time
        return bound | {"values": list(map(_as_one_row, bound["values"]))}
    return [bound] if np.ndim(bound) == 1 else bound


def missing_fields(version: int) -> list[str]:
    """The fields of today's rows that a file of this format lacks."""
    return _added_after(version, _DERIVED | _MEASURED)


def todays_steps(
    version: int, scenario: Scenario, info: dict[str, Any], stored: Array
) -> tuple[dict[str, Any], Array]:
    """The `info` and the `stored` rows of a record of that format, as they would be today.

    Fields that cannot be worked out stay away, and `info["unrecorded"]` names them.
    """
    complete = row_type(scenario, info["source"]).names or ()
    unrecorded = [name for name in _added_after(version, _MEASURED) if name in complete]
    if not unrecorded:
        return info, stored
    rows = np.zeros(len(stored), row_type(scenario, info["source"], unrecorded))
    rows[list(stored.dtype.names or ())] = stored
    if version < 3:
        _add_true_time_and_updates(scenario, info, rows)
    if version < 2:
        add_estimates(scenario, rows)
    return info | {"unrecorded": unrecorded}, rows


def _added_after(version: int, fields: dict[int, tuple[str, ...]]) -> list[str]:
    return [name for added_in, names in fields.items() if added_in > version for name in names]


def _add_true_time_and_updates(scenario: Scenario, info: dict[str, Any], rows: Array) -> None:
    """The time and the law went by the count of steps, and odometry by the nominal wheel base."""
    if info.get("real_time") and not info.get("simulated", True):
        rows["time"] = rows["wall_time"]
    trial = np.flatnonzero(rows["phase"] == Phase.TRIAL)
    rows["updated"][trial[:: scenario.network.stride]] = True
    if scenario.sensing == "odometry":
        rows["wheel_base"] = BASE
