"""Figures and videos, as a paper, a talk and a notebook need them."""

import csv
import os
import sys
from dataclasses import replace
from pathlib import Path

import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from jupyter_client.manager import KernelManager
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from controllers.checks import InputError
from support import KEPT, SEEDED, Tags
from utils.metrics import describe
from utils.obstacles import Obstacle
from utils.scenario import Scenario
from utils.starts import scatter
from workbench import batch, plot
from workbench.report import style
from workbench.report.film import film
from workbench.report.series import Trace
from workbench.report.writing import report


@pytest.fixture(scope="module")
def pair():
    return [batch.replay(Scenario(q=q), 0) for q in (6, 1)]


@pytest.fixture(scope="module")
def eventful():
    scenario = Scenario(
        start=[[-1, -0.5], [-1, 0], [-0.5, 0.5]],
        graph="complete",
        goal=lambda t: [0.5, -0.1 * t],
        obstacles=[Obstacle(lambda t: [1.0, 0.6 - 0.02 * t], 0.15)],
        failures={2: 1.0},
        upper=lambda t: 0.1 if t < 2 else 0.04,
        sensing="odometry",
        time_limit=3,
    )
    return batch.replay(scenario, 0)


def test_panels_have_letters_units_their_own_time_and_say_whose_cost_it_is(pair):
    first, second = plot(pair, "cost").axes
    assert first.get_title("left").splitlines() == [
        "(a) Q = 6, R = 1",
        "J = 0.3394 on simulated robots",
        "J = 0.3393 in the ideal model",
    ]
    assert second.get_title("left").startswith("(b) Q = 1")
    assert [first.get_xlim(), second.get_xlim()] == [(0, one.trial["time"][-1]) for one in pair]
    assert (first.get_xlabel(), first.get_ylabel()) == ("time (s)", "cost Jᵢ (m²·s)")


def test_twenty_robots_differ_in_colour_or_marker_and_carry_their_numbers():
    record = batch.replay(Scenario(start=scatter(20, 0), graph="complete", time_limit=1), 0)
    drawing = plot(record, "path")
    looks = {(key.get_color(), key.get_marker()) for key in drawing.legends[0].get_lines()[:20]}
    assert len(looks) == 20
    places = {text.get_text(): text.get_position() for text in drawing.axes[0].texts}
    assert np.array([places[str(k)] for k in range(20)]) == pytest.approx(
        record.trial["poses"][-1, :, :2]
    )


@pytest.mark.slow
def test_a_cluster_has_its_width_in_the_summary_and_on_the_page():
    record = batch.replay(Scenario(start=scatter(3, 0), graph="complete"), 0)
    ends = record.trial["poses"][-1, :, :2]
    width = np.linalg.norm(ends[:, None] - ends, axis=-1).max()
    assert f"{width:.3f} m wide" in describe(record)
    assert f"cluster {width:.2f} m wide" in Tags(report([record], "out")).text


@pytest.mark.slow
@pytest.mark.renders
def test_goals_obstacles_failures_bounds_and_drift_are_drawn_and_written(eventful):
    path, velocity = (plot(eventful, kind) for kind in ("path", "velocity"))
    assert {"goal", "obstacle", "failed"} <= {text.get_text() for text in path.legends[0].texts}
    disc = next(patch for patch in path.axes[0].patches if patch.get_fill())
    assert np.linalg.norm(disc.xy - [1.0, 0.54], axis=1) == pytest.approx(0.15, abs=1e-3)
    bounds = [line.get_ydata() for line in velocity.axes[0].lines if line.get_linestyle() == ":"]
    assert sorted((line[0], line[-1]) for line in bounds) == [(-0.11, -0.11), (0.1, 0.04)]
    frames = film(Trace(eventful), 4)
    assert [rings[2] == 2 for rings in frames["rings"]] == [False, False, True, True]
    assert frames["goals"][-1] == [[0.5, pytest.approx(-0.3, abs=1e-3)]]

    assert "drift of odometry (m)" in Tags(report([eventful], "out")).text
    assert Path("out/drift.pdf").exists()
    with Path("out/trial1.csv").open() as file:
        last = {name: float(value) for name, value in list(csv.DictReader(file))[-1].items()}
    found = [last[name] for name in ("failed", "goal_1", "obstacles_1", "upper_0", "odometry_1")]
    assert found == pytest.approx([1, -0.3, 0.54, 0.04, last["y"]], abs=3e-3)


def test_plot_draws_on_the_users_axes_and_leaves_the_settings_alone(pair):
    with matplotlib.rc_context({"font.size": 17}):
        before, (one, *two) = dict(matplotlib.rcParams), Figure().subplots(1, 3)
        assert plot(pair, "position", one) is plot(pair, "velocity", two) is one.figure
        assert plot(KEPT, "path").axes[0].xaxis.label.get_fontsize() == 9
        assert dict(matplotlib.rcParams) == before
    assert one.xaxis.label.get_fontsize() == 17
    assert {"Q = 6, R = 1", "Q = 1, R = 1"} <= {text.get_text() for text in one.get_legend().texts}
    curve = one.collections[0].get_segments()[3]
    assert curve[:, 1] == pytest.approx(pair[0].trial["poses"][:-1, 3, 0])
    assert all(axes.collections for axes in two)


def test_what_cannot_be_plotted_is_refused(pair):
    for arguments, words in (
        ((pair, "speed"), "position, velocity"),
        ((pair, "drift"), "odometry"),
        (([], "path"), "no path"),
        (([3], "path"), "Record"),
        ((pair, "cost", Figure().subplots(3)), "or 2"),
    ):
        with pytest.raises(InputError, match=words):
            plot(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("encoder", ["ffmpeg", "none", "broken"])
@pytest.mark.renders
def test_a_video_is_an_mp4_or_else_a_gif(command, eventful, monkeypatch, encoder):
    paths = {"ffmpeg": imageio_ffmpeg.get_ffmpeg_exe(), "none": "nowhere", "broken": sys.executable}
    monkeypatch.setitem(matplotlib.rcParams, "animation.ffmpeg_path", paths[encoder])
    monkeypatch.setattr("workbench.report.figures.KINDS", {})
    path = replace(eventful, steps=eventful.steps[:61]).save(".", "short")
    result = command("report", path, "--video", "--out", "out")
    (made,) = Path("out").glob("trial1.[mg]*")
    assert (result.code, made.suffix) == (0, ".mp4" if encoder == "ffmpeg" else ".gif")
    assert "100%" in result.err
    if encoder == "ffmpeg":
        assert imageio_ffmpeg.count_frames_and_secs(str(made)) == (50, pytest.approx(2, abs=0.1))
    else:
        with Image.open(made) as image:
            assert (image.n_frames, image.width) == (20, 640)


@pytest.mark.slow
def test_in_a_notebook():
    manager = KernelManager(transport="ipc" if os.name == "posix" else "tcp", ip="127.0.0.1")
    ours = "MPLBACKEND", "RENDEZVOUS_HEADLESS"
    env = {k: v for k, v in os.environ.items() if k not in ours}
    manager.start_kernel(env=env | {"PYTHONPATH": SEEDED})
    client = manager.client()

    def cell(code):
        messages = []
        reply = client.execute_interactive(code, output_hook=messages.append, timeout=200)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [message["content"]["data"] for message in messages if "data" in message["content"]]

    try:
        client.wait_for_ready(60)
        (shown,) = cell(
            "import matplotlib.pyplot as plt, workbench\n"
            "from utils.runner import run\n"
            "from utils.scenario import Scenario\n"
            "backend = plt.get_backend(); style = dict(plt.rcParams)\n"
            "(record,) = run(Scenario(name='<b>'), headless=True, out='a/b')\n"
            "record"
        )
        assert shown["text/plain"].startswith("<Record '<b>: Q = 6, R = 1': agreed, 4 robots")
        assert len(shown["text/plain"]) < 100
        assert "<th>outcome</th><td>agreed" in shown["text/html"]
        assert "<b>" not in shown["text/html"]
        (shown,) = cell("workbench.plot(record, 'position')")
        assert len(shown["image/png"]) > 10_000
        cell("assert plt.get_backend() == backend and dict(plt.rcParams) == style")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert len(list(Path("a/b").glob("*.npy"))) == 1


def assert_fit_to_print(drawing, inches):
    """No wider than so many `inches`, with all its type of 8 pt or more, and none cut off."""
    drawing.draw_without_rendering()
    assert drawing.get_figwidth() <= inches
    assert min(text.get_fontsize() for text in drawing.findobj(Text) if text.get_text()) >= 8
    ink = drawing.get_tightbbox()
    assert min(ink.x0, ink.y0) >= 0
    assert ink.x1 <= drawing.get_figwidth()
    assert ink.y1 <= drawing.get_figheight()


@pytest.mark.slow
@pytest.mark.parametrize(("column", "inches"), [(False, 7.16), (True, 3.5)])
@pytest.mark.renders
def test_every_figure_fits_the_page_or_its_column(column, inches, pair, eventful):
    named = replace(pair[0].scenario, name="A rather long name for a trial in a narrow panel")
    records = [*pair, replace(pair[0], scenario=named)]
    with style.width(column=column):
        for kind in ("velocity", "cost", "path", "spread"):
            assert_fit_to_print(plot(records, kind), inches)
            assert_fit_to_print(plot(eventful, kind), inches)


@pytest.mark.renders
def test_trials_are_compared_by_their_spread_with_the_predicted_rates(pair):
    (axes,) = plot(pair, "spread").axes
    measured, predicted = (line.get_xydata() for line in axes.lines[2:4])
    assert axes.get_yscale() == "log"
    assert measured[:, 1] == pytest.approx(np.ptp(pair[1].trial["poses"][..., 0], axis=1))
    rate = np.log(predicted[0, 1] / predicted[1, 1]) / np.ptp(predicted[:, 0])
    assert rate == pytest.approx(-np.log(1 - 0.099) / 0.099)  # the star's slowest mode, sampled
    assert np.interp(predicted[0, 0], *measured.T) == pytest.approx(predicted[0, 1])
