"""Messages that a user's function decides, and losses by link and by time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.checks import InputError
from utils.metrics import describe, summarise
from utils.network import Message, Network
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task
from workbench import batch, ideal, plot
from workbench.hardware import Hardware
from workbench.report.series import Trace

SPEEDS = np.array([[0.01], [0.02], [-0.03]])
DRIFT = {"start": [0.0, 0.1, 0.3], "graph": "line", "law": lambda view: SPEEDS, "task": Task(1.98)}


def views_of(send=None, seed=0, **more):
    """The law's views, and the record, of three robots that drift at SPEEDS."""
    views = []
    return views, batch.replay(Scenario(**DRIFT | more, send=send, watch=views.append), seed)


def update(view):
    return round(view.time / 0.099)


def in_turns(view):
    """Robot 0 sends at every second update, robot 1 at every fifth, and robot 2 never."""
    return Message(when=[update(view) % 2 == 0, update(view) % 5 == 0, False])


def test_only_what_is_sent_is_heard_and_counted_and_all_send_at_first():
    views, record = views_of(in_turns)
    s, view = summarise(record), views[19]
    assert s["broadcasts"] == [11, 5, 1]
    assert s["messages_sent"] == 11 + 2 * 5 + 1
    assert s["min_broadcast_interval"] == pytest.approx(0.198)
    assert "[11, 5, 1] by robot, at least 0.198 s apart" in describe(record)
    sent = np.array([0.0, 0.1, 0.3]) + SPEEDS[:, 0] * 0.099 * [18, 15, 0]
    assert view.last_sent[:, 0] == pytest.approx(sent)
    assert view.heard[..., 0] == pytest.approx(np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) * sent)
    assert view.error[1, 0] == pytest.approx(2 * view.state[1, 0] - sent[0] - sent[2])
    marks = [row.get_positions() for row in plot(record, "broadcasts").axes[0].collections]
    assert marks[1] == pytest.approx(0.495 * np.arange(5))


def test_send_sees_the_new_state_beside_the_old_messages():
    asked = []
    laws, _ = views_of(lambda view: asked.append(view) or Message())
    assert [view.time for view in asked] == [view.time for view in laws]
    assert np.array_equal(asked[0].last_sent, asked[0].state)
    assert np.array_equal(asked[5].state, laws[5].state)
    assert np.array_equal(asked[5].last_sent, laws[4].state)
    assert asked[5].error[0] == pytest.approx(laws[5].state[0] - laws[4].state[1])


def test_a_neighbour_that_is_silent_on_purpose_stays_and_one_that_fails_or_leaves_is_dropped():
    def weights(**more):
        return views_of(lambda view: Message(when=False), **more)[0][-1].weights[1].tolist()

    assert weights() == [1, 0, 1]
    assert weights(failures={0: 0.5}) == [0, 0, 1]
    assert weights(network=Network(radio_range=0.4135, silence=0.3), start=[0, 0.1, 0.1]) == [
        0,
        0,
        1,
    ]


def test_a_claim_and_its_extra_numbers_are_delayed_and_rounded_but_the_liar_knows_better():
    def send(view):
        return Message(state=view.state + np.c_[[0, 0.5, 0]], extra=[[update(view), 0.26]] * 3)

    views, _ = views_of(send, network=Network(delay=0.198, quantum=0.1))
    assert not views[1].heard_extra.any()
    assert views[9].heard_extra[0, 1] == pytest.approx([7, 0.3])
    assert views[9].heard[0, 1] == views[9].last_sent[1] == pytest.approx(0.6)
    assert views[9].differences[1, 0] == pytest.approx(views[9].state[1])


def test_what_is_lost_or_rationed_is_not_heard():
    def send(view):
        return Message(extra=np.full(3, update(view)))

    views, record = views_of(send, network=Network(loss=0.5, silence=9))
    fresh = sum(
        (view.heard_extra[..., 0] * view.weights == update(view)).sum() for view in views[1:]
    )
    assert record.steps["lost"][-1] - record.steps["lost"][0] == 4 * 20 - fresh > 20
    views, record = views_of(send, network=Network(rate=2))
    assert summarise(record)["broadcasts"] == [4] * 3
    assert views[5].last_sent.ravel().tolist() == [0, 0.1, 0.3]


@pytest.mark.parametrize("law", [None, "two-hop"])
def test_an_empty_message_changes_nothing(law):
    plain = Scenario(law=law, network=Network(loss=0.2, delay=0.1, noise=0.001), time_limit=2)
    sending = replace(plain, send=lambda view: Message())
    assert batch.replay(sending, 3).steps.tobytes() == batch.replay(plain, 3).steps.tobytes()


def test_the_two_hop_law_sends_its_shortfall_as_extra_numbers():
    views = []
    batch.replay(Scenario(law="two-hop", watch=views.append, time_limit=0.2), 0)
    cut_off = 1 - 0.11 / (6**0.5 * 0.3)
    assert views[1].heard_extra[2, 3] == pytest.approx(0.65 * 0.3 * cut_off**2)


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 999))
def test_a_run_with_messages_is_the_same_in_any_batch(seed):
    def send(view):
        stale = np.abs(view.state - view.last_sent)[:, 0] > 0.02
        return Message(when=stale, state=view.state + 0.001, extra=view.error)

    network = Network(loss=lambda time: 0.2 * np.triu(np.ones((4, 4))) + time / 4, jitter=0.2)
    scenario = Scenario(send=send, network=network, time_limit=2, parking_limit=0)
    many, one = (batch.simulate(scenario, s, Hardware.measured()) for s in ([5, seed, 2], [seed]))
    for name in ("cost", "messages_sent", "messages_lost"):
        assert many[name][1] == one[name][0]


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (lambda view: None, "send returned None: return a Message"),
        (lambda view: Message(when=[0, 2]), "when is .*True or False for each of the 4"),
        (lambda view: Message(when=[0, 1, 2, 3]), "True or False for each of the 4"),
        (lambda view: Message(state=np.zeros((4, 2))), r"state is .*shape \(4, 1\)"),
        (lambda view: Message(extra=np.zeros((2, 4))), r"extra is .*shape \(4, k\)"),
        (lambda view: Message(state=view.state * np.nan), "NaN"),
        (lambda view: Message(extra=np.zeros((4, 1 + update(view)))), "had 1 .* now has 2"),
    ],
)
def test_a_bad_message_gets_one_line(message, words):
    with pytest.raises(InputError, match=words):
        batch.replay(Scenario(send=message), 0)


def test_what_cannot_take_messages_says_so():
    scenario = Scenario(send=lambda view: Message(extra=view.state), time_limit=0.2)
    with pytest.raises(InputError, match="the ideal model has no messages"):
        ideal.simulate(scenario)
    with pytest.raises(InputError, match="sends its own extra numbers"):
        batch.replay(replace(scenario, law="two-hop"), 0)
    assert Trace(batch.replay(scenario, 0)).summary["ideal"]["cost"] == pytest.approx(0.3393, 1e-3)


def test_a_loss_matrix_has_a_row_for_each_hearer():
    views, record = views_of(network=Network(loss=[[0, 1, 0], [0, 0, 0], [0, 0, 0]]))
    assert views[-1].weights.tolist() == [[0, 0, 0], [1, 0, 1], [0, 1, 0]]
    assert summarise(record)["messages_lost"] == 21


@pytest.mark.parametrize("burst", [None, 3])
def test_a_jammer_is_a_loss_that_is_a_function_of_time_and_the_record_keeps_it(burst, seen):
    hearing_robot_2 = np.outer([0, 0, 1], np.ones(3))
    network = Network(loss=lambda time: hearing_robot_2 * (0.45 < time < 1.05), burst=burst)
    record = load(run(Scenario(**DRIFT, network=network))[0].path)
    lost = np.diff(record.trial["lost"][record.trial["updated"]], prepend=0)
    assert lost.tolist() == [0] * 5 + [1] * 6 + [0] * 10
    kept = record.scenario.settings["network"]["loss"]
    assert (kept["repeats"], kept["values"][1]) == ([14, 18, 1], hearing_robot_2.tolist())
    assert batch.simulate(replace(record.scenario, law=None), [0])["messages_lost"] == 6


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        (np.zeros((3, 3)), r"loss has shape \(3, 3\): give one number or a 4 x 4"),
        (lambda time: np.zeros(4), r"loss has shape \(4,\)"),
        (lambda time: time, "loss is 60.0.*at most 1"),
        (lambda time: 1 / (time - 0.033), "loss at 0.033 s raises ZeroDivisionError"),
    ],
)
def test_a_bad_loss_is_refused_before_a_robot_moves(loss, words):
    with pytest.raises(InputError, match=words):
        Scenario(network=Network(loss=loss))
