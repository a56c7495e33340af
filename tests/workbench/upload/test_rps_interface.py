"""The table of the 2.1.0 interface, and what is lent of it, against the real thing."""

import inspect
from importlib import import_module

import numpy as np
import pytest

from utils.testbed import interface, simulator
from workbench.upload import lending, lent_utilities
from workbench.upload import rps_interface as table

todays = pytest.mark.skipif(interface() != "2.x", reason="needs rps 2.x on PYTHONPATH")
HOME = {name: module for module, functions in table.FUNCTIONS.items() for name in functions}
LENT = [name for name in HOME if hasattr(lent_utilities, name)]


def real(name):
    return getattr(import_module(f"rps.utilities.{HOME[name]}"), name)


def parameters(function):
    return " ".join(inspect.signature(function).parameters)


def test_what_is_lent_has_the_tables_signature():
    assert len(LENT) > 20
    for name in LENT:
        assert parameters(getattr(lent_utilities, name)) == table.FUNCTIONS[HOME[name]][name]


def test_a_lent_barrier_slows_two_robots_by_its_cubic_rule():
    certify = lent_utilities.create_si_barrier_certificate(0.2, 50, 0.3)
    dxi = certify(np.array([[0.2, -0.2], [0, 0]]), np.array([[0, 0.4], [0, 0]]))
    assert dxi[0] == pytest.approx(np.array([1, -1]) * 50 * 0.12**3 / 1.6, abs=2e-3)


@todays
def test_the_table_is_the_real_interface():
    for name, functions in table.FUNCTIONS.items():
        module = import_module(f"rps.utilities.{name}")
        members = {n for n in vars(module) if not n.startswith("__")}
        assert members == {*functions, *table.IMPORTED[name].split()}
        assert {n: parameters(getattr(module, n)) for n in functions} == functions
    everything = {"show_figure": True, "use_distance_sensors": True, "show_distance_rays": True}
    r = simulator().Robotarium(number_of_robots=2, skip_initialization=True, **everything)
    assert {n for n in dir(r) if not n.startswith("__")} == table.MEMBERS
    assert {n: parameters(getattr(r, n)) for n in table.METHODS} == table.METHODS
    source = inspect.getsource(simulator().Robotarium.__init__)
    assert source.count("kwargs.get(") == len(table.KEYWORDS.split())
    assert all(word in source for word in table.KEYWORDS.split())
    for name, value in vars(lending._Constants).items():
        assert name.startswith("__") or getattr(r, name) == pytest.approx(value)
    assert {*table.OLD_FUNCTIONS.values()} <= HOME.keys()
    assert not table.OLD_FUNCTIONS.keys() & HOME.keys()


def calls(name, rng):
    """Arguments for a function, and for whatever it returns."""
    x, goals = (np.vstack([rng.uniform(-0.9, 0.9, (2, 5)), rng.uniform(-3, 3, 5)]) for _ in "ab")
    goals[:, :2] = x[:, :2] + [[0.01, 0], [0, 0.01], [0.1, 1]]
    if "certificate" in name:
        x[:2] = [[-1.4, -1.05, 0, 0.33, 1.2], [0.8, 0.7, 0, 0.1, -0.85]]
    dxi = rng.uniform(-0.2, 0.2, (2, 5))
    for word, inner in {
        "si_position": [(x[:2], goals[:2])],
        "position": [(x, goals[:2])],
        "_pose": [(x, goals)],
        "si_to_uni_mapping": [(dxi, x), (x,)],
        "uni_to_si_mapping": [(dxi, x), (x, goals[:2])],
        "create": [(dxi, x)],
    }.items():
        if word in name and name.startswith("create"):
            return (), inner
    return {
        "topological_neighbors": (real("cycleGL")(5), 1),
        "delta_disk_neighbors": (x, 1, 1.9),
    }.get(name, (5,)), []


@todays
@pytest.mark.parametrize("name", sorted(set(LENT) - {"determine_font_size"}))
def test_what_is_lent_behaves_as_the_real_one(name):
    pair = getattr(lent_utilities, name), real(name)
    defaults = ([p.default for p in inspect.signature(f).parameters.values()] for f in pair)
    assert next(defaults) == next(defaults)
    for seed in range(20):
        outer, inner = calls(name, np.random.default_rng(seed))
        answers = []
        for function in pair:
            np.random.seed(seed)
            made = function(*outer)
            parts = made if isinstance(made, tuple) else [made]
            found = (
                [part(*given) for part, given in zip(parts, inner, strict=True)] if inner else parts
            )
            answers.append(np.hstack([np.ravel(row) for answer in found for row in answer]))
        assert answers[0] == pytest.approx(answers[1], abs=1e-9)
