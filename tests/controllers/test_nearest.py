"""`nearest_feasible`, against closed forms and cvxopt."""

import cvxopt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.checks import InputError
from controllers.nearest import InfeasibleError, nearest_feasible


def test_one_row_is_a_projection_and_the_result_keeps_its_shape():
    found = nearest_feasible([[1, 2], [3, 4]], [[0, 3, 4, 0]], [-7])
    assert found == pytest.approx(np.array([[1, 2 - 3], [3 - 4, 4]]), abs=1e-6)
    assert nearest_feasible([5], [2], 1) == pytest.approx([0.5])


@pytest.mark.parametrize(("G", "h"), [([], []), ([[1, 0], [0, 0]], [np.inf, 0]), ([[1, 1]], [3])])
def test_what_is_feasible_comes_back_as_it_is(G, h):
    assert nearest_feasible([1, 2], G, h).tolist() == [1, 2]


def test_rows_may_leave_no_room_between_them():
    G, h = [[1, 2], [-1, -2], [0, 0], [1, 0]], [1, -1, 0, np.inf]
    assert nearest_feasible([2, 2], G, h) == pytest.approx([1, 0], abs=1e-6)


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 30), st.integers(-9, 6))
def test_the_answer_is_cvxopts_at_any_scale(seed, size, rows, power):
    rng = np.random.default_rng(seed)
    G, wanted = rng.normal(size=(rows, size)), 3 * rng.normal(size=size)
    G[-1] = G[0]
    h = G @ rng.normal(size=size) + rng.uniform(0.01, 1, rows)
    options = {"show_progress": False, "abstol": 1e-13, "reltol": 1e-13, "feastol": 1e-11}
    answer = cvxopt.solvers.qp(*map(cvxopt.matrix, (np.eye(size), -wanted, G, h)), options=options)
    unit, weights = 10.0**power, 10.0 ** rng.integers(-6, 7, rows)
    found = nearest_feasible(unit * wanted, weights[:, None] * G, unit * weights * h) / unit
    assert found == pytest.approx(np.ravel(answer["x"]), abs=2e-5)
    assert (G @ found <= h).all()


@pytest.mark.parametrize(
    ("G", "h"), [([[1, 0], [-1, 0]], [1, -1.001]), ([[0, 0]], [-1]), ([[1, 0]], [-np.inf])]
)
def test_if_nothing_is_feasible_the_error_says_so(G, h):
    with pytest.raises(InfeasibleError, match="no u meets all"):
        nearest_feasible([0, 0], G, h)


@pytest.mark.parametrize(
    ("G", "h", "words"),
    [
        ([[1, 0, 0]], [1], r"shape \(1, 3\): give 1 rows.* 2 columns"),
        ([[1, 0]], [1, 2], "give 2 rows"),
        ([[1, np.nan]], [1], "G holds nan"),
        ([[1, 0], [1]], [1, 2], "rows of equal length"),
    ],
)
def test_bad_arrays_get_one_line(G, h, words):
    with pytest.raises(InputError, match=words):
        nearest_feasible([0, 0], G, h)
