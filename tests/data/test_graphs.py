import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stgk_cli.data.builders import from_edges, nearest_neighbours
from stgk_cli.errors import InputError
from tests import oracle
from tests.helpers import graph_of, weight_matrices


@given(weights=weight_matrices, normalized=st.booleans())
def test_spectrum_rebuilds_the_laplacian(weights, normalized):
    graph = graph_of(weights + np.eye(len(weights)), normalized=normalized)  # self-loops go
    values, vectors = graph.spectrum.values, graph.spectrum.vectors
    expected = oracle.laplacian(weights, normalized)
    np.testing.assert_allclose(vectors * values @ vectors.T, expected, atol=1e-12)
    assert np.count_nonzero(values == 0) == len(weights) - np.linalg.matrix_rank(expected, 1e-9)


def test_edges_count_once_however_they_are_listed():
    graph = from_edges("abc", list("abbc"), list("bacc"))
    assert graph.weights.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    with pytest.raises(InputError, match="two weights"):
        from_edges("abc", list("ab"), list("ba"), np.array([1, 2]))


def test_the_source_drives_the_target():
    assert from_edges("ab", ["a"], ["b"], directed=True).weights.toarray().tolist() == [
        [0, 0],
        [1, 0],
    ]


def test_equally_near_neighbours_go_to_the_first_name():
    graph = nearest_neighbours("abc", np.array([[0.1], [0.2], [0.3]]), 1, directed=True)
    assert graph.weights.toarray()[1].tolist() == [1, 0, 0]
