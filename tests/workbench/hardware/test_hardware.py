"""The model of imperfect robots, its file, and fitting it to a record."""

import json
from pathlib import Path

import numpy as np
import pytest

from controllers.checks import InputError
from support import KEPT, runs
from utils.record import load
from utils.scenario import Scenario
from workbench.hardware import DROPOUTS, Between, Hardware, Robots
from workbench.hardware.fit import fit
from workbench.inputs.hardware_file import read_hardware

PLANTED = {
    "latency": [0.132, 0.0, 0.066, 0.033],
    "lag": [0.08, 0.2, 0.12, 0.15],
    "gain": [[0.85, 1.08], [1.0, 0.93], [1.1, 1.04], [0.96, 0.9]],
    "dead_band": [[0.02, 0.0], [0.0, 0.03], [0.012, 0.012], [0.0, 0.0]],
    "position_noise": 0.0015,
    "heading_noise": 0.025,
    "stretch": [0.2, 0.05],
    "dropouts": 0,
}
EVEN = {"stretch": (0, 0)}


def test_a_wheel_answers_late_slowly_weakly_or_not_at_all():
    robots, wheels = Robots(Hardware(**PLANTED | EVEN), [0], 4), np.full((1, 4, 2), 0.025)
    speeds = np.array([next(robots.drive(wheels))[0] for _ in range(12)])
    since = np.maximum(0.033 * np.arange(1, 13)[:, None] - PLANTED["latency"], 0)
    expected = 0.025 * (1 - np.exp(-since / PLANTED["lag"]))[..., None] * PLANTED["gain"]
    expected[:, 1, 1] = 0
    assert speeds == pytest.approx(expected)


def test_rough_draws_within_its_stated_ranges():
    robots = Robots(Hardware(), range(200), 5)
    assert np.bincount(robots.latency.ravel()) == pytest.approx([250] * 4, abs=45)
    assert (robots.gain.min(), robots.gain.max()) == pytest.approx((0.9, 1.1), abs=0.002)
    assert (robots.dead_band.min(), robots.dead_band.max()) == pytest.approx((0, 0.01), abs=1e-4)
    assert robots.track(np.zeros((200, 5, 3))).std(axis=(0, 1)) == pytest.approx(
        [0.002, 0.002, 0.02], rel=0.08
    )
    ticks = []
    for _ in range(100):
        list(robots.drive(np.zeros((200, 5, 2))))
        ticks += robots.ticks.astype(int).tolist()
    assert np.bincount(ticks)[1:] / len(ticks) == pytest.approx([0.89, 0.1, 0.01], abs=0.006)


@pytest.mark.parametrize("kind", DROPOUTS)
def test_each_kind_of_dropout_spoils_its_share_of_the_steps(kind):
    clean = {"position_noise": 0, "heading_noise": 0, "latency": 0, "lag": 0, "gain": 1}
    hardware = Hardware(
        dropouts=20, dropout_seconds=Between(0.5, 1.5), dropout_kinds=[kind], **clean | EVEN
    )
    robots, spoiled = Robots(hardware, range(20), 3), []
    for step in range(600):
        poses = np.arange(9.0).reshape(3, 3) / 10 + np.full((20, 1, 1), 0.001 * step + 0.1)
        wrong = (robots.track(poses) != poses).any(axis=-1)
        spoiled.append(wrong | (next(robots.drive(np.ones((20, 3, 2)))) == 0).any(axis=-1))
    assert np.mean(spoiled) == pytest.approx(0.38 if kind == "swapped" else 0.25, abs=0.04)


@pytest.mark.slow
@pytest.mark.renders
def test_fit_recovers_planted_values_and_its_file_simulates_them(command):
    Path("planted.json").write_text(json.dumps(PLANTED))
    assert command("run", "saturated", "--headless", "--hardware", "planted.json").code == 0
    result = command("fit", "results/run", "--out", "mine/hardware.json")
    found = read_hardware(Path("mine/hardware.json")).settings
    assert found["latency"] == pytest.approx(PLANTED["latency"], abs=0.034)
    assert found["lag"] == pytest.approx(PLANTED["lag"], rel=0.25)
    assert np.array(found["gain"]) == pytest.approx(np.array(PLANTED["gain"]), rel=0.02)
    assert np.array(found["dead_band"]) == pytest.approx(np.array(PLANTED["dead_band"]), abs=0.008)
    for name in ("position_noise", "heading_noise"):
        assert found[name] == pytest.approx(PLANTED[name], rel=0.15)
    assert found["stretch"] == pytest.approx(PLANTED["stretch"], abs=0.04)
    assert f"{found['gain'][0][0]:.3f}, {found['gain'][0][1]:.3f}" in result.out
    assert Path("mine/hardware_fit.png").stat().st_size > 20_000
    bundled = command("bundle", "saturated", "--hardware", "mine/hardware.json")
    assert (bundled.code, "with imperfect hardware" in bundled.out) == (0, True)
    assert runs("results/run")[0]["outcome"] == "agreed"


@pytest.mark.slow
def test_fit_finds_another_models_robots_through_a_dropout(on):
    def see(step, poses):
        poses[:, 1] *= not 300 <= step < 330

    record = on(Scenario(), 4, noise=0.001, latency=4, lag=0.15, gain=0.15, see=see)
    rng = np.random.default_rng(4)
    late, gains = rng.integers(0, 5, 4), 1 + rng.uniform(-0.15, 0.15, (2, 4))
    found = fit([record]).hardware
    assert found.latency == pytest.approx(0.033 * late, abs=0.034)
    assert found.lag == pytest.approx([0.15] * 4, rel=0.25)
    assert np.array(found.gain) == pytest.approx(gains.T, rel=0.02)
    assert found.dropout_seconds == Between(0.99, 0.99)
    assert found.dropouts == pytest.approx(60 / (4 * record.steps["time"][-1]), rel=0.01)


@pytest.mark.slow
def test_a_perfect_simulator_is_fitted_as_perfect():
    found = fit([load(KEPT)]).hardware
    assert (max(found.latency), max(found.lag), found.position_noise) == (0, 0, 0)
    assert (np.ravel(found.gain) == 1).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"lag": -1}', "lag is -1"),
        ('{"lagg": 1}', "'lagg'] is no setting"),
        ('{"gain": {"low": 2, "high": 1}}', "gain is"),
        ('{"gain": [[1, 1, 1]]}', "gain is"),
        ('{"stretch": [0.9, 0.9]}', "two chances"),
        ('{"dropout_kinds": "nan"}', "list some of"),
        ('{"lag": 0.1, "lag": 0.2}', "twice"),
        ("[1]", "no setting"),
        ('{\n"lag": 0,1}', "line 2: not JSON"),
    ],
)
def test_a_bad_hardware_file_gets_one_line(text, words):
    Path("h.json").write_text(text, encoding="utf-16")
    with pytest.raises(InputError, match=f"h.json.*{words}"):
        read_hardware(Path("h.json"))


@pytest.mark.slow
def test_fit_overwrites_no_other_file(command):
    Path("thesis.tex").write_text("mine")
    assert command("fit", KEPT, "--out", "thesis.tex").code == 0
    assert Path("thesis.kept.tex").read_text() == "mine"
