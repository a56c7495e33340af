"""What the projector draws."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from controllers.estimation.odometry import Odometer
from controllers.estimation.state import StateEstimate
from controllers.safety.layer import Safety
from support import DOUBLE
from utils.loop.assembly import trial_for
from utils.obstacles import Obstacle
from utils.runner import overlay_for
from utils.scenario import Scenario
from utils.starts import scatter, start_poses
from utils.testbed import overlay


def projected(scenario, time=0.0):
    axes = Figure(figsize=(8, 5)).add_axes((0, 0, 1, 1), xlim=(-1.6, 1.6), ylim=(-1, 1))
    axes.set_axis_off()
    trial = trial_for(scenario, [0], Safety(estimate := StateEstimate(1, 4)), Odometer(1, 4))
    estimate.see(start_poses(scenario)[None], np.ones(1))
    trial.step(np.array([time]))
    (projector := overlay_for(scenario, axes)).draw(estimate, trial.row(0), trial.links_in_use)
    return projector, estimate, trial, FigureCanvasAgg(axes.figure)


def test_the_projector_shows_links_numbers_saturation_and_the_course():
    disc = Obstacle(lambda time: (-0.83 + 0.1 * time, 0.5), 0.2)  # for 0.3 s of the one long step
    scenario = Scenario(goal=0.0, obstacles=[disc], failures={1: 1}, name="$5")
    projector, *_, canvas = projected(scenario, 1.98)
    artists = projector.artists
    assert artists["rings"].get_xydata().tolist() == start_poses(scenario)[[0, 2, 3], :2].tolist()
    assert artists["crosses"].get_xydata().tolist() == [[-0.1, -0.2]]
    assert len(artists["links"].get_xydata()) == 2 * 3  # two are left, each with a gap after it
    assert artists["goal"].get_xydata().tolist() == [[0, -1], [0, 1]]
    canvas.draw()

    def inked(x, y, size):
        row, column = round(250 - 250 * y), round(400 + 250 * x)
        return (
            np.asarray(canvas.buffer_rgba())[
                row - size : row + size, column - size : column + size, :3
            ]
            < 200
        ).any()

    assert inked(-0.8 + 0.19, 0.5, 1)
    assert not inked(-0.8 + 0.22, 0.5, 1)
    assert inked(0.3 + 0.09, 0.6 + 0.09, 4)  # robot 3's number
    assert inked(-1.3, 0.92, 6)  # the title


@pytest.mark.parametrize("dynamics", ["single", "double"])
def test_in_the_plane_the_goal_is_a_point_whatever_the_state_holds(dynamics):
    start = np.pad(scatter(4), ((0, 0), (0, 2 * (dynamics == "double"))))
    projector, *_ = projected(Scenario(start=start, dynamics=dynamics, goal=(0.3, -0.2)))
    assert projector.artists["goal"].get_xydata().tolist() == [[0.3, -0.2]]


def test_detail_is_shed_while_steps_run_long(monkeypatch):
    clock = iter(np.cumsum([0.033] * 100 + [0.05] * 100))
    monkeypatch.setattr(overlay, "time", type("Clock", (), {"perf_counter": lambda: next(clock)}))
    (projector, estimate, trial, _), shown = projected(Scenario()), []
    for _ in range(190):
        projector.draw(estimate, trial.row(0), trial.links_in_use)
        shown.append(
            [projector.artists[name].get_visible() for name in ("trails", "names", "goal")]
        )
    assert (shown[100], shown[130], shown[-1]) == (
        [True] * 3,
        [False, True, True],
        [False, False, True],
    )


@pytest.mark.slow
def test_the_overlay_can_be_left_out(python):
    code = "from utils.runner import run, Scenario; run(Scenario(time_limit=0.2), overlay=False)"
    result = python("-c", code, PYTHONPATH=DOUBLE, DOUBLE="broken axes", RENDEZVOUS_HEADLESS="")
    assert "timeout after" in result.stdout
    assert "projector" not in result.stdout
