import os
import random
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

# Before NumPy loads: the test workers would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import numpy as np
import pytest
from hypothesis import settings
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from server import server
from support import flawed
from utils.runner import run
from utils.testbed import interface, simulator
from workbench.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

BLANK = b"\x89PNG\r\n\x1a\n" + bytes(16)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is marked `slow(but=[...])`, the cases with those ids are quick."""
    for item in items:
        slow = item.get_closest_marker("slow")
        if slow and "but" in slow.kwargs and item.callspec.id in slow.kwargs["but"]:
            item.own_markers.remove(slow)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test runs headless in a folder of its own, and gets the same 2.x drive-in."""
    random.seed(0)
    np.random.seed(0)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RENDEZVOUS_HEADLESS", "1")
    monkeypatch.delenv("RENDEZVOUS_OUT", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(autouse=True)
def closed_figures():
    """A script leaves its figure open until its process ends, and pyplot warns of too many."""
    yield
    pyplot.close("all")


@pytest.fixture(autouse=True)
def sketched(request, monkeypatch):
    """Figures are built in every test, but turned into pixels only in those marked `renders`.

    That is most of the time that a report takes. Elsewhere a blank image is saved in their place.
    """
    if request.node.get_closest_marker("renders") is None:
        monkeypatch.setattr(Figure, "draw_without_rendering", lambda _: None)
        monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)
        monkeypatch.setattr(Figure, "savefig", lambda _, path: Path(path).write_bytes(BLANK))


@pytest.fixture
def saved(monkeypatch, sketched):
    """Each figure that is saved, by its file's stem."""
    found, save = {}, Figure.savefig

    def noted(drawing, path):
        found[Path(path).stem] = drawing
        save(drawing, path)

    monkeypatch.setattr(Figure, "savefig", noted)
    return found


@pytest.fixture
def command(monkeypatch, capfd):
    """Runs `rendezvous` in this process. A script's own output is taken too."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["rendezvous", *map(str, arguments)])
        capfd.readouterr()
        code = main()
        out, err = capfd.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return call


@pytest.fixture
def python():
    """Runs Python in a process of its own, with more environment variables."""

    def call(*arguments, cwd=None, **variables):
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=cwd,
            env=os.environ | variables,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=300,
        )

    return call


@pytest.fixture
def seen(monkeypatch):
    """The real rps, placed exactly at the start, noting its own poses and the commands it gets."""
    notes = SimpleNamespace(poses=[], commands=[], ended=0)
    skip = {"skip_initialization": True} if interface() == "2.x" else {}
    base, end = simulator().Robotarium, "debug" if skip else "call_at_scripts_end"

    class Seen(base):
        def __init__(self, **settings):
            super().__init__(**settings | skip)

        def get_poses(self):
            notes.poses.append(np.array(super().get_poses()).T)
            return notes.poses[-1].T.copy()

        def set_velocities(self, ids, velocities):
            notes.commands.append(velocities.copy())
            super().set_velocities(ids, velocities)

    setattr(Seen, end, lambda _: setattr(notes, "ended", notes.ended + 1))
    monkeypatch.setattr(simulator(), "Robotarium", Seen)
    return notes


@pytest.fixture
def on(seen, monkeypatch):
    """Runs a scenario on `flawed` robots. Afterwards, `seen.commands` are those that we sent."""
    base = simulator().Robotarium

    def call(scenario, seed=0, **flaws):
        layer = flawed(base, seed, **flaws)
        monkeypatch.setattr(simulator(), "Robotarium", layer)
        seen.poses.clear()
        (record,) = run(scenario)
        seen.commands = layer.asked
        return record

    return call


@pytest.fixture
def served(monkeypatch):
    """Runs scenarios as on the testbed, against `server`. Returns the last record and the truth.

    The truth's `trial` holds the true poses of that record's trial, and `times` their seconds.
    """
    monkeypatch.delenv("RENDEZVOUS_HEADLESS")

    def call(*scenarios, seed=0, **settings):
        robotarium, truth = server(seed, **settings)
        monkeypatch.setattr(simulator(), "Robotarium", robotarium)
        monkeypatch.setattr(
            "utils.testbed.clock.time", SimpleNamespace(perf_counter=lambda: truth.clock)
        )
        records = run(*scenarios)
        phases = np.concatenate([record.steps["phase"] for record in records])
        rows = np.flatnonzero(phases == 1)[-len(records[-1].trial) :]
        truth.poses, truth.time = np.array(truth.poses), np.array(truth.time)
        truth.trial, truth.times = truth.poses[rows], truth.time[rows] - truth.time[rows[0]]
        return records[-1], truth

    return call
