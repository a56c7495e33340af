"""A mistyped setting gets one line that names the right one, in place of Python's TypeError."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar

from controllers.checks import InputError, listed

_Settings = TypeVar("_Settings", bound=type)
ALIKE = 0.75  # two of four letters swapped; below this, another word would pass for a slip


class KeywordError(InputError, TypeError):
    """A setting that does not exist."""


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
