"""Choosing the weights."""

import re
from pathlib import Path

import numpy as np
import pytest

from utils.network import Network
from utils.scenario import Scenario
from workbench import batch
from workbench.hardware import Hardware
from workbench.sweep import tuning


def test_tune_finds_the_gentlest_gain_that_is_in_time(command):
    result = command("tune", "--settle", 5, "--loss", 0.2, "--runs", 200, "--jobs", 1)
    pasted = {}
    exec(result.out, pasted)
    assert result.code == 0

    def in_time(q):
        scenario = Scenario(q=q, r=pasted["R"], network=Network(loss=0.2), time_limit=7)
        return (batch.simulate(scenario, range(10**6, 10**6 + 500))["settling_time"] <= 5).mean()

    assert in_time(pasted["Q"]) >= 0.95 > in_time(0.88 * pasted["Q"])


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
