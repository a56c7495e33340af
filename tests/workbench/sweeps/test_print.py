"""What a paper prints of a sweep: curves, distributions, intervals and names."""

import csv
import shutil
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from support import Tags
from utils.metrics import cost_curve, summarise
from utils.network import Network
from utils.scenario import Scenario
from workbench import batch, plot
from workbench.hardware import Hardware
from workbench.report import style
from workbench.report.writing import report
from workbench.results.statistics import mean
from workbench.results.trials import titles
from workbench.scripts.reading import scenarios
from workbench.sweeps import bands
from workbench.sweeps.execution import sweep
from workbench.sweeps.plan import Plan

LONG = "Fixed-time consensus with two fractional powers & a $1 bound"
SCRIPT = f"""
from dataclasses import replace
import numpy as np
from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario

def watch(view):
    if view.time > 0.3:
        view.log(first=view.state[0, 0], ignored=view.state)

GAIN = 1.0
start = lambda seed: np.random.default_rng(seed).uniform(-0.1, 0.1, 3)
paper = Scenario(start=start, q=4, network=Network(loss=0.3), watch=watch, time_limit=3)
run(paper, replace(paper, name={LONG!r}, law=lambda view: -GAIN * view.error))
"""


@pytest.fixture
def swept(command):
    Path("mine.py").write_text(SCRIPT)
    usual = "--trial", "all", "--jobs", 1, "--out", "out"
    return lambda *options: command("sweep", "mine.py", *usual, *options)


def curves():
    found = defaultdict(list)
    with Path("out/curves.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            numbers = (row[name] or "nan" for name in ("time", "median", "p10", "p90", "running"))
            found[row["name"], row["quantity"]].append(list(map(float, numbers)))
    return {key: np.array(rows) for key, rows in found.items()}


def along_time(record, times):
    """The spread, J and the signal at these `times`, held from a second after settling."""
    time, settled = record.steps["time"], summarise(record)["settling_time"]
    last = len(time) - 1 if settled is None else np.argmax(time >= settled + 1)
    rows = np.minimum(np.searchsorted(time, times - 1e-6), last)
    updates = np.searchsorted(record.signals["time"], time[rows], "right") - 1
    spread = np.ptp(record.steps["sensed_state"][rows, :, 0], axis=1)
    return spread, cost_curve(record).sum(axis=1)[rows], record.signals["first"][updates]


@pytest.mark.parametrize("robots", ["", pytest.param("--rough", marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:All-NaN")
def test_the_curves_are_the_percentiles_of_the_replays(robots, swept):
    Path("mine.py").write_text(SCRIPT.replace("time_limit=3", "time_limit=2"))
    assert swept("--runs", 7, *robots.split()).code == 0
    found, names = curves(), ("spread (m)", "cost J (m²·s)", "first")
    assert found.keys() == {(law, name) for law in ("The paper's law", LONG) for name in names}
    outcomes = set()
    for law, scenario in zip(("The paper's law", LONG), scenarios(Path("mine.py")), strict=True):
        records = [
            batch.replay(scenario, seed, Hardware() if robots else None) for seed in range(7)
        ]
        outcomes |= {record.outcome for record in records}
        values = np.array([along_time(record, found[law, "first"][:, 0]) for record in records])
        for place, name in enumerate(names):
            wanted = np.nanpercentile(values[:, place], [50, 10, 90], axis=0).T
            np.testing.assert_allclose(found[law, name][:, 1:4], wanted, rtol=1e-6)
    assert outcomes == {"agreed", "timeout"}


def test_the_curves_are_the_same_in_any_batches_and_after_any_cut(monkeypatch):
    monkeypatch.setattr(bands, "MOST_RUNS", 7)
    scenario = Scenario(start=[0, 0.1], graph="line", network=Network(loss=0.5), time_limit=2)
    sweep(Plan({1: scenario}, runs=7), Path("first"), jobs=1)
    wanted, plan = bands.load(Path("first"), 0), Plan({1: scenario}, runs=10)
    monkeypatch.setattr(batch, "batch_size", lambda *_: 3)
    sweep(plan, out := Path("out"), jobs=1)
    lines = (out / "runs.csv").read_text().splitlines(keepends=True)
    for rows in (10, 8, 2):
        (out / "runs.csv").write_text("".join(lines[: rows + 1]))
        shutil.rmtree(out / bands.FOLDER)
        sweep(plan, out, jobs=1)
        np.testing.assert_equal(tuple(bands.load(out, 0)), tuple(wanted))
        assert (out / "runs.csv").read_text() == "".join(lines)


@pytest.mark.slow
def test_figures_have_bands_intervals_and_the_laws_in_full(swept, saved):
    result = swept("--runs", 10, "--vary", "GAIN=2,3", "--duration", 9)
    assert saved.keys() == {"curves", "distributions", "comparison", "vary_GAIN"}
    for drawing in saved.values():
        texts = drawing.legends[0].texts if drawing.legends else drawing.axes[0].get_yticklabels()
        assert any(LONG in " ".join(text.get_text().split()) for text in texts)
    spread, cost, signal = saved["curves"].axes
    assert (spread.get_yscale(), signal.get_ylabel()) == ("log", "first")
    assert len(cost.lines) == len(cost.collections) == 4

    with Path("out/runs.csv").open() as file:
        costs = np.reshape([float(row["cost"]) for row in csv.DictReader(file)], (4, 10))
    stairs = saved["distributions"].axes[1].lines[3].get_xydata()
    assert stairs[1:] == pytest.approx(np.column_stack([np.sort(costs[3]), np.arange(1, 11) * 10]))
    band = saved["vary_GAIN"].axes[1].collections[1].get_paths()[0].vertices
    ends = mean(costs[3])[1:]
    assert np.unique(band[band[:, 0] == 3, 1]) == pytest.approx(ends, rel=1e-4)
    for text in (
        result.out,
        Tags("out/index.html").text,
        Path("out/success.tex").read_text("utf-8"),
    ):
        assert "[{:#.4g}, {:#.4g}]".format(*ends) in text.replace("{[}", "[").replace("{]}", "]")


@pytest.mark.slow
def test_the_page_begins_with_the_result_and_leaves_out_what_shows_nothing(swept):
    swept("--runs", 2, "--duration", 9)
    text = Tags("out/index.html").text
    order = [text.index(words) for words in ("4 of 4", "Numbers", "Figures", "Settings")]
    assert order == sorted(order)
    assert "drawn for each seed" in text
    assert not any(word in text[: order[-1]] for word in ("loss", "delay (s)", "closest"))
    assert not any(
        Path("out", f"{name}.png").exists() for name in ("delay_loss_map", "settling_energy")
    )


@pytest.mark.slow
def test_a_name_holds_nothing_that_changes_from_cell_to_cell(swept):
    trials = "[Scenario(q=k * Q, r=k, name=f'Q is {Q}', time_limit=0.1) for k in (1, 3)]"
    Path("mine.py").write_text(f"from utils.runner import *\nQ = 1\nrun(*{trials})")
    assert (
        "The paper's law, R = 3, Q = 2 against The paper's law, R = 1,"
        in swept("--runs", 1, "--vary", "Q=1,2").out
    )


def pull(view):
    return -view.error


def test_trials_without_names_go_by_their_laws_or_by_what_they_differ_in():
    laws = Scenario(), Scenario(law="two-hop"), Scenario(law=pull), Scenario(name="Mine", law=pull)
    names = "The paper's law", "two-hop", "pull", "Mine"
    assert titles(laws) == [f"{name}: Q = 6, R = 1" for name in names]
    assert titles([Scenario(graph="ring"), Scenario(), Scenario(seed=1)]) == [
        "Q = 6, R = 1, graph = ring",
        "Q = 6, R = 1, graph = star:2 (trial 2)",
        "Q = 6, R = 1, graph = star:2 (trial 3)",
    ]


def logging(view):
    view.log(gap=np.ptp(view.state), each=view.error)


def test_a_signal_on_one_axes_tells_its_records_apart_and_lists_only_what_is_drawn():
    scenario = Scenario(name=LONG, watch=logging, time_limit=0.5)
    records = [batch.replay(scenario, seed) for seed in range(8)]
    axes, other = Figure().subplots(2)
    plot(records, "gap", ax=axes)
    legend = axes.get_legend()
    looks = [
        [(line.get_color(), line._unscaled_dash_pattern[1]) for line in lines]
        for lines in (axes.lines, legend.get_lines())
    ]
    assert looks[0] == looks[1]
    assert len(set(map(str, looks[0]))) == 8
    assert [text.get_text() for text in legend.texts] == [
        f"{LONG}: Q = 6, R = 1 (trial {number})" for number in range(1, 9)
    ]
    plot(records[:2], "each", ax=other)
    assert len(other.get_legend().texts) == 4 + 2


def assert_fits_a_column(name, drawing):
    with style.look():
        ink, (width, height) = drawing.get_tightbbox(), drawing.get_size_inches()
    assert (width <= 3.5, height <= 8.4) == (True, True), name
    assert (min(ink.x0, ink.y0) >= 0, ink.x1 <= width, ink.y1 <= height) == (True,) * 3, name
    assert min(axes.get_position().height for axes in drawing.axes) * height > 0.25, name


@pytest.mark.slow
@pytest.mark.renders
def test_every_figure_of_a_sweep_with_many_signals_fits_a_column(swept, saved):
    many = "first=view.state[0, 0], **{f'signal {k}': view.time for k in range(6)}"
    Path("mine.py").write_text(SCRIPT.replace("first=view.state[0, 0]", many))
    options = "--runs 6 --vary GAIN=2,3 --loss 0.1,0.3 --delay 0,0.1 --duration 6 --column"
    assert swept(*options.split()).code == 0
    assert sum(len(d.axes) for name, d in saved.items() if "curves" in name) == 9
    for name, drawing in saved.items():
        assert_fits_a_column(name, drawing)


@pytest.mark.slow
@pytest.mark.renders
def test_a_report_too_tall_for_a_column_comes_in_several_figures(saved):
    start = [[-0.5, 0], [0.5, 0.2]]
    trials = (Scenario(name=LONG, q=q, start=start, graph="line", time_limit=1) for q in (1, 2, 3))
    report([batch.replay(scenario, 0) for scenario in trials], "out", column=True)
    assert sum(len(d.axes) for name, d in saved.items() if "velocity" in name) == 3 * 4
    for name, drawing in saved.items():
        assert_fits_a_column(name, drawing)
