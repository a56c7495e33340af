"""What the preflight says of a script's text: its syntax, its libraries and its use of old rps."""

import inspect
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from utils.testbed import interface, simulator
from utils.testbed.release_2020 import Release2020
from workbench.scripts import rps_interface
from workbench.upload import rps_changes, static_checks
from workbench.upload.files import collect

of_2020 = pytest.mark.skipif(interface() != "0.0.0", reason="needs the rps of 2020")
STARS = "".join(f"from rps.utilities.{name} import *\n" for name in rps_interface.FUNCTIONS)

OLD_SCRIPT = """
import numpy as np
import rps.robotarium as robotarium
from rps.utilities.barrier_certificates import *
from rps.utilities.controllers import create_hybrid_unicycle_pose_controller
from rps.utilities.misc import *

def width(arena):
    return arena.boundaries[2]

goal = np.asarray(np.mat("0.5 -0.5; 0.4 -0.4; 0 0"))
r = robotarium.Robotarium(number_of_robots=2, show_figure=True, initial_conditions=-goal)
control = create_hybrid_unicycle_pose_controller(angular_velocity_gain=2)
safe = create_unicycle_barrier_certificate_with_boundary(100, magnitude_limit=0.15)
convert = create_si_to_uni_dynamics()
size, font = determine_marker_size(r, 0.1), determine_font_size(r, 0.1)
plt.text(0, 0, str(width(r)))
while np.size(at_pose(x := r.get_poses(), goal)) != 2:
    r.set_velocities(np.arange(2), safe(control(x, goal), x))
    r.step()
"""

# Each piece of advice on OLD_SCRIPT: words from it, and the change that it asks for.
ADVICE = [
    ("np.mat is gone from the testbed's NumPy. Use numpy.asmatrix", "np.mat(", "np.asmatrix("),
    ("BOUNDARIES holds minima and maxima", "arena.boundaries[2]", "np.ptp(arena.BOUNDARIES[:2])"),
    (
        "has create_pose_controller_hybrid",
        "hybrid_unicycle_pose_controller",
        "pose_controller_hybrid",
    ),
    ("has no keyword angular_velocity_gain", "angular_velocity_gain=2", ""),
    ("has create_uni_barrier_certificate_with_boundary", "unicycle_barrier", "uni_barrier"),
    ("give them by name", "(100,", "(barrier_gain=100,"),
    ("calls it velocity_magnitude_limit", "magnitude_limit", "velocity_magnitude_limit"),
    (
        "add from rps.utilities.transformations import create_si_to_uni_dynamics",
        "convert =",
        "from rps.utilities.transformations import create_si_to_uni_dynamics\nconvert =",
    ),
    ("determine_font_size(r, metres) ** 2", "marker_size(r, 0.1)", "font_size(r, 0.1) ** 2"),
    ("add import matplotlib.pyplot as plt", "plt.", "import matplotlib.pyplot as plt\nplt."),
    (
        "becomes not create_at_pose()(x, goal)[0]",
        "np.size(at_pose(x := r.get_poses(), goal)) != 2",
        "not create_at_pose()(x := r.get_poses(), goal)[0]",
    ),
    ("call debug()", "r.step()\n", "r.step()\nr.debug()\n"),
]


def check(text):
    """The failures and the warnings, each as one text."""
    Path("mine.py").write_text(text, encoding="utf-8")
    return tuple(map("\n".join, static_checks.check(collect(Path("mine.py")))))


@pytest.mark.slow
def test_one_round_of_advice_makes_an_old_script_pass(command):
    failures, text = check(OLD_SCRIPT)[0], OLD_SCRIPT
    for words, before, after in ADVICE:
        assert words in failures
        assert before in text
        text = text.replace(before, after)
    Path("mine.py").write_text(text)
    result = command("bundle", "mine.py")
    assert result.code == (0 if interface() == "2.x" else 3), result.out


def test_an_old_name_in_the_other_branch_from_its_successor_is_let_through():
    assert check(f"{STARS}L = cycleGL(4) if len('new') else cycle_GL(4)") == ("", "")
    assert "no cycle_GL" in check(f"{STARS}L = cycleGL(4) + cycle_GL(4)")[0]


def test_sizing_a_font_in_every_step_is_warned_of():
    loop = STARS + "for k in range(9):\n    determine_font_size(r, 0.1)\n"
    assert check(loop) == ("", "")
    assert "call it once, before the loop" in check(loop + "    r.step()\n")[1]


def test_a_fault_in_many_lines_is_said_once():
    (failure,) = check("import numpy as np\nnp.Inf\nnp.Inf\nnp.Inf")[0].splitlines()
    assert re.search(r"line 2: .*Use numpy.inf instead \(the same in line 3, 4\)", failure)


@pytest.mark.parametrize(
    ("text", "failure", "warning"),
    [
        ("np.zeros(2, np.int)", "np.int is deprecated, replace with builtin", ""),
        ("from numpy import product; product([1])", "Use numpy.prod", ""),
        ("np.trapz([1])", "", "np.trapz will be removed"),
        ("np.reshape([1], shape=1)", "", "numpy.reshape(shape=) needs NumPy 2"),
        ("np.linalg.matrix_rank([[1]], rtol=0.1)", "", "matrix_rank(rtol=) needs NumPy 2"),
        ("from numpy import atan2 as angle", "", "numpy.atan2 needs NumPy 2"),
        ("from numpy.linalg import vector_norm", "", "vector_norm needs NumPy 2"),
        ("np.eye(2).mT", "", ": .mT needs NumPy 2"),
        ("np.eye(2).argsort(stable=True)", "", ".argsort(stable=) needs NumPy 2"),
        ("np.array([1], copy=None)", "", "(copy=None) needs NumPy 2"),
        ("np.eye(2).ptp()", "", "use np.ptp(array)"),
        ("from scipy import sparse; sparse.diags_array([1])", "", "needs a SciPy above 1.10"),
        ("np.clip(1, a_min=0, a_max=2); np.eye(2).astype(int).clip(min=0); np.ptp([1])", "", ""),
        ("area = np.trapezoid if hasattr(np, 'trapezoid') else np.trapz", "", ""),
        ("np.float = float; np.float(1); import numpy.matlib, scipy.sparse.csgraph", "", ""),
    ],
)
def test_names_that_only_some_versions_have(text, failure, warning):
    for found, words in zip(check(f"import numpy as np\n{text}"), (failure, warning), strict=True):
        assert words in found
        assert bool(words) == bool(found)


@pytest.mark.parametrize(
    "text",
    [
        "try: pass\nexcept* OSError: pass",
        "type Point = tuple",
        "grid[(*first, 0)]\ngrid[*second]",
        "def first[T](items: list[T]): pass",
        'print(f"{ {"a": 1} }", f"{"a"}")',
        "print(f\"{'\\n'.join([])}\")",
    ],
)
def test_newer_syntax_is_called_so(text):
    line = len(text.splitlines())
    assert re.search(f"line {line}: .*(not Python 3.10|needs Python 3.12)", check(text)[0])


@pytest.mark.parametrize(
    "text",
    [
        "print 'a'",
        "x = (1,",
        "if x:\npass",
        'f"{x"',
        "return 1",
        "x = 1\0",
        "type = = 1",
        "x = [*]",
    ],
)
def test_a_plain_syntax_error_is_not_blamed_on_the_version(text):
    failures = check(text)[0]
    assert ("syntax error" in failures, "Python 3" in failures) == (True, False)


def installed_function(name):
    modules = "barrier_certificates", "controllers", "graph", "misc", "transformations"
    found = (getattr(import_module(f"rps.utilities.{module}"), name, None) for module in modules)
    return next(filter(None, found))


def defaults(function):
    return {name: p.default for name, p in inspect.signature(function).parameters.items()}


@of_2020
def test_the_table_has_every_function_that_is_gone_with_its_old_parameters(monkeypatch):
    monkeypatch.setitem(sys.modules, "quadprog", sys)  # one module needs it to be imported
    today = {name for module in rps_interface.FUNCTIONS.values() for name in module}
    gone = {}
    for file in Path(import_module("rps.utilities").__file__).parent.glob("[a-z]*.py"):
        module = import_module(f"rps.utilities.{file.stem}")
        gone |= {n: f for n, f in inspect.getmembers(module, inspect.isfunction) if n not in today}
    gone = {name: f for name, f in gone.items() if f.__module__.startswith("rps")}
    assert gone.keys() == rps_changes.FUNCTIONS.keys()
    for name, change in rps_changes.FUNCTIONS.items():
        assert change.successor in today
        assert change.parameters in ("", " ".join(defaults(gone[name])))


@of_2020
def test_a_member_has_a_note_exactly_if_its_value_differs():
    old = simulator().Robotarium(number_of_robots=2, show_figure=False)
    for name, change in rps_changes.MEMBERS.items():
        assert change.successor in rps_interface.MEMBERS
        if name.startswith("collision_"):  # of a later 1.x release
            continue
        assert hasattr(old, name)
        if change.successor.isupper():
            value = getattr(Release2020, change.successor)
            assert np.allclose(getattr(old, name), value) == (not change.difference), name


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in rps_changes.FUNCTIONS if "unicycle_barrier" in n])
def test_the_distances_in_the_advice_are_those_at_which_the_barriers_stop_robots(name):
    change, is_old = rps_changes.FUNCTIONS[name], interface() == "0.0.0"
    factory = installed_function(name if is_old else change.successor)
    ahead, safe = defaults(factory)["projection_distance"], factory(barrier_gain=1e5)
    x = np.array([[-0.25, 0.25], [0, 0], [0, np.pi]])
    for _ in range(300):
        x[0] += 0.033 * safe(np.array([[0.1, 0.1], [0, 0]]), x)[0] * [1, -1]
    now, then = re.search(
        r"([\d.]+) m by default, where it was ([\d.]+) m", change.difference
    ).groups()
    assert x[0, 1] - x[0, 0] - 2 * ahead == pytest.approx(float(then if is_old else now), abs=0.008)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from mpl_toolkits.mplot3d import Axes3D", "mplot3d cannot be imported on the testbed"),
        ("from mpl_toolkits import mplot3d", "mplot3d cannot be imported on the testbed"),
        ("import mpl_toolkits.axes_grid1", ""),
        ("import winsound", "winsound exists only on Windows"),
        ("import sys\nif sys.platform == 'win32':\n    import msvcrt", ""),
        ("open(r'data\\gain.txt')", "has a backslash"),
        (
            "try:\n    import pandas\n    for k in []: pass\nexcept Exception: HAS = 0",
            "",
        ),
        ("try:\n    import pandas\nexcept OSError: pass", "no module pandas"),
        ("from rps.robotarium_abc import ARobotarium", ""),
    ],
)
def test_what_the_server_lacks_fails_unless_it_is_guarded(text, words):
    failures = check(text)[0]
    assert (words in failures, bool(failures)) == (True, bool(words))


def test_no_name_is_guessed_from_its_letters():
    made = "import rps.robotarium as rr\nr = rr.Robotarium(number_of_robots=1)\nr.debug()\n"
    assert check(made + "r.left_led_patches")[0].endswith("Robotarium has no left_led_patches")
