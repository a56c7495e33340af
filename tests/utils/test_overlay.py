"""What the projector draws."""

import re

import numpy as np
from matplotlib.figure import Figure

from controllers.estimator import Sight
from controllers.safety import Safety
from utils.overlay import Overlay
from utils.scenario import Scenario
from utils.starts import start_poses
from utils.trial import Trial


def test_the_projector_shows_edges_numbers_weights_and_saturation():
    scenario, axes = Scenario(), Figure().add_subplot()
    trial = Trial(scenario, [0], Safety(sight := Sight(1, 4)))
    sight.see(start_poses(scenario)[None], np.ones(1))
    trial.step(np.zeros(1))
    Overlay(axes, scenario).draw(sight, trial)
    caption, *labels = (text.get_text() for text in axes.texts)
    assert re.fullmatch("Q = 6, R = 1\nsaturated .*: 0, 1, 3", caption)
    assert labels == ["0", "1", "2", "3"]
    assert len(axes.collections[0].get_segments()) == 3
