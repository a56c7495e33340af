"""Sweeps."""

import csv
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

from support import Tags, posix
from utils.metrics import summarise
from utils.network import Network
from utils.record import load
from utils.scenario import Scenario
from workbench import batch
from workbench.sweeps import workers
from workbench.sweeps.execution import sweep
from workbench.sweeps.plan import Plan

LOSSY = Network(loss=0.3, burst=2, delay=0.1, jitter=0.15, noise=0.001, quantum=0.001)


def plan(runs=30, **values):
    return Plan({1: Scenario(network=LOSSY, time_limit=6)}, values, runs)


def table(folder):
    with Path(folder, "runs.csv").open() as file:
        return list(csv.DictReader(file))


def script(name, text):
    head = "from utils.runner import run\nfrom utils.scenario import Scenario\n"
    Path(name).write_text(head + text)
    return name


LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}


@pytest.mark.slow
@pytest.mark.renders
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


@pytest.mark.slow
def test_a_scripts_own_law_is_swept_by_workers_and_replayed(command):
    options = "--trial 2 --runs 3 --loss 0,0.3 --jobs 2 --out out"
    assert command("sweep", "own_law", *options.split()).code == 0
    assert "Bounded pull" in command("replay", "out", "--row", 4).out


@pytest.mark.slow
def test_rows_are_the_same_on_any_batches_workers_or_cluster(monkeypatch):
    sweep(plan(q=[1, 6]), Path("one"), jobs=1)
    monkeypatch.setattr(batch, "batch_size", lambda *_: 10)
    sweep(plan(q=[1, 6]), Path("two"), jobs=2)
    with LocalCluster(n_workers=1, threads_per_worker=2, **LOCAL) as cluster:
        sweep(plan(q=[1, 6]), Path("dask"), dask=cluster.scheduler_address)
        with Client(cluster) as client:
            executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 60 / 10
    assert len({Path(name, "runs.csv").read_bytes() for name in ("one", "two", "dask")}) == 1


@pytest.mark.slow
@posix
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


@pytest.mark.slow
@pytest.mark.renders
def test_all_trials_are_compared_on_the_same_seeds_as_a_setting_varies(command):
    mine = script("two.py", "run(Scenario(q=1, seed=5), Scenario(q=4, seed=9, name='Keen'))")
    options = "--trial all --vary limit=0.05,0.11 --vary silence=2 --loss 0.3 --runs 20 --jobs 1"
    result = command("sweep", mine, *options.split(), "--out", "out")
    rows, summary = table("out"), json.loads(Path("out/summary.json").read_text())
    assert [(r["trial"], r["limit"], r["seed"]) for r in rows[::20]] == [
        (trial, limit, "5") for trial in "12" for limit in ("0.05", "0.11")
    ]
    times = np.array([float(row["settling_time"]) for row in rows]).reshape(2, 2, 20)
    network = Network(loss=0.3, silence=2)
    alone = batch.simulate(Scenario(q=4, limit=0.05, network=network), range(5, 25))
    assert times[1, 0] == pytest.approx(alone["settling_time"])
    sooner = np.median(times[1], axis=1) - np.median(times[0], axis=1)
    assert [pair["settling_time_difference"] for pair in summary["comparisons"]] == pytest.approx(
        sooner
    )
    assert f"settles sooner ({sooner[0]:+.3g} s" in result.out
    assert "no difference in success" in result.out
    assert "weights differ" in result.out
    page = Tags("out/index.html").text
    for words in (
        "20 runs a cell are too few",
        "star:2",
        "cost J",
        f"{summary['cells'][0]['mean_cost']:.4g}",
    ):
        assert words in page
    assert all(
        Path("out", name).stat().st_size > 5000 for name in ("comparison.png", "vary_limit.png")
    )
    assert command("replay", "out", "--row", 47, "--out", "again").err == ""
    assert summarise(load("again/row47.npy"))["settling_time"] == pytest.approx(times[1, 0, 7])


@pytest.mark.slow
def test_a_rough_sweep_replays_to_the_same_numbers(command):
    assert command("sweep", "--rough", "--runs", 80, "--jobs", 1, "--out", "out").code == 0
    assert "1 of 1 cells show a rate of 95%" in Tags("out/index.html").text
    row = table("out")[7]
    command("replay", "out", "--row", 7, "--out", "again")
    record = load("again/row7.npy")
    summary = summarise(record) | {"true_spread": summarise(record)["final_spread"]}
    for column in ("settling_time", "cost", "energy", "min_distance", "true_spread"):
        assert summary[column] == pytest.approx(float(row[column]), rel=1e-9)
    assert row["final_spread"] != row["true_spread"]
    assert np.std(record.steps["poses"] - record.steps["estimate"], axis=(0, 1))[0] > 0.0015
    assert command("sweep", "--runs", 80, "--out", "out").code == 2  # other hardware


INTEGRAL = """
def law(view):
    {kept}["sum"] = {kept}.get("sum", 0) + view.error * view.dt
    return -2 * view.error - 0.5 * {kept}["sum"]
shared = {{}}
run(Scenario(law=law, time_limit=30))
"""


@pytest.mark.slow
def test_a_law_with_memory_gives_the_row_of_its_replay_or_is_refused(command):
    options = "--loss", 0.2, "--runs", 3, "--jobs", 1, "--out", "out"
    refused = command("sweep", script("mine.py", INTEGRAL.format(kept="shared")), *options)
    assert refused.code == 2
    assert "view.memory" in refused.err.splitlines()[-1]
    assert (
        command("sweep", script("mine.py", INTEGRAL.format(kept="view.memory")), *options).code == 0
    )
    command("replay", "out", "--row", 2, "--out", "again")
    assert summarise(load("again/row2.npy"))["cost"] == pytest.approx(
        float(table("out")[2]["cost"])
    )


HELPER = """
import time
def law(view):
    import gains_beside
    if view.time == 0:
        time.sleep(0.02)
    return {answer}
"""


@pytest.mark.slow
@posix
def test_a_cluster_gets_the_files_beside_the_script_and_survives_a_killed_worker(
    command, monkeypatch
):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
        Client(cluster) as client,
    ):
        Path("work").mkdir()  # after the workers have started, and not in their folder
        Path("work/gains_beside.py").write_text("K = 2\n")
        Path("work/law_beside.py").write_text(HELPER.format(answer="-gains_beside.K * view.error"))
        mine = script("work/mine.py", "from law_beside import law\nrun(Scenario(law=law))")
        monkeypatch.setattr(batch, "batch_size", lambda *_: 4)
        victim = next(iter(client.run(os.getpid).values()))

        def kill():
            while not (Path("far/runs.csv").exists() and len(table("far")) >= 16):
                time.sleep(0.02)
            os.kill(victim, signal.SIGKILL)

        threading.Thread(target=kill, daemon=True).start()
        dask = "--dask", cluster.scheduler_address
        assert command("sweep", mine, "--runs", 48, *dask, "--out", "far").code == 0
        assert victim not in client.run(os.getpid).values()
        command("sweep", mine, "--runs", 48, "--jobs", 1, "--out", "near")
        assert table("far") == table("near")

        failing = "def law(view):\n    return -view.error / (view.weights.sum() > 5 or None)\n"
        mine = script("bad.py", failing + "run(Scenario(law=law))")
        result = command(
            "sweep", mine, "--runs", 4, "--loss", "0,1", "--duration", 1, *dask, "--out", "bad"
        )
        assert result.code == 2
        assert re.match(
            r"Error: the function law, at line 4, raises TypeError", result.err.splitlines()[-1]
        )
        assert len(table("bad")) == 4


@pytest.mark.slow
def test_a_cluster_that_loses_all_its_workers_ends_in_one_line(command, monkeypatch):
    monkeypatch.setattr(workers, "ALONE", 0.5)
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **LOCAL, protocol="tcp"
    ) as cluster:
        submit = Client.submit

        def abandon(self, *arguments, **more):
            cluster.scale(0)
            while self.nthreads():
                time.sleep(0.05)
            return submit(self, *arguments, **more)

        monkeypatch.setattr(Client, "submit", abandon)
        result = command("sweep", "--runs", 2, "--dask", cluster.scheduler_address, "--out", "out")
    assert result.code == 2
    assert "no workers left" in result.err.splitlines()[-1]
