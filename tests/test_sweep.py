"""The batch simulator, sweeps and tuning."""

import csv
import json
import re
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from utils.metrics import summarise
from utils.network import Network
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter
from workbench import batch, grid
from workbench.survey import interval
from workbench.sweep import sweep

LOSSY = Network(loss=0.3, burst=2, delay=0.1, jitter=0.15, noise=0.001, quantum=0.001)
PLANE = {"start": scatter(5, 1), "graph": "complete", "q": 1, "r": 25, "time_limit": 16}
SCENARIOS = {
    "lanes": Scenario(network=LOSSY, time_limit=8),
    "double": Scenario(dynamics="double", limit=0.05, acceleration_limit=0.1, time_limit=8),
    "cluster": Scenario(**PLANE, network=Network(loss=0.2)),
    "swap": Scenario(**PLANE, offsets=-scatter(5, 1), acceleration_limit=0.2, network=LOSSY),
}


def plan(runs=30, **values):
    values = {axis: values.get(axis, []) for axis in grid.AXES}
    return grid.Plan(Scenario(network=LOSSY, time_limit=6), values, runs)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_batch_follows_the_rps_loop_step_by_step(name, seen):
    (record,) = run(replace(SCENARIOS[name], seed=3, parking_limit=0))
    ours = batch.replay(SCENARIOS[name], 3)
    assert (len(ours.steps), ours.outcome) == (len(record.trial), record.outcome)
    theirs = np.array(seen.poses)[: len(ours.steps)]
    assert np.abs(ours.steps["poses"][..., :2] - theirs[..., :2]).max() < 1e-6
    assert ours.steps["barrier"].any() or name != "cluster"


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_run_depends_only_on_its_settings_and_seed(name):
    together, alone = (batch.simulate(SCENARIOS[name], seeds) for seeds in ([5, 1, 9], [1]))
    for column in batch.RESULTS:
        np.testing.assert_array_equal(together[column][1], alone[column][0])
    assert len(set(together["cost"])) == (1 if name == "double" else 3)


def test_a_sweep_from_the_command_line_and_a_row_replayed(command):
    options = "--q 1,6 --r 1 --loss 0.1,0.4 --delay 0,0.3 --delay-model loop --runs 20 --duration 9"
    result = command("sweep", *options.split(), "--jobs", 1, "--out", "out")
    with Path("out/runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (result.code, [int(row["row"]) for row in rows]) == (0, list(range(160)))
    cells = json.loads(Path("out/summary.json").read_text())["cells"]
    for index, cell in enumerate(cells):
        own = rows[20 * index : 20 * index + 20]
        assert cell["agreed"] == sum(row["outcome"] == "agreed" for row in own)
        assert cell["success_low"] <= cell["success_rate"] <= cell["success_high"]
    assert [cell["success_rate"] for cell in cells[4:]] == [1, 0, 1, 0]
    assert cells[4]["predicted_delay_margin"] == pytest.approx(0.099)
    for name in ("delay_loss_map.png", "settling_energy.pdf", "index.html"):
        assert Path("out", name).stat().st_size > 5000

    assert command("replay", "out", "--row", 133, "--out", "again").code == 0
    summary = summarise(load("again/row133.npy"))
    for column in ("settling_time", "cost", "energy", "final_spread", "messages_lost", "seed"):
        assert summary[column] == pytest.approx(float(rows[133][column]), rel=1e-9)


def test_a_scripts_own_law_is_swept_by_workers_and_replayed(command):
    options = "--trial 2 --runs 3 --loss 0,0.3 --jobs 2 --out out"
    assert command("sweep", "own_law", *options.split()).code == 0
    assert "Bounded pull" in command("replay", "out", "--row", 4).out


def test_rows_are_the_same_on_any_batches_workers_or_cluster(monkeypatch):
    sweep(plan(q=[1, 6]), Path("one"), jobs=1)
    monkeypatch.setattr(batch, "batch_size", lambda _: 13)
    sweep(plan(q=[1, 6]), Path("two"), jobs=2)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        sweep(plan(q=[1, 6]), Path("dask"), dask=cluster.scheduler_address)
        with Client(cluster) as client:
            assert (
                sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 6
            )
    assert len({Path(name, "runs.csv").read_bytes() for name in ("one", "two", "dask")}) == 1


def test_a_killed_sweep_keeps_its_rows_and_resumes(command):
    options = shlex.split("sweep --q 1,2,3 --loss 0.2 --runs 1000 --duration 6 --jobs 1 --out")
    table = Path("cut/runs.csv")
    with subprocess.Popen([sys.executable, "-m", "workbench", *options, "cut"]) as process:
        while process.poll() is None and not (table.exists() and table.stat().st_size > 50_000):
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    kept = table.read_bytes()[:50_000]  # ends within a line, as a kill may leave it
    table.write_bytes(kept.replace(b"\n0,1,", b"\n0,1.0,"))  # so that a row run again would show
    assert "Resuming at row" in command(*options, "cut").err
    command(*options, "whole")
    assert table.read_bytes().replace(b"\n0,1.0,", b"\n0,1,") == Path("whole/runs.csv").read_bytes()
    assert b"\n0,1.0," in table.read_bytes()
    other = command(*options, "cut", "--seed", 1)
    assert other.code == 2
    assert "other settings" in other.err


def test_wilsons_interval():
    assert interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)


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
