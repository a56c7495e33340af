"""What `rendezvous fit` shows: the values, and measured against fitted motion."""

from pathlib import Path
from typing import Any

import numpy as np

from utils.testbed.palette import colours
from workbench.hardware.fit import Fit
from workbench.report import style

SECONDS = 15.0  # drawn from the start, where the warm-up is

_LOOKS: dict[str, dict[str, Any]] = {
    "measured": {"linestyle": "", "marker": ".", "markersize": 2, "alpha": 0.5},
    "fitted": {"linewidth": 1.0},
    "commanded": {"linewidth": 0.8, "linestyle": ":"},
}


def table(fit: Fit, labels: list[str]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of each robot's values, as text."""
    hardware = fit.hardware
    robots = range(len(labels))
    delay = np.add(hardware.settings["latency"], hardware.settings["tracking_delay"])
    errors = ["assumed" if r in fit.unknown else f"{fit.gain_error[r]:.3f}" for r in robots]
    columns = {
        "robot": labels,
        "delay (s)": _cells(delay),
        "lag (s)": _cells(hardware.lag),
        "gains": _cells(hardware.gain),
        "standard error": errors,
    }
    if hardware.wheel_loop:
        columns["motors (rad/s a count)"] = _cells(hardware.motor_gain)
        columns["friction (counts)"] = _cells(hardware.motor_friction, 0)
    else:
        columns["dead bands (m/s)"] = _cells(hardware.dead_band)
    columns["residual (mm)"] = _cells(1000 * fit.residual, 2)
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def _cells(values: Any, digits: int = 3) -> list[str]:
    """One text a robot, from its number or its two wheels' numbers."""
    return [", ".join(f"{value:.{digits}f}" for value in np.ravel(own)) for own in values]


def draw(path: Path, fit: Fit, labels: list[str]) -> None:
    """A panel a robot, with each wheel's travel."""
    early = fit.time <= SECONDS
    shades = colours(2)
    bands, across = style.layout(len(labels), 4)
    with style.figure(path, style.PAGE, bands * 1.9 + 0.2) as drawing:
        for robot, label in enumerate(labels):
            axes = drawing.add_subplot(bands, across, robot + 1, title=f"robot {label}")
            for wheel, (name, look) in ((w, item) for w in (0, 1) for item in _LOOKS.items()):
                travel = np.asarray(getattr(fit, name))[early, robot, wheel]
                axes.plot(fit.time[early], travel, color=shades[wheel], **look)
            axes.set(xlabel="time (s)", ylabel="wheel travel (m)")
        wheels = [
            (f"{side} wheel", {"color": c})
            for side, c in zip(("left", "right"), shades, strict=True)
        ]
        style.legend(drawing, [], dict(wheels) | _LOOKS)
