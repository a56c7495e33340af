"""Dead reckoning: the law goes by the wheels, and the verdict by the truth."""

import numpy as np
import pytest

from controllers.checks import InputError
from controllers.estimation.odometry import Odometer
from utils.metrics import describe, summarise
from utils.runner import run
from utils.scenario import Scenario
from utils.testbed.encoders import Encoders
from workbench import batch
from workbench.hardware import Hardware

PER_METRE = 28 * 100.37 / (2 * np.pi * 0.016)


def test_a_quarter_circle_to_the_left():
    odometer = Odometer(1, 1)
    odometer.start(np.array([[[1.0, 2.0, 0.0]]]), np.array([[[7.0, -3.0]]]))
    odometer.read([7, -3] + PER_METRE * np.pi / 2 * np.array([[[0.5 - 0.055, 0.5 + 0.055]]]))
    assert odometer.poses.ravel() == pytest.approx([1.5, 2.5, np.pi / 2])


def test_simulated_counts_have_the_simulators_mean_and_noise():
    encoders, poses = Encoders(range(4000), 1), np.tile([0.0, 0.0, np.pi / 2], (4000, 1, 1))
    encoders.follow(poses)
    encoders.follow(poses + np.array([0, 0.003, 0.02]))
    wanted = PER_METRE * np.array([0.003 - 0.0011, 0.003 + 0.0011])
    assert encoders.counts[:, 0].mean(axis=0) == pytest.approx(wanted, abs=0.15)
    assert encoders.counts[:, 0].var(axis=0) == pytest.approx(wanted / 16 + 1 / 12, 0.07)
    assert (encoders.counts % 1 == 0).all()


def test_the_case_study_agrees_on_odometry_and_the_record_has_its_drift(seen):
    (record,) = run(Scenario(sensing="odometry"))
    last, summary = record.trial[-1], summarise(record)
    assert record.outcome == "agreed"
    assert np.ptp(last["poses"][:, 0]) <= 0.005
    off = np.hypot(*(last["odometry"] - last["poses"])[:, :2].T)
    assert summary["drift"] == pytest.approx(off)
    assert 1e-5 < off.max() < 0.01
    assert last["points"][:, 0] == pytest.approx(last["odometry"][:, 0])
    assert f"{1000 * off.max():.1f} mm" in describe(record)


def test_robots_that_only_believe_that_they_agree_have_not(monkeypatch):
    read = Odometer.read
    monkeypatch.setattr(Odometer, "read", lambda self, counts: read(self, 1.1 * counts))
    record = batch.replay(Scenario(sensing="odometry", time_limit=10), 0)
    last = record.trial[-1]
    assert np.ptp(last["odometry"][:, 0]) < 1e-3
    assert np.ptp(last["poses"][:, 0]) == pytest.approx(0.5 - 0.5 / 1.1, abs=0.003)
    assert record.outcome == "timeout"


@pytest.mark.slow
@pytest.mark.parametrize("hardware", [None, Hardware()])
def test_the_drift_goes_by_the_seed_alone(hardware):
    scenario = Scenario(sensing="odometry")
    many, one = (batch.simulate(scenario, seeds, hardware) for seeds in ([0, 1, 2], [2]))
    assert len(set(many["true_spread"])) == 3
    assert many["true_spread"][2] == one["true_spread"][0]


def test_an_unknown_way_of_sensing_is_refused():
    with pytest.raises(InputError, match="tracking or odometry"):
        Scenario(sensing="gps")
