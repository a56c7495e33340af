"""Runs main.py in the working directory, and notes what the simulator sees of it.

    python observer.py NOTES.json SEED HARDWARE

It is a program of its own, which lets main.py import nothing of the project from outside its
folder. It judges nothing, but gives up on a run that can no longer pass.
"""

import json
import os
import random
import runpy
import sys
import threading
import time
import traceback
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from scipy.spatial.distance import pdist

PORTAL = runpy.run_path(str(Path(__file__).with_name("portal.py")))
MAX_STEPS = PORTAL["MAX_SECONDS"] / 0.033
OURS = "controllers", "experiments", "utils", "workbench"
SILENCE = 30  # s without a step, after which the script is taken to hang
HOPELESS = 0.25  # m between two starts, at which the drive-in never ends

notes: dict[str, Any] = {"built": 0, "drive_in": 0, "poses": [], "seconds": [], "ended": False}
heard_at = time.perf_counter()


class OnlyFromHere:
    """Keeps an installed copy of the project from standing in for a file that was left out."""

    @staticmethod
    def find_spec(name: str, *_: object) -> Any:
        if name in OURS and PathFinder.find_spec(name, sys.path[:1]) is None:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def borrow_layer(settings: object) -> tuple[Any, Any]:
    """`roughen` and the hardware, leaving no module of the project for main.py to find."""
    if settings is None:
        return None, None
    sys.path.insert(0, str(Path(__file__).parents[2]))
    layer = import_module("workbench.hardware.rps_layer")
    del sys.path[0]
    for name in [name for name in sys.modules if name.partition(".")[0] in OURS]:
        del sys.modules[name]
    return layer.roughen, layer.Hardware.from_settings(settings)


def finish(**more: Any) -> NoReturn:
    """Save the notes and leave at once, past any handler in the script."""
    NOTES.write_text(json.dumps(notes | more, default=np.ndarray.tolist))
    sys.stdout.flush()
    os._exit(0)


def watched(base: Any) -> Any:
    """The simulator at full speed, with a figure that is never shown, noting the true poses."""

    class Watched(base):  # type: ignore[misc]
        driving_in = True

        def __init__(self, *args: Any, **settings: Any) -> None:
            names = "number_of_robots", "show_figure", "sim_in_real_time", "initial_conditions"
            settings |= dict(zip(names, args, strict=False))
            start = np.asarray(settings.get("initial_conditions", []))
            notes["built"] += 1
            notes["robots"] = int(settings.get("number_of_robots", 0))
            notes["start"], notes["integers"] = start.T.tolist(), start.dtype.kind in "iu"
            notes["positional"], notes["shown"] = bool(args), bool(settings.get("show_figure"))
            tight = start.ndim == 2 and pdist(start[:2].T).min(initial=1) <= HOPELESS + 1e-9
            if tight or not 1 <= notes["robots"] <= 20:
                finish(gave_up="start")
            settings.pop("skip_initialization", None)  # the verifier never skips it
            super().__init__(**settings | {"show_figure": False, "sim_in_real_time": False})
            self._fig, self._axes_handle = import_module("matplotlib.pyplot").subplots()
            if notes["simulator"] == "0.0.0":
                self.figure, self.axes = self._fig, self._axes_handle
                for old, new in PORTAL["RENAMED_MEMBERS"].items():
                    setattr(self, new, getattr(self, old))
                self.BOUNDARIES = np.array([-1.6, 1.6, -1.0, 1.0])
            self.driving_in = False

        def get_poses(self) -> Any:
            poses = super().get_poses()
            if not self.driving_in:
                notes["poses"].append(poses.T.copy())  # lists would keep the collector busy
            return poses

        def step(self) -> None:
            global heard_at
            if self.driving_in:
                notes["drive_in"] += 1
            elif len(notes["poses"]) > 1:
                notes["seconds"].append(time.perf_counter() - heard_at)
            if notes["drive_in"] + len(notes["poses"]) > MAX_STEPS:
                finish(gave_up="drive-in" if self.driving_in else "long")
            super().step()
            heard_at = time.perf_counter()

        def debug(self) -> None:
            notes["ended"] = True
            getattr(super(), "debug" if notes["simulator"] == "2.x" else "call_at_scripts_end")()

        def call_at_scripts_end(self) -> None:
            Watched.debug(self)

    return Watched


def lend_todays_names() -> None:
    """Let a script that is written for the testbed be tried on rps 0.0.0."""
    for name in ("barrier_certificates", "controllers", "graph", "misc", "transformations"):
        module = import_module(f"rps.utilities.{name}")
        for old, new in PORTAL["RENAMED_FUNCTIONS"].items():
            if hasattr(module, old):
                setattr(module, new, getattr(module, old))


def keep_watch() -> None:
    while time.perf_counter() - heard_at < SILENCE:
        time.sleep(1)
    finish(gave_up="silent", where=place(traceback.extract_stack(sys._current_frames()[MAIN])))


def place(stack: traceback.StackSummary) -> str:
    """The innermost line of `stack` that lies in the upload."""
    own = [frame for frame in stack if str(Path(frame.filename).parent) == sys.path[0]]
    return f"{Path(own[-1].filename).name}, line {own[-1].lineno}" if own else "main.py"


if __name__ == "__main__":
    NOTES, MAIN, seed = Path(sys.argv[1]), threading.get_ident(), int(sys.argv[2])
    roughen, hardware = borrow_layer(json.loads(sys.argv[3]))
    sys.path[:] = [os.getcwd(), *(p for p in sys.path if Path(p) != Path(__file__).parent)]
    sys.meta_path.insert(0, OnlyFromHere)
    rps: Any = import_module("rps.robotarium")
    notes["simulator"] = "2.x" if hasattr(rps.Robotarium, "debug") else "0.0.0"
    if notes["simulator"] == "0.0.0":
        lend_todays_names()
    rps.Robotarium = watched(rps.Robotarium)
    if hardware:
        rps.Robotarium = roughen(rps.Robotarium, seed, hardware)
    random.seed(seed)
    np.random.seed(seed)
    heard_at = time.perf_counter()
    threading.Thread(target=keep_watch, daemon=True).start()
    sys.argv = [str(Path.cwd() / "main.py")]
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    except BaseException as error:
        if not isinstance(error, SystemExit) or error.code:
            where = place(traceback.extract_tb(error.__traceback__))
            finish(gave_up="error", where=where, error=f"{type(error).__name__}: {error}")
    # A script may save its data from an exit handler, or leave a file to be closed at exit.
    NOTES.write_text(json.dumps(notes, default=np.ndarray.tolist))
