"""The channel's rules."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.checks import InputError
from utils.loop.assembly import channel_for
from utils.network import Message, Network
from utils.scenario import Scenario
from workbench import batch


def exchange(channel, states, positions=None, extra=None, passed=None):
    """One update of the channel; returns the inbox."""
    states = np.asarray(states, dtype=float)
    channel.measure(states, np.ones(len(states), int) if passed is None else passed)
    positions = np.zeros((*states.shape[:2], 2)) if positions is None else positions
    return channel.exchange(Message(extra=extra), positions, None)


def error_in(inbox):
    return inbox.links.total(inbox.weights, inbox.differences)


def listen(updates, seed=0, **network):
    """Robot 1 tells robot 0 the update's number. Returns the channel and what was believed."""
    scenario = Scenario(start=[0, 0], graph=[[0, 1], [0, 0]], network=Network(**network))
    channel, believed = channel_for(scenario, [seed]), []
    for update in range(updates):
        inbox = exchange(channel, [[[0], [update]]])
        believed.append(-error_in(inbox)[0, 0, 0] if inbox.weights.any() else np.nan)
    return channel, np.array(believed)


def test_a_delay_makes_messages_whole_updates_late():
    believed = listen(6, delay=0.198)[1]
    assert np.array_equal(believed, [np.nan, np.nan, 0, 1, 2, 3], equal_nan=True)


@pytest.mark.slow
@given(st.integers(0, 2**32), st.floats(0, 0.5), st.floats(0, 1), st.floats(0, 0.8))
def test_a_late_message_never_replaces_a_newer_one(seed, delay, jitter, loss):
    believed = listen(60, seed, delay=delay, jitter=jitter, loss=loss, silence=100)[1]
    known = np.isfinite(believed)
    assert (np.diff(believed[known]) >= 0).all()
    assert ((np.arange(60) - believed)[known] * 0.099 >= delay - 0.017).all()


@pytest.mark.slow
@pytest.mark.parametrize(("burst", "mean_run"), [(None, 1 / 0.7), (5, 5)])
def test_losses_have_the_stated_share_and_burst_length(burst, mean_run):
    channel, believed = listen(8000, loss=0.3, burst=burst)
    lost = believed != np.arange(8000)
    assert (channel.sent[0], channel.lost[0]) == (8000, lost.sum())
    assert lost.mean() == pytest.approx(0.3, abs=0.04)
    assert lost.sum() / (np.diff(1 * lost) == 1).sum() == pytest.approx(mean_run, rel=0.15)


def test_a_silent_neighbour_is_dropped():
    believed = listen(30, rate=0.5, silence=0.5)[1]
    assert np.isfinite(believed).nonzero()[0].tolist() == [*range(6), *range(21, 27)]


def test_bandwidth_rounds_and_rations_messages():
    assert listen(6, quantum=3)[1].tolist() == [0, 0, 3, 3, 3, 6]
    assert listen(1011, rate=2)[0].sent[0] == 200  # in 100 s


def test_noise_has_the_stated_size():
    errors = listen(2000, noise=0.01)[1] - np.arange(2000)
    assert errors.std() == pytest.approx(0.01 * np.sqrt(2), rel=0.1)  # its own and the neighbour's


def test_the_graph_follows_the_radio_range():
    scenario = Scenario(graph="complete", network=Network(radio_range=0.5))
    channel, lanes = channel_for(scenario, [0]), np.outer(np.arange(4), [0, 0.4])
    inbox = exchange(channel, np.zeros((1, 4, 1)), lanes[None])
    assert np.array_equal(
        inbox.links.table(inbox.weights, [0])[0], np.eye(4, k=1) + np.eye(4, k=-1)
    )


def test_graphs_that_are_only_connected_together_still_agree():
    outer, inner = np.kron(np.eye(2), [[0, 1], [1, 0]]), np.zeros((4, 4))
    inner[1, 2] = inner[2, 1] = 1
    network = Network(schedule=[(0.99, outer), (0.99, inner)], silence=0)
    record = batch.replay(Scenario(network=network), 0)
    assert record.outcome == "agreed"
    assert not record.steps["demand"][30:60, [0, 3]].any()  # the outer robots hear nobody then
    with pytest.raises(InputError, match="no robot in the schedule"):
        Scenario(network=Network(schedule=[(1, outer)]))


@pytest.mark.parametrize(
    "settings",
    [{"loss": 1.1}, {"delay": -0.1}, {"period": 0}, {"noise": np.nan}, {"loss": 0.9, "burst": 2}],
)
def test_bad_networks_are_refused(settings):
    with pytest.raises(InputError, match=list(settings)[-1]):
        Network(**settings)


def test_a_delay_on_neighbours_alone_is_mild_but_moves_the_agreement():
    prompt, late = (batch.replay(Scenario(network=Network(delay=d)), 0) for d in (0, 1.0))
    assert prompt.outcome == late.outcome == "agreed"
    assert abs(prompt.steps["state"][-1].mean() - late.steps["state"][-1].mean()) > 0.01


def test_robots_that_meet_while_old_messages_will_part_them_have_not_agreed():
    scenario = Scenario(network=Network(delay=5), time_limit=30)
    record = batch.replay(scenario, 0)
    together = np.convolve(record.steps["settled"], np.ones(32), "valid") == 32
    assert not record.steps["settled"][together.argmax() :].all()
    assert together.any()


def test_a_delay_matrix_has_a_row_for_each_hearer():
    network = Network(delay=[[0, 0.297], [0.099, 0]])
    channel = channel_for(Scenario(start=[0, 0], graph="line", network=network), [0])
    for update in range(6):
        error = error_in(exchange(channel, [[[update], [10.0 * update]]]))
    assert error.ravel().tolist() == [5 - 20, 50 - 4]


@pytest.mark.slow
def test_jitter_is_uniform_from_zero_to_its_size():
    # A message a second, so that none overtakes another.
    believed = listen(20_000, period=0.033, rate=1, delay=0.33, jitter=0.33, silence=9)[1]
    arrivals = np.flatnonzero(np.diff(believed) > 0) + 1
    late = 0.033 * (arrivals - believed[arrivals])
    assert (late.min(), late.max()) == pytest.approx((0.33, 0.66))
    assert (late.mean(), late.std()) == pytest.approx((0.495, 0.33 / 12**0.5), rel=0.04)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_runs_with_uneven_steps_do_not_disturb_each_other(seed):
    network = Network(delay=0.2, jitter=0.2, loss=0.3, burst=2, noise=0.01, rate=7)
    scenario, rng = Scenario(network=network, law="two-hop"), np.random.default_rng(seed)
    together, alone = channel_for(scenario, [3, 8, 5]), channel_for(scenario, [8])
    for update in range(80):
        states, message = rng.normal(size=(2, 3, 4, 1))
        passed = rng.choice([0, 0, 1, 1, 3], 3) if update else np.ones(3, int)
        inbox = exchange(together, states, None, message, passed)
        if passed[1]:
            own = exchange(alone, states[1:2], None, message[1:2], passed[1:2])
            assert np.array_equal(error_in(inbox)[1], error_in(own)[0])
            assert np.array_equal(inbox.extra_error[1], own.extra_error[0])
    assert (together.sent[1], together.lost[1]) == (alone.sent[0], alone.lost[0])
