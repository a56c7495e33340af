"""Graphs, against closed forms and other libraries."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays
from rps.utilities.graph import completeGL, lineGL
from scipy import sparse

from controllers import graph
from controllers.checks import InputError
from controllers.eigenvalues import separation

turns = 2 * np.pi * np.arange(7) / 7


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("star:3", [0, 1, 1, 1, 1, 1, 7]),
        ("line", 2 - 2 * np.cos(turns / 2)),
        ("ring", 2 - 2 * np.cos(turns)),
        ("directed-ring", 1 - np.exp(1j * turns)),
        ("complete", [0, 7, 7, 7, 7, 7, 7]),
    ],
)
def test_spectra_match_their_closed_forms(name, expected):
    found = graph.spectrum(graph.adjacency(name, 7))
    assert np.allclose(np.poly(found), np.poly(expected), atol=1e-7)


def test_row_i_lists_whom_robot_i_hears():
    assert graph.adjacency("directed-ring", 3).toarray().tolist() == np.eye(3)[[2, 0, 1]].tolist()
    led = nx.DiGraph([(1, 0, {"weight": 2.5})])
    assert graph.adjacency(led, 2).toarray().tolist() == [[0, 2.5], [0, 0]]


@pytest.mark.parametrize(
    ("given_as", "name"),
    [(completeGL(5), "complete"), (lineGL(5), "line"), (nx.cycle_graph(5), "ring")],
)
def test_laplacians_and_networkx_graphs_are_taken(given_as, name):
    assert np.array_equal(
        graph.adjacency(given_as, 5).toarray(), graph.adjacency(name, 5).toarray()
    )


@given(arrays(bool, (5, 5)))
def test_one_leading_group_means_that_some_robot_reaches_all(hears):
    flow = nx.from_numpy_array(hears.T, create_using=nx.DiGraph)
    reaches = any(len(nx.descendants(flow, robot) | {robot}) == 5 for robot in flow)
    assert (len(graph.leading_groups(graph.adjacency(hears, 5))) == 1) == reaches


def chain(robots, back=0.2):
    """Each hears the robot before with the weight 1, and the one after with `back`."""
    return np.eye(robots, k=-1) + back * np.eye(robots, k=1)


def chain_spectrum(robots, back=0.2):
    return np.append(0, 1 + back - 2 * back**0.5 * np.cos(np.pi * np.arange(1, robots) / robots))


@pytest.mark.parametrize(("robots", "back"), [(200, 0.2), (1000, 1e-3)])
def test_a_biased_chain_in_any_order(robots, back):
    order = np.random.default_rng(0).permutation(robots)
    found = graph.spectrum(chain(robots, back)[order][:, order])
    assert found == pytest.approx(chain_spectrum(robots, back), abs=1e-12)


def test_a_biased_chain_of_directed_rings():
    links = sparse.kronsum(chain(100), 0.7 * np.eye(3)[[2, 0, 1]])
    exact = np.add.outer(chain_spectrum(100), 0.7 - 0.7 * np.exp(2j * np.pi * np.arange(3) / 3))
    assert separation(exact.ravel(), graph.spectrum(links)).max() < 1e-9


def test_groups_that_follow_each_other():
    links = sparse.kronsum(chain(5), 0.5 * np.eye(40, k=-1)).toarray()
    order = np.random.default_rng(0).permutation(200)
    exact = np.sort(np.append(chain_spectrum(5), np.tile(chain_spectrum(5) + 0.5, 39)))
    assert graph.spectrum(links[order][:, order]) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("robots", [4, 9, 20])
def test_a_defective_eigenvalue_is_not_split(robots):
    links = np.eye(robots, k=1)  # each hears the next, and robot 0
    links[1:, 0] = 1
    for found in graph.spectra(0.1 * links):
        assert found == pytest.approx([0] + [0.2] * (robots - 1), abs=1e-12)


@pytest.mark.parametrize("form", [list, np.array, sparse.coo_array, sparse.csr_matrix])
def test_links_may_be_lists_dense_or_sparse(form):
    links = form([[0, 0, 0], [2, 0, 1], [0, 3, 0]])
    assert graph.adjacency(links, 3).toarray().tolist() == [[0, 0, 0], [2, 0, 1], [0, 3, 0]]
    assert graph.laplacian(links).toarray().tolist() == [[0, 0, 0], [-2, 3, -1], [0, -3, 3]]
    assert graph.spectrum(links) == pytest.approx([0, 3 - 3**0.5, 3 + 3**0.5])
    assert [group.tolist() for group in graph.leading_groups(links)] == [[0]]


@pytest.mark.parametrize("function", [graph.laplacian, graph.spectrum, graph.leading_groups])
@pytest.mark.parametrize(
    "links",
    [[], [1, 2], [[0, 1]], [[0, 1], [1]], [[0, -1], [1, 0]], "ring", None, sparse.eye_array(2, 3)],
)
def test_what_is_no_adjacency_matrix_is_refused(function, links):
    with pytest.raises(InputError, match=r"^links [^\n]*: give [^\n]*$"):
        function(links)


@pytest.mark.parametrize("robots", [1, 2.5, "4", None])
def test_a_bad_number_of_robots_is_refused(robots):
    with pytest.raises(InputError, match="number of robots"):
        graph.adjacency("ring", robots)


def test_scipys_graph_searches_are_given_the_narrow_indices_that_1_11_needs(monkeypatch):
    widths, search = [], graph.connected_components

    def spy(links, **settings):
        widths.append((links.indices.dtype, links.indptr.dtype))
        return search(links, **settings)

    monkeypatch.setattr(graph, "connected_components", spy)
    where = np.array([[0, 1], [1, 0]], dtype=np.int64)
    graph.leading_groups(sparse.csr_array((np.ones(2), where)))
    assert widths == [(np.int32, np.int32)]
