"""What to type into the portal's form."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from controllers import arena
from utils.loop.assembly import longest_overtime
from utils.scenario import Scenario
from workbench.upload import portal

SLOWER = 1.25  # than the simulator, allowed for on hardware


@dataclass
class Form:
    """What is known of a run. Times are in s, and None stands for what is not known."""

    robots: int | None = None
    seconds: float | None = None  # of the script's own steps in the trial run
    drawing: float = 0.0  # by which its drawing may stretch them
    drive_in: float = 0.0  # as simulated
    limits: float | None = None  # that the time limits of a script's scenarios allow

    def lines(self) -> list[str]:
        """The form, filled in."""
        if (needed := self._needed()) is None:
            duration = (
                f"your script's own time, plus {self._allowance():.0f} s for the drive-in; "
                f"{portal.FORM_SECONDS} s at most"
            )
        elif needed > portal.FORM_SECONDS:
            duration = f"{portal.FORM_SECONDS} s, the most that the form reportedly takes"
        else:
            what = "the drive-in" if self.limits is None else "the time limits and the drive-in"
            duration = f"{10 * math.ceil(needed / 10)} s, which allows for {what}"
        return [
            "Main file:          main.py",
            f"Number of robots:   {self.robots or 'as in your script'}",
            f"Estimated duration: {duration}",
        ]

    def warnings(self) -> list[str]:
        """Why the run may be stopped before its end."""
        found = []
        most = portal.FORM_SECONDS
        stop = f"two users report that the form takes {most} s at most, and the run is stopped then"
        if (self.seconds or 0) + self.drive_in >= most:
            found.append(f"the run and its drive-in last over {most} s, but {stop}: shorten it")
        elif (self.limits or 0) + self._allowance() > most:
            found.append(
                f"the time limits and the drive-in do not fit: {stop}. Bring the sum of every "
                f"time_limit and parking_limit down to {max(most - self._allowance(), 0):.0f} s, "
                "or split the run"
            )
        elif (self._needed() or 0) > most:
            found.append(f"slow steps or a slow drive-in may push the run past {most} s: {stop}")
        return found

    def _allowance(self) -> float:
        usual = portal.drive_in_allowance(self.robots or arena.MAX_ROBOTS)
        return max(usual, SLOWER * self.drive_in)

    def _needed(self) -> float | None:
        """The longest that the run may take. On the testbed, time limits go by the wall clock."""
        if self.limits is not None:
            return max(self.limits, self.seconds or 0) + self._allowance()
        if self.seconds is None:
            return None
        return SLOWER * (self.seconds + self.drawing) + self._allowance()


def longest(trials: Iterable[Scenario]) -> float:
    """The seconds that these trials take if each settles at its limit, and then slows to rest."""
    return sum(
        trial.parking_limit
        + min(trial.time_limit, (trial.task and trial.task.duration) or math.inf)
        + longest_overtime(trial)
        + trial.wheel_limit / (trial.acceleration_limit or math.inf)
        for trial in trials
    )
