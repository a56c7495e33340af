"""A sweep that meets another, or a machine that lets it down, names the true cause."""

import errno
import signal
from pathlib import Path

import pytest

from support import posix
from workbench.batch.compiling import compiled
from workbench.sweeps import folder

QUICK = "--runs", 1, "--jobs", 1, "--duration", 0.1, "--out", "out"
SCRIPT = """
import os
import numpy as np
from utils.runner import run
from utils.scenario import Scenario

def law(view):
    {body}
run(Scenario(law=law))
"""


def test_a_second_sweep_into_one_folder_is_refused(command):
    with folder.locked(Path("out")):
        second = command("sweep", *QUICK)
    assert (second.code, second.err.count("\n")) == (2, 1)
    assert "another sweep is running in out" in second.err
    assert not Path("out/runs.csv").exists()


@pytest.mark.slow
@posix
def test_a_killed_sweep_leaves_no_lock_in_the_way(python):
    code = "from pathlib import Path; from workbench.sweeps import folder; import os\n"
    killed = python("-c", code + "with folder.locked(Path('out')): os.kill(os.getpid(), 9)")
    assert killed.returncode == -signal.SIGKILL
    with folder.locked(Path("out")):
        assert Path("out", folder.LOCK).exists()


def test_a_kernel_compiles_where_no_cache_can_be_written():
    source = {}
    exec("def double(x): return 2 * x", source)  # Numba finds no folder for this function
    assert compiled(source["double"])(4) == 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "jobs", "words"),
    [
        ("return np.zeros(10**15)", 1, "ran out of memory"),
        pytest.param("os.kill(os.getpid(), 9)", 2, "a lack of memory may cause", marks=posix),
        ("return np.linalg.inv(np.zeros((2, 2)))", 1, "the function law, at line 8, raises LinAlg"),
    ],
)
def test_a_workers_failure_is_named_by_its_cause(body, jobs, words, command):
    Path("mine.py").write_text(SCRIPT.format(body=body))
    result = command("sweep", "mine.py", *QUICK, "--jobs", jobs)
    assert (result.code, words in result.err) == (2, True)
    assert ("mend it" in result.err) == ("LinAlg" in words)


def test_a_failure_of_our_own_code_is_not_laid_on_the_user(command, monkeypatch):
    monkeypatch.setattr("workbench.batch.results.Batch", None)
    result = command("sweep", *QUICK)
    assert ("a worker failed (TypeError" in result.err, "mend it" in result.err) == (True, False)


@pytest.mark.parametrize("number", [errno.ENOTSUP, errno.ENOLCK])
def test_a_drive_without_locks_does_not_stop_a_sweep(number, command, monkeypatch):
    def refuse(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr(folder.FileLock, "acquire", refuse)
    assert command("sweep", *QUICK).code == 0


@pytest.mark.slow
@pytest.mark.parametrize("mark", [";", "\t"])
def test_a_table_that_a_spreadsheet_has_saved_again_is_still_replayed(mark, command):
    assert command("sweep", *QUICK, "--q", "1,6").code == 0
    header, *rows = Path("out/runs.csv").read_text().splitlines()
    text = "\r\n".join([header, *reversed(rows)]).replace(",", mark).replace(".", ",")
    Path("out/runs.csv").write_text(text, encoding="utf-8-sig")
    same = command("replay", "out", "--row", 1)
    assert (same.code, same.err) == (0, "")
    assert "but this run has" in command("replay", "out", "--row", 1, "--rough").err
