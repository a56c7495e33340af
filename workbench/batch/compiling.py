"""How the batch simulator's inner loops are compiled.

Each is the twin of some plain code, to which a property test holds it. A twin stays only while it
saves 15% of some sweep.
"""

from collections.abc import Callable
from typing import Any

from numba import njit

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}


def compiled(function: Callable[..., Any]) -> Any:
    """`function` in machine code, which is kept on disk if any folder for that can be written."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba has found no such folder, so each process compiles anew
        return njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Any:
    """The same for a function that only compiled ones call, and that makes no arrays.

    Without the code by which Python would call it, or count references, it compiles far sooner.
    """
    return njit(**_INNER_OPTIONS)(function)
