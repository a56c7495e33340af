"""Each compiled kernel against the uploaded code that it stands for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.estimation.motors import MotorModels
from controllers.navigation.detour import Detour
from controllers.safety.certificate import BarrierProblem, Certificate
from workbench.batch import compiled_barrier
from workbench.batch.compiled_detour import CompiledDetour
from workbench.batch.compiled_motors import CompiledMotorModels
from workbench.batch.compiled_robots import CompiledRobots
from workbench.hardware import Between, Hardware, Robots

seeds, sizes = st.integers(0, 2**32), st.integers(1, 20)


def crowds(rng, robots):
    """Three teams in a corner, some inside the margin."""
    spots = np.array([divmod(i, 5) for i in range(robots)]) * 0.2 + rng.uniform(
        0, 0.03, (3, robots, 2)
    )
    return np.dstack([[1.5, 0.9] - spots, rng.uniform(-np.pi, np.pi, (3, robots))])


@given(seeds, sizes, st.integers(0, 2), st.booleans())
def test_the_barrier(seed, robots, obstacles, ramped):
    rng, shape = np.random.default_rng(seed), (3, robots)
    ours, theirs = Certificate(robots, compiled_barrier.solve), Certificate(robots)
    for _ in range(3):  # each starts from the rows that bound another problem
        fixed, limit = rng.random(shape) < 0.15, rng.uniform(0.08, 0.11, (*shape, 1)).repeat(2, 2)
        wanted = rng.uniform(-1, 1, (*shape, 2)) * limit * ~fixed[..., None]
        discs = rng.uniform(
            [0.2, -0.2, 0.02, -0.05, -0.05], [0.5, 1, 0.1, 0.05, 0.05], (3, obstacles, 5)
        )
        halves = rng.uniform(-0.2, 0.2, (3, obstacles, 2)) * (rng.random((3, obstacles, 1)) < 0.5)
        shapes = np.concatenate([discs, halves], axis=-1)  # half of them are walls
        forward = rng.uniform(0.01, 0.3, (*shape, 2)) * [-1, 1]
        room = rng.uniform(0, 0.02, shape) * (rng.random(shape) < 0.3)
        teams = BarrierProblem(crowds(rng, robots), wanted, room, fixed, forward, shapes, 0.18)
        reachable = np.maximum(wanted - 0.01, -limit), np.minimum(wanted + 0.01, limit)
        problem = teams, limit, reachable if ramped else None, np.array([0, 2])
        (safe, failed), (expected, unsolved) = ours(*problem), theirs(*problem)
        assert failed.size == unsolved.size == 0
        assert safe == pytest.approx(expected, abs=1e-6)
        assert not safe[fixed].any()
        assert np.array_equal(safe[1], wanted[1])


@given(seeds, sizes, st.booleans())
def test_the_detour(seed, robots, team):
    rng, shape = np.random.default_rng(seed), (3, robots)
    ours, theirs = CompiledDetour(shape, team=team), Detour(shape, team=team)
    for _ in range(4):
        discs = rng.uniform([0, -0.5, 0.02], [1.5, 1, 0.3], (3, 3, 3))
        discs[:, 0, 2] = np.nan
        given = crowds(rng, robots), rng.normal(size=(*shape, 2)), rng.uniform(0, 1.5, shape), discs
        assert ours(*given) == pytest.approx(theirs(*given), abs=1e-12)


@settings(max_examples=8)
@given(seeds, st.integers(1, 4))
def test_the_motor_models(seed, robots):
    rng, shape = np.random.default_rng(seed), (2, robots)
    ours, theirs = CompiledMotorModels(shape), MotorModels(shape)
    sent, exact = [np.zeros((*shape, 2))] * 3, rng.random(shape) < 0.2
    for _ in range(70):
        sent.append(0.7 * sent[-1] + 0.03 * rng.normal(size=(*shape, 2)))
        ticks, seen = (
            rng.choice([0.7, 1, 1, 1.3, 2], 2),
            0.9 * sent[-3] + 0.01 * rng.normal(size=(*shape, 2)),
        )
        trusted, results = rng.random(shape) < 0.9, []
        for bank in (ours, theirs):
            bank.send(sent[-1])
            results.append([bank.elapse(ticks), bank.pending.copy()])
            bank.learn(0.033 * seen, trusted, np.full(shape, 0.001), exact)
            results[-1] += bank.gain, bank.band, bank.dead_band, bank.latency, bank.lag
        for one, other in zip(*results, strict=True):
            assert one == pytest.approx(other, abs=1e-9)
    assert (ours.latency + ours.lag)[~exact].all()


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds, st.booleans(), st.sampled_from([0.033, Between(0.02, 0.7)]))
def test_the_robots(seed, measured, step):
    rng, kind = np.random.default_rng(seed), Hardware.measured if measured else Hardware
    hardware = kind(step=step, dropouts=30, dropout_kinds=["stuck"], top_speed=[0.2, 0.05])
    ours, theirs = (make(hardware, [seed, 1], 3) for make in (CompiledRobots, Robots))
    poses = rng.normal(size=(2, 3, 3))
    for _ in range(30):
        commands = rng.uniform(-0.15, 0.2, (2, 3, 2)) * (rng.random((2, 3, 1)) < 0.8)
        assert np.array_equal(ours.track(poses), theirs.track(poses))
        rates = ours.move(poses, commands)
        assert rates == pytest.approx(theirs.move(poses, commands), abs=1e-12)
        assert np.array_equal(ours.counts(), theirs.counts())
    assert rates.any()
