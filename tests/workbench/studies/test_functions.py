"""`sweep`, `load_runs` and `compare`, and the command that does the same."""

import gc
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from controllers.checks import InputError
from support import DATA, Tags, a_loop
from utils.metrics import summarise
from utils.network import Network
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task
from workbench import batch, compare, load_runs, sweep

LOSSY = Scenario(start=[0, 0.05, 0.02], graph="line", network=Network(loss=0.4), time_limit=9)
MINE = replace(LOSSY, name="Mine & $1", law=lambda view: -1.2 * view.error)


def as_if_real(scenario, seeds, folder):
    """Records on rps, relabelled: there is no hardware here."""
    for seed in seeds:
        (record,) = run(replace(scenario, seed=seed))
        replace(record, info=record.info | {"simulated": False}).save(folder, f"run{seed}")
    return folder


@pytest.mark.slow
def test_a_sweep_needs_no_folder_and_gives_the_rows_of_runs_csv():
    runs = sweep(LOSSY, MINE, runs=3, vary={"delay": np.array([0.2, 0])}, seed=7)
    assert not list(Path().iterdir())
    stored = sweep([LOSSY, MINE], runs=3, vary={"delay": (0, 0.2)}, seed=7, out="many", jobs=1)
    rows = pd.read_csv("many/runs.csv")
    for each in (runs, stored, load_runs("many")):
        pd.testing.assert_frame_equal(each.table[rows.columns], rows)
    assert (len(runs), list(rows.seed[:4]), runs.table.simulated.all()) == (12, [7, 8, 9, 7], True)
    record = runs.record(10)
    assert (record.scenario.name, record.scenario.network.delay) == (MINE.name, 0.2)
    assert summarise(record)["cost"] == pytest.approx(rows.cost[10])
    assert summarise(load_runs("many").record(4))["cost"] == pytest.approx(rows.cost[4])
    with pytest.raises(InputError, match="no script holds"):
        load_runs("many").record(10)
    assert "12 simulated runs in 4 groups" in runs._repr_html_()


@pytest.mark.renders
def test_a_comparison_outlives_the_runs_that_it_was_given():
    both = compare(sweep({"Slow": replace(LOSSY, limit=0.02), "Quick": LOSSY}, runs=4))
    gc.collect()
    assert list(both.table.index) == ["Slow", "Quick"]
    assert "<img" in both._repr_html_()


@pytest.mark.slow
def test_real_runs_are_placed_among_the_simulated_ones_of_their_law(seen, command):
    simulated = sweep(LOSSY, MINE, runs=12, out="many", jobs=1)
    real = load_runs(as_if_real(MINE, [50, 51], "day1"), as_if_real(MINE, [52], "day2"))
    assert set(pd.read_csv("many/runs.csv").columns) <= set(real.table.columns)
    costs = [summarise(load(path))["cost"] for path in sorted(Path().glob("day*/*.npy"))]
    assert (list(real.table.cost), real.record(2).scenario.seed) == (costs, 52)

    both = compare({"Robotarium": real, "Model": simulated}, columns=["settling_time", "cost"])
    assert both.table.loc["Robotarium", "cost"] == pytest.approx(np.mean(costs))
    assert list(both.table.simulated) == [False, True, True]
    among = simulated.table.cost[12:].to_numpy()
    assert list(both.percentiles.cost) == pytest.approx([100 * (among < c).mean() for c in costs])
    assert list(both.differences.shared_seeds) == [0, 12]
    assert list(both.differences.against) == [f"Model: {MINE.name}", "Model: The paper's law"]

    both.save("figures", column=True)
    paths = "Robotarium=day1", "Model=many", "Robotarium=day2"
    result = command("compare", *paths, "--columns", "settling_time,cost", "--column", "--out", "o")
    assert f"against Model: {MINE.name} (simulated), unpaired" in result.out
    table = Path("o/comparison.tex").read_text(encoding="utf-8")
    assert table == Path("figures/comparison.tex").read_text(encoding="utf-8")
    assert (table.count(r"\toprule"), "energy" in table, r"Mine \&" in table) == (1, False, True)
    assert "Robotarium (simulated)" not in Tags("o/index.html").text


@pytest.mark.renders
def test_real_and_simulated_records_are_never_one_group(seen):
    (record,) = run(LOSSY)
    runs = load_runs(as_if_real(LOSSY, [1, 2], "day1"), record)
    assert sorted((group.size, group.simulated) for group in runs.groups) == [(1, True), (2, False)]
    assert "Robotarium (simulated)" in compare({"Robotarium": record})._repr_html_()


def test_a_large_group_is_a_band_and_a_small_one_has_a_line_a_run(saved):
    records = [batch.replay(LOSSY, seed) for seed in range(3)]
    compare({"Many": sweep(LOSSY, runs=10), "Few": records}, ["cost"]).save("out")
    spread, cost = saved["comparison"].axes
    assert (len(cost.collections), len(cost.lines), spread.get_yscale()) == (1, 1 + 3, "log")
    ends = [line.get_ydata()[np.isfinite(line.get_ydata())][-1] for line in cost.lines[1:]]
    assert ends == pytest.approx([summarise(record)["cost"] for record in records])
    legend = [text.get_text() for text in saved["comparison"].legends[0].texts]
    assert legend == ["Many (simulated)", "Few (simulated)"]


def test_a_tasks_figure_begins_with_its_signals_and_names_no_virtual_points(saved):
    def law(view):
        view.log(left=view.state[0, 0])
        return 0 * view.state + 0.05

    start = [[0, 0], [0.5, 0.3]]
    task = Scenario(start=start, law=law, task=Task(duration=0.5), graph=None)
    sweep(task, runs=2, out="out")
    assert saved["curves"].axes[0].get_ylabel() == "left"
    assert not re.search("virtual points|directly on", Tags("out/index.html").text)
    assert saved["curves"].get_suptitle() == "Simulated"


@pytest.mark.parametrize(
    "folder", sorted(DATA.glob("format*/sweep.json")), ids=lambda p: p.parent.name
)
def test_a_sweep_of_any_release_is_loaded_whole(folder):
    runs, rows = load_runs(folder.parent), pd.read_csv(folder.with_name("runs.csv"))
    assert list(runs.table.energy) == pytest.approx(list(rows.energy))
    assert compare(runs).table.runs.sum() == len(rows)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sweep(), "nothing to sweep"),
        (lambda: sweep(3), "give a Scenario"),
        (lambda: sweep(LOSSY, vary={"lose": [1]}), "no setting or constant"),
        (lambda: sweep(LOSSY, vary={"loss": []}), "give a list of numbers"),
        (lambda: sweep(LOSSY, vary=["loss"]), "give a dict"),
        (lambda: sweep(LOSSY, hardware="real"), "no file 'real'"),
        (lambda: load_runs("nowhere"), "no file or folder"),
        (lambda: load_runs(), "no runs"),
        (lambda: compare({}), "nothing to compare"),
        (lambda: compare({"A": 3}), "holds no runs"),
    ],
)
def test_bad_input_gets_a_clear_error(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_sweep_that_has_been_replaced_is_not_read_as_the_old_one():
    runs = sweep(LOSSY, runs=2, out="many")
    shutil.rmtree("many")
    sweep(LOSSY, runs=3, out="many")
    with pytest.raises(InputError, match="has been replaced"):
        compare(runs)


JUDGING = {
    "never": ("", "", "completed", None, None),
    "at once": ("step == 2 and r.judge(success=True)", "", "completed", 1, 0.066),
    "last call": ("r.judge(success=step < 4)", "", "unsuccessful", 0, None),
    "each robot": ("", "r.judge(np.array([True, True]))", "completed", 1, 0.165),
    "one robot fails": ("", "r.judge([True, False])", "unsuccessful", 0, None),
    "no truth value": ("", "r.judge('no')", "completed", None, None),
    "then a crash": ("r.judge(True)", "1 / 0", "failed", 0, None),
}


@pytest.mark.parametrize("case", JUDGING)
def test_a_loop_succeeds_only_if_it_says_so(case):
    body, after, outcome, success, time = JUDGING[case]
    runs = sweep(a_loop(body=body, after=after, steps=6), runs=1)
    (row,) = runs.table.replace({np.nan: None}).itertuples()
    summary = summarise(runs.record(0))
    assert (row.outcome, row.success, row.settling_time) == (outcome, success, pytest.approx(time))
    assert (summary["outcome"], summary["success"]) == (outcome, success)
    assert summary["settling_time"] == pytest.approx(time)
    assert ("success" in compare(runs).table) == (success is not None)


def test_two_controllers_of_a_loop_are_named_groups_with_paired_differences(command):
    body = "r.judge(step == LAST); r.draw('home', x[:2].T, 'dots')\n    if step == LAST: break"
    before = "MODE = 'slow'\nLAST = {'slow': 9, 'fast': 4}[MODE]"
    script = a_loop(before=before, body=body, steps=20)
    result = command(
        "sweep", script, "--vary", "MODE=slow,fast", "--runs", 2, "--jobs", 1, "--out", "o"
    )
    assert "MODE = fast against MODE = slow" in result.out
    assert "finishes sooner (-0.165 s)" in result.out
    assert not list(Path("o").glob("vary*"))
    drawn = load_runs("o").record(3).entries[-1]["draw"]["home"]
    assert (drawn["kind"], len(drawn["points"])) == ("dots", 3)


def test_a_loop_that_never_judges_has_no_rate_and_no_time(command):
    said = command("sweep", a_loop(), "--runs", 2, "--jobs", 1, "--out", "o").out
    assert ("r.judge" in said, "(%)" in said, "time to succeed (s)" in said) == (True, False, False)
    (cell,) = json.loads(Path("o/summary.json").read_text())["cells"]
    assert (cell["success_rate"], cell["median_settling_time"]) == (None, None)


def test_one_motion_has_one_energy():
    """A circle at 0.08 m/s for 6 s: 0.08² × 6."""
    usual = {"start": [[0, 0]], "graph": None, "task": Task(duration=6)}

    def as_velocity(view):
        return 0.08 * np.array([[np.cos(0.4 * view.time), np.sin(0.4 * view.time)]])

    unicycle = Scenario(dynamics="unicycle", law=lambda _: np.array([[0.08, 0.4]]), **usual)
    body = "r.set_velocities(np.arange(3), np.array([[0.08, 0, 0], [0.4, 0, 0]]))"
    both = sweep(Scenario(law=as_velocity, **usual), unicycle, runs=1)
    loop = sweep(a_loop(body=body, steps=183), runs=1)
    assert [*both.table.energy, *loop.table.energy] == pytest.approx([0.0384] * 3, rel=0.1)


def test_the_numbers_in_messages_are_counted_and_a_central_law_sends_none():
    laws = [Scenario(law=law, time_limit=0.5) for law in (None, "relay", "optimal")]
    runs = sweep(laws, runs=1)
    sent, numbers = runs.table.messages_sent, runs.table.numbers_sent
    assert (list(numbers), sent[0] > 0, sent[2]) == ([sent[0], 9 * sent[1], 0], True, 0)
    assert summarise(runs.record(1))["numbers_sent"] == numbers[1]
    assert "numbers_sent" in compare(runs).table


@pytest.mark.slow
@pytest.mark.renders
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_table_and_the_figure_fit_a_column_of_a_paper():
    compare({"A_1 & 50%": sweep(LOSSY, MINE, runs=10)}).save("out", column=True)
    Path("paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}"
        r"\setlength{\textwidth}{7.2in}\begin{document}"
        r"\begin{figure}\includegraphics{out/comparison.pdf}\end{figure}"
        r"\begin{table}\input{out/comparison.tex}\end{table}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, text=True
    )
    assert (done.returncode, "Overfull" in done.stdout) == (0, False)


def test_in_jupyter_progress_is_a_few_plain_lines(monkeypatch, capfd):
    monkeypatch.setenv("FORCE_COLOR", "1")  # as its kernel does
    sweep(LOSSY, MINE, runs=2, jobs=1)
    printed = capfd.readouterr().err
    assert "4 runs 50%" in printed
    assert "\x1b" not in printed
