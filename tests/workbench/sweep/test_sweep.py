"""Sweeps."""

import csv
import json
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from utils.metrics import summarise
from utils.network import Network
from utils.record import load
from utils.scenario import Scenario
from workbench import batch
from workbench.sweep import plan as plans
from workbench.sweep.execution import sweep
from workbench.sweep.summary import interval

LOSSY = Network(loss=0.3, burst=2, delay=0.1, jitter=0.15, noise=0.001, quantum=0.001)


def plan(runs=30, **values):
    values = {axis: values.get(axis, []) for axis in plans.AXES}
    return plans.Plan(Scenario(network=LOSSY, time_limit=6), values, runs)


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
