"""A user's own signals and drawings, from the view to the record, the log and the report."""

import csv
import io
import json
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from controllers.checks import InputError
from controllers.consensus import View
from support import DOUBLE, SEEDED, Tags, posix, records
from utils.metrics import describe, summarise
from utils.record import entries, load
from utils.record.reader import parse
from utils.record.signals import Signals
from utils.runner import overlay_for, run
from utils.scenario import Scenario
from utils.tasks import Task
from utils.testbed.drawings import points_of
from workbench import batch, ideal, plot
from workbench.hardware import Hardware
from workbench.inputs.returned import gather
from workbench.report.film import film
from workbench.report.series import Trace
from workbench.report.writing import report

ODD = '=1+<b>"é",$x_{'


def watch(view):
    view.log(clock=view.time, table=view.state * [1, 10, 100])
    if 0.25 < view.time < 0.45:
        view.log(**{ODD: 7 * view.time, "self": True})
    if view.time > 0.15:
        view.draw("mark", [[0, 0], [min(view.time, 0.35), 0.5]], colour="red")


WATCHED = Scenario(watch=watch, time_limit=0.6)


def on_rps(scenario):
    return load(run(scenario)[0].path)


@pytest.mark.parametrize("model", [on_rps, lambda s: load(batch.replay(s, 0).save(".", "saved"))])
def test_a_signal_has_a_row_for_each_update_and_nan_where_nothing_was_logged(model, seen):
    record = model(WATCHED)
    found, updates = record.signals, record.trial[record.trial["updated"]]
    assert list(found) == ["time", "clock", "table", ODD, "self"]
    assert found["time"] == pytest.approx(0.099 * np.arange(7))
    assert found["clock"] == pytest.approx(found["time"])
    assert np.array_equal(found["table"], updates["points"] * [1, 10, 100])
    assert found[ODD] == pytest.approx([np.nan] * 3 + [2.079, 2.772] + [np.nan] * 2, nan_ok=True)
    last = pytest.approx({"clock": 0.594, ODD: 2.772, "self": 1.0})
    assert summarise(record)["signals"] == last
    assert "clock = 0.594 at the end" in describe(record)
    assert [path.suffix for path in Path().iterdir()] == [".npy"]
    assert json.loads(np.load(record.path)["entries"].item().splitlines()[0])["log"]["clock"] == 0


def test_a_batch_gives_each_runs_last_values_as_its_replay_does():
    def law(view):
        view.log(x=view.state[3, 0], **{"late": view.time} if view.state[3, 0] < 0.258 else {})
        return -view.error

    scenario, hardware = Scenario(law=law, time_limit=0.4, parking_limit=0), Hardware()
    results = batch.simulate(scenario, range(6), hardware)
    assert 0 < np.isnan(results["late"]).sum() < 6
    for seed in range(6):
        logged = summarise(batch.replay(scenario, seed, hardware))["signals"]
        assert {n: results[n][seed] for n in ("x", "late") if results[n][seed] >= 0} == logged


@pytest.mark.slow
@pytest.mark.parametrize("law", [None, lambda view: view.log(pull=view.error) or -2 * view.error])
def test_the_ideal_model_logs_at_its_own_instants_and_watching_changes_nothing(law):
    plain = Scenario(law=law)
    watched = ideal.simulate(replace(plain, watch=watch))
    assert watched.steps.tobytes() == ideal.simulate(plain).steps.tobytes()
    assert np.array_equal(watched.signals["clock"], watched.steps["time"])
    assert np.array_equal(watched.signals["table"], watched.steps["state"] * [1, 10, 100])
    assert law is None or watched.signals["pull"] == pytest.approx(-watched.steps["demand"] / 2)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"x": [1, 2]}, r"'x' had shape \(\), and now has \(2,\)"),
        ({"time": 1}, "'time' clashes"),
        ({"cost": 1}, "'cost' clashes"),
        ({"big": np.zeros(2000)}, "1 to 2,000 numbers in all"),
        ({"none": []}, "1 to 2,000 numbers in all"),
        ({f"n{k}": 0 for k in range(64)}, "at most 64 names"),
        ({"two\nlines": 1}, "on one line"),
        ({"word": "1"}, "log a real number"),
        ({"nothing": None}, "log a real number"),
        ({"ragged": [[1], [2, 3]]}, "log a real number"),
    ],
)
def test_a_bad_signal_gets_one_line_with_the_robots_stopped_and_the_record_kept(
    values, words, seen
):
    def law(view):
        view.log(**values if view.time > 0.3 else {"x": 1})
        return -view.error

    with pytest.raises(InputError, match=words) as refusal:
        run(Scenario(law=law))
    (record,) = records()
    assert "\n" not in str(refusal.value)
    assert (record.outcome, record.signals["x"].tolist()) == ("failed", [1] * 4)
    assert seen.commands[-2].any()
    assert not seen.commands[-1].any()


def test_no_signal_can_be_taken_for_a_column_of_a_sweep():
    for name in {*batch.RESULTS, "row", "q", "r", "loss", "delay", "seed", "trial"}:
        with pytest.raises(InputError, match="clashes"):
            Signals(keeps=False).log({name: 1})


def drawn(*arguments, **options):
    (signals := Signals(keeps=True)).draw(*arguments, **options)
    return signals.take().get("draw")


def test_lines_dots_and_outlines_of_one_part_or_many():
    triangle, stroke = [[0, 0], [1, 0], [0, 0.123456]], np.array([[2, 3], [99, np.inf], [99, 1]])
    assert drawn("a", triangle, "outline", color="r") == {
        "a": {
            "kind": "outline",
            "colour": "#ff0000",
            "points": [[0, 0], [1, 0], [0, 0.1235], [0, 0]],
        }
    }
    parts = drawn("a", [triangle[:2], [], stroke])["a"]["points"]
    assert parts == [[0, 0], [1, 0], None, None, [2, 3], None, [10, 1]]
    assert drawn("a", (0.5, -1), kind="dots")["a"]["points"] == [[0.5, -1]]
    assert drawn("a", [])["a"]["points"] == []


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (("a", np.zeros((2, 3))), {}),
        (("a", np.zeros((501, 2))), {}),
        (("a", "text"), {}),
        (("a", [[0, 0]], "spiral"), {}),
        (("a", [[0, 0]]), {"colour": "sunset"}),
        (("a", [[0, 0]]), {"width": 3}),
        (("a\n", [[0, 0]]), {}),
        ((), {}),
    ],
)
def test_a_bad_drawing_gets_one_line_and_the_run_goes_on(arguments, options, capsys):
    record = batch.replay(Scenario(watch=lambda view: view.draw(*arguments, **options)), 0)
    (line,) = capsys.readouterr().out.splitlines()
    assert line.startswith("Going on without the drawing")
    assert (record.outcome, record.entries) == ("agreed", ())


def test_a_view_that_is_made_by_hand_takes_signals_and_drawings():
    view = View(0.0, np.zeros((2, 1)), np.zeros((2, 2, 1)), np.ones((2, 2)), np.zeros((2, 1)))
    assert watch(replace(view, time=0.3)) is None


def test_the_floor_the_animation_and_the_paths_show_the_same_drawing():
    record = batch.replay(WATCHED, 0)
    assert sum("draw" in entry for entry in record.entries) == 3  # it is kept only when it changes
    frames = film(Trace(record), 7)
    shown = [[frames["drawings"][n]["points"][1][0] for n in floor] for floor in frames["floors"]]
    assert shown == [[], [], [0.198], [0.297], [0.35], [0.35], [0.35]]
    (line,) = [each for each in plot(record, "path").axes[0].lines if each.get_color() == "#ff0000"]
    assert line.get_xydata().tolist() == [[0, 0], [0.35, 0.5]]

    runs = batch.Batch(WATCHED, [0], None, recorded=True)
    overlay = overlay_for(WATCHED, Figure().add_subplot())
    for _ in runs:
        overlay.add(runs.trial.entry().get("draw", {}))
        overlay.draw(runs.estimate, runs.trial.row(0), runs.trial.links_in_use)
    assert np.array_equal(overlay.artists["drawing mark"].get_xydata(), line.get_xydata())


@pytest.mark.slow
@pytest.mark.renders
def test_the_report_plots_signals_and_writes_them_as_csv_with_their_names_as_text():
    record = batch.replay(WATCHED, 0)
    page = Tags(report([batch.replay(Scenario(time_limit=0.1), 0), record], "out", video=True))
    assert ODD in page.text
    assert "b" not in dict(page.found)
    assert Path("out/signals.png").exists()
    header, *rows = csv.reader(Path("out/signals2.csv").read_text(encoding="utf-8").splitlines())
    assert header[:4] + header[-2:] == [
        "time",
        "clock",
        "table[0,0]",
        "table[0,1]",
        f"'{ODD}",
        "self",
    ]
    assert (rows[0][3], rows[0][-2], rows[3][-2]) == ("-2", "", "2.079")
    report([record], "out")
    assert [path.name for path in Path("out").glob("signals?.csv")] == ["signals1.csv"]


@pytest.mark.slow
@pytest.mark.renders
def test_plot_draws_all_signals_or_one_by_its_name():
    record = batch.replay(WATCHED, 0)
    panels = plot(record, "signals").axes
    assert [axes.get_ylabel() for axes in panels] == ["clock", "table", ODD, "self"]
    assert panels[1].lines[4].get_ydata() == pytest.approx(record.signals["table"][:, 1, 1])
    figure = plot(record, ODD, Figure().add_subplot())
    figure.savefig("own.png")  # the name is not taken for mathematics
    assert figure.axes[0].lines[0].get_xydata() == pytest.approx(np.outer([0.297, 0.396], [1, 7]))
    with pytest.raises(InputError, match="clock, table"):
        plot(record, "clok")


SCRIPT = """
import os
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

def watch(view):
    view.log(x=view.state[:, 0], clock=view.time)
    view.draw("robots", view.poses[:, :2], "dots")
    if view.time > 1 and "KILL" in os.environ:
        os.kill(os.getpid(), 9)

run(Scenario(watch=watch, task=Task(3.5)))
"""


@pytest.mark.slow
@posix
def test_signals_outlive_a_killed_process(python):
    Path("mine.py").write_text(SCRIPT)
    assert python("mine.py", PYTHONPATH=SEEDED, KILL="1").returncode == -signal.SIGKILL
    (record,) = records()
    assert record.signals["clock"] == pytest.approx(0.099 * np.arange(11))


@pytest.mark.slow
def test_an_uploads_log_holds_its_signals_and_drawings_and_says_if_some_are_lost(command, python):
    Path("mine.py").write_text(SCRIPT)
    assert command("bundle", "mine.py", "--no-preflight").code == 0
    ran = python("main.py", cwd="upload", PYTHONPATH=DOUBLE, RENDEZVOUS_HEADLESS="")
    assert "Going on without" not in ran.stdout
    lines, (whole,) = ran.stdout.splitlines(), map(load, Path("upload").glob("*.npy"))
    Path("log.txt").write_text("\n".join(lines))
    (copy,), _ = gather([Path("log.txt")], print)
    assert [*map(entries.encoded, copy.entries)] == [*map(entries.encoded, whole.entries)] != []
    assert copy.note == ""
    last = max(number for number, line in enumerate(lines) if " entries " in line)
    Path("log.txt").write_text("\n".join(lines[:last] + lines[last + 1 :]))
    (copy,), _ = gather([Path("log.txt")], print)
    assert "lacks signals or drawings in 1 of its seconds" in copy.note
    assert np.isnan(copy.signals["clock"][[0, -1]]).tolist() == [False, True]


def test_entries_that_are_cut_off_or_damaged_are_an_error_of_one_line():
    data = batch.replay(WATCHED, 0).save(".", "whole").read_bytes()
    changes = (b"#ff0000", b"red;url"), (b'"clock":0.0', b'"clock":[0]'), (b'{"time"', b'["time"')
    for damaged in (data[:-5], *(data.replace(*change) for change in changes)):
        with pytest.raises(InputError, match=r"truncated|damaged"):
            parse(io.BytesIO(damaged), Path("a.npy"))


JSON = st.recursive(
    st.none() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["time", "log", "draw", "kind", "colour", "points"]), inner
        )
    ),
)


@pytest.mark.slow
@given(JSON, JSON)
def test_any_json_is_read_as_entries_or_refused(log, draw):
    try:
        found = entries.decoded([entries.encoded({"time": 1.0, "log": log, "draw": draw})])
    except ValueError:
        return
    assert all(len(values) == 1 for values in entries.tables(found, np.ones(1)).values())
    assert all(
        points_of(each).ndim == 2 for each in entries.floor_at(found, np.ones(1))[0].values()
    )


def test_done_can_log_too():
    task = Task(done=lambda view: view.log(asked=view.time) or view.time > 0.25)
    assert batch.replay(Scenario(task=task), 0).signals["asked"][-1] == pytest.approx(0.297)
