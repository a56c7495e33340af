"""A scenario's settings as plain data for JSON, and back. A user's function is only its name."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from controllers.checks import InputError, Sparse
from controllers.consensus import Consensus
from controllers.dynamics.team import Team
from controllers.law import LawFunction, View
from controllers.timeline import Timeline, restored
from utils.network import Network
from utils.obstacles import Obstacle
from utils.scenario import graph_files
from utils.scenario.named_laws import LAWS
from utils.tasks import Task

TIMED = "limit", "lower", "upper", "goal"  # the settings that may be functions of time
OWN_LOOP = "own loop"  # the law of a plain rps loop; no function has such a name


class FixedCoupling(float):
    """A factor on the gain that is never lowered, such as the one that a stored trial ran with."""

    lowered_from: float | None  # the user's own, if the sampled loop had no room for that

    def __new__(cls, value: float, lowered_from: float | None = None) -> "FixedCoupling":
        coupling = super().__new__(cls, value)
        coupling.lowered_from = lowered_from
        return coupling


def plain(value: Any) -> Any:
    """`value` in lists, dicts, numbers and text."""
    if isinstance(value, str) or value is None:
        return value
    if isinstance(value, Timeline):
        return value.setting
    if callable(value):
        return name_of(value)
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [plain(item) for item in value]
    return np.asarray(value).tolist()


def plain_graph(graph: Any, links: Sparse) -> Any:
    """A usual `graph` by its name, and any other by its `links`."""
    if graph is None or (isinstance(graph, str) and not graph_files.is_file_name(graph)):
        return graph and str(graph)
    entries = links.tocoo()
    return {"hearer": entries.row, "heard": entries.col, "weight": entries.data}


def name_of(function: object) -> str:
    """What a user's function is called in a record."""
    name = getattr(function, "__name__", type(function).__name__)
    return f"{name}()" if name in LAWS else name  # or it would come back as ours


def arguments(settings: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the Scenario that these `settings`, of any release, came from."""
    robots, network = len(settings["start"]), dict(settings["network"])
    network["schedule"] = [(time, _graph(graph, robots)) for time, graph in network["schedule"]]
    network["loss"] = restored(network["loss"])
    task = settings.get("task")
    settings = dict(settings)
    coupling = FixedCoupling(settings["coupling"], settings.pop("lowered_from", None))
    timed = {name: restored(settings.get(name)) for name in TIMED}
    return settings | {
        **{name: _by_axis(timed[name], settings) for name in ("limit", "lower", "upper")},
        "goal": timed["goal"],
        "coupling": coupling,
        "navigation": settings.get("navigation", True),  # every law had it, before it was a setting
        "graph": _graph(settings["graph"], robots),
        "law": _law(settings),
        "network": Network(**network),
        "obstacles": [
            Obstacle(restored(disc["centre"]), disc["radius"])
            for disc in settings.get("obstacles", ())
        ],
        "failures": {int(robot): time for robot, time in settings.get("failures", {}).items()},
        **{name: absent(settings.get(name)) for name in ("until", "send", "watch")},
        "task": task and Task(**task | {n: absent(task.get(n)) for n in ("done", "violated")}),
        "compensate": bool(settings.get("compensate", True)),  # None was once taken for off
        # Before this was a setting, the law always acted on the robots themselves.
        "virtual_points": settings.get("virtual_points", False),
    }


def _by_axis(bound: Any, settings: dict[str, Any]) -> Any:
    """With as many robots as axes, a vector of bounds ran as one for each axis."""
    shape = np.shape(bound.values[0] if isinstance(bound, Timeline) else bound)
    robots, dynamics = len(settings["start"]), settings["dynamics"]
    if shape != (robots,) or dynamics == "unicycle":
        return bound
    if Team.of(dynamics, settings["start"], None, 0.0).input_shape != (robots, robots):
        return bound
    return bound.reshaped((1, robots)) if isinstance(bound, Timeline) else [bound]


def _graph(graph: Any, robots: int) -> Any:
    if not isinstance(graph, dict):
        return graph
    where = tuple(np.array(graph[side], dtype=int) for side in ("hearer", "heard"))
    return sparse.csr_array((graph["weight"], where), shape=(robots, robots))


def _law(settings: dict[str, Any]) -> Any:
    law = settings.get("law")
    if isinstance(law, dict):
        return Consensus(law["gain"])
    # Laws have had names for as long as `sensing` has been a setting. Before `navigation` was one,
    # "relay" could only be a user's function.
    is_named = ("navigation" if law == "relay" else "sensing") in settings
    return law if is_named and law in LAWS else absent(law)


def absent(name: str | None) -> LawFunction | None:
    """What stands in for the user's function of that `name`."""
    if name is None:
        return None

    def function(view: View) -> None:
        raise InputError(
            f"a record keeps only the name of the function {name!r}: run its script again"
        )

    function.__name__ = name
    return function
