"""Another consensus law beside the paper's, with the same limits, network and record."""

from dataclasses import replace

import numpy as np

from controllers.checks import Array
from controllers.consensus import View
from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario

SPEED = 0.08  # m/s that each neighbour can ask for
REACH = 0.04  # m, within which a neighbour's pull fades


def bounded_pull(view: View) -> Array:
    """Each neighbour pulls with a strength that levels off: (N, 1) velocities in m/s."""
    pulls = view.weights[:, :, None] * np.tanh(view.differences / REACH)
    return np.asarray(-SPEED * pulls.sum(axis=1))


paper = Scenario(name="The paper's law", q=6, r=1, network=Network(loss=0.1))
run(paper, replace(paper, name="Bounded pull", law=bounded_pull))
