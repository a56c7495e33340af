"""A user's function that keeps state of its own gives the right rows, or is refused."""

import itertools

import numpy as np
import pytest

from controllers.checks import InputError
from utils.network import Message
from utils.scenario import Scenario
from utils.tasks import Task
from workbench import batch

TOTAL = np.zeros((3, 1))


def start(seed):
    return np.array([-0.3, 0.1, 0.2]) * (1 + seed / 4)


def in_a_global():
    return lambda view: -np.add(TOTAL, view.error, out=TOTAL)


def in_a_closure():
    total = np.zeros((3, 1))
    return lambda view: -np.add(total, view.error, out=total)


def in_an_attribute():
    class Fading:
        gain = 0.5

        def __call__(self, view):
            self.gain *= 0.99
            return -self.gain * view.error

    return Fading()


def in_a_generator():
    gains = (0.001 * k for k in itertools.count())
    return lambda view: -next(gains) * view.error


def in_its_own_random_generator():
    rng = np.random.default_rng(0)
    return lambda view: -rng.random() * view.error


def in_numpys_random_generator():
    return lambda view: -np.random.rand() * view.error


def from_its_first_call():
    homes = {}
    return lambda view: homes.setdefault("home", view.state) / 2 - view.state


def only_late_in_the_run():
    kept = {}
    return lambda view: kept.setdefault("e", -view.error) if view.time > 0.8 else 0 * view.error


@pytest.mark.parametrize(
    "keeping_state",
    [
        in_a_global,
        in_a_closure,
        in_an_attribute,
        in_a_generator,
        in_its_own_random_generator,
        in_numpys_random_generator,
        from_its_first_call,
        only_late_in_the_run,
    ],
)
def test_a_law_whose_state_the_runs_would_share_is_refused(keeping_state):
    scenario = Scenario(start=start, law=keeping_state(), limit=None, time_limit=1)
    with pytest.raises(InputError, match=r"state of its own.*view\.memory"):
        batch.simulate(scenario, [0, 1])


@pytest.mark.parametrize("name", ["send", "watch", "until", "task"])
def test_so_is_any_other_function_of_the_view(name):
    calls = []

    def count():
        calls.append(None)
        return len(calls)

    function = {
        "send": lambda view: Message(when=count() % 2),
        "watch": lambda view: view.log(calls=count()),
        "until": lambda view: count() > 6,
        "task": Task(done=lambda view: count() > 6),
    }[name]
    with pytest.raises(InputError, match="state of its own"):
        batch.simulate(Scenario(time_limit=1, **{name: function}), [0, 1])


def test_state_that_changes_no_result_is_let_through():
    gains = {}

    def law(view):
        return -gains.setdefault(len(view.state), 2.0) * view.error

    costs = batch.simulate(Scenario(start=start, law=law, time_limit=1), [0, 1])["cost"]
    paper = batch.simulate(Scenario(start=start, q=6, coupling=2 / 6**0.5, time_limit=1), [0, 1])
    assert costs == pytest.approx(paper["cost"])


def test_a_batch_leaves_the_users_own_objects_as_they_were():
    scenario = Scenario(start=start, law=in_a_closure(), time_limit=1)
    assert batch.simulate(scenario, [3])["cost"] == batch.simulate(scenario, [3])["cost"]
