"""What a Scenario takes, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest

from controllers.checks import InputError
from utils.metrics import summarise
from utils.network import Network
from utils.scenario import Scenario
from utils.starts import start_poses
from workbench import batch


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"r": 0}, "R is 0.*positive definite"),
        ({"start": np.eye(4, 2), "q": [[1, 2], [2, 1]]}, "Q is .*not positive semidefinite"),
        ({"q": 0}, "not detectable"),
        ({"dynamics": ([[1, 0], [0, 1]], [[1], [0]])}, "not stabilisable"),
        ({"start": [0, np.nan, 1, 2]}, "start holds nan at index 1"),
        ({"graph": np.ones((3, 3))}, r"shape \(3, 3\) but start has 4"),
        ({"lower": 0.1}, "exclude 0"),
        ({"graph": np.kron(np.eye(2), np.ones((2, 2)))}, r"groups \[0, 1\], \[2, 3\]"),
        ({"graph": "star:4"}, "0 to 3"),
        ({"graph": -np.ones((4, 4))}, "negative weight"),
        ({"start": np.zeros(10_001), "graph": "ring"}, "10,000"),
        ({"start": np.zeros(5000), "graph": "complete"}, "sparser"),
        ({"start": [0, 0, 0, 1.7]}, "robot 3 starts .* outside the arena"),
        ({"lane_gap": 0.25}, "drive-in would never finish"),
        ({"start": [[0, 0], [1, 0], [1.2, 0]]}, "robots 1 and 2 start 0.200 m apart"),
    ],
)
def test_bad_settings_get_one_line_with_the_value_and_the_mend(settings, words):
    with pytest.raises(InputError, match=words) as refusal:
        start_poses(Scenario(**settings))
    assert "\n" not in str(refusal.value)


def test_numbers_that_were_read_as_text_work():
    network = Network(delay="0.1", loss="0.2", period="0.066", schedule=[("1", "line")])
    text = Scenario(q="6", r=["2"], start=["0", ".1", "0.4"], tolerance="1e-2", network=network)
    network = Network(delay=0.1, loss=0.2, period=0.066, schedule=[(1, "line")])
    plain = Scenario(q=6, r=[2], start=[0, 0.1, 0.4], tolerance=0.01, network=network)
    assert text.title == "Q = 6, R = [2.0]"
    assert text.settings == plain.settings
    assert batch.simulate(text, [1])["cost"] == batch.simulate(plain, [1])["cost"]


@pytest.mark.parametrize("kind", [Scenario, Network])
@pytest.mark.parametrize("value", ["six", None, {"a": 1}, [[1, 2], [3]], 1j, [0.1] * 7, object()])
def test_no_setting_of_the_wrong_kind_gets_a_traceback(kind, value):
    refused = 0
    for name in kind.__dataclass_fields__:
        try:
            made = kind(**{name: value})
            scenario = made if kind is Scenario else Scenario(network=made)
            summarise(batch.replay(replace(scenario, time_limit=0.2), 0))
        except InputError:
            refused += 1
    assert refused >= 7
