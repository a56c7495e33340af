"""Graphs, against closed forms and other libraries."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays
from rps.utilities.graph import completeGL, lineGL

from controllers import graph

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
