"""A scenario's settings, each checked by itself and copied, so that no later change reaches it."""

import copy
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from controllers.arena import COLLISION_DISTANCE
from controllers.checks import (
    Array,
    InputError,
    as_array,
    as_count,
    as_flag,
    as_number,
    brief,
    listed,
    without_text,
)
from controllers.consensus import Consensus
from controllers.projection import Bounds
from controllers.timeline import Timeline
from controllers.unicycle import TESTBED_LIMIT, WHEEL_LIMIT
from utils.network import Network
from utils.obstacles import read_obstacles
from utils.scenario.named_laws import LAWS
from utils.scenario.stored import TIMED
from utils.tasks import Task

MAX_SEED = 2**63 - 1

# What to do instead, for the settings that users most often try to change in time.
_NO_FUNCTION = {
    "offsets": "give fixed offsets, and move them with goal=; for a shape that changes, write a "
    "law of your own and give a Task",
    "graph": "give a fixed graph, and change it with Network(schedule=...) or radio_range",
}


class DefaultGraph(str):
    """A default that can be told from the same text typed by a user."""


class DefaultNumber(float):
    """The same for a number."""


STAR = DefaultGraph("star:2")
ONE_MINUTE = DefaultNumber(60.0)
PAPERS_LIMIT = DefaultNumber(WHEEL_LIMIT)  # m/s


def checked(given: dict[str, Any], numeric: Collection[str]) -> dict[str, Any]:
    """The settings as a scenario keeps them. In the `numeric` ones, text becomes numbers."""
    for name, advice in _NO_FUNCTION.items():
        if callable(given[name]):
            raise InputError(f"{name} is a function, which is not taken there: {advice}")
    values = {name: _own_copy(name, value, name in numeric) for name, value in given.items()}
    _check_numbers(values)
    _check_kinds(values)
    task = values["task"]
    if task and isinstance(values["time_limit"], DefaultNumber):
        values["time_limit"] = DefaultNumber(max(ONE_MINUTE, task.duration or 0.0))
    seconds = values["time_limit"]
    for name in (name for name in TIMED if callable(values[name])):
        values[name] = Timeline.of(name, values[name], seconds, infinite=name != "goal")
    values["obstacles"] = read_obstacles(given["obstacles"], seconds)
    values["network"] = values["network"].read_for(seconds)
    values["name"] = str(values["name"] or "")
    return values


def drawn(start: Callable[[int], Any], seed: int) -> Array:
    """What the user's function `start` gives for a `seed`."""
    try:
        answer = start(seed)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"start({seed}) raises {error!r}: give a function of the seed") from error
    return as_array(f"start({seed})", answer)


def first_draw(start: Callable[[int], Any], seed: int) -> Array:
    """`drawn`, after a check that a replay would get the same."""
    first = drawn(start, seed)
    if not np.array_equal(first, drawn(start, seed)):
        raise InputError(
            f"start({seed}) gives other numbers each time: draw them from "
            "np.random.default_rng(seed), so that a run can be repeated"
        )
    return first


def _own_copy(name: str, value: Any, numeric: bool) -> Any:
    if type(value) is Consensus:
        return Consensus(value.gain)
    if name == "limit" and isinstance(value, Bounds):
        return copy.deepcopy(value)
    if (numeric or name == "start") and not (name in (*TIMED, "start") and callable(value)):
        return without_text(name, value)
    # A network, an obstacle and a task have copied their own values, and cannot be changed.
    if callable(value) or name in ("network", "obstacles", "task"):
        return value
    try:
        return copy.deepcopy(value)
    except TypeError:  # such as a generator, or a view of a dict
        if isinstance(value, Mapping):
            return dict(value)
        return list(value) if np.iterable(value) else value


def _check_numbers(values: dict[str, Any]) -> None:
    for name in ("coupling", "tolerance", "time_limit", "lane_gap"):
        as_number(name, values[name], above=True)
    as_number("parking_limit", values["parking_limit"])
    if values["acceleration_limit"] is not None:
        as_number("acceleration_limit", values["acceleration_limit"], 0.01)
    as_number("margin", values["margin"], COLLISION_DISTANCE, 1.0, above=True)
    as_number("wheel_limit", values["wheel_limit"], 0, TESTBED_LIMIT, above=True)
    as_count("seed", values["seed"], 0, MAX_SEED)


def _check_kinds(values: dict[str, Any]) -> None:
    def need(name: str, is_right: bool, wanted: str) -> None:
        if not is_right:
            raise InputError(f"{name} is {brief(values[name])}: give {wanted}")

    as_flag("compensate", values["compensate"])
    for name in ("navigation", "virtual_points"):
        if values[name] is not None:
            as_flag(name, values[name])
    law, until, task = values["law"], values["until"], values["task"]
    is_law = law is None or (callable(law) and not isinstance(law, type)) or str(law) in LAWS
    need("law", is_law, f"Consensus(K), a function of the view, or one of {listed(LAWS)}")
    for name in ("until", "send", "watch"):
        need(name, values[name] is None or callable(values[name]), "a function of the view")
    need("sensing", str(values["sensing"]) in ("tracking", "odometry"), "tracking or odometry")
    need("network", isinstance(values["network"], Network), "a Network(...)")
    need("task", isinstance(task, Task | None), "a Task(...), from utils.tasks")
    if task and until:
        raise InputError("both task and until are given: give the function as Task(done=...)")
