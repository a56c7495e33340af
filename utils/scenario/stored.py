"""A scenario's settings as plain data for JSON, and back. A user's function is only its name."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from controllers.checks import InputError, Sparse, as_number, listed
from controllers.consensus import Consensus
from controllers.law import LawFunction, View
from controllers.timeline import Timeline, restored
from utils.network import Network
from utils.obstacles import Obstacle, Wall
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


def unchecked(kind: Any, values: Mapping[str, Any]) -> Any:
    """A frozen dataclass of settings with these `values`, whatever today's rules say of them.

    What has run once must always open. Only text in place of a number is refused, as damage.
    """
    made = object.__new__(kind)
    if unknown := values.keys() - {field.name for field in fields(kind)}:
        raise ValueError(f"{listed(sorted(unknown))} is no setting of {kind.__name__}")
    for field in fields(kind):
        value = values.get(field.name, field.default)
        if field.type in (int, float) or (field.type == float | None and value is not None):
            as_number(field.name, value, -np.inf)
        object.__setattr__(made, field.name, value)
    return made


def arguments(settings: dict[str, Any]) -> dict[str, Any]:
    """The fields of the Scenario that these `settings` came from."""
    values = dict(settings)
    robots = len(values["start"])
    values["coupling"] = FixedCoupling(values["coupling"], values.pop("lowered_from"))
    values["graph"] = _graph(values["graph"], robots)
    values["law"] = _law(values["law"])
    values["failures"] = {int(robot): time for robot, time in values["failures"].items()}
    values["obstacles"] = list(map(_obstacle, values["obstacles"]))
    for name in TIMED:
        values[name] = restored(values[name])
    for name in ("until", "send", "watch"):
        values[name] = absent(values[name])
    if task := values["task"]:
        functions = {name: absent(task.get(name)) for name in ("done", "violated")}
        values["task"] = unchecked(Task, task | functions)

    network = dict(values["network"])
    network["schedule"] = [(time, _graph(graph, robots)) for time, graph in network["schedule"]]
    network["loss"] = restored(network["loss"])
    return values | {"network": unchecked(Network, network)}


def _obstacle(values: dict[str, Any]) -> Any:
    if "thickness" in values:
        return unchecked(Wall, values)
    return unchecked(Obstacle, values | {"centre": restored(values["centre"])})


def _graph(graph: Any, robots: int) -> Any:
    if not isinstance(graph, dict):
        return graph
    where = tuple(np.array(graph[side], dtype=int) for side in ("hearer", "heard"))
    return sparse.csr_array((graph["weight"], where), shape=(robots, robots))


def _law(law: Any) -> Any:
    if isinstance(law, dict):
        return Consensus(law["gain"])
    return law if law in LAWS else absent(law)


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
