"""Putting one thing in place of another: in an object for a while, or in modules for good."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any


@contextmanager
def replaced(owner: object, **values: object) -> Iterator[None]:
    """Like `unittest.mock.patch.multiple`, but quick enough for every step."""
    before = {name: getattr(owner, name) for name in values}
    vars(owner).update(values)
    try:
        yield
    finally:
        vars(owner).update(before)


def module_globals() -> list[dict[str, Any]]:
    """Those of every module that is loaded."""
    modules = (each for each in list(sys.modules.values()) if isinstance(each, ModuleType))
    return [object.__getattribute__(module, "__dict__") for module in modules]  # wakes no lazy one


def rebind(namespaces: Iterable[dict[str, Any]], swaps: dict[int, Any]) -> None:
    """Wherever a name stands for an object whose `id` is in `swaps`, give it that new one."""
    for namespace in namespaces:
        namespace.update({n: swaps[id(old)] for n, old in namespace.items() if id(old) in swaps})
