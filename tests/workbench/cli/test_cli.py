"""The command's own manners."""

import re
import shutil
from pathlib import Path

import pytest

from support import KEPT, runs


@pytest.mark.slow
@pytest.mark.renders
def test_a_new_script_runs_and_is_never_overwritten(command):
    assert command("new", "my trial").code == 0
    assert command("run", "my trial.py", "--headless", "--out", "out").code == 0
    assert runs("out")[0]["outcome"] == "agreed"
    assert runs("out")[0]["ideal"]["max_position_gap"] < 0.02
    for name in ("position", "velocity", "cost", "path"):
        assert all(Path(f"out/{name}.{kind}").stat().st_size > 5000 for kind in ("png", "pdf"))
    assert command("new", "my trial").code == command("new", "random").code == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("simulate --r 0", "R is 0"),
        ("simulate --q 1,6", "only sweep"),
        ("simulate --start 0,nan,1,2", "nan"),
        ("simulate --start 0,a", "--start is '0,a'"),
        ("simulate --graph rign", "--graph is 'rign'"),
        ("simulate --graph none.csv", "no file 'none.csv'"),
        ("simulate --a 1", "both --a and --b"),
        ("simulate --tolerance x", "--tolerance"),
        ("simulate --nope", "--nope"),
        ("sweep --loss 0.1,1.5", "loss is 1.5"),
        ("sweep --delay=-0.1", "delay is -0.1"),
        ("sweep --runs 1000000 --q 1,2,3,4,5,6 --r 1,2", "10,000,000"),
        ("sweep --jobs 0", "jobs is 0"),
        ("tune --settle 0", "settle is 0"),
        ("run nothing.py", "no script"),
        ("report .", "no record"),
        ("replay . --row 0", "sweep's folder"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, words, command):
    result = command(*arguments.split())
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err
    assert not list(Path().iterdir())


def test_with_no_options_simulate_prints_the_papers_case(command):
    printed = command("simulate").out
    for words in ("0.357525", "robot 3 at 0.3303 s", "longest period", "delay margin"):
        assert words in printed


def test_help_loads_no_numerical_library(python):
    result = python("-X", "importtime", "-m", "workbench", "--help")
    assert "reproduce" in result.stdout
    assert not re.search(r"\| +(numpy|scipy|matplotlib)\b", result.stderr)


def test_two_robots_need_no_graph_and_the_version_is_given(command):
    assert "2 robots on star:1" in command("simulate", "--start", "0,1").out
    assert "'star:2'" in command("simulate", "--start", "0,1", "--graph", "star:2").err
    assert re.fullmatch(r"robotarium-rendezvous \d+\.\d+\.\d+\n", command("--version").out)


@pytest.mark.slow
def test_wildcards_are_filled_in_and_an_earlier_longer_report_leaves_nothing(command):
    for name in ("a1.npy", "a2.npy", "b.npy"):
        shutil.copy(KEPT, name)
    assert command("report", "a*.npy", "--out", "out").code == 0
    assert len(runs("out")) == 2
    Path("out/trial9.csv").write_text("mine")
    command("report", "b.npy", "--out", "out")
    assert sorted(path.name for path in Path("out").glob("*.csv")) == ["trial1.csv", "trial9.csv"]


@pytest.mark.slow
def test_simulate_loads_neither_figures_nor_the_compiler(python):
    loaded = python("-X", "importtime", "-m", "workbench", "simulate").stderr
    assert "workbench.ideal" in loaded
    assert not re.search(r"\| +(matplotlib|numba|openpyxl)$", loaded, re.M)
