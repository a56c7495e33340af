"""A task of the user's own, in place of agreement."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from controllers.checks import InputError, as_flag, as_number, brief, checks_keywords
from controllers.law import View


@checks_keywords({"until": "done=", "time_limit": "duration=", "law": "it to the Scenario"})
@dataclass(frozen=True)
class Task:
    """The trial is `completed` after `duration` seconds, or once `done(view)` is true.

    With neither, it runs to its time limit. `done` sees the robots as they are tracked. Without
    `detour`, robots that block each other only stop. Once `violated(view)` is true, of the same
    view, the trial ends as `violated`.
    """

    duration: float | None = None  # s
    done: Callable[[View], object] | None = None
    name: str = ""  # titles the trial in summaries and figures
    detour: bool = True
    violated: Callable[[View], object] | None = None

    outcome: ClassVar[str] = "completed"  # of a trial that it ends
    setting: ClassVar[str] = "done"  # under which the user gave the function

    def __post_init__(self) -> None:
        if self.duration is not None:
            object.__setattr__(self, "duration", as_number("duration", self.duration, above=True))
        for name, test in (("done", self.done), ("violated", self.violated)):
            if test is not None and not callable(test):
                raise InputError(f"{name} is {brief(test)}: give a function of the view")
        as_flag("detour", self.detour)
        object.__setattr__(self, "name", str(self.name or ""))


class Until(Task):
    """The setting `until`: a task whose end counts as agreement."""

    outcome = "agreed"
    setting = "until"
