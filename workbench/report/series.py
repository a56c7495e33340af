"""A record made ready to draw: its series, the ideal model from the same start, and their gap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from controllers.checks import Array, InputError
from controllers.consensus import spread
from controllers.unicycle import wrap
from utils.metrics import cost_curve, summarise
from utils.metrics.series import series
from utils.record import Record
from utils.record.entries import floor_at
from utils.record.signals import Entry
from utils.scenario import Scenario
from utils.testbed.palette import colours
from workbench.hardware import Hardware
from workbench.ideal import simulate, smallest_tolerance
from workbench.results.trials import shared_form, titles

MOST_ROBOTS = 40  # curves in a panel; more are shown as a band around a sample of this many
SMOOTHING = 2  # steps on either side, over which a velocity is measured from the poses


@dataclass(frozen=True, eq=False)
class Trace:
    """One trial's series. Each has the shape (rows, N, ...)."""

    record: Record
    given_name: str = ""  # among other trials

    @property
    def name(self) -> str:
        """What it is called in legends and tables."""
        return " ".join((self.given_name or self.record.scenario.title).split())

    @cached_property
    def rows(self) -> Array:
        """The trial's rows."""
        return series(self.record)[0]

    @cached_property
    def time(self) -> Array:
        """Seconds from the first row."""
        return series(self.record)[1]

    @cached_property
    def cost(self) -> Array:
        """J_i(t)."""
        return cost_curve(self.record)

    @property
    def on_robots(self) -> bool:
        """Whether it has poses and wheels, which the ideal model has not."""
        return bool(self.record.info["source"] != "ideal")

    @property
    def axes(self) -> int:
        """m: how many inputs, and for integrators how many coordinates, a robot has."""
        return int(self.record.scenario.team.B.shape[1])

    @property
    def velocity(self) -> Array:
        """The commanded velocity (m/s) of an integrator; a unicycle's speed and turn rate."""
        if self.record.scenario.team.dynamics.accelerates:
            return np.asarray(self.rows["state"][..., self.axes :])
        sent = "input" if self.record.scenario.is_a_loop else "applied"  # even past the limit
        return np.asarray(self.rows[sent])

    @cached_property
    def measured(self) -> Array:
        """The same as the poses show it."""
        index = np.arange(len(self.rows))
        robot, states = self.record.scenario.team.robot, self.rows["state"]
        early, late = (np.clip(index + side, 0, len(index) - 1) for side in (-SMOOTHING, SMOOTHING))
        seconds = np.maximum(self.time[late] - self.time[early], 1e-9)
        shift = states[late] - states[early]
        rates = np.where(robot.angles, wrap(shift), shift) / seconds[:, None, None]
        return rates[..., : self.axes] if robot.accelerates else robot.inputs(states, rates, rates)

    @cached_property
    def end(self) -> float:
        """The time (s) after which there is nothing more to see."""
        last = float(self.time[-1])
        settled: float | None = None if self.on_robots else self.summary["settling_time"]
        return min(1.5 * settled, last) if settled else last

    @cached_property
    def ideal(self) -> "Trace | None":
        """The ideal model from the measured start; none if that would solve another problem."""
        scenario = self.record.scenario
        if not self.on_robots or scenario.own_law or scenario.ending or not len(self.rows):
            return None
        if scenario.acceleration_limit is not None:  # which the ideal model does not have
            return None
        bodiless: dict[str, Any] = {"obstacles": [], "send": None, "watch": None}
        settings = scenario.settings | bodiless | {"start": self.rows["state"][0].tolist()}
        try:
            least = smallest_tolerance(Scenario.from_settings(settings))
            settings["tolerance"] = max(scenario.tolerance, least)
            return Trace(simulate(Scenario.from_settings(settings)))
        except InputError:  # a record is drawn whether or not its trial could be run today
            return None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """`summarise`, with the ideal model's numbers and the gap to it under `ideal`."""
        summary = summarise(self.record) | {"ideal": None}
        summary["collision_stop"] = self.record.info.get("collision_stop")
        summary["missing_steps"] = self.record.info.get("missing_steps", [])
        if ideal := self.ideal:
            # Past its last row, only an ideal team with A = 0 is known: it stands still.
            known = (self.time <= ideal.time[-1]) | (not self.record.scenario.team.A.any())
            gaps = self.rows["state"][known] - ideal.at(self.time[known], ideal.rows["state"])
            distance = np.linalg.norm(gaps[..., : self.axes], axis=-1)
            numbers = {name: ideal.summary[name] for name in ("cost", "agreement", "settling_time")}
            if ideal.record.scenario.tolerance > self.record.scenario.tolerance:
                numbers["settling_time"] = None
            summary["ideal"] = numbers | {
                "cost_gap": summary["cost"] / numbers["cost"] - 1 if numbers["cost"] else None,
                "max_position_gap": float(distance.max()),
                "rms_position_gap": float(np.sqrt((distance**2).mean())),
            }
        return summary

    @property
    def origin(self) -> str:
        """What it ran on, in words."""
        info = self.record.info
        if info["source"] != "testbed":
            return "the ideal model" if info["source"] == "ideal" else "the batch simulator"
        if not info.get("simulated"):
            return f"an rps with the {info.get('interface')} interface that is no known simulator"
        rps = info.get("versions", {}).get("rps", info.get("interface"))
        return f"rps {rps}{_robots_in(info)}, simulated"

    @property
    def form(self) -> str:
        """What the law acted on, in words; empty where there is no choice, and for a task."""
        return shared_form([self.record.scenario]) if self.on_robots else ""

    def title(self, with_cost: bool = False) -> str:
        """For a panel, perhaps with J and whose it is."""
        title = self.name
        lines = title.replace(": Q = ", "\nQ = ").split("\n") if len(title) > 30 else [title]
        lines += [self.form] if self.form else []
        if with_cost and (cost := self.summary["cost"]) is not None:
            ideal = self.ideal.summary["cost"] if self.ideal else None
            robots = "on simulated robots" if self.summary["simulated"] else "on robots"
            lines.append(f"J = {cost:.4g} {robots if self.on_robots else 'in the ideal model'}")
            lines += [] if ideal is None else [f"J = {ideal:.4g} in the ideal model"]
        return "\n".join(lines)

    def at(self, times: Array, values: Array) -> Array:
        """One of this trace's series at other `times`; past its end, the last value."""
        known, first = np.unique(self.time, return_index=True)
        if len(known) < 2:
            return np.repeat(values[:1], len(times), axis=0)
        return np.asarray(make_interp_spline(known, values[first], k=1)(times.clip(0, known[-1])))

    def drawings(self, times: Array) -> list[dict[str, Entry]]:
        """What the user had drawn on the floor at each of the `times`, by name."""
        return floor_at(self.record.entries, times + self.rows["time"][0])

    def shown(self, most: int) -> Array:
        """The robots to draw: all, or `most` spaced evenly from the lowest x to the highest."""
        order = np.argsort(self.rows["state"][0, :, 0], kind="stable")
        picks = np.linspace(0, len(order) - 1, min(most, len(order))).round().astype(int)
        return np.sort(order[picks])

    def floor(self) -> Array:
        """Poses (rows, N, 3) to draw. The ideal model's get lanes and a heading of 0."""
        if self.on_robots:
            return np.asarray(self.rows["estimate"])
        states = self.rows["state"]
        poses = np.zeros((*states.shape[:2], 3))
        poses[..., 1] = np.linspace(-0.3, 0.3, states.shape[1]) * (spread(states[0]) or 1.0)
        poses[..., : min(self.axes, 2)] = states[..., : min(self.axes, 2)]
        return poses


def traces_of(records: Sequence[Record]) -> list[Trace]:
    """With names that tell them apart."""
    return list(map(Trace, records, titles([record.scenario for record in records])))


def _robots_in(info: dict[str, Any]) -> str:
    """Which model of the robots a simulator had, in words."""
    if not info.get("rough"):
        return ""
    is_measured = info.get("hardware") == Hardware.measured().settings
    return " with a model of the measured robots" if is_measured else " with imperfect hardware"


def labels_of(traces: Sequence[Trace]) -> list[str]:
    """The robots' names, if one legend is true of every trace."""
    teams = [trace.record.scenario.labels for trace in traces]
    largest = max(teams, key=len)
    alike = all(colours(len(team)) == colours(len(largest))[: len(team)] for team in teams)
    if all(team == largest[: len(team)] for team in teams):
        return largest if alike else []
    return [str(robot) for robot in range(len(largest))] if alike else []
