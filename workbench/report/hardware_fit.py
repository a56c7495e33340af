"""What `rendezvous fit` shows: the values, and measured against fitted motion."""

from pathlib import Path
from typing import Any

import numpy as np

from utils.palette import colours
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
    values = fit.hardware.settings
    header = ["robot", "latency (s)", "lag (s)", "gains", "standard error", "dead bands (m/s)"]
    return header, [
        [
            label,
            *(f"{values[name][robot]:.3f}" for name in ("latency", "lag")),
            "{:.3f}, {:.3f}".format(*values["gain"][robot]),
            "assumed" if robot in fit.unknown else f"{fit.gain_error[robot]:.3f}",
            "{:.3f}, {:.3f}".format(*values["dead_band"][robot]),
        ]
        for robot, label in enumerate(labels)
    ]


def draw(path: Path, fit: Fit, labels: list[str]) -> None:
    """A panel a robot, with each wheel's travel."""
    early, shades = fit.time <= SECONDS, colours(2)
    bands, across = style.layout(len(labels), 4)
    with style.figure(path, max(across * 3.6, 7), bands * 2.3 + 0.6) as drawing:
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
