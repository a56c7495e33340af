"""A summary in words, as a script prints it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from controllers.checks import listed
from controllers.unicycle import TESTBED_LIMIT
from utils.metrics.series import Recorded
from utils.metrics.summary import SUCCESS, summarise
from utils.scenario import Scenario

Summary = dict[str, Any]
Lines = Iterator[tuple[str, str]]  # each with its label

NOTABLE = 0.005  # of the input; a smaller gap to the motion would be printed as 0%
MIXED_FORMS = (
    "in some of these trials the law acts on virtual points, and in others on the robots "
    "themselves, so their times and costs differ for that reason too: set virtual_points alike"
)
MIXED_NAVIGATION = (
    "our navigation may steer the robots in only some of these trials, so their results differ "
    "for that reason too: set navigation alike"
)


def numbers(values: Any, digits: int = 4) -> str:
    """A number, or a nested list of them, with `digits` decimals; a long list is cut short."""
    if isinstance(values, list):
        return f"[{listed((numbers(value, digits) for value in values), 10)}]"
    if isinstance(values, int):
        return str(values)
    return "none" if values is None else f"{round(values, digits) + 0.0:.{digits}f}"


def significant(values: Any) -> str:
    """As `numbers`, but a small one keeps four digits: a cost or a gain may be of any size."""
    if isinstance(values, list):
        return f"[{listed(map(significant, values), 10)}]"
    is_small = isinstance(values, float) and 0 < abs(values) < 0.1
    return f"{values:#.4g}" if is_small else numbers(values)


def compensation_in_words(scenarios: Sequence[Scenario]) -> str:
    """Whether these trials make up for the robots' own delay. None makes up for the network's."""
    settings = {bool(scenario.compensate) for scenario in scenarios}
    if len(settings) > 1:
        return "the robots' delay is compensated in only some of the trials"
    return f"the robots' delay is {'compensated' if any(settings) else 'not compensated'}"


def form_in_words(scenario: Scenario) -> str:
    """What the law acts on; empty in lanes, where that is always the robots."""
    if not scenario.team.steers_in_plane:
        return ""
    return "law on virtual points" if scenario.on_points else "law directly on the robots"


def mixed_forms(scenarios: Sequence[Scenario]) -> bool:
    """Whether trials in the plane, which may be compared, differ in what their laws act on."""
    return len({each.on_points for each in scenarios if each.team.steers_in_plane}) > 1


def mixed_navigation(scenarios: Sequence[Scenario]) -> bool:
    """Whether some of the trials have navigation, and others that could use it have none."""
    return len({each.navigates for each in scenarios if each.could_navigate}) > 1


def unlike_steering(scenarios: Sequence[Scenario]) -> list[str]:
    """In words, each way in which more than their laws steer these trials differently."""
    found = {MIXED_NAVIGATION: mixed_navigation(scenarios), MIXED_FORMS: mixed_forms(scenarios)}
    return [words for words, is_so in found.items() if is_so]


def describe(record: Recorded) -> str:
    """The summary of a trial on robots."""
    s = summarise(record)
    head = f"{s['name']}: {s['outcome']} after {s['duration']:.1f} s"
    if s["simulated"]:
        head += " (simulated)"
    elif s["clock"] == "wall":
        head += " (by the wall clock)"
    head += ", but no success" if s["outcome"] in SUCCESS and s["success"] is False else ""
    lines = [("why", s["note"])] if s["note"] else []
    scenario = record.scenario
    signals = [("signal", f"{n} = {value:.6g} at the end") for n, value in s["signals"].items()]
    if scenario.is_a_loop:
        lines += [*signals, *_of_a_loop(s), *_safety(s)]
    else:
        lines += [] if s["start"] is None else _result(s, scenario)
        lines += [*signals, ("control", compensation_in_words([scenario]))]
        if not (scenario.settings["navigation"] or s["barrier_steps"]):
            lines.append(("barrier", "never changed the law"))
        lines += [*_control(s), *_messages(s, scenario), *_safety(s)]
    if s["simulated"] and s["rps"]:
        lines.append(("simulator", f"rps {s['rps']}"))
    if record.path:
        lines.append(("record", str(record.path)))
    return "\n".join([head, *(f"  {label:<14}{text}" for label, text in lines)])


def _of_a_loop(s: Summary) -> Lines:
    if s["success"]:
        yield "judged", f"a success at {s['settling_time']:.2f} s"
    if s["mean_step"]:
        yield "timing", f"a step took {s['mean_step']:.4f} s"
    past = f"{s['over_limit']} steps past the testbed's limit of {TESTBED_LIMIT} m/s"
    yield "wheels", f"asked for at most {s['max_wheel_speed']:.4f} m/s, with {past}"


def _result(s: Summary, scenario: Scenario) -> Lines:
    where = f"x = {numbers(s['start'])} m, " if np.ndim(s["start"]) == 1 else ""
    yield "start", f"{where}within {1000 * s['start_error']:.1f} mm of the one asked for"
    if s["parked"] is False:
        yield "parking", "reached its time limit; the trial began from there"
    if form := form_in_words(scenario):
        yield "form", form
    if s["outcome"] == "agreed":
        yield "agreement", f"{numbers(s['agreement'])}, settled at {s['settling_time']:.2f} s"
    if s["cluster_width"]:
        yield "cluster", f"{s['cluster_width']:.3f} m wide"
    elif not s["task"]:
        yield "spread", f"{s['final_spread']:.4f} m at the end"
    if s["cost"] is not None:
        yield "cost J", significant(s["cost"])
    if (s["motion_gap_share"] or 0) >= NOTABLE:
        unit = scenario.team.dynamics.input_unit
        gap, share = s["motion_gap"], s["motion_gap_share"]
        yield "motion", f"differed from the input by {gap:.4f} {unit} RMS ({share:.0%})"
    if s["drift"]:
        yield "odometry", f"drifted by up to {1000 * max(s['drift']):.1f} mm by the end"
        yield "wheel base", f"{numbers(s['wheel_base'])} m"


def _control(s: Summary) -> Lines:
    if period := s["mean_update_period"]:
        step = s["mean_step"]
        yield "timing", f"a step took {step:.4f} s, and the update period was {period:.4f} s"
    if s["timing_warning"]:
        yield "warning", s["timing_warning"]
    yield "wheels", f"at most {s['max_wheel_speed']:.4f} m/s"
    if s["clamped_robots"]:
        yield "wheel limit", f"reached: the clamp slowed robots {listed(s['clamped_robots'])}"
    ways = {"detour": "a detour", "stir": "stirring", "dodge": "a dodge"}
    steered = [f"{way} in {s[f'{n}_steps']} steps" for n, way in ways.items() if s[f"{n}_steps"]]
    if steered:
        yield "steered by", listed(steered)
        yield "", f"so navigation acted for {s['navigation_share']:.1%} of the time"
    if s["barrier_steps"]:
        yield "barrier", f"acted in {s['barrier_steps']} steps"
    if s["barrier_change"]:
        most, usual = s["barrier_change"], s["barrier_change_rms"]
        how_much = f"a wheel by up to {most:.3g} m/s, and by {usual:.3g} m/s RMS"
        yield "", f"for {s['barrier_seconds']:.2f} s it changed the law: {how_much}"
    if steps := s["override_steps"]:
        yield "acceleration", f"braking for safety overrode its limit in {steps} steps"
    if s["beyond_bounds"]:
        yield "bounds", f"safety took robots {listed(s['beyond_bounds'])} past them"


def _messages(s: Summary, scenario: Scenario) -> Lines:
    if s["messages_lost"] or scenario.send:
        yield "messages", f"{s['messages_sent']} sent, {s['messages_lost']} lost"
    if scenario.send:
        least = s["min_broadcast_interval"]
        apart = "" if least is None else f", at least {least:.3f} s apart"
        yield "broadcasts", f"{numbers(s['broadcasts'])} by robot{apart}"


def _safety(s: Summary) -> Lines:
    if lost := [f"robot {i} for {s['lost_seconds'][i]:.1f} s" for i in s["lost_robots"]]:
        yield "lost", f"{listed(lost)}: not tracked, or wheels stuck"
    for fault, count in s["faults"].items():
        if count and fault != "law":  # the note tells of that
            yield "fault", f"a {fault} failure stopped robots in {count} steps"
    closest = "" if s["min_distance"] is None else f", closest pair {s['min_distance']:.3f} m"
    yield (
        "safety",
        f"{s['collisions']} collisions, {s['exits']} exits, {s['touches']} touches{closest}",
    )
    if s["failed_robots"]:
        yield "failed", f"robots {listed(s['failed_robots'])}; the numbers are the others'"
    if s["min_clearance"] is not None:
        yield "obstacles", f"least clearance {s['min_clearance']:.3f} m"
