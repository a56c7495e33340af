"""What several test files share. Nothing here uses the product's own verdicts."""

import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from utils.record import load

DATA = Path(__file__).with_name("data")
DOUBLE = str(Path(__file__).with_name("double"))
KEPT = DATA / "format1_testbed.npy"


def records():
    return [load(path) for path in sorted(Path().glob("*.npy"))]


def assert_safe(seen):
    """By the simulator's own poses and commands, not by our record."""
    poses, commands = np.array(seen.poses), np.array(seen.commands)
    ahead = poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)
    assert min(pdist(team).min() for team in ahead) > 0.135
    assert (np.abs(poses[..., :2]) < [1.6, 1.0]).all()
    assert (np.abs(commands[:, 0]) + 0.055 * np.abs(commands[:, 1])).max() <= 0.11 + 1e-12


class Tags(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.found, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def runs(folder):
    return json.loads(Path(folder, "summary.json").read_text())["runs"]
