"""The time to save one step of 20 robots, over a record of 600 s, as a share of the step.

python benchmarks/record.py
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from controllers.unicycle import STEP
from utils.record import Writer
from utils.scenario import Scenario
from utils.starts import scatter


def main():
    scenario, seconds = Scenario(start=scatter(20), graph="complete"), []
    with tempfile.TemporaryDirectory(dir=".") as folder:
        writer = Writer(Path(folder), "bench", scenario, {"source": "testbed"})
        for step in range(round(600 / STEP)):
            began = time.perf_counter()
            writer.append({"time": step * STEP, "state": scenario.x0}, {})
            seconds.append(time.perf_counter() - began)
        writer.close("timeout")
        size = writer.path.stat().st_size
    first, last = np.median(seconds[:1000]), np.median(seconds[-1000:])
    print(
        f"{size / 1e6:.0f} MB; median {1000 * first:.3f} ms at first and {1000 * last:.3f} ms at "
        f"last; slowest {1000 * max(seconds):.2f} ms, {max(seconds) / STEP:.1%} of a step"
    )
    return int(max(seconds) > STEP / 2)


if __name__ == "__main__":
    sys.exit(main())
