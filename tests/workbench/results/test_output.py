"""A command that writes a folder removes what it wrote there before, and nothing else."""

import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import KEPT, posix
from utils.scenario import Scenario
from utils.tasks import Task
from workbench import batch
from workbench.results.output import results_in

QUICK = "--runs", 1, "--jobs", 1, "--duration", 0.2, "--out", "out"


def contents(folder):
    return {p.name: p.read_bytes() for p in Path(folder).iterdir() if not p.name.startswith(".")}


@pytest.mark.slow
def test_a_report_keeps_a_users_files_and_drops_its_own_earlier_ones(command):
    task = batch.replay(Scenario(task=Task(0.2), watch=lambda view: view.log(t=view.time)), 0)
    mine = {"signals2.csv": b"time,mine\n", "table.tex": b"% mine", "notes.txt": b"mine"}
    Path("out").mkdir()
    for name, data in mine.items():
        Path("out", name).write_bytes(data)
    first = command("report", KEPT, "--out", "out")
    assert "table.tex as table.kept.tex" in first.err
    assert Path("out/cost.pdf").exists()

    Path("out/position.pdf").write_bytes(b"edited")
    second = command("report", task.save(Path(), "task"), "--out", "out")
    found = contents("out")
    assert second.err.count("\n") == 1
    assert [found[name] for name in ("signals2.csv", "table.kept.tex", "notes.txt")] == [
        *mine.values()
    ]
    assert (found["position.kept.pdf"], "cost.pdf" in found) == (b"edited", False)
    assert command("report", "task.npy", "--out", "out").err == ""
    assert contents("out").keys() == found.keys()


def test_a_sweep_and_a_replay_can_share_a_folder(command):
    Path("out").mkdir()
    for name in ("success.tex", "sweep.part", "runs.part"):
        Path("out", name).write_text("mine")
    assert "success.tex as success.kept.tex" in command("sweep", *QUICK).err
    swept = contents("out")
    assert command("replay", "out", "--row", 0, "--out", "out").code == 0
    assert set(swept.values()) <= set(contents("out").values())
    assert [*contents("out").values()].count(b"mine") == 3


NAMES = st.sets(st.sampled_from(["a.pdf", "a.kept.pdf", "b", "c.tar.gz"]), max_size=3)


@given(st.lists(st.tuples(st.sampled_from(["user", "report", "sweep"]), NAMES), max_size=6))
def test_whoever_writes_in_whatever_order_only_a_commands_own_files_ever_go(turns):
    shutil.rmtree(out := Path("out"), ignore_errors=True)
    out.mkdir()
    for number, (who, names) in enumerate(turns):
        before = contents(out)
        new = {name: f"{who} {number} {name}".encode() for name in names}
        if who == "user":
            for name, data in new.items():
                (out / name).write_bytes(data)
            continue
        with results_in(out, who) as scratch:
            for name, data in new.items():
                (scratch / name).write_bytes(data)
        found = contents(out)
        assert new.items() <= found.items()
        gone = set(before.values()) - set(found.values())
        assert all(data.startswith(who.encode()) for data in gone)
        stale = {name for name, data in found.items() if data.endswith(f" {name}".encode())}
        assert not any(found[name].startswith(who.encode()) for name in stale - names)


def test_a_failure_leaves_the_earlier_results_as_they_were():
    with results_in(Path("out"), "report") as scratch:
        (scratch / "a").write_text("first")
    with pytest.raises(OSError, match="full"), results_in(Path("out"), "report") as scratch:  # noqa: PT012
        (scratch / "a").write_text("second")
        raise OSError("full")
    assert (contents("out"), len([*Path("out").iterdir()])) == ({"a": b"first"}, 2)


@pytest.mark.slow
@posix
def test_a_disk_that_fills_while_the_plan_is_written_does_not_spoil_the_folder(python, command):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300)); "
    code = f"from workbench.cli import main; {limit}main()"
    assert "free some disk space" in python("-B", "-c", code, "sweep", *QUICK).stderr
    assert command("sweep", *QUICK).code == 0
