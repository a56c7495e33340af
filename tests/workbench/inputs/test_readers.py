"""Users' graphs and starts, as this field saves them."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from controllers.checks import InputError
from controllers.graph import adjacency
from workbench.inputs.graph_and_start import read_graph, read_start

GRAPH = np.array([[0, 1.5, 0], [0, 0, 2], [0.25, 1, 0]])
CLEAN = "0,1.5,0\n0,0,2\n0.25,1,0\n"
fresh = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)


def saved(text, encoding="utf-8", name="file.CSV"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def graph_in(source):
    return adjacency(read_graph(source, print).values, 3).toarray()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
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
        "sep=;\n0;1.5;0\n0;0;2\n0.25;1;0\n",
        "1.5,-1.5,0\n0,2,-2\n-0.25,-1,1.25\n",
        "from,to,weight\n1,0,1.5\n2,1,2\n0,2,0.25\n1,2,1\n",
        "Links from a to b\nTo;From;Weight\nr1;r2;1,5\nr2;r10;2\nr10;r1;0,25\nr10;r2;1\n",
        "# from to weight\n2.0e+00 1.0e+00 1.5\n3 2 2\n1 3 0.25\n2 3 1\n",
    ],
)
def test_every_spelling_gives_the_same_graph(text, encoding):
    assert np.array_equal(graph_in(saved(text, encoding)), GRAPH)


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
        ("Run 3\n0.5 1\n1 0", [[0.5, 1], [1, 0]]),
    ],
)
def test_starts(text, expected):
    assert read_start(saved(text), print).values.tolist() == expected


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_graph, "0,1,0\n1,0\n0,1,0", "line 2: 2 cells"),
        (read_graph, "0,1,O\n1,0,1\n0,1,0", "line 1: 'O' is not"),
        (read_graph, "0,1,0\n1,,1\n0,1,0", "line 2: a cell is empty"),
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
