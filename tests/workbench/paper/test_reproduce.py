"""The paper's figures and claims."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.integrate import quad

from support import Tags, runs
from utils.scenario import Scenario
from workbench.ideal import simulate
from workbench.paper import theorems
from workbench.scripts.finding import find
from workbench.scripts.reading import scenarios


@pytest.mark.slow
@pytest.mark.renders
def test_reproduce(command):
    assert command("reproduce", "--out", "out").code == 0
    for number in range(1, 8):
        (png,) = Path("out").glob(f"fig{number}_*.png")
        assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    for png in Path("out").glob("*.png"):
        with Image.open(png) as image:
            assert image.width / image.info["dpi"][0] <= 7.17
    assert r"\toprule" in Path("out/table.tex").read_text(encoding="utf-8")
    assert [run["outcome"] for run in runs("out")] == ["agreed"] * 9
    assert [run["cost"] for run in runs("out")[:3]] == pytest.approx(
        [0.121245, 0.156525, 0.357525], 1e-5
    )
    assert len(list(Path("out/records").glob("*.npy"))) == 9

    stated = json.loads(Path("out/summary.json").read_text())["as_stated"]
    assert [(run["outcome"], run["messages_lost"] > 0, bool(run["drift"])) for run in stated] == [
        ("agreed", True, True)
    ] * 4
    assert len(list(Path("out").glob("as_stated_fig[567]_*.pdf"))) == 3

    page = Tags("out/index.html")
    assert "these are ours: a delay of 0.1 s and 10% loss" in page.text
    links = [a[key] for _, a in page.found for key in ("src", "href") if key in a]
    assert len(links) >= 8
    assert all(link.startswith("data:") for link in links)
    table = json.loads(Path("out/summary.json").read_text())["claims"]
    verdicts = {}
    for row in table:
        verdicts.setdefault(row["claim"], []).append(row["verdict"] == "holds")
    assert len(verdicts) == 28
    for words, wanted in {
        "V never rises": [1, 1, 1, 1, 1, 0],
        "saturated robots meet": [1, 1, 1, 0, 1, 1, 1, 0],
        "strictly between": [1, 1, 1, 0],
        "largest start": [1, 1, 0, 0],
        "smallest start": [1, 1, 0, 1],
        "nobody moves": [1, 1, 1, 1],
        "line and exponential": [1, 0, 0],
        "larger Q/R": [1, 1, 0],
        "exponentially": [1, 1, 1],
        "third robot": [1, 1, 0],
        "their delay": [1, 1, 0, 0, 0],
        "applied twice": [1, 0],
        "the upper bound": [0],
        "the lower bound": [0],
        "to delay": [1, 0, 1],
        "packet loss": [1, 1, 1],
        **{words: [1, 1] for words in ("bandwidth", "acceleration")},
        **{words: [1, 0] for words in ("noise", "odometry")},
    }.items():
        assert [found for claim, found in verdicts.items() if words in claim] == [wanted], words
    for measured, verdict in (
        ("26.5% above", "does not hold"),
        ("0.3% above", "nearly holds"),
        ("4.5% above", "nearly holds"),
        ("J = 0.1565, V(0) = 0.1565", "holds"),
        ("J = 0.4025, V(0) = 1.1628", "does not hold"),
        ("agreement at 0.0452", "does not hold"),
        ("0.548 s; the input leaves the bound at 0.330", "does not hold"),
        ("for 0.023 s", "does not hold"),
        ("[14.56, 10.33, 3.57, 3.05] s", "holds"),
        ("1.435 per second", "holds"),  # √6 (2 - √2)
    ):
        assert [row["verdict"] for row in table if measured in row["measured"]] == [verdict]
        assert measured in page.text


def test_verdicts_follow_the_computation(monkeypatch):
    monkeypatch.setattr(theorems, "optimal_cost", lambda _: 0.01)
    verdicts = {row.verdict for row in theorems._optimality() if "optimal" in row.claim}
    assert verdicts == {"does not hold"}


def test_the_lyapunov_function_is_the_papers_integral():
    record = simulate(Scenario(graph="line", q=8, r=2, lower=-0.03, upper=0.25))
    errors = -0.1, 0.0, -0.2, 0.3  # K = 2 and P = 4
    wanted = sum(quad(lambda s: 4 * np.clip(2 * s, -0.25, 0.03), 0, e)[0] for e in errors)
    assert theorems.lyapunov(record)[0] == pytest.approx(wanted)


def test_algorithm_1s_trajectory_is_a_line_up_to_its_root_and_then_an_exponential():
    found = theorems.piecewise(Scenario(q=20, limit=0.5), np.array([0.5, 0.6]))
    assert found[:, 3] == pytest.approx([0.3 - 0.25, 0.3 * np.exp(-0.6 * 20**0.5)])
    assert found[0, 1] == pytest.approx(-0.1 * np.exp(-0.5 * 20**0.5))


@pytest.fixture
def headings(monkeypatch):
    """The heading of each of Figures 2 to 7, from a `reproduce` that leaves out the rest."""
    found = {}

    def draw(path, traces, rows, heading):
        found[int(path.name[3])] = heading, len(traces)
        Image.new("RGB", (9, 9)).save(path)

    monkeypatch.setattr("workbench.report.figures.draw", draw)
    monkeypatch.setattr("workbench.paper.reproduce._add_claims", lambda *_: None)
    monkeypatch.setattr("workbench.paper.reproduce._add_as_stated", lambda *_: None)
    monkeypatch.setattr("workbench.paper.reproduce.as_stated", lambda _: [])
    for slow in ("theorems.findings", "case_study.findings", "claim_figures.gaps"):
        monkeypatch.setattr(f"workbench.paper.{slow}", lambda *_: [])
    return found


@pytest.mark.slow
def test_figures_5_to_7_on_the_measured_robots_say_so(command, headings, seen, monkeypatch):
    monkeypatch.setattr("workbench.paper.trials.SCRIPTS", ["qr_sweep"])
    result = command("reproduce", "--hardware", "measured", "--out", "out")
    assert "agreed in 4 of 4" in result.out
    assert headings[2][0].startswith("Ideal model")
    assert all("model of the measured robots, simulated" in headings[n][0] for n in (5, 6, 7))


@pytest.mark.slow
def test_figures_5_to_7_from_a_returned_run_say_so(command, headings, served, monkeypatch):
    monkeypatch.setenv("RENDEZVOUS_OUT", "back")
    served(Scenario(q=2, time_limit=0.2, parking_limit=0))
    assert "holds no trial of qr_sweep" in command("reproduce", "--returned", "back").err
    served(*scenarios(find("qr_sweep"))[2:])
    result = command("reproduce", "--returned", "back", "--out", "out")
    assert "no trial at (Q, R) = (1, 10), (1, 5)" in result.err
    assert headings[5] == headings[7] == ("Robots: returned from the testbed", 2)
    assert "simulated" not in result.out
