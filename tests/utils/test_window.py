"""Our own window for the 2020 simulator, and the pace at which either simulator is asked to run."""

import numpy as np
import pytest

from utils.testbed import robots
from utils.testbed.window import Window


def test_a_robots_nose_is_drawn_8_cm_along_its_heading():
    window = Window()
    window.draw(np.array([[0.5, -0.2, np.pi / 2], [-1.0, 0.3, np.pi]]))
    noses = [path.vertices[2] for path in window.axes.collections[0].get_paths()]
    window.close()
    assert noses == pytest.approx(np.array([[0.5, -0.12], [-1.08, 0.3]]))


@pytest.mark.parametrize("headless", [False, True])
def test_only_a_run_that_is_watched_keeps_real_time(headless, seen, monkeypatch):
    monkeypatch.setenv("RENDEZVOUS_HEADLESS", "1" if headless else "")
    testbed = robots.Testbed(np.array([[0.0, 0.0, 0.0]]), headless)
    assert testbed._robots._sim_in_real_time is not headless
