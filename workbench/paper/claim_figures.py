"""The figures that go with the claims table."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from controllers.consensus import feedback
from utils.scenario import Scenario
from utils.testbed.palette import colours
from workbench.ideal import simulate
from workbench.paper import theorems
from workbench.paper.finding import case
from workbench.report import style
from workbench.results.formats import COST_UNIT

GRAPHS = ("star:2", "line", "ring", "complete", "directed-ring")
DEPTHS = (1.0, 2.0, 4.0, 8.0, 16.0)  # the largest demand at the start, over the bound
_TICKS = 0, 0.5, 1, 2, 5, 10, 20, 40


def gaps(path: Path) -> dict[str, list[float]]:
    """Draw the gap to the optimum at (6, 1) by graph and by DEPTHS, and return it."""
    found = {}
    for graph in GRAPHS:
        free = Scenario(graph=graph)
        demand = np.abs(feedback(free.cost.error(free.x0), free.gain)).max()
        found[graph] = [theorems.gap(replace(free, limit=demand / depth)) for depth in DEPTHS]
    with style.figure(path, 5.0, 3.0) as drawing:
        axes = drawing.add_subplot(xscale="log", title="The law against the optimum: Q = 6, R = 1")
        keys = style.Keys()
        for graph, shade, marker in zip(GRAPHS, colours(5), style.MARKERS, strict=False):
            axes.plot(DEPTHS, 100 * np.array(found[graph]), marker=marker, color=shade)
            keys[graph] = {"marker": marker, "color": shade}
        axes.set_xticks(DEPTHS, [f"{depth:g}" for depth in DEPTHS])
        axes.set_yscale("symlog", linthresh=1)  # or the directed ring would flatten the rest
        axes.set_yticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
        axes.set_ylim(-0.05, 140 * max(map(max, found.values())))
        axes.minorticks_off()
        axes.set_xlabel("largest demand at the start ÷ bound")
        axes.set_ylabel("J above the optimum (%)\nlogarithmic above 1%")
        style.legend(drawing, [], keys)
    return found


def lyapunov(path: Path) -> None:
    """Theorem III.3's function along saturated runs."""
    bands, across = style.layout(len(theorems.LYAPUNOV))
    with style.figure(path, style.PAGE, bands * (1.9 if across > 1 else 1.35)) as drawing:
        panels = drawing.subplots(bands, across, sharex=True).ravel()
        for axes, name in zip(panels, theorems.LYAPUNOV, strict=True):
            record = theorems.saturated_run(name)[0]
            end = 5.0
            time = np.append(record.steps["time"], 1e3)
            values = theorems.lyapunov(record)
            axes.plot(time, np.append(values, values[-1]), color=colours(1)[0])
            axes.set(title=name, xlim=(0, end), xlabel="time (s)", ylabel=f"V ({COST_UNIT})")
            axes.tick_params(labelbottom=True)


def algorithm(path: Path) -> None:
    """Algorithm 1's piecewise trajectory against the true one."""
    cases = (case(q=20, limit=0.5), case())
    time = np.linspace(0, 4, 400)
    bands, across = style.layout(len(cases))
    with style.figure(path, style.PAGE, bands * style.PANEL[1] + 0.1) as drawing:
        panels = drawing.subplots(bands, across, sharey=True)
        for axes, (scenario, words) in zip(panels, cases, strict=True):
            rows = simulate(scenario).steps
            claimed = theorems.piecewise(scenario, time)
            for robot, shade in enumerate(colours(scenario.robots)):
                true = np.interp(time, rows["time"], rows["state"][:, robot, 0])
                axes.plot(time, true, color=shade, **style.SOLID)
                axes.plot(time, claimed[:, robot], color=shade, **style.IDEAL)
            axes.set(title=words, xlim=time[[0, -1]], xlabel="time (s)", ylabel="x (m)")
        keys = {"ideal model": style.SOLID, "Algorithm 1": style.IDEAL}
        style.legend(drawing, cases[0][0].labels, keys)
