"""One instrument: a law's numbers depend on its motion, and on nothing else."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial.distance import pdist

from controllers.checks import InputError
from controllers.consensus import Consensus
from controllers.law import Law
from support import DATA, Tags, roughen
from utils.metrics import cost_curve, describe, summarise
from utils.network import Message, Network
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.testbed import simulator
from workbench import batch, ideal
from workbench.hardware import Hardware
from workbench.optimum import optimal_cost
from workbench.report.writing import report

NUMBERS = "settling_time", "cost", "energy", "messages_sent", "messages_lost"


class Declared(Law):
    gain = np.eye(1)

    def __call__(self, view):
        return -view.error


def watch(view):
    view.log(largest=np.abs(view.error).max())


NETWORKS = [
    Network(),
    Network(loss=0.2),
    Network(noise=0.001, quantum=0.001),
    Network(delay=0.1, jitter=0.1, loss=0.1, delay_model="loop"),
    Network(rate=4, loss=0.3, burst=2),
    Network(schedule=[(0.4, "line"), (0.3, "complete")]),
]


@pytest.mark.slow
@settings(max_examples=4)
@given(
    network=st.sampled_from(NETWORKS),
    graph=st.sampled_from(["star:2", "ring", "directed-ring"]),
    seed=st.integers(0, 99),
)
@example(NETWORKS[1], "star:2", 0)
def test_a_law_has_the_same_numbers_however_it_is_written(network, graph, seed):
    named = Scenario(q=1, r=1, law="paper", graph=graph, network=network, watch=watch)
    spellings = [
        {"law": Consensus(1.0)},
        {"law": lambda view: -view.error},
        {"law": Declared()},
        {"send": lambda view: Message()},
    ]
    wanted = batch.simulate(named, [seed])
    assert wanted["outcome"][0] == "agreed"
    for spelling in spellings:
        found = summarise(batch.replay(replace(named, **spelling), seed))
        found |= found["signals"]
        for name in (*NUMBERS, "largest"):
            assert found[name] == pytest.approx(wanted[name][0], rel=1e-9), (spelling, name)


def test_the_numbers_count_until_a_second_after_settling_whatever_follows():
    links = np.array([[0, 2.0], [0.5, 0]])
    noisy = Network(noise=0.001, loss=0.2)
    scenario = Scenario(start=[-0.1, 0.2], graph=links, q=3, r=5, network=noisy)
    record = batch.replay(scenario, 2)
    found, rows, row = summarise(record), record.steps, batch.simulate(scenario, [2])
    assert found["duration"] > found["settling_time"] + 20
    last = round(found["settling_time"] / 0.033) + 31  # the first step that is 1 s later
    gap = np.diff(rows["poses"][: last + 1, :, 0]).ravel()
    speeds = np.diff(rows["poses"][: last + 1, :, 0], axis=0) / 0.033
    energy = 0.033 * (speeds**2).sum()
    cost = (3 * (4 + 0.25) * 0.033 * (gap[:-1] ** 2 + gap[1:] ** 2).sum() / 2 + 5 * energy) / 2
    wanted = cost, energy, 2 * (last // 3 + 1), rows["lost"][last]
    assert [found[name] for name in NUMBERS[1:]] == pytest.approx(wanted, rel=1e-7)
    assert [row[name][0] for name in NUMBERS[1:]] == pytest.approx(wanted, rel=1e-7)
    assert found["broadcasts"] == [last // 3 + 1] * 2
    curve = cost_curve(record).sum(axis=1)
    assert (len(curve), set(curve[last:])) == (len(rows), {found["cost"]})


@pytest.mark.slow
def test_robots_that_part_again_are_charged_for_all_until_they_have_settled_for_good():
    def law(view):
        return [0.0, 0.1] if 4 < view.time < 4.5 else -2 * view.error

    scenario = Scenario(start=[0, 0.05], graph="line", law=law, network=Network(loss=0.01))
    found, row = summarise(batch.replay(scenario, 0)), batch.simulate(scenario, [0])
    assert (found["settling_time"] > 4.5, found["energy"] > 0.1**2 * 0.45) == (True, True)
    assert [row[name][0] for name in NUMBERS] == pytest.approx([found[n] for n in NUMBERS])


def test_a_cluster_at_rest_is_not_charged_for_a_long_hold():
    start = [[-0.25, 0.0], [0.25, 0.1]]
    record = batch.replay(Scenario(start=start, graph="line", network=Network(delay=2)), 0)
    found, costs = summarise(record), cost_curve(record).sum(axis=1)
    assert found["duration"] >= found["settling_time"] + 4
    assert np.flatnonzero(np.diff(costs))[-1] == round(found["settling_time"] / 0.033) + 30


ONE_WAY, BOTH_WAYS = np.array([[0, 0], [3.0, 0]]), np.array([[0, 0.5], [0.25, 0]])


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["line", [[0, 7], [7, 0]]])
@pytest.mark.parametrize(
    ("model", "share"),
    [(ideal.simulate, 1e-5), (lambda scenario: batch.replay(scenario, 0), 0.04)],
    ids=["ideal", "robots"],
)
def test_the_cost_is_on_the_graph_that_is_in_force(graph, model, share):
    turns = [(0.99, ONE_WAY), (1.98, BOTH_WAYS)]
    network = Network(schedule=turns, period=0.033)
    scenario = Scenario(start=[0, 0.2], graph=graph, q=0.04, r=4, network=network, tolerance=0.001)
    state, wanted = np.array([0, 0.2]), 0.0
    for seconds, links in turns * 60:
        laplacian, rate = np.diag(links.sum(axis=1)) - links, 0.1 * links.sum()
        # With K = 0.1, both terms of J are 0.04 |e|² / 2, and e decays at that rate.
        wanted += (
            0.04 * np.sum((laplacian @ state) ** 2) * -np.expm1(-2 * rate * seconds) / (2 * rate)
        )
        state = expm(-0.1 * laplacian * seconds) @ state
    found = summarise(model(scenario))["cost"]
    assert found == pytest.approx(wanted, rel=share)
    if share > 0.01:
        assert batch.simulate(scenario, [0])["cost"][0] == pytest.approx(found)


def test_there_is_no_optimum_for_a_schedule():
    with pytest.raises(InputError, match="schedule"):
        optimal_cost(Scenario(network=NETWORKS[-1]))


def test_a_graph_that_a_schedule_replaces_changes_nothing_in_the_plane():
    team = {"start": scatter(4, 2), "offsets": circle(4), "network": NETWORKS[-1], "time_limit": 3}
    one, other = (batch.replay(Scenario(**team, graph=g), 0) for g in ("line", "complete"))
    assert one.steps.tobytes() == other.steps.tobytes()


MEASURED = Scenario(start=[-0.4, 0.1, 0.3], graph="line", q=2, limit=0.1)


def run_on_measured_robots(scenario, seed, base, monkeypatch):
    monkeypatch.setattr(simulator(), "Robotarium", roughen(base, seed, Hardware.measured()))
    return summarise(run(scenario)[0])


@pytest.mark.slow
def test_a_swept_run_is_measured_as_the_same_run_on_rps_and_has_its_true_cost(seen, monkeypatch):
    scenario = replace(MEASURED, parking_limit=0)
    real = run_on_measured_robots(scenario, 3, simulator().Robotarium, monkeypatch)
    row = batch.simulate(scenario, [3], Hardware.measured())
    assert [row[name][0] for name in NUMBERS] == pytest.approx([real[n] for n in NUMBERS], 1e-6)
    assert real["true_cost"] is None

    record = batch.replay(scenario, 3, Hardware.measured())
    time, x = record.steps["time"], record.steps["estimate"][..., 0]
    errors = x @ np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    rates = 2 * (errors**2).sum(axis=1)
    effort = (np.diff(x, axis=0) ** 2).sum(axis=1) @ (1 / np.diff(time))
    true = ((rates[1:] + rates[:-1]) / 2 @ np.diff(time) + effort) / 2
    assert row["true_cost"][0] == pytest.approx(true, rel=1e-4)
    assert row["true_cost"][0] == pytest.approx(summarise(record)["true_cost"])
    assert row["cost"][0] > 1.02 * true


@pytest.mark.slow
def test_the_means_of_a_sweep_are_within_a_percent_of_those_of_runs(seen, monkeypatch):
    base = simulator().Robotarium
    real = [run_on_measured_robots(MEASURED, seed, base, monkeypatch) for seed in range(16)]
    swept = batch.simulate(MEASURED, range(16), Hardware.measured())
    for name in NUMBERS[:3]:
        assert swept[name].mean() == pytest.approx(np.mean([s[name] for s in real]), rel=0.01)


def test_a_replay_of_format_6_opens_with_its_truth_and_its_estimates():
    record = load(DATA / "format6_batch.npy")
    found = summarise(record)
    assert record.outcome == "timeout"
    assert (found["cost"], found["true_cost"]) == pytest.approx((0.797794, 0.770884), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0, 1])
def test_the_summary_says_if_the_law_itself_had_not_converged(delay):
    network = Network(delay=delay, delay_model="loop")
    scenario = Scenario(start=scatter(4, 1), graph="ring", network=network)
    record = batch.replay(scenario, 0)
    found, apart = summarise(record), pdist(record.steps["points"][-1]).max()
    assert (found["outcome"], apart > 0.05) == ("agreed", bool(delay))
    assert apart <= found["law_spread"] <= apart + 2 * 0.099 * 0.11 * 2**0.5
    assert batch.simulate(scenario, [0])["law_spread"][0] == pytest.approx(found["law_spread"])
    assert ("the law itself had not converged" in describe(record)) == bool(delay)


@pytest.mark.slow
@pytest.mark.parametrize(("compensate", "words"), [(True, "is comp"), (False, "is not comp")])
def test_summaries_and_pages_say_whether_delay_was_compensated(compensate, words, command):
    record = batch.replay(Scenario(compensate=compensate, time_limit=0.2), 0)
    Path("mine.py").write_text(
        f"from utils.runner import *\nrun(Scenario(compensate={compensate}, time_limit=0.2))"
    )
    swept = command("sweep", "mine.py", "--runs", 1, "--jobs", 1, "--out", "swept")
    assert summarise(record)["compensated"] is compensate
    for text in (describe(record), swept.out):
        assert f"delay {words}" in text
    for page in (report([record], "out"), "swept/index.html"):
        assert f"delay {words}" in Tags(page).text
