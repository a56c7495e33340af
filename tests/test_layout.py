"""The import rule and the manual."""

import ast
import re
import sys
from importlib import import_module
from pathlib import Path

import networkx as nx
import pytest
import typer

from controllers.consensus import View
from utils.metrics import summarise
from utils.network import Network
from utils.record import row_type
from utils.scenario import Scenario
from workbench import batch
from workbench.cli import app
from workbench.hardware import Hardware
from workbench.upload import static_checks
from workbench.upload.files import Upload
from workbench.upload.source import imports

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = "".join(page.read_text(encoding="utf-8") for page in PAGES)
MAY_IMPORT = {
    "controllers": {"controllers", "numpy", "scipy", "cvxopt"},
    "utils": {"utils", "controllers", "numpy", "scipy", "matplotlib"},
    "experiments": {"utils", "controllers", "numpy", "scipy", "rps"},
}


def imported(path):
    nodes = list(ast.walk(ast.parse(path.read_bytes(), feature_version=(3, 10))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    return {name.split(".")[0] for name in names}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way_and_stay_within_the_testbeds_libraries(package):
    used = set().union(*map(imported, (ROOT / package).rglob("*.py")))
    assert used - sys.stdlib_module_names <= MAY_IMPORT[package]
    assert package != "controllers" or not used & {"io", "os", "pathlib", "sys"}


def test_only_the_testbed_package_touches_rps():
    files = [path for package in MAY_IMPORT for path in (ROOT / package).rglob("*.py")]
    using = {
        path.parent.name
        for path in files
        if b'"rps.' in path.read_bytes() or "rps" in imported(path)
    }
    assert using == {"testbed"}


@pytest.mark.slow
def test_the_uploaded_code_uses_nothing_that_the_testbed_may_lack():
    paths = [path for package in MAY_IMPORT for path in (ROOT / package).rglob("*.py")]
    files = {f"file{number}.py": path for number, path in enumerate(paths)}
    names = {name for path in paths for _, name, _ in imports(ast.parse(path.read_bytes()))}
    ours = {name for name in names if name.partition(".")[0] in MAY_IMPORT}
    assert static_checks.check(Upload(files=files | {"main.py": paths[0]}, imported=ours)) == (
        [],
        [],
    )


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, seen):
    text, names = page.read_text(encoding="utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(example, names)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_reference_has_every_option_setting_and_field():
    commands = typer.main.get_command(app).commands.values()
    wanted = {name for c in commands for p in c.params for name in p.opts if name.startswith("--")}
    wanted |= {*Scenario.__dataclass_fields__, *Network.__dataclass_fields__}
    wanted |= {*row_type(Scenario(sensing="odometry"), "testbed").names}
    wanted |= {*Hardware.__dataclass_fields__, *View.__dataclass_fields__, *batch.RESULTS}
    wanted |= {*summarise(batch.replay(Scenario(time_limit=0.1), 0))}
    wanted = {name for name in wanted if not name.startswith("_")}
    assert {name for name in wanted if not re.search(f"`{name}[` ]", REFERENCE)} == set()


def test_every_public_name_exists_and_has_an_example():
    text = (ROOT / "docs/reference.md").read_text(encoding="utf-8").partition("## Public names")[2]
    parts = re.split(r"^### `(.*)`$", text, flags=re.M)[1:]
    assert len(parts) > 40
    for module, section in zip(parts[::2], parts[1::2], strict=True):
        entries, example = section.split("```python")
        names = re.findall(r"\n\n`(\w+)", entries)
        assert names
        for name in names:
            assert hasattr(import_module(module), name), (module, name)
            assert name in example


def test_inside_the_workbench_nothing_uses_the_command_and_models_know_no_files_or_figures():
    desk = ROOT / "workbench"
    models = {"ideal", "optimum", "batch", "hardware"}
    for path in desk.rglob("*.py"):
        part, text = path.relative_to(desk).parts[0].removesuffix(".py"), path.read_text("utf-8")
        used = set(re.findall(r"from workbench\.(\w+)", text))
        used |= set(
            " ".join(re.findall(r"from workbench import (.*)", text)).replace(",", "").split()
        )
        assert "cli" not in used or part in ("cli", "__main__"), path
        if part in models:
            assert used <= models, path
            assert not imported(path) & {"csv", "matplotlib", "os", "pathlib"}, path


PACKAGES = ("controllers", "experiments", "utils", "workbench")


def import_graph():
    """Each module's imports of ours, also those inside functions and for type checking."""
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    names = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in paths}
    names = {name.removesuffix(".__init__"): path for name, path in names.items()}
    graph = nx.DiGraph()
    for name, path in names.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                wanted = [f"{node.module}.{alias.name}" for alias in node.names]
                used = [whole if whole in names else node.module for whole in wanted]
                graph.add_edges_from((name, other) for other in used if other in names)
    return graph


def test_no_imports_go_in_a_circle():
    graph = import_graph()
    assert next(nx.simple_cycles(graph), None) is None
    folders = nx.relabel_nodes(graph, lambda name: ".".join(name.split(".")[:2]))
    folders.remove_edges_from(list(nx.selfloop_edges(folders)))
    assert next(nx.simple_cycles(folders), None) is None


def test_no_part_knows_of_a_scenario():
    users = nx.ancestors(import_graph(), "utils.scenario")
    parts = ("controllers", "utils.loop", "utils.network", "utils.tasks", "utils.testbed")
    assert [name for name in users if name.startswith(parts)] == ["utils.loop.assembly"]


@pytest.mark.parametrize(
    ("package", "loose"),
    [("utils", "forecast obstacles recorder runner starts"), ("workbench", "face optimum")],
)
def test_only_the_modules_of_the_manual_lie_loose(package, loose):
    assert sorted(path.stem for path in (ROOT / package).glob("[!_]*.py")) == loose.split()


def test_an_init_file_holds_only_a_docstring_and_names():
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("__init__.py")):
        docstring, *rest = ast.parse(path.read_bytes()).body
        assert isinstance(docstring, ast.Expr)
        code = [ast.unparse(node) for node in rest if not isinstance(node, ast.ImportFrom)]
        assert all(line.startswith("__all__") for line in code), path
