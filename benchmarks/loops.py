"""What recording and sweeping add to a plain rps loop.

Recording is timed with ten measured robots, two signals and the copy in the log, as in an upload.
A swept run is set against the same script, executed alone in this process on the same robots. The
lightest script computes next to nothing, so that our share shows.

    python benchmarks/loops.py
"""

import os
import random
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import numpy as np

from utils.record.recording import SavedRecording
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.testbed import interface, simulator
from utils.testbed.installed import release
from utils.testbed.provenance import provenance
from utils.testbed.simulated import simulated
from workbench import batch
from workbench.hardware import Hardware
from workbench.hardware.team import imperfect
from workbench.scripts.script import Script
from workbench.sweeps.loop_plan import LoopPlan

MOST_MS = 0.3  # a step
MOST_RATIO = 1.3
SEEDS = range(8)

SCRIPT = """
import numpy as np
from rps.robotarium import Robotarium
from controllers.safety import SafetyFilter

N = {robots}
angle = 2 * np.pi * np.arange(N) / N
start = 0.8 * np.array([np.cos(angle), np.sin(angle), angle / 0.8 + 2])
r = Robotarium(
    number_of_robots=N, show_figure=False, sim_in_real_time=False, initial_conditions=start
)
safe = {safe}
for step in range(1800):
    x = r.get_poses()
    r.set_velocities(np.arange(N), safe(np.array([[0.08] * N, [0.1] * N]), x))
    r.step()
"""
SCRIPTS = {
    "4 robots, no barrier": SCRIPT.format(robots=4, safe="lambda dxu, x: dxu"),
    "10 robots, SafetyFilter": SCRIPT.format(robots=10, safe="SafetyFilter(N)"),
}


def recording_milliseconds(folder):
    """For each step of a minute in which the robots never rest."""
    scenario = Scenario(
        start=scatter(10),
        graph="complete",
        offsets=circle(10),
        goal=lambda t: (0.6 * np.cos(t / 8), 0.1 * np.sin(t / 8)),
        until=lambda view: False,
    )
    steps = batch.replay(scenario, 0, Hardware.measured()).steps
    poses = steps["poses"].swapaxes(1, 2)
    left, right = steps["wheels"].transpose(2, 0, 1)
    commands = np.stack([(left + right) / 2, (right - left) / 0.11], axis=1)
    recording = SavedRecording(provenance("testbed") | {"real_time": True, "simulated": False})
    with (
        (folder / "log.txt").open("w") as log,
        redirect_stdout(log),
        patch.dict(os.environ, RENDEZVOUS_OUT=str(folder)),
        patch("utils.record.recording.is_upload", lambda: True),
    ):
        began = time.perf_counter()
        for x, dxu in zip(poses, commands, strict=True):
            recording.see(x, None, 1.0)
            recording.command(np.arange(10), dxu)
            recording.log({"gap": x[0, 0], "speeds": dxu[0]})
            recording.step()
        seconds = time.perf_counter() - began
        recording.close()
    assert not recording.trouble
    return 1000 * seconds / len(steps)


def alone(script, seed, hardware):
    """Perfect robots are those of rps itself. Imperfect ones exist only on our testbed."""
    base = simulator().Robotarium
    robots = simulated(base, imperfect(hardware, seed)) if hardware else base
    with patch.object(simulator(), "Robotarium", robots), redirect_stdout(None):
        np.random.seed(seed)
        random.seed(seed)
        exec(script.read_text(), {})


def ratio(script, hardware):
    """Of a swept run's time to the script's own. The two take turns, seed by seed."""
    simulate = LoopPlan.of(Script(script), release(), {}, 1, hardware, 0, None).simulation(0)
    seconds = []
    for seed in (0, *SEEDS):  # the first run starts the server
        times = [time.perf_counter()]
        results, _ = simulate([seed], hardware, 1)
        times.append(time.perf_counter())
        alone(script, seed, hardware)
        seconds.append(np.diff([*times, time.perf_counter()]))
        assert results["outcome"][0] == "completed", results["note"]
    swept, own = np.mean(seconds[1:], axis=0)
    return swept / own, own


def main():
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        folder = Path(scratch).resolve()
        milliseconds = recording_milliseconds(folder)
        print(f"recording: {milliseconds:.3f} ms a step (target {MOST_MS})")
        met = milliseconds <= MOST_MS
        for name, text in SCRIPTS.items():
            (script := folder / "loop.py").write_text(text)
            for robots, hardware in (("perfect", None), ("measured", Hardware.measured())):
                times, own = ratio(script, hardware)
                print(
                    f"rps {interface()}, {name}, {robots}: a swept run takes {times:.2f} times "
                    f"the script's {own:.2f} s (target {MOST_RATIO})"
                )
                met &= times <= MOST_RATIO
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
