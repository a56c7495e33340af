"""Files that a library or our own reader would take for something else."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from controllers.checks import InputError
from workbench.inputs.graph_and_start import read_graph, read_start


def saved(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


@pytest.mark.parametrize("scope", ['for="edge"', 'for="all"', ""])
def test_graphml_has_defaults_and_names(scope):
    text = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
    <key id="w" {scope} attr.name="Weight" attr.type="double"><default>0.25</default></key>
    <key id="n" for="node" attr.name="name" attr.type="string"/>
    <graph edgedefault="directed">
    <node id="n0"><data key="n">b</data></node><node id="n1"><data key="n">a</data></node>
    <edge source="n0" target="n1"/><edge source="n1" target="n0"><data key="w">2</data></edge>
    </graph></graphml>"""
    table = read_graph(saved("g.graphml", text), print)
    assert (table.rows, table.values.toarray().tolist()) == (["b", "a"], [[0, 2], [0.25, 0]])


@pytest.mark.parametrize("weight", ["1e-05", "2E+3", "3e2", "1.5e-1"])
def test_gml_has_exponents(weight):
    nodes = 'node [ id 0 label "a 1e5 b" ] node [ id 1 label "c" ]'
    text = f"graph [\n directed 1 {nodes} edge [ source 0 target 1 weight {weight}] ]"
    table = read_graph(saved("g.gml", text), print)
    assert (table.rows[0], table.values[1, 0]) == ("a 1e5 b", float(weight))


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("coordinate real", "2 2 1\n1 2 1,5"),
        ("coordinate real", "2 2 1\n1 2 1D-3"),
        ("coordinate real", "2 2 1\n1 2 1 500"),
        ("coordinate integer", "2 2 1\n1 2 1.5"),
        ("coordinate pattern", "2 2 1\n1 2 3"),
        ("array real", "2 2\n0,5\n1\n1\n0"),
    ],
)
def test_matrix_market_with_half_a_number_is_refused(kind, body):
    with pytest.raises(InputError, match="line 3 is"):
        read_graph(saved("g.mtx", f"%%MatrixMarket matrix {kind} general\n{body}\n"), print)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,theta\ncm,mm,deg\n10,200,90\n30,-400,0",
        "Run 3\nname;x;y;heading\n;[cm];(mm);°\na;10;200;90\nb;30;-400;0",
        "robot x y yaw\ncm mm deg\na 10 200 90\nb 30 -400 0",
        "id,y,x,theta\n-,m,m,deg\n1,0.2,0.1,90\n2,-0.4,0.3,0",
    ],
)
def test_a_row_of_units_converts_the_start(text):
    table = read_start(saved("s.csv", text), print)
    assert table.values == pytest.approx(np.array([[0.1, 0.2], [0.3, -0.4]]))
    assert table.headings == pytest.approx([np.pi / 2, 0])


def test_a_row_of_units_under_one_column_or_with_an_unknown_unit():
    assert read_start(saved("s.csv", "x\ncm\n10\n30"), print).values[:, 0].tolist() == [0.1, 0.3]
    with pytest.raises(InputError, match="'px'"):
        read_start(saved("s.csv", "x,y\npx,px\n1,2\n3,4"), print)


def test_a_field_of_a_matlab_struct_is_read(command):
    starts, ring = [[0.1], [0.5], [-0.3]], np.roll(np.eye(3), 1, axis=1)
    problem = {"starts": starts, "title": "mine", "net": {"A": ring}}
    savemat("p.mat", {"problem": problem})
    for source in ("p.mat:problem.starts", "p.mat:problem", "p.mat"):
        assert read_start(source, print).values.tolist() == starts
    assert read_graph("p.mat:problem.net.A", print).values.toarray().tolist() == ring.tolist()
    options = "--start", "p.mat:problem.starts", "--graph", "p.mat:problem.net.A"
    assert command("simulate", *options).code == 0
    with pytest.raises(InputError, match=r"problem\.starts, problem\.title, problem\.net\.A"):
        read_start("p.mat:problem.start", print)
    savemat("p.mat", {"problem": problem, "x0": [[1.0], [2.0]]})
    assert read_start("p.mat", print).values.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("0\n-0.2\n0.1\n0.3\n", [[-0.2], [0.1], [0.3]]),
        ("0,1\n-0.5,0.0\n0.0,0.2\n0.5,0.4\n", [[-0.5, 0], [0, 0.2], [0.5, 0.4]]),
    ],
)
def test_the_header_that_pandas_numbers_never_becomes_a_robot(text, clean):
    Path("start.csv").write_text(text)
    with pytest.raises(InputError, match=r"line 1: .* could be a robot, or the header that pandas"):
        read_start("start.csv", print)
    assert read_start("start.csv", print, 3).values.tolist() == clean
    assert len(read_start("start.csv", print, 4).values) == 4


@pytest.mark.parametrize("text", ["x\n0\n0.1\n1\n", "0.0\n0.1\n1.0\n", "0\n0.1\n1\n"])
def test_a_first_robot_at_0_is_read_where_pandas_cannot_have_written_it(text):
    Path("start.csv").write_text(text)
    assert read_start("start.csv", print).values.tolist() == [[0], [0.1], [1]]


@pytest.mark.parametrize("text", ["x,y,{}\n0,0,90\n1,0,270\n", "x,0,1\ny,0,0\n{},90,270\n"])
def test_headings_of_over_a_turn_need_a_unit(text):
    Path("start.csv").write_text(text.format("theta"))
    with pytest.raises(InputError, match=r"heading of 270.* theta \(deg\)"):
        read_start("start.csv", print)
    for unit, first in (("deg", np.pi / 2), ("rad", 90)):
        Path("start.csv").write_text(text.format(f"theta ({unit})"))
        assert read_start("start.csv", print).headings[0] == pytest.approx(first)


@pytest.mark.parametrize("space", ["http://gexf.net/1.3", "http://www.gexf.net/1.1draft"])
def test_every_version_of_gexf_is_read(space):
    Path("graph.gexf").write_text(
        f'<gexf xmlns="{space}" xmlns:viz="{space}/viz" version="1.3">'
        '<graph defaultedgetype="directed"><attributes class="node">'
        '<attribute id="0" title="size" type="short"/></attributes><nodes><node id="a" label="a">'
        '<attvalues><attvalue for="0" value="2"/></attvalues><viz:size value="3"/></node>'
        '<node id="b" label="b"/></nodes>'
        '<edges><edge source="a" target="b" weight="2.5"/></edges></graph></gexf>'
    )
    assert read_graph("graph.gexf", print).values.toarray().tolist() == [[0, 0], [2.5, 0]]
