"""Choosing the weights."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from utils.network import Network
from utils.scenario import Scenario
from workbench import batch
from workbench.hardware import Hardware
from workbench.sweeps import tuning


@pytest.fixture
def formula(monkeypatch):
    """Runs that settle in 2 + 12 R/Q s, and fail past Q/R = 8, with an energy of Q/R."""
    calls = []

    def simulate(scenario, seeds, hardware):
        calls.append((scenario, seeds))
        ratio = float(scenario.q / scenario.r)
        time = 2 + 12 / ratio
        time = time if ratio <= 8 and time + 1 <= scenario.time_limit else np.nan
        numbers = {"settling_time": time, "energy": ratio, "success": np.isfinite(time)}
        return {name: np.full(len(seeds), value) for name, value in numbers.items()}

    monkeypatch.setattr(batch, "simulate", simulate)
    return calls


@pytest.mark.slow
@pytest.mark.parametrize("settle", [5, 14])
def test_the_search_finds_a_known_answer_to_5_percent(formula, settle, capsys):
    advice = tuning.tune(Scenario(q=3, r=4, seed=3, law="paper"), settle, 200)
    least = 12 / (settle - 2)
    assert advice.met
    assert least <= advice.sample.scenario.q / 4 <= 1.05 * least
    assert {scenario.time_limit for scenario, _ in formula} == {settle + 1 + 0.2}
    assert [len(seeds) for _, seeds in formula[-20:]] == [100] + [200] * 19
    assert "100%" in capsys.readouterr().err
    coarse = [scenario.q / 4 for scenario, seeds in formula if len(seeds) == 100]
    assert coarse[-4:] == pytest.approx([10, 21.5, 46.4, 100], 5e-3)  # three to a decade
    assert formula[-1][1] == range(203, 403)
    assert advice.words(settle).startswith("# Nothing is random, so this is one simulated run")
    at_random = replace(advice, sample=replace(advice.sample, is_one_run=False))
    assert at_random.words(settle).splitlines() == [
        f"# On fresh seeds, 200 of 200 simulated runs settled in {settle:g} s (98.1% to 100.0%), "
        f"with a mean energy of {advice.sample.energy:.4g}.",
        f"Q = {advice.sample.scenario.q}",
        "R = 4",
    ]


@pytest.mark.slow
def test_out_of_reach_it_gives_the_best_time_and_the_reason(formula):
    advice = tuning.tune(Scenario(time_limit=3), 2.3, 100, Hardware())
    assert not advice.met
    assert 3.5 <= advice.sample.reach < 3.6
    assert {scenario.time_limit for scenario, _ in formula} == {6.5, 13}
    first, second, *_ = advice.words(2.3).splitlines()
    assert first.startswith("# No Q/R settles 95% of runs in 2.3 s: a lower Q/R is too slow")
    assert f"within reach is {np.ceil(100 * advice.sample.reach) / 100:g} s" in second


@pytest.mark.parametrize(
    ("settings", "settle", "words"),
    [
        ({}, 2.24, "at 0.11 m/s, the farthest two robots need 2.25 s"),
        ({}, 2.26, "too slow"),
        ({"limit": 0.5, "offsets": [0, 0, 0, 0.1]}, 1, "need 1.80 s"),
        ({"lower": -0.05, "upper": 0.02}, 4, "at 0.05 m/s, the farthest two robots need 4.95 s"),
        ({"limit": 0}, 9, "are unable"),
        ({"network": Network(noise=0.003)}, 9, "noise and rounding of 0.003 m"),
        ({"network": Network(quantum=0.0024, delay=0.3, loss=0.2)}, 9, "0.3 s and a loss of 20%"),
    ],
)
def test_the_reason_why_no_weights_will_do(settings, settle, words):
    assert words in tuning._why_not(Scenario(**settings), settle, None)


@pytest.mark.slow
def test_weights_with_which_only_half_ever_settle_are_not_pursued(monkeypatch):
    sizes = set()

    def simulate(scenario, seeds, hardware):
        sizes.add(len(seeds))
        numbers = {"settling_time": 3, "energy": 1, "success": [True, False]}
        return {name: np.resize(value, len(seeds)) for name, value in numbers.items()}

    monkeypatch.setattr(batch, "simulate", simulate)
    assert "No time is within reach" in tuning.tune(Scenario(), 5, 200).words(5)
    assert sizes == {100}


def test_hopeless_gains_are_not_tried():
    # The slowest rate is K, and the longest stable period 1 / (2 K).
    tried = [
        tuning._worth_trying(Scenario(q=k**2, law="paper", time_limit=10))
        for k in (0.04, 0.06, 10, 10.2)
    ]
    assert tried == [False, True, True, False]


@pytest.mark.slow
def test_tune_finds_the_gentlest_gain_that_is_in_time(command):
    result = command("tune", "--settle", 5, "--loss", 0.2, "--runs", 200, "--jobs", 1)
    pasted = {}
    exec(result.out, pasted)
    assert result.code == 0

    def in_time(q):
        scenario = Scenario(q=q, r=pasted["R"], network=Network(loss=0.2), time_limit=7)
        return (batch.simulate(scenario, range(10**6, 10**6 + 500))["settling_time"] <= 5).mean()

    assert in_time(pasted["Q"]) >= 0.95 > in_time(0.88 * pasted["Q"])


@pytest.mark.slow
def test_tune_says_why_it_cannot_and_what_it_can(command):
    Path("brief.py").write_text(
        "from utils.runner import run\nfrom utils.scenario import Scenario\n"
        "run(Scenario(time_limit=5))"
    )
    result = command("tune", "brief.py", "--settle", 1, "--runs", 100, "--jobs", 1)
    assert result.code == 1
    assert "need 2.25 s" in result.out
    assert 2.25 < float(re.search(r"within reach is ([\d.]+) s", result.out)[1]) < 2.6


def test_tune_wants_its_share_with_confidence():
    def sample(late):
        return tuning.Sample(
            Scenario(), np.where(np.arange(200) < late, 9.0, np.arange(200) / 100), 0
        )

    # 192 of 200 is 96%, but only 197 have Wilson's lower bound above 95%.
    assert [sample(late).sure(5) for late in (8, 4, 3)] == [False, False, True]
    assert (sample(0).reach, sample(3).reach, sample(4).reach) == (1.96, 1.99, 9)


@pytest.mark.slow
def test_tune_checks_its_choice_on_seeds_that_it_did_not_search(monkeypatch):
    used, simulate = [], batch.simulate

    def spy(scenario, seeds, hardware):
        used.append((scenario.q, seeds, hardware))
        return simulate(scenario, seeds)

    monkeypatch.setattr(batch, "simulate", spy)
    hardware, base = Hardware(), Scenario(network=Network(loss=0.2), seed=7)
    advice = tuning.tune(base, 6, 100, hardware)
    searched = {seed for _, seeds, _ in used for seed in seeds if seeds[0] == 7}
    assert advice.met
    assert used[-1][0] == advice.sample.scenario.q
    assert len(searched) == 100
    assert not searched & set(used[-1][1])
    assert {robots for *_, robots in used} == {hardware}
    again = simulate(advice.sample.scenario, used[-1][1])
    assert advice.sample.energy == pytest.approx(again["energy"].mean())
    assert f"{(again['settling_time'] <= 6).sum()} of 100" in advice.words(6)


@pytest.mark.slow
def test_no_weights_are_tried_whose_gain_would_be_lowered(formula):
    assert tuning.tune(Scenario(start=np.arange(5) / 9, graph="complete"), 4, 100).met
    assert 6 <= max(scenario.q for scenario, _ in formula) <= (0.9 * 2 / (5 * 0.099)) ** 2
