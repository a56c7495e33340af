"""The table of the 2.1.0 interface against the real thing."""

import inspect
from importlib import import_module

import pytest

from utils.testbed import interface, simulator
from utils.testbed.installed import release
from utils.testbed.release_2020 import Release2020
from workbench.scripts import rps_interface as table

todays = pytest.mark.skipif(interface() != "2.x", reason="needs rps 2.x on PYTHONPATH")


def parameters(function):
    return " ".join(inspect.signature(function).parameters)


@todays
def test_the_table_is_the_real_interface():
    assert release() == "2.1.0"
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
    for name, value in vars(Release2020).items():
        assert not name.isupper() or getattr(r, name) == pytest.approx(value)
    handed_on = {n for n in vars(simulator()) if not n.startswith("_")}
    assert handed_on == set(table.FROM_ROBOTARIUM.split())
