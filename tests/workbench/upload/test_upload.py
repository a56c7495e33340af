"""The three files of an upload, run where the project cannot be reached, and their folder."""

import ast
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import SEEDED
from utils.record import load
from workbench.scripts.finding import find
from workbench.upload import carrier

THREE = ["controllers.py", "main.py", "utils.py"]
# All uploads carry the same modules, so these scripts, with their robots, stand for the rest.
OURS = {"saturated": 4, "connectivity": 3, "unlike_robots": 4, "planar_double": 4, "walls": 4}

# As the portal runs it, with every way to an installed copy taken off the path.
ALONE = """
import os, runpy, sys
sys.path[:] = [os.getcwd()] + [p for p in sys.path if not os.path.isdir(f"{p}/workbench")]
runpy.run_path("main.py", run_name="__main__")
own = [m for name, m in sys.modules.items() if name.split(".")[0] in ("utils", "controllers")]
assert own and all(m.__file__.startswith(os.getcwd()) for m in own)
"""


@pytest.fixture
def bundle(command):
    """Bundles a script of this text without a trial run, with more files beside it."""

    def call(text, *options, **beside):
        for name, content in {"mine": text, **beside}.items():
            Path(f"{name}.py").write_text(content, encoding="utf-8")
        return command("bundle", "mine.py", "--no-preflight", *options)

    return call


@pytest.mark.slow
@pytest.mark.parametrize("name", OURS)
def test_each_bundle_is_three_files_that_run_alone(name, command, python):
    result = command("bundle", name, "--out", "up load", "--no-preflight")
    assert result.code == 0
    assert f"Number of robots:   {OURS[name]}\n" in result.out
    assert sorted(os.listdir("up load")) == THREE
    assert Path("up load/main.py").read_bytes() == find(name).read_bytes()
    ran = python("-c", ALONE, cwd="up load", PYTHONPATH=SEEDED)
    assert ran.returncode == 0, ran.stderr
    outcomes = {load(path).outcome for path in Path("up load").glob("*.npy")}
    expected = {"completed" if b"Task" in find(name).read_bytes() else "agreed"}
    if name == "connectivity":
        expected.add("violated")  # its second trial, without the constraints
    assert outcomes == expected
    assert re.match(f"Versions: .*, Python 3.*, numpy {np.__version__}, scipy ", ran.stdout)
    assert ran.stdout.count("Versions:") == 1


@pytest.mark.parametrize("package", carrier.PACKAGES)
def test_every_module_stands_unchanged_in_its_packages_file(package, bundle):
    bundle("import utils.record")
    carried = Path(f"upload/{package}.py").read_text(encoding="utf-8")
    originals = list((carrier.ROOT / package).rglob("*.py"))
    assert len(originals) > 10
    assert all(path.read_text(encoding="utf-8") in carried for path in originals)


@given(st.text("'\"\\\n aλ#{"))
def test_any_text_can_be_carried(text):
    assert ast.literal_eval(carrier._literal(text)) == text


@pytest.mark.slow
def test_a_traceback_has_the_true_file_line_and_source(bundle, python):
    # Python's own hook would show a line of the user's file, which has the same last name.
    text = "import lqr\nfrom controllers.lqr import lqr\nlqr([[0]], [1], 1, -1)\n"
    assert bundle(text, lqr="pass  # the user's\n" * 200).code == 0
    printed = python("main.py", cwd="upload").stderr
    frames = re.findall(r'File ".*upload.(controllers.\w+\.py)", line (\d+), in \w+\n(.*)', printed)
    assert len(frames) >= 2, printed
    for file, number, shown in frames:
        lines = (carrier.ROOT / file).read_text(encoding="utf-8").splitlines()
        assert shown.strip() == lines[int(number) - 1].strip()


@pytest.mark.slow
def test_subpackages_are_carried(monkeypatch, python):
    shutil.copytree(carrier.ROOT / "controllers", "source/controllers")
    for file, text in {
        "outer/__init__.py": "from controllers.outer.lqr import VALUE\n",
        "outer/lqr.py": "from .bare.main import HALF\nVALUE = 2 * HALF\n",
        "outer/bare/main.py": "HALF = len('''λ\\n''') + 19\n",
    }.items():
        Path("source/controllers", file).parent.mkdir(exist_ok=True)
        Path("source/controllers", file).write_text(text, encoding="utf-8")
    monkeypatch.setattr(carrier, "ROOT", Path("source").resolve())
    Path("controllers.py").write_text(carrier.text_of("controllers"), encoding="utf-8")
    code = "import controllers.lqr, controllers.outer as o; print(o.VALUE, controllers.lqr.lqr)"
    assert "42 <function lqr" in python("-c", code).stdout


@pytest.mark.slow
def test_a_users_modules_may_have_the_names_of_ours(command):
    Path("law.py").write_text("def pull(view):\n    return -2 * view.error\n")
    Path("Graph.py").write_text("NAME = 'line'\n")
    Path("mine.py").write_text(
        "from utils.runner import run\nfrom utils.scenario import Scenario\nimport law, Graph\n"
        "assert run(Scenario(law=law.pull, graph=Graph.NAME))[0].outcome == 'agreed'\n"
    )
    assert command("bundle", "mine.py").code == 0
    assert sorted(os.listdir("upload")) == sorted([*THREE, "law.py", "Graph.py"])
    assert Path("upload/law.py").read_bytes() == Path("law.py").read_bytes()


@pytest.mark.slow
def test_a_plain_loop_may_have_a_utils_of_its_own(bundle, python):
    text = "from utils import record\nfrom controllers.unicycle import STEP\nrecord(STEP)\n"
    assert bundle(text, utils="def record(value):\n    print('mine', value)\n").code == 0
    assert Path("upload/utils.py").read_bytes() == Path("utils.py").read_bytes()
    assert python("main.py", cwd="upload").stdout.endswith("mine 0.033\n")
    assert bundle(text + "# edited\n").code == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "own", "words"),
    [
        ("from utils.runner import run", "utils", "utils.py hides the package utils"),
        ("import controllers, utils.record", "controllers", "hides the package controllers"),
        ("import utils.nothing", "other", "utils.nothing is no module"),
        ("from controllers.lqr.deep import x", "other", "controllers.lqr.deep.x is no module"),
    ],
)
def test_an_import_that_would_fail_there_is_refused(text, own, words, bundle):
    result = bundle(text, **{own: "GAIN = 1\n"})
    assert (result.code, words in result.out) == (1, True), result.out


@pytest.mark.slow
@pytest.mark.parametrize("text", ["import utils.record", "import controllers.lqr", "import numpy"])
def test_only_an_untouched_upload_is_replaced(text, bundle):
    assert bundle("import utils.testbed.palette, law", law="").code == 0
    assert bundle(text).code == bundle(text + "  # edited").code == 0
    assert not Path("upload/law.py").exists()
    for name in [*os.listdir("upload"), "result.npy"]:
        path = Path("upload", name)
        before = path.read_bytes() if path.exists() else b""
        path.write_bytes(before + b"# mine\n")
        assert bundle(text).code == 2
        assert path.read_bytes().endswith(b"# mine\n")
        path.write_bytes(before)


def test_a_folder_of_the_users_is_left_alone(bundle):
    Path("thesis").mkdir()
    Path("thesis/main.py").write_text("mine")
    assert bundle("import numpy", "--out", "thesis").code == 2
    assert Path("thesis/main.py").read_text() == "mine"
