"""Work that a copy of the process does."""

import sys
from pathlib import Path

import pytest

from workbench.results import background


def test_all_work_is_done_when_the_block_ends():
    with background.allowed():
        answer = background.begin(lambda: 6 * 7)
        background.begin(lambda: Path("done").write_text("yes"))
        assert answer() == 42
    assert Path("done").read_text() == "yes"


def test_an_error_is_not_lost_although_nobody_asks_for_the_result():
    with pytest.raises(FileNotFoundError), background.allowed():
        background.begin(lambda: Path("nowhere/file").write_text(""))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the work is done at once")
def test_an_error_in_the_block_is_the_one_raised_and_ends_the_work(python):
    program = """import time
from workbench.results import background
with background.allowed():
    background.begin(lambda: 1 / 0)
    background.begin(lambda: time.sleep(1000))
    raise KeyError"""
    assert python("-c", program).stderr.endswith("KeyError\n")


@pytest.mark.slow
def test_a_small_sweep_in_copies_is_the_same_as_in_one_process(python):
    Path("mine.py").write_text("""from pathlib import Path
from utils.runner import run
from utils.scenario import Scenario
GAIN = 1
def law(view):
    Path("gain.txt").write_text(str(GAIN))
    if view.time == 0: print("begun", GAIN)
    return -float(Path("gain.txt").read_text()) * view.error
run(Scenario(law=law))""")
    options = "-m", "workbench", "sweep", "mine.py", "--vary", "GAIN=1,2", "--runs", 2
    for out, *jobs in (["copies"], ["one", "--jobs", 1]):
        ran = python(*options, "--out", out, *jobs)
        assert (ran.returncode, "begun 2" in ran.stdout) == (0, True), ran.stderr
    assert Path("copies/runs.csv").read_bytes() == Path("one/runs.csv").read_bytes()
    assert not Path("gain.txt").exists()
