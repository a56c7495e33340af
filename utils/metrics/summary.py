"""A trial's summary, as plain data. docs/formats.md lists the keys."""

from functools import partial
from typing import Any

import numpy as np

from controllers.checks import Array
from controllers.consensus import spread
from controllers.safety.commands import Fault
from controllers.unicycle import STEP
from utils.forecast import period_warning
from utils.metrics.measures import is_unconverged, law_spread, proximity
from utils.metrics.series import (
    Recorded,
    as_record,
    drift,
    field,
    integrals,
    judgement,
    living,
    obstacles_in,
    sensed,
    series,
    settled_from,
    switches,
    window,
)
from utils.scenario import Scenario
from utils.tasks.phase import Phase

SUCCESS = ("agreed", "completed")  # the outcomes of a trial that did what it was meant to
# The counts that must all be 0 in a success, each with what it means.
HARMS = {"collisions": "collided", "exits": "left the arena", "touches": "touched an obstacle"}
_OF_AGREEMENT = ("q", "r", "cost", "cost_per_robot", "commanded_cost", "true_cost", "agreement")
_OF_OUR_CONTROL = ("form", "compensated", "motion_gap", "motion_gap_share", "start_error")
_OF_A_TRIAL = (
    *("drift", "wheel_base", "cost", "cost_per_robot", "energy", "commanded_cost"),
    *("commanded_energy", "agreement", "settling_time", "switching_times", "start", "start_error"),
    *("final_spread", "cluster_width", "motion_gap", "motion_gap_share"),
    *("true_cost", "law_spread"),
)


def summarise(record: Recorded) -> dict[str, Any]:
    """The trial as plain data for JSON. A quantity that does not exist is None."""
    scenario, info = as_record(record).scenario, record.info
    settings = scenario.settings
    on_robots = info["source"] != "ideal"
    summary = {
        "name": scenario.title,
        "record": record.path.name if record.path else None,
        "source": info["source"],
        "simulated": info.get("simulated", True),
        "rps": info.get("versions", {}).get("rps"),
        "outcome": record.outcome,
        "note": record.note,
        "robots": scenario.robots,
        "q": settings["q"],
        "r": settings["r"],
        "law": "Consensus" if isinstance(settings["law"], dict) else settings["law"],
        "gain": plain(scenario.gain) if scenario.own_law is None else None,
        "form": form_of(scenario) if on_robots else None,
        "compensated": bool(scenario.compensate) if on_robots else None,
        "task": scenario.task and (scenario.task.name or "Task"),
        "seed": scenario.seed,
        "signals": _last_values(record),
    }
    if on_robots:
        summary |= _performance(record) | _timing(record) | _safety(record) | _steering(record)
        summary |= _messages(record) | _barrier(record)
        harm = _harm(summary)
        summary["success"] = record.outcome in SUCCESS and not harm
        if scenario.is_a_loop:
            summary |= _as_judged(record, summary["success"])
        notes = record.note, harm, _unconverged(scenario, summary), _unsound(scenario, summary)
        summary["note"] = "; ".join(filter(None, notes))
    else:
        summary |= info["result"] | {"success": record.outcome in SUCCESS}
    summary |= dict.fromkeys(summary.keys() & _OF_AGREEMENT if scenario.task else ())
    return summary | dict.fromkeys(_OF_OUR_CONTROL if scenario.is_a_loop else ())


def form_of(scenario: Scenario) -> str:
    """What the law acts on, in the summary's words."""
    return "virtual points" if scenario.on_points else "direct"


def plain(array: Any) -> Any:
    """A number for an array of one element, otherwise nested lists."""
    return np.asarray(array).item() if np.size(array) == 1 else np.asarray(array).tolist()


def outcome_numbers(gaps: Array, outcome: str, settled_at: float | None) -> dict[str, Any]:
    """Where and when a trial ended, from the survivors' last states (K, n) less their offsets."""
    return {
        "agreement": plain(gaps.mean(axis=0)) if outcome == "agreed" else None,
        "settling_time": settled_at if outcome in SUCCESS else None,
        "final_spread": float(spread(gaps)),
    }


def _performance(record: Recorded) -> dict[str, Any]:
    scenario = record.scenario
    rows, time = series(record)
    found: dict[str, Any] = dict.fromkeys(_OF_A_TRIAL) | {"duration": 0.0}
    if not len(rows):
        return found
    found |= _costs(record)

    last = scenario.team.gaps(rows["state"][-1])
    alive = living(rows)
    settled_at = float(time[settled_from(rows)])
    found |= outcome_numbers(last if alive is None else last[alive[-1]], record.outcome, settled_at)
    if scenario.on_points:
        end = rows[-1:]
        apart = law_spread(scenario, time[-1:], end["points"], end["input"], field(end, "goal"))
        found["law_spread"] = apart.item()
    if record.outcome == "agreed" and scenario.clusters:
        found["cluster_width"] = found["final_spread"]
    found["switching_times"] = [[] for _ in range(scenario.robots)]
    for instant, robot, *_ in switches(record):
        found["switching_times"][robot].append(instant)

    start = rows["estimate"][0, :, : scenario.team.axes]
    found["start"] = [plain(position) for position in start]
    found["start_error"] = float(np.abs(start - scenario.x0[:, : start.shape[1]]).max())
    if (drifted := drift(rows)) is not None:
        found |= {"drift": drifted[-1].tolist(), "wheel_base": rows["wheel_base"][-1].tolist()}
    return found | _motion_gap(scenario, *window(record)) | {"duration": float(time[-1])}


def _costs(record: Recorded) -> dict[str, Any]:
    """J and the energy: of the motion as it was estimated, of the commands, and in truth."""
    rows, time = window(record)
    over_the_window = partial(integrals, record.scenario, rows, time)
    states = sensed(rows, "state")
    costs, energy = over_the_window(states, sensed(rows, "motion"))
    commanded_costs, commanded_energy = over_the_window(states, rows["applied"])
    found = {
        "cost": float(costs[-1].sum()),
        "cost_per_robot": costs[-1].tolist(),
        "energy": energy,
        "commanded_cost": float(commanded_costs[-1].sum()),
        "commanded_energy": commanded_energy,
    }
    if record.info["source"] == "batch":  # nothing else knows the truth
        found["true_cost"] = float(over_the_window(rows["state"], rows["motion"])[0][-1].sum())
    return found


def _as_judged(record: Recorded, went_well: bool) -> dict[str, Any]:
    """Only a plain loop itself knows what it was meant to do. If it never says, nor do we."""
    success, time = judgement(record)
    if success is None:
        return {"success": None, "settling_time": None}
    is_done = success and record.outcome in SUCCESS
    return {"success": is_done and went_well, "settling_time": time if is_done else None}


def _harm(summary: dict[str, Any]) -> str:
    """What keeps a trial from being a success, however it ended; empty if nothing does."""
    happened = [words for name, words in HARMS.items() if summary[name]]
    return f"robots {' and '.join(happened)}" if happened else ""


def _unconverged(scenario: Scenario, summary: dict[str, Any]) -> str:
    """A note if the bodies have agreed, but not the points on which the law acts."""
    apart = summary["law_spread"]
    if summary["outcome"] != "agreed" or apart is None or not is_unconverged(scenario, apart):
        return ""
    return f"the law itself had not converged: its virtual points were still {apart:.2g} m apart"


def _unsound(scenario: Scenario, summary: dict[str, Any]) -> str:
    """A note if the law's output was not finite."""
    if not (steps := summary["faults"]["law"]):
        return ""
    if scenario.is_a_loop:
        return f"the script sent NaN or infinity in {steps} steps: collisions may go uncounted"
    return f"the law returned NaN or infinity, which stopped all robots in {steps} steps"


def _motion_gap(scenario: Scenario, rows: Array, time: Array) -> dict[str, float | None]:
    """The RMS of motion less input, over the robots and the time, and its share of the input's."""
    # Once a cluster has formed, the law is not followed on purpose.
    followed = ~(rows["settled"] & (scenario.clusters and not scenario.ending))
    seconds = np.diff(time) * followed[:-1]
    if not seconds.any():
        return {}
    inputs = rows["input"][:-1].clip(-1e6, 1e6)
    gap, size = (
        float(np.sqrt((values**2).sum(axis=2).mean(axis=1) @ seconds / seconds.sum()))
        for values in (rows["motion"][:-1] - inputs, inputs)
    )
    return {"motion_gap": gap, "motion_gap_share": gap / size if size else None}


def _timing(record: Recorded) -> dict[str, Any]:
    """The trial's mean step and update period as they really were, in s."""
    rows, time = series(record)
    step, period = (
        float(np.diff(instants).mean()) if len(instants) > 1 else None
        for instants in (time, time[rows["updated"]])
    )
    warning = None if period is None else period_warning(record.scenario, period)
    return {"mean_step": step, "mean_update_period": period, "timing_warning": warning}


def best_poses(record: Recorded, steps: Array) -> Array:
    """The poses (rows, N, 3) in these `steps` by which safety is judged.

    Those are the tracked ones wherever they can be believed. The `estimate` of a replay is true,
    and so is that of a plain loop on our model of the robots.
    """
    knows_better = record.info["source"] == "batch" or record.scenario.is_a_loop
    return np.where((_unseen(steps) | knows_better)[..., None], steps["estimate"], steps["poses"])


def _unseen(steps: Array) -> Array:
    return np.asarray(steps["untracked"] | ~np.isfinite(steps["poses"]).all(axis=2))


def _safety(record: Recorded) -> dict[str, Any]:
    steps, time = record.steps, record.steps["time"]
    in_trial = steps["phase"] == Phase.TRIAL
    parking = steps[steps["phase"] == Phase.PARKING]
    trial = steps[in_trial]
    unseen = _unseen(steps)
    poses = best_poses(record, steps)
    found = proximity(poses, obstacles_in(record.scenario, steps))
    lost_for = np.diff(time, append=time[-1:] + STEP) @ unseen
    alive = living(trial)
    speeds = np.abs(steps["wheels"])
    return {
        "clock": "wall" if record.by_the_wall else "simulated",
        "parked": bool(parking["settled"][-1]) if len(parking) else None,
        "collisions": int(found.collisions.sum()),
        "exits": int(found.exits.sum()),
        "min_distance": _least(found.closest),
        "max_wheel_speed": float(speeds[np.isfinite(speeds)].max(initial=0.0)),
        "over_limit": int(trial["clamped"].any(axis=1).sum()) if record.scenario.is_a_loop else 0,
        "clamped_robots": np.flatnonzero(trial["clamped"].any(axis=0)).tolist(),
        "barrier_steps": int(trial["barrier"].any(axis=1).sum()),
        "override_steps": int(trial["override"].any(axis=1).sum()),
        "beyond_bounds": np.flatnonzero(trial["beyond"].any(axis=0)).tolist(),
        "lost_robots": np.flatnonzero(lost_for).tolist(),
        "lost_seconds": lost_for.tolist(),
        "failed_robots": [] if alive is None else np.flatnonzero(~alive.all(axis=0)).tolist(),
        "touches": int(found.touches[in_trial].sum()),
        "min_clearance": _least(found.clearance[in_trial]),
        "faults": {f.name.lower(): int((steps["fault"] == f).sum()) for f in Fault if f},
        "stalled_robots": list(record.stalled),
    }


def _barrier(record: Recorded) -> dict[str, float | None]:
    """For how long (s) the barrier changed some robot's command, and by how much (m/s) a wheel's.

    The RMS is over the robots and the time in which it did.
    """
    rows, time = window(record)
    acting = rows["barrier"][:-1] * np.diff(time)[:, None]  # (rows, N) s
    most = rms = None
    if (change := field(rows[:-1], "barrier_change")) is not None:
        most = float(change.max(initial=0.0))
        rms = float(np.sqrt((change**2 * acting).sum() / (acting.sum() or 1.0)))
    seconds = float(acting.max(axis=1).sum())
    return {"barrier_seconds": seconds, "barrier_change": most, "barrier_change_rms": rms}


def _steering(record: Recorded) -> dict[str, float | None]:
    """In how many steps navigation changed some robot's velocity, and for what share of time."""
    ways = "detour", "stir", "dodge"
    if field(record.steps, "detour") is None:
        return dict.fromkeys([*(f"{way}_steps" for way in ways), "navigation_share"])
    found: dict[str, float | None] = {
        f"{way}_steps": int(series(record)[0][way].any(axis=1).sum()) for way in ways
    }
    rows, time = window(record)
    steered = (rows["detour"] | rows["stir"] | rows["dodge"]).any(axis=1)[:-1]
    seconds = np.diff(time)
    return found | {"navigation_share": float(seconds @ steered / (seconds.sum() or 1.0))}


def _messages(record: Recorded) -> dict[str, Any]:
    """How many there were, how often each robot sent, and the least time (s) between its two."""
    rows, time = window(record)
    numbers = field(rows, "numbers")
    counts = shortest = None
    if (sent := field(rows, "broadcast")) is not None:
        counts = sent.sum(axis=0).tolist()
        shortest = _least(np.concatenate([np.diff(time[steps]) for steps in sent.T]))
    return {
        "messages_sent": int(rows["sent"].max(initial=0)),
        "messages_lost": int(rows["lost"].max(initial=0)),
        "numbers_sent": None if numbers is None else int(numbers.max(initial=0)),
        "broadcasts": counts,
        "min_broadcast_interval": shortest,
    }


def _last_values(record: Recorded) -> dict[str, float]:
    """Of each scalar signal, within the `window`."""
    end = window(record)[0]["time"].max(initial=0.0) if record.outcome == "agreed" else np.inf
    entries = (entry for entry in record.entries if entry["time"] <= end)
    logged = (item for entry in entries for item in entry.get("log", {}).items())
    return {name: value for name, value in logged if isinstance(value, float)}


def _least(values: Array) -> float | None:
    least = float(values.min(initial=np.inf))
    return least if np.isfinite(least) else None
