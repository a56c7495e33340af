"""The tutorial, followed word for word."""

import re
import shlex
from pathlib import Path

import pytest
from PIL import Image

from support import runs

TEXT = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.renders
def test_the_tutorial_leads_from_a_script_to_a_figure(command):
    (script,) = re.findall(r"```python\n(.*?)```", TEXT, re.S)
    Path("mine.py").write_text(script, encoding="utf-8")
    lines = re.findall(r"^rendezvous (.*)", TEXT, re.M)
    printed = [command(*shlex.split(line)) for line in lines]
    assert [result.code for result in printed] == [0] * 4
    assert "20 of 20 simulated runs on imperfect hardware agreed" in printed[1].out
    assert len(list(Path("upload").iterdir())) == 3
    assert [run["outcome"] for run in runs("figures")] == ["agreed"]
    with Image.open("figures/position.png") as image:
        assert image.width / image.info["dpi"][0] < 3.51
    assert Path("figures/position.pdf").exists()
    assert Path("figures/table.tex").exists()
