"""What the projector's overlay adds to a step of 20 robots, in a real window.

Needs a display; without one, put `xvfb-run -a` in front. Steps with and without the overlay take
turns in one run, and the simulator does not wait, so that both sides do the same other work.

    python benchmarks/overlay.py [curve|fill|text|image]
"""

import sys
import time

import numpy as np
from matplotlib import pyplot

from controllers.estimation.odometry import Odometer
from controllers.estimation.state import StateEstimate
from controllers.unicycle import STEP
from utils.loop.assembly import safety_for, trial_for
from utils.obstacles import Obstacle
from utils.record.signals import Signals
from utils.runner import overlay_for
from utils.scenario import Scenario
from utils.starts import scatter, start_poses
from utils.testbed import interface, overlay, simulator
from utils.testbed.drawings import MOST
from utils.testbed.window import Window


def floor(poses):
    """The axes, and a function that draws one frame of the robots as the installed rps would."""
    if interface() != "2.x":
        window = Window()
        return window.axes, window.draw
    robots = simulator().Robotarium(
        number_of_robots=len(poses),
        show_figure=True,
        initial_conditions=poses.T,
        skip_initialization=True,
    )
    pyplot.show(block=False)

    def draw(poses):
        robots._poses = poses.T.copy()
        robots._draw_robots()

    return robots._axes_handle, draw


def ring(count, step):
    angle = np.linspace(0, 2 * np.pi, count) + step
    return 0.8 * np.column_stack([np.cos(angle), np.sin(angle)])


def curve(signals, step):
    signals.draw("curve", ring(MOST["points"], step))


def fill(signals, step):
    signals.draw("fill", ring(MOST["points"] - 1, step), "fill")


def text(signals, step):
    labels = [f"{step + label:010d}" for label in range(MOST["letters"] // 10)]
    signals.draw("text", ring(len(labels), step), "text", text=labels)


def image(signals, step):
    signals.draw("image", np.random.default_rng(step).random((100, MOST["cells"] // 100)), "image")


# The largest of each kind that a user may draw. They change all the time.
DRAWINGS = {draw.__name__: draw for draw in (curve, fill, text, image)}


def main():
    moving = Obstacle(lambda t: (0.04 * t - 2, 0), 0.1)
    scenario = Scenario(start=scatter(20), graph="ring", q=9, goal=[0, 0], obstacles=[moving])
    poses, estimate = start_poses(scenario), StateEstimate(1, 20)
    axes, draw = floor(poses)
    trial = trial_for(scenario, [0], safety_for(scenario, estimate), Odometer(1, 20))
    if axes is None or axes.figure.canvas.required_interactive_framework is None:
        sys.exit("There is no display.")
    overlay.SLOW = np.inf  # measure it whole
    projector, seconds = overlay_for(scenario, axes), ([], [])
    signals = Signals(keeps=True)
    for step in range(600):
        DRAWINGS[sys.argv[1] if sys.argv[1:] else "curve"](signals, step)
        drawings = signals.take(step * STEP).get("draw", {})
        estimate.see(poses[None], np.ones(1))
        trial.step(np.array([step * STEP]))
        shown = step // 30 % 2
        for artist in projector.artists.values():
            artist.set_visible(shown)
        row, began = trial.row(0), time.perf_counter()
        if shown:
            projector.add(drawings)
            projector.draw(estimate, row, trial.links_in_use)
        draw(poses)
        seconds[shown].append(time.perf_counter() - began)
        poses = poses + STEP * trial.measurements.rates[0]
    bare, full = (1000 * np.mean(part[30:]) for part in seconds)
    print(
        f"rps {interface()}: a frame takes {bare:.1f} ms without the overlay, {full:.1f} ms with it"
    )
    print(f"its share: {full - bare:.1f} ms, {(full - bare) / 33:.0%} of a step (target: < 5 ms)")
    return int(full - bare >= 5)


if __name__ == "__main__":
    sys.exit(main())
