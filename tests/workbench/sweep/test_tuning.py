"""Choosing the weights."""

import re
from pathlib import Path

from utils.network import Network
from utils.scenario import Scenario
from workbench import batch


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
