"""Nothing is lost: records through interrupts, kills, damage and later releases."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controllers.checks import InputError
from support import DATA, KEPT, SEEDED, posix
from utils.metrics import summarise
from utils.network import Network
from utils.record import load
from utils.record.rows import RowMaker
from utils.runner import run
from utils.scenario import Scenario
from workbench import batch

WAITS = """
import time
from utils.runner import run
from utils.scenario import Scenario

def law(view):
    if view.time > 0.9:
        print("now", flush=True)
        time.sleep(60)
    return -view.error

run(Scenario(law=law))
"""


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signalled_process_leaves_a_whole_record(name):
    Path("waits.py").write_text(WAITS)
    with subprocess.Popen(
        [sys.executable, "waits.py"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | {"PYTHONPATH": SEEDED},
        # A shell's background job, as in CI, ignores SIGINT and hands that down.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert any(line == "now\n" for line in process.stdout)
        process.send_signal(getattr(signal, name))
        printed = process.stdout.read()
    (path,) = Path().glob("*.npy")
    steps = np.load(path, allow_pickle=False)["steps"]
    assert process.returncode != 0
    assert (steps["phase"] == 1).sum() == 30  # every step before the tenth update
    assert load(path).outcome == "interrupted"
    assert ("interrupted after" in printed) == (name != "SIGKILL")


@pytest.mark.slow
@pytest.mark.parametrize(("error", "outcome"), [(SystemExit, "interrupted"), (KeyError, "failed")])
def test_an_exception_stops_the_robots_and_closes_the_record(error, outcome, seen, capsys):
    def law(view):
        if view.time > 0.9:
            raise error("mine")
        return -view.error

    with pytest.raises(error):
        run(Scenario(), Scenario(law=law))
    first, second = map(load, sorted(Path().glob("*.npy")))
    assert (first.outcome, second.outcome, len(second.trial)) == ("agreed", outcome, 30)
    assert "mine" in second.note
    assert seen.commands[-2].any()
    assert not seen.commands[-1].any()
    assert f"{outcome} after" in capsys.readouterr().out


def test_a_second_run_keeps_the_first_ones_record(seen):
    paths = {run(Scenario(time_limit=0.1))[0].path for _ in range(3)}
    assert len(paths) == len(list(Path().glob("*.npy"))) == 3


def test_the_whole_scenario_comes_back_and_runs_the_same():
    ring = np.roll(np.eye(4), 1, axis=1) * 0.7
    network = Network(delay=ring / 3, loss=0.2, jitter=0.1, schedule=[(1, ring), (0.5, "line")])
    scenario = Scenario(
        graph=ring, network=network, lower=[-np.inf, -1, -1, -1], seed=7, time_limit=3
    )
    record = batch.replay(replace(scenario, name="Zoë $", robot_names=list("abcd")), 7)
    loaded = load(record.save(Path(), "mine"))
    assert loaded.scenario.settings == record.scenario.settings
    assert batch.replay(loaded.scenario, 7).steps.tobytes() == record.steps.tobytes()


def test_format_1_still_opens_whole():
    record = load(KEPT)
    assert (record.scenario.q, record.scenario.network.loss, record.scenario.seed) == (6, 0.2, 5)
    assert summarise(record)["outcome"] == "agreed"
    assert summarise(record)["cost"] == pytest.approx(0.342849, abs=1e-6)
    assert summarise(load(DATA / "format1_ideal.npy"))["agreement"] == pytest.approx(0.01, abs=1e-6)


fresh = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@fresh
@given(st.integers(0, KEPT.stat().st_size - 1))
def test_a_truncated_record_is_called_so(size):
    Path("cut.npy").write_bytes(KEPT.read_bytes()[:size])
    with pytest.raises(InputError, match="truncated"):
        load("cut.npy")


@pytest.mark.slow
@fresh
@given(st.integers(0, 3000), st.binary(min_size=1, max_size=4))
def test_damage_never_ends_in_a_traceback(place, junk):
    data = KEPT.read_bytes()
    Path("hurt.npy").write_bytes(data[:place] + junk + data[place + len(junk) :])
    try:
        message = load("hurt.npy").path.name
    except InputError as error:
        message = str(error)
    assert message.startswith("hurt.npy")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_foreign_and_newer_files_get_a_clear_message(command):
    np.save("pickle.npy", np.array([Trap()], dtype=object))
    np.save("plain.npy", np.eye(3))
    newer = np.load(KEPT)
    newer["version"] = 99
    np.save("newer.npy", newer)
    for name, words in (("pickle", "not a"), ("plain", "not a"), ("newer", "format 99, newer")):
        result = command("report", f"{name}.npy")
        assert (result.code, result.err.count("\n")) == (1, 1)
        assert words in result.err
    assert not Path("unpickled").exists()


def test_format_2_still_opens_whole():
    record = load(DATA / "format2_testbed.npy")
    scenario, last = record.scenario, record.trial[-1]
    assert (scenario.law, scenario.sensing, scenario.failures) == ("two-hop", "odometry", {2: 0.5})
    assert scenario.obstacles[0].at(0.99) == pytest.approx([1.0, 0.5802])
    assert (last["failed"].tolist(), last["upper"].max()) == ([False, False, True], 0.04)
    assert summarise(record)["cost"] == pytest.approx(23.363371, abs=1e-6)
    assert summarise(record)["wheel_base"] == [0.11] * 3
    assert summarise(record)["mean_update_period"] == pytest.approx(0.099)


def test_format_3_still_opens_whole():
    record = load(DATA / "format3_testbed.npy")
    summary = summarise(record)
    assert record.info["hardware"]["wheel_loop"]
    assert summary["wheel_base"] == pytest.approx([0.105, 0.105], abs=0.002)
    assert summary["mean_step"] == pytest.approx(0.1, abs=0.02)
    assert summary["cost"] == pytest.approx(0.075152, abs=1e-6)


def test_format_4_still_opens_whole():
    record = load(DATA / "format4_testbed.npy")
    summary, scenario = summarise(record), record.scenario
    assert (
        record.outcome,
        summary["task"],
    ) == (
        "completed",
        "Sample",
    )
    assert (scenario.gain.tolist(), scenario.wheel_limit) == ([[1.5, 0], [0, 1.5]], 0.15)
    assert scenario.network.losses.values.ravel().tolist() == [0] * 10 + [1]
    assert (summary["broadcasts"], summary["messages_lost"]) == ([7, 1], 3)
    assert record.signals["x"][0].tolist() == [-0.3, 0.3]
    assert record.entries[0]["draw"]["link"]["points"] == [[-0.3, 0], [0.3, 0.1]]


def test_a_row_holds_nothing_of_the_one_before():
    row = RowMaker(np.dtype([("time", "<f8"), ("state", "<f8", (2,))]))
    first, second = row({"time": 1.5, "state": [2, 3]}), row({"time": 4})
    assert (first["time"], second["time"]) == (1.5, 4)
    assert (first["state"].tolist(), second["state"].tolist()) == ([[2, 3]], [[0, 0]])
    with pytest.raises(KeyError, match="stat"):
        row({"stat": [2, 3]})
