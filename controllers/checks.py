"""The error for bad input, and the checks that turn a user's values into arrays."""

import copy
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import fields
from difflib import get_close_matches
from functools import wraps
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array; SciPy ships no types
_T = TypeVar("_T")
_Settings = TypeVar("_Settings", bound=type)

ALIKE = 0.75  # two of four letters swapped; below this, another word would pass for a typo


class SparseMatrix(Protocol):
    """Any of SciPy's sparse arrays and matrices."""

    def tocsr(self) -> Sparse: ...


class NetworkxGraph(Protocol):
    """Any of networkx's graphs. That library is needed only by a script that makes one."""

    def is_directed(self) -> bool: ...


GraphLike: TypeAlias = str | ArrayLike | SparseMatrix | NetworkxGraph | Collection[Any]


class InputError(ValueError):
    """A value that cannot be used. The message is one line: the value, and what to change."""


def brief(value: object) -> str:
    """A value as it should appear in a one-line message."""
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return " ".join(reprlib.repr(plain).split())


def listed(robots: Iterable[object], most: int = 20) -> str:
    """Robot numbers or names for a message, cut short after `most`."""
    items = [str(robot) for robot in robots]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def as_array(name: str, value: Any, *, infinite: bool = False) -> Array:
    """A float copy of `value`. NaN is refused, and so is infinity unless `infinite`."""
    if callable(value):
        raise InputError(f"{name} is a function, which is not taken there: give fixed numbers")
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is {brief(value)}: give real numbers, in rows of equal length"
        ) from None
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        where = f" at index {listed(np.argwhere(bad)[0])}" if array.ndim else ""
        raise InputError(f"{name} holds {array[bad][0]}{where}: give a finite number")
    return array


def as_number(
    name: str, value: Any, low: float = 0.0, high: float = np.inf, *, above: bool = False
) -> float:
    """One finite number from `low` to `high`; with `above`, `low` itself is refused."""
    array = as_array(name, value)
    if array.ndim or array < low or array > high or (above and array == low):
        wanted = f"above {low:g}" if above else f"of at least {low:g}"
        wanted = wanted if low > -np.inf else "that is finite"
        wanted += f" and at most {high:g}" if high < np.inf else ""
        raise InputError(f"{name} is {brief(value)}: give one number {wanted}")
    return float(array)


def as_count(name: str, value: Any, low: int, high: int) -> int:
    """One whole number from `low` to `high`."""
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise InputError(f"{name} is {brief(value)}: give a whole number from {low} to {high}")
    return int(value)


def as_flag(name: str, value: Any) -> bool:
    """True or False. None is neither: it could stand for the default as well as for off."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {brief(value)}: give True or False")
    return bool(value)


def as_robot(name: str, value: Any, robots: int) -> int:
    """One robot's number. True and False are none, although Python counts them as 1 and 0."""
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {brief(value)}: give its number, from 0 to {robots - 1}")
    return as_count(name, value, 0, robots - 1)


def as_robots(name: str, value: Any, robots: int) -> Array:
    """A mask (robots,), from the robots' numbers or from True and False for each of them."""
    if callable(value):
        raise InputError(f"{name} is a function, which is not taken there: list the robots")
    several = isinstance(value, Iterable) and not isinstance(value, str | np.ndarray)
    given = np.array(list(value) if several else value, dtype=object).ravel().tolist()
    if given and all(isinstance(item, bool | np.bool_) for item in given):
        if len(given) != robots:
            raise InputError(
                f"{name} is {brief(value)}: give True or False for each of the {robots} robots, "
                "or their numbers"
            )
        return np.array(given)
    numbers = [as_robot(f"a robot in {name}", item, robots) for item in given]
    if len(numbers) == robots > 2 and set(numbers) <= {0, 1}:
        raise InputError(
            f"{name} is {brief(value)}, which could be a mask or the robots' numbers: "
            "give True and False, or name each robot once"
        )
    return np.isin(np.arange(robots), numbers)


def as_shaped(name: str, value: Any, *last: int | None) -> Array:
    """`value` as floats whose last axes have these sizes (None for any). NaN is let through.

    An array of floats is not copied: this stands at the door of functions in the control step.
    """
    if type(value) is np.ndarray and value.dtype.char == "d":
        if not last or value.shape[-len(last) :] == last:
            return value
    else:
        try:
            value = np.asarray(value).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            value = as_array(name, value, infinite=True)
    sizes = zip(value.shape[::-1], last[::-1], strict=False)
    if value.ndim < len(last) or any(wanted not in (None, size) for size, wanted in sizes):
        wanted = ", ".join("N" if size is None else str(size) for size in last)
        raise InputError(f"{name} has shape {value.shape}: give shape (..., {wanted})")
    array: Array = value
    return array


def as_kind(name: str, value: Any, kind: type[_T]) -> _T:
    """`value`, if it is an instance of `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is {brief(value)}: give a {kind.__name__}")
    return value


def without_text(name: str, value: Any) -> Any:
    """A copy of `value`; as numbers if it holds text such as "6", read from a file."""
    if value is None:
        return None
    numbers = as_array(name, value, infinite=True)
    return copy.deepcopy(value) if np.asarray(value).dtype.kind in "iuf" else numbers.tolist()


class KeywordError(InputError, TypeError):
    """A setting that does not exist. Its message names the one that was probably meant."""


def checks_keywords(elsewhere: Mapping[str, str]) -> Callable[[_Settings], _Settings]:
    """For a dataclass of settings. `elsewhere` says what to give in place of some other names."""

    def decorate(kind: Any) -> Any:
        names = [field.name for field in fields(kind)]
        most_by_position = sum(not field.kw_only for field in fields(kind))
        init = kind.__init__

        @wraps(init)
        def checked(self: Any, *arguments: Any, **settings: Any) -> None:
            if len(arguments) > most_by_position:
                raise KeywordError(f"{kind.__name__} takes its settings by name, as {names[0]}=")
            for name in (name for name in settings if name not in names):
                advice = _advice(name.lower(), names, elsewhere)
                raise KeywordError(f"{kind.__name__} has no setting {name}: give {advice}")
            init(self, *arguments, **settings)

        kind.__init__ = checked
        return kind

    return decorate


def _advice(name: str, names: list[str], elsewhere: Mapping[str, str]) -> str:
    known = dict(elsewhere) | {each: f"{each}=" for each in names}
    nearest = get_close_matches(name, known, 1, ALIKE)
    nearest += [each for each in names if len(name) > 2 and f"_{name}" in f"_{each}"]  # cut short
    return known[nearest[0]] if nearest else f"one of {listed(names, len(names))}"
