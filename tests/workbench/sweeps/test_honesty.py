"""A sweep runs what its labels say, and claims no more than its runs show."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

from support import Tags
from utils.scenario import Scenario
from workbench import batch
from workbench.scripts.reading import scenarios

HEAD = """from dataclasses import replace
import numpy as np
from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario
"""


@pytest.fixture
def sweep(command):
    def call(text, options="", runs=1):
        Path("mine.py").write_text(HEAD + text)
        usual = "--runs", runs, "--jobs", 1, "--out", "out"
        return command("sweep", "mine.py", *usual, *options.split())

    return call


def column(name):
    with Path("out/runs.csv").open() as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def summary():
    return json.loads(Path("out/summary.json").read_text())


def page():
    return Tags("out/index.html").text


def energy_at(gain):
    return batch.simulate(Scenario(law=lambda view: -gain * view.error, time_limit=3), [0])[
        "energy"
    ][0]


@pytest.mark.slow
def test_the_papers_law_is_not_worse_than_itself(sweep):
    text = """paper = Scenario(q=1, network=Network(loss=0.2), start=[0, 0.05], graph="line")
run(paper, replace(paper, law=lambda view: -view.error))"""
    result = sweep(text, "--trial all", runs=3)
    assert "Own law against The paper's law, on 3 shared seeds" in result.out
    assert (
        "no difference in settling time; no difference in cost J; no difference in energy" in page()
    )
    assert column("messages_sent")[:3] == column("messages_sent")[3:]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ("graph='ring'", "graphs"),
        ("network=Network(schedule=[(1, 'star:2'), (1, 'ring')])", "graphs"),
        ("offsets=[0, 0, 0, 0.1]", "formations"),
        ("goal=0.1", "goals"),
        ("failures={0: 0.1}", "failures"),
        ("r=2", "weights"),
        ("limit=0.05", ""),
        ("graph=[[0, 0, 1, 0], [0, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]]", ""),
    ],
)
def test_costs_are_compared_only_if_they_are_the_same_function(change, why, sweep):
    text = f"one = Scenario(start=[0, 0.01, 0.02, 0.05], q=4)\nrun(one, replace(one, {change}))"
    said = sweep(text, "--trial all --duration 6", runs=2).out
    assert (f"their {why} differ, so their costs do not compare" in said) == bool(why)
    assert bool(re.search("costs (more|less)|no difference in cost", said)) != bool(why)
    assert (summary()["comparisons"][0]["cost_difference"] is None) == bool(why)
    assert ("cost J" in Path("out/comparison.tex").read_text(encoding="utf-8")) != bool(why)


@pytest.mark.slow
def test_a_sweep_says_if_the_law_itself_had_not_converged(sweep):
    text = "from utils.starts import scatter\nrun(Scenario(start=scatter(4, 1), graph='ring'))"
    result = sweep(text, "--delay 0,1 --delay-model loop")
    assert [cell["unconverged"] for cell in summary()["cells"]] == [0, 1]
    for text in (result.out, page()):
        assert "(delay = 1 s), the law itself had not converged" in text


def test_with_nothing_random_a_sweep_is_one_run_and_has_no_interval(sweep):
    result = sweep("run(Scenario(), Scenario(limit=0.08))", "--trial all", runs=80)
    assert "each cell is one run" in result.out
    assert "in one run of each" in result.out
    for text in (result.out, page(), Path("out/success.tex").read_text(encoding="utf-8")):
        assert not re.search(r"95\\?%", text)
    for found in (*summary()["cells"], *summary()["comparisons"]):
        ends = [value for name, value in found.items() if re.search("low|high", name)]
        assert (found["one_run"], set(ends), len(ends) > 6) == (True, {None}, True)
    assert not Path("out/distributions.png").exists()


@pytest.mark.slow
def test_small_and_close_numbers_keep_their_digits(sweep):
    text = "Q = 1\nrun(Scenario(q=Q, watch=lambda view: view.log(tiny=3e-9), until=lambda v: True))"
    result = sweep(text, "--vary Q=1e-8,2e-8,1.00001,1.00002")
    for said in (result.out, page(), Path("out/success.tex").read_text(encoding="utf-8")):
        assert all(number in said for number in ("1e-08", "2e-08", "1.00001", "1.00002"))
        assert "3.000e-09" in said


def test_every_heading_says_what_its_number_is_and_of_which_runs(sweep):
    sweep("run(Scenario(network=Network(loss=0.3)))", runs=6)
    for heading in (
        "median settling time (s)",
        "mean cost J (m²·s)",
        "mean energy (m²/s)",
        "Over all runs, with 95% intervals.",
    ):
        assert heading in page()


READS = {
    "a data file": ("gain.txt", "{}", "GAIN = float(open('gain.txt').read())"),
    "a subfolder": ("laws/gains.py", "GAIN = {}", "from laws.gains import GAIN"),
    "a path": (
        "lib/gains.py",
        "GAIN = {}",
        "import os, sys\nsys.path += [os.path.abspath('lib')]\nfrom gains import GAIN",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("cut", [0, 1], ids=["whole", "cut"])
@pytest.mark.parametrize("where", READS)
def test_a_sweep_is_not_resumed_once_what_its_law_reads_has_changed(where, cut, sweep):
    file, content, reading = READS[where]
    text = f"""{reading}
one = Scenario(time_limit=1.5, limit=None)
run(one, replace(one, law=lambda view: -GAIN * view.error), replace(one, q=1))"""
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(content.format(0.2))
    assert sweep(text, "--trial all", runs=2).code == 0
    lines = Path("out/runs.csv").read_text().splitlines(keepends=True)
    Path("out/runs.csv").write_text(kept := "".join(lines[: len(lines) - 3 * cut]))
    Path(file).write_text(content.format(0.3))
    refused = sweep(text, "--trial all", runs=2)
    assert (refused.code, f"row {3 - cut} of out now comes out otherwise" in refused.err) == (
        2,
        True,
    )
    assert Path("out/runs.csv").read_text() == kept
    Path(file).write_text(content.format(0.2))
    assert sweep(text, "--trial all", runs=2).code == 0
    assert Path("out/runs.csv").read_text() == "".join(lines)


MYLAW = """
with open(__file__) as source:
    pass
gain = 9
def law(view):
    return -gain * view.error
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "law", "jobs"),
    [
        ("mylaw", "{}.law", 1),
        ("mylaw", "lambda view: {}.law(view)", 2),
        ("laws.mine", "{}.law", 2),
        ("laws.mine", "lambda view: {}.law(view)", 1),
    ],
)
def test_each_cell_runs_what_the_script_has_set_in_a_module(module, law, jobs, sweep):
    file = Path(*module.split(".")).with_suffix(".py")
    file.parent.mkdir(exist_ok=True)
    file.write_text(MYLAW)
    text = f"""import {module}
GAIN = 2
{module}.gain = GAIN
run(Scenario(law={law.format(module)}, time_limit=3))"""
    result = sweep(text, f"--vary GAIN=0.5,1,2 --jobs {jobs}")
    assert result.code == 0, result.err
    assert column("energy") == pytest.approx([energy_at(gain) for gain in (0.5, 1, 2)])


@pytest.mark.parametrize(
    ("second", "line"),
    [
        ("LIMIT = LIMIT / 100", 7),
        ("LIMIT /= 100", 7),
        ("if True:\n    LIMIT = 0.1", 8),
        ("for LIMIT in [0.1]:\n    pass", 7),
        ("def tidy():\n    global LIMIT\n    LIMIT = 0.1\ntidy()", 9),
        ("from math import e as LIMIT", 7),
    ],
)
def test_a_constant_that_is_set_twice_is_refused_with_the_line(second, line, sweep):
    result = sweep(f"LIMIT = 11\n{second}\nrun(Scenario(limit=LIMIT))", "--vary LIMIT=3,6")
    assert (result.code, f"line {line} sets LIMIT a second time" in result.err) == (2, True)


def test_a_local_name_is_not_the_constant():
    text = "Q = 1\ndef other():\n    Q = 5\nclass Own:\n    Q = 7\nrun(Scenario(q=Q))"
    Path("mine.py").write_text(HEAD + text)
    assert scenarios(Path("mine.py"), {"Q": 3})[0].q == 3


@pytest.mark.parametrize("law", ["None", "lambda view: -view.error"])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--vary SEED=1,2", "SEED only sets seed, .* --seed and --runs"),
        ("--vary LOSS=0.1,0.2 --loss 0.3", "LOSS only sets loss"),
        ("--vary LIMIT=0.05,0.1 --vary limit=0.02,0.04", "LIMIT only sets limit"),
    ],
)
def test_a_constant_whose_setting_is_replaced_is_refused(options, words, law, sweep):
    text = f"""SEED, LOSS, LIMIT = 0, 0.1, 0.11
start = lambda seed: np.random.default_rng(seed).random(3)
run(Scenario(start=start, seed=SEED, network=Network(loss=LOSS), limit=LIMIT, law={law}))"""
    result = sweep(text, options)
    assert (result.code, bool(re.search(words, result.err))) == (2, True)
    assert not Path("out").exists()


POSES = "lambda view: view.poses[:, 0].mean() - view.poses[:, 0]"


@pytest.mark.parametrize(
    ("law", "options", "name"),
    [
        (POSES, "--delay 0,0.2,0.7", "delay"),
        (POSES, "--q 1,2 --vary limit=0.05,0.1", "Q"),
        ("None", "--vary UNUSED=1,2", "UNUSED"),
        (POSES, "--vary coupling=1,2", None),
        ("lambda view: -view.error", "--delay 0,0.2", None),
    ],
)
def test_the_terminal_and_the_page_say_if_all_values_give_the_same_motion(
    law, options, name, sweep
):
    text = f"UNUSED = 0\nrun(Scenario(law={law}, start=[0, 0.3, 0.1], time_limit=2))"
    result = sweep(text, options)
    for said in (result.out, page()):
        assert re.findall(r"All values of (\w+) give the same motion", said) == [name] * bool(name)
        assert ("goes round the network" in said) == (name == "delay")


TWO_CALLS = "for q in (1, 2):\n    run(Scenario(q=q), Scenario(r=q))\nopen('results.csv', 'w')"


@pytest.mark.parametrize(("trial", "taken"), [("2", "trial 2"), ("all", "trials 1, 2")])
def test_a_sweep_says_which_trials_it_took(trial, taken, sweep):
    result = sweep(TWO_CALLS, f"--trial {trial} --duration 0.1")
    for said in (result.out, page()):
        assert f"{taken} of the 2 in the call of run in mine.py, line 7" in said
    assert set(column("q")) <= {1, 6}
    assert not Path("results.csv").exists()


def test_one_line_says_why_a_later_call_is_not_swept(sweep):
    result = sweep(TWO_CALLS, "--trial 3")
    assert (result.code, result.err.count("up to its first call of run")) == (2, 1)


@pytest.mark.slow
def test_a_law_may_keep_an_archive_of_weights_open(sweep):
    np.savez("policy.npz", gain=0.5, other=np.eye(2))
    text = """POLICY = np.load("policy.npz")
one = Scenario(time_limit=3)
run(one, replace(one, law=lambda view: -POLICY["gain"] * view.error * (len(POLICY.files) - 1)))"""
    assert sweep(text, "--trial all").code == 0
    assert column("energy")[1] == pytest.approx(energy_at(0.5))


def test_what_cannot_be_copied_is_refused_before_the_baseline_runs(sweep):
    text = "GAINS = (k for k in [1])\nrun(Scenario(), Scenario(law=lambda view: next(GAINS)))"
    result = sweep(text, "--trial all")
    assert (result.code, "cannot be copied" in result.err, Path("out").exists()) == (2, True, False)
