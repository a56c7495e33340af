"""Users' graphs and starts, as this field saves them."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import mmwrite, savemat

from controllers.checks import InputError
from controllers.graph import adjacency
from support import SEEDED
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from workbench.inputs.graph_and_start import read_graph, read_start

GRAPH = np.array([[0, 1.5, 0], [0, 0, 2], [0.25, 1, 0]])
CLEAN = "0,1.5,0\n0,0,2\n0.25,1,0\n"
fresh = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)


def saved(text, encoding="utf-8", name="file.CSV"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def graph_in(source):
    return adjacency(read_graph(source, print).values, 3).toarray()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "0;1,5;0\r\n0;0;2\r\n0,25;1;0\r\n",
        "0\t1.5\t0\t\r0\t0\t2\t\r0.25\t1\t0\t\r",
        "   0.0000000e+00   1.5000000e+00   0.0e+00\n   0 0 2\n 2.5e-01 1 0",
        '"0","1,5","0"\n0,0,2\n"0,25",1,0',
        ",Zoë,B,C\nZoë,0,1.5,0\nB,0,0,2\nC,0.25,1,0\n",
        ",C,B,A\nA,0,1.5,0\nB,2,0,0\nC,0,1,0.25\n",
        ",0,1,2\n0,0,1.5,0\n1,0,0,2\n2,0.25,1,0\n",
        "0,1,2\n" + CLEAN,
        "a,b,c\n" + CLEAN,
        "Réseau 2026,,\n,,\n" + CLEAN + ",,\n\n",
        "# who hears whom\n% of 3\n0,1.5,0\n\n0,0,2\n0.25,1,0\n",
        ",1.5,\n,,2\n0.25,1,\n",
        ",a,b,c\na,,1.5\nb,,,2\nc,0.25,1,\n",
        "from\\to,a,b,c\na,0,0,0.25\nb,1.5,0,1\nc,0,2,0\n",
        "Source / Target;0;1;2\n0;;;0,25\n1;1,5;;1\n2;;2;\n",
        "to\\from,a,b,c\na,0,1.5,0\nb,0,0,2\nc,0.25,1,0\n",
        "node1,node2,node3\n" + CLEAN,
        "EndNodes_1,EndNodes_2,Weight\n2,1,1.5\n3,2,2\n1,3,0.25\n2,3,1\n",
        "#,note,Weight,Target,Source\n1,ok,1.5,0,1\n2,,2,1,2\n3,a b,0.25,2,0\n4,,1,2,1\n",
        "weight,to,from,remark\n1.5,0,1,slow, at times; lossy\n2,1,2\n0.25,2,0,\n1,2,1,x\n",
        "from to weight remark\n1 0 1.5 the long one\n2 1 2 b\n0 2 0.25 c\n1 2 1 d\n",
        "sep=;\n0;1.5;0\n0;0;2\n0.25;1;0\n",
        "1.5,-1.5,0\n0,2,-2\n-0.25,-1,1.25\n",
        "from,to,weight\n1,0,1.5\n2,1,2\n0,2,0.25\n1,2,1\n",
        "Links from a to b\nTo;From;Weight\nr1;r2;1,5\nr2;r10;2\nr10;r1;0,25\nr10;r2;1\n",
        "# from to weight\n2.0e+00 1.0e+00 1.5\n3 2 2\n1 3 0.25\n2 3 1\n",
    ],
)
def test_every_spelling_gives_the_same_graph(text):
    assert np.array_equal(graph_in(saved(text)), GRAPH)


def test_numpy_and_matlab_files():
    np.save("a.npy", GRAPH)
    np.savetxt("a.txt", GRAPH, header="my graph")
    savemat("b.MAT", {"A": sparse.csc_array(GRAPH)}, appendmat=False)
    savemat("c.mat", {"A": GRAPH, "x0": [[1.0], [2], [3]], "N": 3})
    savemat("d.mat", {"A": GRAPH, "B": GRAPH.T})
    for source in ("a.npy", "a.txt", "b.MAT", "c.mat", "d.mat:A"):
        assert np.array_equal(graph_in(source), GRAPH)
    assert read_start("c.mat", print).values.tolist() == [[1], [2], [3]]
    with pytest.raises(InputError, match=r"variables A, B.*d\.mat:NAME"):
        graph_in("d.mat")
    np.save("e.npy", np.array([{}, {}]))
    with pytest.raises(InputError, match="plain numbers"):
        graph_in("e.npy")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-0.2,0,0.3", [[-0.2], [0], [0.3]]),
        ("x\n-0.2\n0\n0.3", [[-0.2], [0], [0.3]]),
        ("-0,2\n0\n0,3", [[-0.2], [0], [0.3]]),
        ("x\n0,2\n0,1\n0,3", [[0.2], [0.1], [0.3]]),
        ("x,y\n0,2\n0,1\n0,3", [[0, 2], [0, 1], [0, 3]]),
        ("robot,x,y,theta\n1,0.5,1,3\n2,1,0,3", [[0.5, 1], [1, 0]]),
        ("y (m),x (m),name,remark\n1,0.5,a,ok\n0,1,b,", [[0.5, 1], [1, 0]]),
        ("x,v\n0.5,1\n1,0", [[0.5, 1], [1, 0]]),
        ("y;x\n1;0,5\n0;1", [[0.5, 1], [1, 0]]),
        ("x (cm)\n-20\n0\n30", [[-0.2], [0], [0.3]]),
        ("Position [mm]\n-200\n0\n300", [[-0.2], [0], [0.3]]),
        ("name,y_mm,x / cm\na,1000,50\nb,0,100", [[0.5, 1], [1, 0]]),
        ("x (cm),50,100\ny (cm),100,0", [[0.5, 1], [1, 0]]),
        ("x (cm),-20,0,30", [[-0.2], [0], [0.3]]),
        ("x,0.5,1\ny,1,0\ntheta,3,3", [[0.5, 1], [1, 0]]),
        ("Run 3\n0.5 1\n1 0", [[0.5, 1], [1, 0]]),
    ],
)
def test_starts(text, expected):
    assert read_start(saved(text), print).values == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_graph, "0,1,0\n1,0\n0,1,0", "line 2: 2 cells"),
        (read_graph, "0,1,O\n1,0,1\n0,1,0", "line 1: 'O' is not"),
        (read_graph, "0,1,0\n1,,1\n0,1,0\n0,0,1", "line 2: a cell is empty"),
        (read_graph, "0,1,1\n1,2,1\n2,0,1", "matrix with a diagonal, or 3 edges"),
        (read_graph, "a,b,c\n1,2,1\n2,3,1\n1,3,2", "matrix with a diagonal, or 3 edges"),
        (read_graph, "1,-1,0\n0,1,-2\n-1,0,2", "columns sum to 0"),
        (read_graph, "1,-0.707,0\n-0.707,1,-0.707\n0,-0.707,1", "normalised Laplacian"),
        (read_graph, "from,to,weight\n0,1,1,5\n1,0,2", "line 2"),
        (read_start, "x (furlong)\n1\n2", "unit 'furlong'"),
        (read_start, "x_px,y_px\n1,2\n3,4", "unit 'px'"),
        (read_start, "x (cm),y\n1,2\n3,4", "only one of x and y"),
        (read_start, "Positions in cm\nx\n1\n2", "speaks of cm"),
        (read_start, "# x (mm)\n1\n2", "speaks of mm"),
        (read_start, "0,1,2,3\n0,1,0,1\n0,0,3,3", "initial_conditions"),
        (read_graph, "0,1,0\n1,0,nan\n0,1,0", "line 2: 'nan'"),
        (read_graph, "0,1,0\n1,0,-1\n0,1,0", "line 2: the weight -1"),
        (read_graph, "0;1,000\n1;0", "line 1: .*decimals or thousands"),
        (read_graph, "0,1\n1,2\n2,3\n3,0", "4 rows of 2 .*from,to"),
        (read_graph, "from,to,weight\n0,1,1\n0,1,2", "line 3: .*differs"),
        (read_graph, "from,to\n0,1\n1", "line 3"),
        (read_graph, "", "no numbers"),
        (read_start, "0,2\n0,1\n1,3", "line 1: .*decimal comma, or two"),
        (read_start, "#N/A\n0.1\n0.3", "line 1"),
        (read_start, "(0.2)\n0.1\n0.3", "line 1"),
        (read_start, "name,x\na,0.1\nb,0.3\nTotal,0.4", "line 4"),
        (read_start, "1,2,3\n4\n5", "line 1: 3 cells"),
        (read_start, "0.2x\n0.1\n0.3", "line 1"),
        (read_start, "O.2,1.5\n0.1,2\n0.3,1", "line 1"),
        (read_start, "0,1,2,3,4\n0,1,0,1,0", "transposed"),
    ],
)
def test_wrong_or_ambiguous_files_name_the_line_and_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(saved(text), print)


@fresh
@given(
    st.lists(st.floats(0, 900), min_size=9, max_size=9),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", "."), (", ", ".")]),
)
def test_any_weights_survive_any_dialect(weights, dialect):
    matrix = np.reshape(weights, (3, 3)) * (1 - np.eye(3))
    lines = (
        dialect[0].join(repr(v).replace(".", dialect[1]) for v in row) for row in matrix.tolist()
    )
    assert np.array_equal(graph_in(saved("\n".join(lines))), matrix)


@fresh
@given(st.text('01,,;.\n\n\t -e"#xé\0', max_size=30), st.sampled_from(["", "from,to\n", "x,y\n"]))
def test_any_text_is_read_or_refused_in_one_line(text, header):
    for read in (read_graph, read_start):
        try:
            outcome = str(read(saved(header + text), print).values.shape)
        except InputError as error:
            outcome = str(error)
        assert "\n" not in outcome


def test_a_labelled_start_is_matched_to_the_graph_by_name(command):
    saved("from,to\nlead,b\nb,a", name="graph.csv")
    saved("name,x\nb,0.1\nlead,0.7\na,0.2", name="start.csv")
    result = command("simulate", "--graph", "graph.csv", "--start", "start.csv", "--json")
    assert json.loads(result.out)["agreement"] == pytest.approx(0.7, abs=1e-5)
    assert "is directed" in result.err


def test_a_leaders_blank_row_keeps_its_place():
    assert graph_in(saved(",,\n1,,\n,2,\n")).tolist() == [[0, 0, 0], [1, 0, 0], [0, 2, 0]]


def test_workbooks():
    book = openpyxl.Workbook()
    for row in (
        ["My graph"],
        [],
        [None, "a", "b", "c"],
        ["a", None, 1.5],
        ["b", 0, None, 2],
        ["c", 0.25, 1],
    ):
        book.active.append(row)
    start, sums = book.create_sheet("the start"), book.create_sheet("sums")
    for row in (["x (cm)", "y (cm)", "heading (deg)"], [50, 100, 90], [100, 0, -180]):
        start.append(row)
    sums.append([0, "=1+1"])
    sums.append([1, 0])
    book.save("team.xlsx")
    assert np.array_equal(graph_in("team.xlsx"), GRAPH)
    table = read_start("team.xlsx:the start", print)
    assert (table.values.tolist(), table.headings.tolist()) == (
        [[0.5, 1], [1, 0]],
        [np.pi / 2, -np.pi],
    )
    for source, words in (
        ("team.xlsx:sums", "B1: its formula"),
        ("team.xlsx:no", "name one"),
        (saved("1", name="a.xlsx"), "not a whole"),
    ):
        with pytest.raises(InputError, match=words):
            graph_in(source)


@pytest.mark.slow
def test_the_poses_of_rps_are_read_where_the_graph_makes_that_certain(command):
    np.save("poses.npy", [[0, 1, 0, 1], [0, 0, 0.5, 0.5], [0.1, 0.2, 0.3, 0.4]])
    np.save("graph.npy", np.ones((4, 4)))
    result = command("simulate", "--start", "poses.npy", "--graph", "graph.npy", "--out", "out")
    scenario = load("out/ideal.npy").scenario
    assert "read as poses" in result.err
    assert (scenario.x0[2].tolist(), scenario.headings) == ([0, 0.5], [0.1, 0.2, 0.3, 0.4])
    assert "initial_conditions" in command("simulate", "--start", "poses.npy").err
    with pytest.raises(InputError, match=r"initial_conditions.*start=poses\[:2\]\.T"):
        Scenario(start=np.load("poses.npy"))
    with pytest.raises(InputError, match="If they are poses"):
        run(Scenario(start=np.load("poses.npy").T))


EDGES = [(1, 0, 1.5), (2, 1, 2), (0, 2, 0.25), (1, 2, 1)]


@pytest.mark.parametrize(
    "graph",
    [
        EDGES,
        np.array(EDGES),
        set(EDGES),
        [(u + 1, v + 1, w) for u, v, w in EDGES],
        [(u, v, {"weight": w}) for u, v, w in EDGES],
        {(u, v): w for u, v, w in EDGES},
        {2: {1: 2}, 1: {0: 1.5, 2: 1}, 0: {2: 0.25}},
    ],
    ids=str,
)
def test_edges_in_python(graph):
    assert np.array_equal(Scenario(start=[0, 1, 2], graph=graph).adjacency.toarray(), GRAPH)


def test_short_lists_of_edges_are_not_taken_for_matrices():
    chain = np.eye(3, k=-1)
    for graph in ([(0, 1), (1, 2)], {0: [1], 1: [2]}, [("a", "b"), ("b", "c")]):
        assert np.array_equal(Scenario(start=[0, 1, 2], graph=graph).adjacency.toarray(), chain)
    with pytest.raises(InputError, match="or 3 edges"):
        Scenario(start=[0, 1, 2], graph=[(0, 1, 1), (1, 2, 1), (2, 0, 1)])


def test_named_nodes_are_matched_by_robot_names_or_their_order_is_said(capsys):
    graph = nx.DiGraph([("lead", "b"), ("b", "a")])
    matched = Scenario(start=[0, 1, 2], graph=graph, robot_names=["a", "lead", "b"])
    assert matched.adjacency.toarray().tolist() == [[0, 0, 1], [0, 0, 0], [0, 1, 0]]
    assert capsys.readouterr().err == ""
    assert Scenario(start=[0, 1, 2], graph=graph).labels == ["lead", "b", "a"]
    assert "the graph's order, lead, b, a" in capsys.readouterr().err
    with pytest.raises(InputError, match="only one of graph and robot_names has a, c"):
        Scenario(start=[0, 1, 2], graph=graph, robot_names=["c", "lead", "b"])


def test_a_run_on_a_directed_graph_says_who_leads(seen, capsys):
    graph = nx.DiGraph([(0, 1), (1, 2)])
    for form, leader in ((graph, 0), (nx.adjacency_matrix(graph), 2)):
        run(Scenario(start=[0, 0.1, 0.2], graph=form, time_limit=0.1))
        assert f"robot {leader} leads" in capsys.readouterr().out


@pytest.mark.slow
def test_a_scripts_graph_file_goes_up_with_it(command, python):
    def agreement(script, cwd=None):
        printed = python(script, cwd=cwd, PYTHONPATH=SEEDED).stdout
        return float(printed.split("  agreement")[1].split(",")[0])

    leader = pytest.approx(0.3, abs=0.001)
    Path("work").mkdir()
    saved("from;to\nlead;b\nb;a", name="work/edges.csv")
    Path("work/mine.py").write_text(
        "from utils.runner import run\nfrom utils.scenario import Scenario\nFILE = 'edges.csv'\n"
        "run(Scenario(start=[0, 0.3, 0.1], graph=FILE, robot_names=['a', 'lead', 'b']))\n"
    )
    assert agreement("work/mine.py") == leader
    result = command("bundle", "work/mine.py")
    assert result.code == 0, result.out
    assert agreement("main.py", cwd="upload") == leader


@pytest.mark.parametrize("name", ["g.mtx", "g.txt"])
def test_matrix_market_files_are_read_by_scipy(name):
    text = "%%MatrixMarket matrix coordinate real symmetric\r\n3 3 2\r\n2 1 1\r\n3 2 1"
    assert graph_in(saved(text, name=name)).tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    for matrix in (GRAPH, sparse.coo_array(GRAPH)):
        mmwrite("whole.mtx", matrix)
        assert np.array_equal(graph_in("whole.mtx"), GRAPH)
    mmwrite("start.mtx", GRAPH[:, :2])
    assert np.array_equal(read_start("start.mtx", print).values, GRAPH[:, :2])
    with pytest.raises(InputError, match="no whole Matrix Market file"):
        read_graph(saved(text[:-5], name=name), print)


@pytest.mark.parametrize("suffix", [None, ".txt"])
@pytest.mark.parametrize("kind", ["graphml", "gml", "gexf"])
def test_graphml_gml_and_gexf_are_read_by_networkx(kind, suffix):
    write, name = getattr(nx, f"write_{kind}"), f"g{suffix or f'.{kind}'}"
    write(nx.relabel_nodes(nx.DiGraph(GRAPH.T), dict(enumerate(["lead", "b", "a"]))), name)
    assert np.array_equal(graph_in(name), GRAPH)
    assert read_graph(name, print).rows == ["lead", "b", "a"]
    write(nx.Graph([(10, 2), (2, 1)]), name)
    assert graph_in(name).tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    with pytest.raises(InputError, match="which is not read as a start"):
        read_start(name, print)
    Path(name).write_bytes(Path(name).read_bytes()[:-30])
    with pytest.raises(InputError, match="is no whole G"):
        read_graph(name, print)


@pytest.mark.parametrize("read", [read_graph, read_start])
@pytest.mark.parametrize(
    ("name", "text", "called"),
    [
        ("s.yaml", "- 0.1\n- 0.2\n", "YAML"),
        ("s.txt", "- [0.1, 0.2]\n- [0.3, 0.4]\n", "YAML"),
        ("s.csv", "[[0, 1], [1, 0]]", "JSON"),
        ("g.txt", "digraph G {\n a -> b;\n}", "Graphviz DOT"),
        ("g.txt", "*Vertices 3\n*Edges\n1 2 1\n2 3 1\n", "Pajek"),
        ("g.tgf", "1 a\n2 b\n#\n1 2\n", "Trivial Graph Format"),
        ("g.npz", "PK\x03\x04", "an .npz archive"),
        ("g.csv", "PK\x03\x04", "a zip archive"),
    ],
)
def test_another_known_format_is_refused_by_its_name(read, name, text, called):
    with pytest.raises(InputError, match=f"is {called}, which is not read as .*: give a CSV"):
        read(saved(text, name=name), print)


@pytest.mark.parametrize(
    ("column", "mutual", "directed"),
    [("Type", "Undirected", "Directed"), ("directed", "FALSE", "1"), ("is_mutual", "yes", "no")],
)
def test_an_edge_list_says_which_edges_go_both_ways(column, mutual, directed):
    text = f"Source,Target,{column},Weight\na,b,{mutual},2\nb,c,{directed},3\n"
    assert graph_in(saved(text)).tolist() == [[0, 2, 0], [2, 0, 0], [0, 3, 0]]
    with pytest.raises(InputError, match=f"line 4: its {column} is 'maybe'"):
        graph_in(saved(f"{text}a,c,maybe,1\n"))


@pytest.mark.parametrize(
    "text", ['from,to\n"north\neast",b\nb,c\n', 'name;x;y\n"Zo\r\n# e";0;1\nb;1;1\n']
)
def test_a_quoted_name_with_a_line_break_is_refused(text):
    with pytest.raises(InputError, match="line 2: a quoted name holds a line break"):
        (read_graph if "from" in text else read_start)(saved(text), print)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("names", [["Müller", "a"], ["é", "ñu"], ["Ørsted", "Zoë"]], ids=ascii)
def test_names_keep_their_letters_in_the_shortest_files(names, encoding):
    start = read_start(saved("{};1.5e-3\r\n{};-0.25".format(*names), encoding), print)
    assert (start.rows, start.values.ravel().tolist()) == (names, [0.0015, -0.25])


@pytest.mark.parametrize("data", ["0,1\n1,0".encode("utf-16-le"), b"0,1\n\x81\x8d,0"])
def test_text_whose_encoding_cannot_be_told_is_refused(data):
    Path("graph.csv").write_bytes(data)
    with pytest.raises(InputError, match="save it as CSV in UTF-8"):
        read_graph("graph.csv", print)


def test_an_empty_file_is_called_empty_and_nothing_else(tmp_path, caplog):
    (tmp_path / "graph.csv").touch()
    with pytest.raises(InputError, match="holds no numbers"):
        read_graph(str(tmp_path / "graph.csv"), print)
    assert not caplog.records
