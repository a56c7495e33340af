"""The simulator that a script finds under `rendezvous run` and in a sweep of loops.

From the inside out: the installed rps, perhaps behind stand-ins for 2.1.0; a limit on its
drive-in; any imperfect hardware; and the recorder.
"""

import ast
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import Any, NoReturn
from unittest.mock import patch

from controllers.checks import InputError
from utils.provenance import is_headless
from utils.record.recording import Recording
from utils.recorder import recorded
from utils.testbed.robots import identify, impatient, interface, simulator
from workbench.hardware import Hardware
from workbench.hardware.rps_layer import roughen
from workbench.upload import rps_changes, rps_interface, static_rps
from workbench.upload.source import Source
from workbench.upload.stand_in_simulator import make_like_todays

_UTILITIES = [f"rps.utilities.{name}" for name in rps_interface.FUNCTIONS]


@contextmanager
def simulator_with(
    hardware: Hardware | None,
    seed: int,
    begin: Callable[[dict[str, Any]], Recording],
    *,
    stand_ins: bool,
) -> Iterator[None]:
    """Put that simulator in place of the installed one. `begin` starts each recording."""
    about = identify()
    layer = simulator().Robotarium
    with ExitStack() as stack:
        if stand_ins:
            stack.enter_context(_utilities_restored())
            layer = make_like_todays(layer, _refuse, seed)
        layer = impatient(layer)
        if hardware is not None:
            layer = roughen(layer, seed, hardware)
            about |= {"simulated": True, "rough": True, "hardware": hardware.settings}
        layer = recorded(layer, about, begin, headless=is_headless())
        stack.enter_context(patch.object(simulator(), "Robotarium", layer))
        yield


def lacking_names(sources: Sequence[Source]) -> list[str]:
    """The names of 2.1.0 in these `sources` for which the 2020 simulator needs stand-ins.

    There are none for a script that is written for 2020, or for both: some functions have kept
    their names and changed their results.
    """
    if interface() != "0.0.0":
        return []
    functions, members = _only_todays()
    names = {name for source in sources for _, name in source.names if name.startswith("rps.")}
    used = {name.rpartition(".")[2] for name in names}
    asked_for = {name for source in sources for name in source.asked_for}  # by `hasattr`
    found = (used & functions) - asked_for
    fits_the_testbed = not any(any(static_rps.problems(source)) for source in sources)
    if used & rps_changes.FUNCTIONS.keys() or not (found or fits_the_testbed):
        return []
    nodes = [node for source in sources for node in source.nodes]
    words = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    words |= {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    found |= (words & members) - asked_for
    # The recorder has a `debug` too. It only shows for which rps any utilities are meant.
    has_utilities = any(name.startswith("rps.utilities") for name in names)
    return sorted(found) if has_utilities or found != {"debug"} else []


@cache
def _only_todays() -> tuple[set[str], set[str]]:
    """The functions of 2.1.0 that the installed 2020 rps lacks; and the members and keywords."""
    modules = (import_module(name) for name in _UTILITIES if not name.endswith("sensors"))
    old = {name for module in modules for name in vars(module)}
    functions = {name for module in rps_interface.FUNCTIONS.values() for name in module}
    members = {name for name in rps_interface.MEMBERS if name.isupper() or name.startswith("get_")}
    members |= {"debug", "skip_initialization", "use_distance_sensors"}
    members |= {word for word in rps_interface.KEYWORDS.split() if word.startswith("show_")}
    return functions - old, members - {"get_poses", "show_figure"}


@contextmanager
def _utilities_restored() -> Iterator[None]:
    package = import_module("rps.utilities")
    before = {name: sys.modules[name] for name in _UTILITIES if name in sys.modules}
    try:
        with patch.dict(vars(package)):
            yield
    finally:
        for name in _UTILITIES:
            del sys.modules[name]
        sys.modules.update(before)


def _refuse(name: str) -> NoReturn:
    raise InputError(
        f"the script needs {name}, for which the 2020 simulator has no stand-in: install the 2.x "
        f"simulator, from {rps_interface.INSTRUCTIONS}"
    )
