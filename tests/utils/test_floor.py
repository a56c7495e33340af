"""Fills, text and images on the floor, and how dark all that is projected is."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from support import Tags
from utils.obstacles import Obstacle
from utils.record import entries, load
from utils.record.signals import Signals
from utils.runner import overlay_for
from utils.scenario import Scenario
from utils.tasks import Task
from utils.testbed.artists import DrawingArtists
from utils.testbed.drawings import levels_of
from workbench import batch, plot
from workbench.report.film import film
from workbench.report.series import Trace
from workbench.report.writing import report

ODD = "</script><b>$\\frac$"


def watch(view):
    view.draw("heat", [[0, 0, 0], [0, np.nan, 4 - 8 * (view.time > 0.15)]], "image", "blue")
    view.draw("zone", [[-1.4, -0.8], [-0.8, -0.8], [-1.4, -0.3]], "fill", "red")
    view.draw("label", [[0.6, -0.7], [np.nan, 0]], "text", text=[ODD, 7])


DRAWN = Scenario(start=[-0.2, 0.1], graph="line", watch=watch, task=Task(0.3))


def projector(scenario):
    """The pixels (500, 800, 3) after each step, from the floor's bottom up."""
    axes = Figure(figsize=(8, 5)).add_axes((0, 0, 1, 1), xlim=(-1.6, 1.6), ylim=(-1, 1))
    axes.set_axis_off()
    canvas, overlay = FigureCanvasAgg(axes.figure), overlay_for(scenario, axes)
    runs = batch.Batch(scenario, [0], None, recorded=True)
    for _ in runs:
        overlay.add(runs.trial.entry().get("draw", {}))
        overlay.draw(runs.estimate, runs.trial.row(0), runs.trial.links_in_use)
        canvas.draw()
        yield np.array(canvas.buffer_rgba())[::-1, :, :3].astype(int)


def near(pixels, x, y, width=0.004, height=0.004):
    rows = slice(round(250 * (y + 1 - height)), round(250 * (y + 1 + height)))
    return pixels[rows, round(250 * (x + 1.6 - width)) : round(250 * (x + 1.6 + width))]


def test_the_projector_shows_an_image_a_fill_and_text_where_they_belong():
    first, *_, last = projector(DRAWN)
    white, blue, red = [255] * 3, [140, 140, 255], [255, 140, 140]
    for x, y, colour in (
        (1.2, 0.5, blue),
        (1.2, -0.3, white),
        (-1.3, -0.7, red),
        (-0.9, -0.4, white),
    ):
        assert near(first, x, y)[0, 0] == pytest.approx(colour, abs=1)
    assert (near(last, 1.2, 0.5)[0, 0].tolist(), near(last, 1.2, -0.3)[0, 0, 0]) == (white, 140)
    inked = np.argwhere(near(first, 0.6, -0.7, 0.8, 0.2).max(axis=-1) < 128)
    assert (inked.min(axis=0) + inked.max(axis=0)) / 2 == pytest.approx([50, 200], abs=3)
    assert np.ptp(inked[:, 1]) > 9 * len(ODD)  # every letter is there, and none made a formula


def test_drawings_never_move_the_projectors_view():
    axes = Figure().add_subplot()
    axes.plot([0, 0.1], [0, 0.1])
    before = axes.axis()
    (signals := Signals(keeps=True)).draw("far", [[5, 5], [6, 6]])
    watch(SimpleNamespace(time=0, draw=signals.draw))
    DrawingArtists(axes).show(signals.take()["draw"])
    assert axes.axis() == before


def test_all_that_is_projected_is_dark_and_thick():
    def light(view):
        view.draw("line", [[-1.4, 0.7], [-1.0, 0.7]], colour="lightyellow")

    disc = Obstacle((1.0, 0.5), 0.1)
    scenario = Scenario(start=[0, 0], graph="line", goal=-0.7, obstacles=[disc], watch=light)
    luma = next(projector(scenario)) @ [0.299, 0.587, 0.114]
    across_the_link, across_the_line = near(luma, 0, 0, 0.05), near(luma, -1.2, 0.7, 0.004, 0.05).T
    for pixels in (across_the_link[0], across_the_line[0], near(luma, 1.0, 0.5, 0.05)[0]):
        assert (pixels <= 0.41 * 255).sum() >= 3


def test_the_record_the_figure_and_the_page_hold_them_and_text_stays_text():
    record = load(batch.replay(DRAWN, 0).save(".", "one"))
    frames = film(Trace(record), 4)
    images = [frames["drawings"][floor[0]] for floor in frames["floors"]]
    assert [levels_of(images[k])[1].tolist() for k in (0, -1)] == [[0, 0, 255], [255, 0, 0]]
    assert frames["drawings"][frames["floors"][0][2]]["text"] == [ODD, "7"]
    (axes,) = plot(record, "path").axes
    assert [*axes.images[0].get_extent()] == [-1.6, 1.6, -1, 1]
    assert "b" not in {tag for tag, _ in Tags(report([record], "out")).found}


@pytest.mark.slow
@pytest.mark.renders
def test_and_they_are_in_the_video_and_the_pdf():
    report([batch.replay(DRAWN, 0)], "out", video=True)
    (video,) = Path("out").glob("trial1.[mg]*")
    assert video.stat().st_size > 5000
    assert b"/Subtype /Image" in Path("out/path.pdf").read_bytes()


def test_an_image_that_keeps_changing_does_not_flood_the_log_and_its_last_state_is_kept():
    def noise(view):
        view.memory["last"] = view.rng.random((100, 200))
        view.draw("noise", view.memory["last"], "image")
        last.append(view.memory["last"])

    last = []
    record = batch.replay(Scenario(watch=noise, task=Task(10)), 0)
    assert [round(entry["time"]) for entry in record.entries] == [0, 4, 8, 10]
    assert levels_of(record.entries[-1]["draw"]["noise"]) == pytest.approx(255 * last[-1], abs=0.6)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((np.zeros((101, 200)), "image"), {}, "too many cells"),
        ((np.zeros((2, 2, 3)), "image"), {}, "give a 2-D array"),
        (([[0, 0]], "text"), {}, "together"),
        (([[0, 0]],), {"text": ["a"]}, "together"),
        (([[0, 0], [1, 1]], "text"), {"text": "ab"}, "give 2 texts"),
        (([[0, 0]], "text"), {"text": ["a" * 121]}, "too many letters"),
    ],
)
def test_a_bad_one_is_left_out_with_the_cause(arguments, options, words, capsys):
    (signals := Signals(keeps=True)).draw("a", *arguments, **options)
    assert (signals.take(), words in capsys.readouterr().out) == ({}, True)


@pytest.mark.parametrize("kind", ["fill", "text", "image"])
def test_nothing_clears_a_drawing_of_any_kind(kind):
    def clear(view):
        watch(view)
        for name in ("heat", "zone", "label"):
            view.draw(name, [], kind, **{"text": []} if kind == "text" else {})

    plain, cleared = (Scenario(watch=w, task=Task(0.1)) for w in (None, clear))
    assert np.array_equal(*(next(projector(scenario)) for scenario in (plain, cleared)))


@pytest.mark.parametrize("change", [{"text": [1, 2]}, {"text": []}, {"shape": [7, 7]}])
def test_a_damaged_one_is_refused(change):
    entry = json.loads(entries.encoded(batch.replay(DRAWN, 0).entries[0]))
    entry["draw"]["label" if "text" in change else "heat"] |= change
    with pytest.raises(ValueError, match=r"no known kind|reshape"):
        entries.decoded([entries.encoded(entry)])
