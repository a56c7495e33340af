"""Runs main.py in the working directory, and notes what the simulator sees of it.

    python observer.py NOTES.json SEED HARDWARE

It is a program of its own, which lets main.py import nothing of the project from outside its
folder. It judges nothing, but gives up on a run that can no longer pass, or cannot be tried here.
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

import matplotlib
import numpy as np
from scipy.spatial.distance import pdist

OURS = "controllers", "experiments", "utils", "workbench"
HOPELESS = 0.25  # m between two starts, at which the drive-in never ends
DRAW_EVERY = 301  # steps; drawing each of them would take as long as the real run

notes: dict[str, Any] = {"built": 0, "drive_in": 0, "ended": False}
notes |= {"poses": [], "seconds": [], "drawing": [], "outside": []}


class OnlyFromHere:
    """Keeps an installed copy of the project from standing in for a file that was left out."""

    @staticmethod
    def find_spec(name: str, *_: object) -> Any:
        if name in OURS and PathFinder.find_spec(name, sys.path[:1]) is None:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def borrow(*names: str) -> list[Any]:
    """These modules of the workbench, leaving none of the project for main.py to find."""
    sys.path.insert(0, str(Path(__file__).parents[2]))
    modules = [import_module(f"workbench.{name}") for name in names]
    del sys.path[0]
    for name in [name for name in sys.modules if name.partition(".")[0] in OURS]:
        del sys.modules[name]
    return modules


def save(**more: Any) -> None:
    NOTES.write_text(json.dumps(notes | more, default=np.ndarray.tolist))


def finish(**more: Any) -> NoReturn:
    """Save the notes and leave at once, past any handler in the script."""
    save(**more)
    sys.stdout.flush()
    os._exit(0)


def lacking(name: str) -> NoReturn:
    finish(gave_up="lacking", lacking=name, where=place(traceback.extract_stack()))


def watched(base: Any) -> Any:
    """The simulator at full speed, with a figure that is never shown, noting the true poses."""

    class Watched(base):  # type: ignore[misc]
        driving_in = True

        def __init__(self, *args: Any, **settings: Any) -> None:
            if args or "number_of_robots" not in settings:
                raise TypeError("Robotarium takes keywords only, and needs number_of_robots")
            for name in ("show_figure", "sim_in_real_time"):  # which the simulator is not shown
                if not isinstance(settings.get(name, True), bool):
                    raise AssertionError(f"{name} must be True or False")
            start = np.asarray(settings.get("initial_conditions", []))
            notes["built"] += 1
            notes["robots"] = int(settings["number_of_robots"])
            notes["shown"] = bool(settings.get("show_figure"))
            notes["start"] = start.T.tolist()
            notes["integers"] = start.dtype.kind in "iu"
            tight = start.ndim == 2 and pdist(start[:2].T).min(initial=1) <= HOPELESS + 1e-9
            if tight or not 1 <= notes["robots"] <= 20:
                finish(gave_up="start")
            settings.pop("skip_initialization", None)  # the verifier never skips it
            super().__init__(**settings | {"show_figure": False, "sim_in_real_time": False})
            self._fig = import_module("matplotlib.pyplot").figure(figsize=(8.25, 5.25))
            self._axes_handle = self._fig.add_axes((0, 0, 1, 1), aspect="equal")
            self._axes_handle.set(xlim=(-1.65, 1.65), ylim=(-1.05, 1.05))
            self._axes_handle.set_axis_off()
            # A window draws once a step, however often it is asked to; Agg's would each time.
            self._canvases = canvases = {self._fig.canvas}
            type(self._fig.canvas).draw_idle = lambda canvas: canvases.add(canvas)
            self.driving_in = False

        def get_poses(self) -> Any:
            poses = super().get_poses()
            if not self.driving_in:
                if not notes["poses"]:
                    stopwatch.restart()  # setting up is no part of the first step
                notes["poses"].append(poses.T.copy())  # lists would keep the collector busy
            return poses

        def step(self) -> None:
            computing, waiting = stopwatch.lap()
            if self.driving_in:
                notes["drive_in"] += 1
            elif len(notes["seconds"]) % DRAW_EVERY == 9:
                notes["drawing"].append(min(timing.timed(self._draw) for _ in range(2)))
                self._canvases.intersection_update({self._fig.canvas})
            if 0.033 * (notes["drive_in"] + len(notes["poses"])) > portal.MAX_SECONDS:
                finish(gave_up="drive-in" if self.driving_in else "long")
            simulating = timing.timed(super().step)
            if not self.driving_in:
                # A loop that keeps to a clock waits that much less for the time that this takes.
                notes["seconds"].append((computing, waiting + simulating if waiting else 0.0))
            stopwatch.restart()

        def debug(self) -> None:
            notes["ended"] = True
            super().debug()

        def _draw(self) -> None:
            for canvas in list(self._canvases):
                canvas.draw()

    return Watched


def note_reading(event: str, details: tuple[Any, ...]) -> None:
    """Note data files that are read from where the testbed has none, or in the wrong case."""
    if event != "open" or not isinstance(details[0], str | os.PathLike) or details[2] & os.O_WRONLY:
        return
    path = Path(os.path.abspath(details[0]))
    if path.suffix.lower() not in portal.DATA_TYPES or not path.is_file():
        return
    inside = path.is_relative_to(HOME)
    ours = any(path.is_relative_to(root) for root in LIBRARIES) or path.stat().st_mtime > BEGAN
    if path.name not in os.listdir(path.parent) if inside else not ours:
        notes["outside"].append([str(details[0]), inside, place(traceback.extract_stack())])


def keep_watch() -> None:
    while stopwatch.elapsed < portal.SILENCE:
        time.sleep(1)
    finish(gave_up="silent", where=place(traceback.extract_stack(sys._current_frames()[MAIN])))


def place(stack: traceback.StackSummary) -> str:
    """The innermost line of `stack` that lies in the upload."""
    for frame in reversed(stack):
        if Path(frame.filename).is_relative_to(HOME):
            return f"{Path(frame.filename).relative_to(HOME).as_posix()}, line {frame.lineno}"
    return "main.py"


if __name__ == "__main__":
    NOTES = Path(sys.argv[1])
    MAIN = threading.get_ident()
    seed = int(sys.argv[2])
    HOME, BEGAN = Path.cwd(), time.time()
    sys.path[:] = [p for p in sys.path if Path(p) != Path(__file__).parent]
    portal, stand_in_simulator, timing, layer = borrow(
        "upload.portal", "upload.stand_in_simulator", "upload.stopwatch", "hardware.rps_layer"
    )
    rps: Any = import_module("rps.robotarium")
    LIBRARIES = [
        sys.prefix,
        sys.base_prefix,
        os.path.dirname(rps.__file__),
        matplotlib.get_cachedir(),
    ]
    LIBRARIES += [p for p in sys.path if Path(p).name in ("site-packages", "dist-packages")]
    sys.path.insert(0, str(HOME))
    sys.meta_path.insert(0, OnlyFromHere)
    notes["simulator"] = "2.x" if hasattr(rps.Robotarium, "debug") else "0.0.0"
    if notes["simulator"] == "0.0.0":
        rps.Robotarium = stand_in_simulator.make_like_todays(rps.Robotarium, lacking)
    rps.Robotarium = watched(rps.Robotarium)
    if (hardware := json.loads(sys.argv[3])) is not None:
        rps.Robotarium = layer.roughen(rps.Robotarium, seed, layer.Hardware.from_settings(hardware))
    random.seed(seed)
    np.random.seed(seed)
    stopwatch = timing.Stopwatch()
    stopwatch.watch(HOME)
    sys.addaudithook(note_reading)
    threading.Thread(target=keep_watch, daemon=True).start()
    sys.argv = [str(HOME / "main.py")]
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    except BaseException as error:
        where = place(traceback.extract_tb(error.__traceback__))
        missing = (error.name or "") if isinstance(error, ModuleNotFoundError) else ""
        if missing in portal.LIBRARIES or (
            missing.startswith("rps.") and notes["simulator"] != "2.x"
        ):
            finish(gave_up="lacking", lacking=missing, where=where)
        if not isinstance(error, SystemExit) or error.code:
            finish(gave_up="error", where=where, error=f"{type(error).__name__}: {error}")
    # A script may save its data from an exit handler, or leave a file to be closed at exit.
    save()
