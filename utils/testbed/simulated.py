"""The simulated testbed: the installed simulator, made to behave as that of rps 2.1.0 does.

Every command runs a script on this class, and so do `run` and the recorder under plain Python.
On the real testbed it is not used.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from controllers.checks import Array, InputError, listed
from controllers.unicycle import STEP, TESTBED_LIMIT, from_wheels, to_wheels
from utils.testbed.installed import release
from utils.testbed.release_2020 import KEYWORDS, TOO_FAST, Release2020, without_old_names
from utils.testbed.replacing import replaced
from utils.testbed.script_clock import ScriptClock

if TYPE_CHECKING:
    Robotarium: Any  # the installed class, which `simulated` puts under ours
else:
    Robotarium = object

DRIVE_IN_LIMIT = 300.0  # simulated s

Piece = tuple[Array, float]  # of a motion: the wheels' true speeds (N, 2) in m/s, and its seconds


class ImperfectRobots(Protocol):
    """A model of the hardware, for a team of N robots."""

    def track(self, poses: Array) -> Array:
        """What the cameras make of the true `poses` (N, 3)."""

    def counts(self) -> Array:
        """The encoders' cumulative counts (N, 2)."""

    def drive(self, wheels: Array) -> list[Piece]:
        """The motion of one step under these commands (N, 2), in m/s."""

    def coast(self, seconds: float) -> list[Piece]:
        """The motion for so many further `seconds`, without a new command."""


class Observer:
    """Is told what a script does with the testbed. This one does nothing about it."""

    def making(self, settings: dict[str, Any]) -> None:
        """A `Robotarium` is about to be made with these keywords."""

    def made(self, testbed: "SimulatedTestbed") -> None:
        """Its drive-in is over."""

    def stepping(self, testbed: "SimulatedTestbed") -> AbstractContextManager[None]:
        """For the length of each step, those of the drive-in too."""
        return nullcontext()

    def ended(self) -> None:
        """The end-of-script call is being made."""


@dataclass(frozen=True)
class Conditions:
    """How the testbed is simulated."""

    headless: bool = False  # no figure is shown, and no step waits
    robots: Callable[[int], ImperfectRobots] | None = None  # for a team of so many; or perfect
    hardware: dict[str, Any] | None = None  # the settings of those, for records
    as_uploaded: bool = False  # the portal's verifier always drives in, and has no names of 2020
    clock: ScriptClock = field(default_factory=ScriptClock)
    observer: Observer = field(default_factory=Observer)


class SimulatedTestbed(Robotarium):  # type: ignore[misc]
    """The drive-in is exact. After it, rps moves the robots as they truly go."""

    conditions: Conditions
    true_poses: Array | None = None  # (3, N) at the last reading
    step_ticks = 1.0  # for how many times 0.033 s the robots went on between the last two readings
    idle_ticks = 0.0  # the same for which perfect robots stood, while the script slept
    is_driving_in = True

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        conditions = self.conditions
        settings = self.__as_keywords(arguments, settings)
        conditions.observer.making(settings)
        conditions.clock.follow_this_thread()
        self.__commands = np.zeros((2, max(settings.get("number_of_robots", 0), 0)))
        self.__robots: ImperfectRobots | None = None
        self.__drive_in = 0.0  # s
        self.__ticks = 0.0  # since the last reading
        self.__idle_ticks = 0.0
        if conditions.headless:
            self.__begin_unseen(settings)
        else:
            super().__init__(**settings)
            if window := getattr(self, "_window", None):
                window.open()
        self.is_driving_in = False
        conditions.clock.overdue()  # setting up is no part of the first step
        self.__ticks = self.__idle_ticks = 0.0
        if conditions.robots:
            self.__robots = conditions.robots(self.number_of_robots)
        conditions.observer.made(self)

    def get_poses(self) -> Array:
        poses: Array = super().get_poses()
        for piece in self.__coasting():
            with replaced(self, _sim_in_real_time=False):  # the script has waited already
                self.__move(*piece)
            poses = super().get_poses()
        self.true_poses = poses
        self.step_ticks, self.idle_ticks = self.__ticks or 1.0, self.__idle_ticks
        self.__ticks = self.__idle_ticks = 0.0
        return self.__robots.track(poses.T).T if self.__robots else poses

    def get_encoders(self) -> Any:
        return self.__robots.counts().T.astype(int) if self.__robots else super().get_encoders()

    def set_velocities(self, ids: Any, velocities: Array) -> None:
        robots = self.__commands.shape[1]
        assert velocities.shape[1] <= robots, "there are more velocities than robots"
        try:
            self.__commands[:, ids] = velocities
        except IndexError:
            if np.max(ids) < robots:
                raise
            raise InputError(
                f"set_velocities is given the ids {listed(np.ravel(ids))}, but ids begin at 0: "
                f"these robots are 0 to {robots - 1}, as from np.arange({robots})"
            ) from None
        if not self.__robots:
            super().set_velocities(np.arange(robots), self.__commands.copy())

    def step(self) -> None:
        with self.conditions.observer.stepping(self):
            if self.is_driving_in:
                self.__limit_the_drive_in()
            for piece in self.__coasting():
                with replaced(self, _sim_in_real_time=False):
                    self.__move(*piece)
                super().get_poses()  # rps insists on one reading for each of its steps
            if self.__robots:
                seconds = self.__drive(self.__robots)
            else:
                super().step()
                seconds = STEP
            self.__ticks += seconds / STEP
            self.conditions.clock.step(seconds)

    def debug(self) -> None:
        self.conditions.observer.ended()
        super().debug()

    def _draw_robots(self) -> None:
        if not self.conditions.headless:
            super()._draw_robots()

    def __as_keywords(self, arguments: tuple[Any, ...], given: dict[str, Any]) -> dict[str, Any]:
        """What the installed class is made with."""
        settings = dict(given)
        if self.conditions.as_uploaded:
            settings.setdefault("show_figure", False)
            settings.pop("skip_initialization", None)
        elif isinstance(self, Release2020):
            settings |= dict(zip(KEYWORDS, arguments, strict=False))
            arguments = ()
        if arguments:
            raise TypeError("Robotarium takes its arguments by keyword only")
        for name in ("show_figure", "sim_in_real_time"):
            assert isinstance(settings.get(name, True), bool), f"{name} must be True or False"
        if isinstance(start := settings.get("initial_conditions"), np.ndarray):
            # Whole numbers would truncate the motion, and 0.0.0 would move the script's own array.
            settings["initial_conditions"] = start.astype(float)
        return settings

    def __begin_unseen(self, settings: dict[str, Any]) -> None:
        """Any figure stays off the screen, and gets its robots only when it is saved or drawn."""
        from matplotlib import pyplot

        with replaced(pyplot, show=_nothing, ion=_nothing):
            super().__init__(**settings | {"sim_in_real_time": False})
        if figure := getattr(self, "_fig", None):
            draw_robots, draw_figure = super()._draw_robots, figure.draw

            def draw(renderer: Any) -> None:
                draw_robots()
                draw_figure(renderer)

            figure.draw = draw
            figure.canvas.draw_idle = _nothing

    def __limit_the_drive_in(self) -> None:
        self.__drive_in += STEP
        if self.__drive_in > DRIVE_IN_LIMIT:
            raise InputError(
                f"the simulator's drive-in had not ended after {DRIVE_IN_LIMIT:g} s, as sometimes "
                "happens: run again (with another --seed), or start further apart"
            )

    def __coasting(self) -> list[Piece]:
        """How the robots have moved while the script slept. Perfect ones move only in a step."""
        if not (seconds := self.conditions.clock.overdue()):
            return []
        if not self.__robots:
            self.__idle_ticks += seconds / STEP
            return []
        self.__ticks += seconds / STEP
        return self.__robots.coast(seconds)

    def __drive(self, robots: ImperfectRobots) -> float:
        """One step of imperfect `robots`; returns its seconds."""
        wheels = to_wheels(*self.__commands)
        if (np.abs(wheels) > TESTBED_LIMIT).any():
            self._errors[TOO_FAST] = self._errors.get(TOO_FAST, 0) + 1
        elapsed = 0.0
        for speeds, seconds in robots.drive(wheels.clip(-TESTBED_LIMIT, TESTBED_LIMIT)):
            if elapsed:
                super().get_poses()
            self.__move(speeds, seconds)
            elapsed += seconds
        return elapsed

    def __move(self, wheels: Array, seconds: float) -> None:
        """Have rps carry out this true motion as it is, so that its sensors agree with it."""
        with replaced(self, TIME_STEP=seconds, MAX_WHEEL_VELOCITY=np.inf):
            super().set_velocities(np.arange(len(wheels)), np.array(from_wheels(wheels)))
            super().step()


def simulated(base: Any, conditions: Conditions) -> Any:
    """The simulated testbed round `base`, which is the `Robotarium` class of an rps simulator."""
    members: dict[str, Any] = {"conditions": conditions, "installed_class": base}
    if release() != "0.0.0":
        return type("Robotarium", (SimulatedTestbed, base), members)
    if conditions.as_uploaded:
        members["__getattribute__"] = without_old_names
    return type("Robotarium", (SimulatedTestbed, Release2020, base), members)


def _nothing(*_: object, **__: object) -> None:
    pass
