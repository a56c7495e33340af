"""What the projector draws."""

import re

from matplotlib.figure import Figure

from utils.drive import Drive
from utils.overlay import Overlay
from utils.scenario import Scenario
from utils.starts import start_poses
from utils.trial import Trial


def test_the_projector_shows_edges_numbers_weights_and_saturation():
    scenario, axes = Scenario(), Figure().add_subplot()
    trial, poses = Trial(scenario, [0], Drive(1, 4, None)), start_poses(scenario)
    trial.step(0.0, poses[None])
    Overlay(axes, scenario).draw(poses, trial)
    caption, *labels = (text.get_text() for text in axes.texts)
    assert re.fullmatch("Q = 6, R = 1\nsaturated .*: 0, 1, 3", caption)
    assert labels == ["0", "1", "2", "3"]
    assert len(axes.collections[0].get_segments()) == 3
