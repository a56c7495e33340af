"""The tutorial, followed word for word."""

import json
import re
import shlex
from pathlib import Path

import pytest
from PIL import Image

from support import runs

TEXT = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
FIRST, SECOND = TEXT.split("## Lesson 2")


def follow(lesson, name, command):
    (script,) = re.findall(r"```python\n(.*?)```", lesson, re.S)
    Path(name).write_text(script, encoding="utf-8")
    results = []
    for line, log in re.findall(r"^rendezvous (.*?)(?: > (.*))?$", lesson, re.M):
        results.append(command(*shlex.split(line)))
        if log:
            Path(log).write_text(results[-1].out, encoding="utf-8")
    return results


@pytest.mark.slow
@pytest.mark.renders
def test_the_tutorial_leads_from_a_script_to_a_figure(command):
    printed = follow(FIRST, "mine.py", command)
    assert [result.code for result in printed] == [0] * 4
    assert "20 of 20 simulated runs on imperfect hardware agreed" in printed[1].out
    assert len(list(Path("upload").iterdir())) == 3
    assert [run["outcome"] for run in runs("figures")] == ["agreed"]
    with Image.open("figures/position.png") as image:
        assert image.width / image.info["dpi"][0] < 3.51
    assert Path("figures/position.pdf").exists()
    assert Path("figures/table.tex").exists()


@pytest.mark.slow
def test_the_second_lesson_compares_a_law_as_it_says(command):
    printed = follow(SECOND, "compare.py", command)
    assert [result.code for result in printed] == [0] * 7
    assert "40 of 40 simulated runs" in printed[1].out
    papers, own = json.loads(Path("both/summary.json").read_text())["cells"]
    assert own["high_median_settling_time"] < papers["low_median_settling_time"]
    assert own["low_mean_cost"] > papers["high_mean_cost"]
    assert "settles sooner" in printed[1].out
    groups = json.loads(Path("paper/summary.json").read_text())["groups"]
    assert [(group["runs"], group["simulated"]) for group in groups] == [(20, True)] * 2 + [
        (3, True)
    ] * 2
    assert "Hardware: Square root (simulated)" in printed[-1].out
    for name in re.findall(r"(?:once|paper)/\w+\.\w+", SECOND):
        assert Path(name).exists()
