"""What a Scenario takes, and what it refuses."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from controllers.checks import InputError
from controllers.consensus import Consensus
from controllers.law import Law
from controllers.projection import Bounds
from utils.forecast import forecast
from utils.metrics import summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.record.migration import todays_settings
from utils.scenario import Scenario
from utils.scenario.scenario import redesigned
from utils.starts import scatter, start_poses
from utils.tasks import Task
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
        ({"offsets": lambda time: 0}, "offsets is a function, which is not taken there.*goal="),
        ({"graph": lambda time: "ring"}, "graph is a function, which is not taken there.*schedule"),
        ({"q": lambda time: 1}, "q is a function, which is not taken there"),
        ({"goal": 0, "informed": [True, False]}, "True or False for each of the 4 robots"),
        ({"goal": 0, "informed": [0, 0, 0, 1]}, "could be a mask or the robots' numbers"),
        ({"goal": 0, "informed": np.zeros(4, bool)}, "informed is empty"),
        ({"failures": {True: 1}}, "failures is True: give its number"),
        ({"wheel_limit": 0.21}, "wheel_limit is 0.21.*at most 0.2"),
        ({"law": Consensus([[1, 2]])}, r"K has shape \(1, 2\): give shape \(1, 1\)"),
        ({"law": Consensus}, r"give Consensus\(K\)"),
        ({"compensate": None}, "compensate is None: give True or False"),
        ({"graph": None}, "give a graph, or a Task"),
        ({"start": [0.1]}, "cannot agree: give 2 to 10,000, or a Task"),
        ({"task": Task(), "until": print}, r"Task\(done="),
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


def test_a_scenario_keeps_its_own_copy_of_everything():
    def given():
        return {
            "start": scatter(3, 1),
            "q": np.diag([3.0, 1.0]),
            "r": [2.0, 1.0],
            "graph": nx.path_graph(3),
            "offsets": 0.4 * np.eye(3, 2),
            "headings": [0.1, 0.2, 0.3],
            "limit": Bounds(np.full(2, -0.1), np.full(2, 0.08)),
            "law": Consensus(np.diag([1.0, 2.0])),
            "informed": [1],
            "failures": {2: 0.5},
            "robot_names": ["a", "b", "c"],
        }

    def made(settings, delay, links, centre, speed):
        return Scenario(
            **settings,
            network=Network(delay=delay, schedule=[(1, links)]),
            obstacles=[Obstacle(centre, 0.05), Obstacle(lambda t: (speed[0] * t, -0.8), 0.05)],
            goal=lambda time: (speed[0] * time, 0),
            time_limit=1,
        )

    def parts():
        return given(), np.full((3, 3), 0.1), np.ones((3, 3)), [1.2, 0.7], [0.02]

    settings, delay, links, centre, speed = changing = parts()
    scenario, untouched = made(*changing), made(*parts())
    for array in (delay, links, settings["limit"].upper, settings["law"].gain):
        array *= 2
    for name in ("start", "q", "offsets"):
        settings[name] *= 0.5
    for values in (centre, speed, settings["r"], settings["headings"], settings["informed"]):
        values[0] = 0
    settings["graph"].add_edge(0, 2)
    settings["failures"].clear()
    settings["robot_names"].reverse()
    assert replace(scenario).settings == scenario.settings == untouched.settings
    assert batch.replay(scenario, 0).steps.tobytes() == batch.replay(untouched, 0).steps.tobytes()
    assert scenario.goal(0.51) == pytest.approx([0.0102, 0])


def test_a_function_of_time_is_read_once_and_further_if_the_time_limit_grows():
    asked = []
    short = Scenario(limit=lambda time: asked.append(time) or 0.01 + time / 100, time_limit=1)
    longer = replace(replace(short, time_limit=0.5), time_limit=2)
    assert asked == pytest.approx(0.033 * np.arange(62))
    assert longer.environment.bounds.at(np.array(1.98)).upper.max() == pytest.approx(0.0298)


@pytest.mark.parametrize(
    "informed", [np.arange(4) == 3, [False, False, False, True], [3], {3}, 3, range(3, 4)]
)
def test_robots_are_listed_by_their_numbers_or_by_a_mask(informed):
    assert Scenario(goal=0.1, informed=informed).settings["informed"] == [3]


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits",
    [
        {"limit": lambda time: min(0.11, 0.1 * time)},
        {"lower": lambda time: -0.11 * (time > 3), "upper": lambda time: 0.11 * (time > 1)},
    ],
)
def test_bounds_that_begin_at_zero_make_no_leader(limits):
    scenario = Scenario(start=scatter(6, 1), graph="line", q=9, **limits)
    assert batch.simulate(scenario, [0])["outcome"] == "agreed"


def test_bounds_that_stay_at_zero_make_a_leader():
    assert Scenario(limit=lambda time: [0, time, 0.1, 0]).leaders.tolist() == [1, 0, 0, 1]


def test_bounds_and_a_law_from_controllers_are_the_same_settings_as_the_plain_ones():
    given = Scenario(law=Consensus(6**0.5), limit=Bounds(-0.11, 0.11))
    assert given.settings == Scenario().settings
    uneven = Scenario(limit=Bounds(-0.02, [0.1, 0.2, 0.3, 0.4]), law=Consensus(1.5), coupling=2)
    for scenario in (uneven, Scenario.from_settings(uneven.settings)):
        assert scenario.gain.tolist() == [[3.0]]
        assert scenario.bounds.lower.ravel().tolist() == [-0.02] * 4
        assert scenario.bounds.upper.ravel().tolist() == [0.1, 0.2, 0.3, 0.4]


def test_new_weights_design_a_given_gain_anew_in_its_ratio_to_lqrs():
    halved = Scenario(q=4, law=Consensus(1.0))
    assert replace(halved, q=36).gain.tolist() == [[1.0]]
    assert redesigned(halved, q=36, r=4).gain == pytest.approx(1.5)
    assert redesigned(halved, start=scatter(4), q=[4, 16]).gain == pytest.approx(np.diag([1, 2]))
    turned = Scenario(start=scatter(4), law=Consensus([[1, 0.5], [-0.5, 1]]))
    assert redesigned(turned, margin=0.2).gain.tolist() == [[1, 0.5], [-0.5, 1]]
    with pytest.raises(InputError, match="no multiple of LQR's gain"):
        redesigned(turned, q=1)


class Subclass(Consensus):
    pass


class Declared(Law):
    gain = ((1.5,),)

    def __call__(self, view):
        return (-1.5 * view.error).tolist()


@pytest.mark.parametrize("law", [Subclass(1.5), Declared(), lambda view: -1.5 * view.error])
def test_the_coupling_is_a_factor_on_a_law_however_that_is_written(law):
    built_in = Scenario(law=Consensus(1.5), coupling=0.4, time_limit=0.3)
    own = replace(built_in, law=law)
    demands = [batch.replay(each, 0).steps["demand"] for each in (own, built_in)]
    assert demands[0] == pytest.approx(demands[1])
    assert demands[0][0].ravel() == pytest.approx([0.12, 0.06, 0, -0.18])
    if isinstance(law, Law):
        assert forecast(own).convergence_rate == pytest.approx(0.6)


def test_a_record_that_was_saved_with_none_for_off_still_opens():
    saved = Scenario().settings | {"compensate": None}
    del saved["lowered_from"]
    assert Scenario.from_settings(todays_settings(saved)).compensate is False


def test_a_function_of_time_stays_as_it_is_from_the_time_limit_on():
    late = Scenario(network=Network(loss=lambda time: 0.5 * (time > 3)), time_limit=5)
    assert (late.network.perfect, replace(late, time_limit=2).network.perfect) == (False, True)
