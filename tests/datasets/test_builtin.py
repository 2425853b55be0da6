import numpy as np
import pandas as pd
import pytest

from stgk_cli.datasets import epidemics, synthetic, traffic
from tests import oracle


def test_chickenpox(public_data):
    panel, graph = epidemics.chickenpox()
    assert panel.values.shape == (522, 20)
    assert graph.edge_count == 41
    assert panel.timeline.labels(panel.steps)[[0, -1]].tolist() == ["2005-01-03", "2014-12-29"]
    budapest = panel.nodes.index("BUDAPEST")
    assert panel.values[0, budapest] == 168
    assert [graph.nodes[i] for i in graph.weights[[budapest]].indices] == ["PEST"]


def test_covid(public_data):
    panel, graph = epidemics.covid("cases", 2021)
    assert panel.values.shape == (64, 51)
    assert panel.values.sum() == 31_064_636
    assert graph.edge_count == 109
    assert epidemics.flights(panel.nodes).edge_count == 589
    assert epidemics.covid("deaths", 2023)[0].values.shape == (165, 51)


def test_fetch_shows_the_terms(public_data, stgk):
    assert "non-commercial" in stgk("data", "fetch", "covid").out


def test_diffusion_has_the_covariance_of_its_equation():
    panel, graph = synthetic.diffusion(nodes=6, times=20_000, seed=0)
    lap = oracle.laplacian(graph.weights.toarray(), normalized=True)
    equation = oracle.heat_equation(lap, 0.5, 2, 6, np.eye(6))
    expected = oracle.covariance(*equation, 6, [0, 1], stationary=True) + 0.1 * np.eye(12)
    pairs = np.hstack([panel.values[:-1], panel.values[1:]])
    np.testing.assert_allclose(np.cov(pairs.T), expected, atol=0.15)


def test_the_string_starts_plucked_and_returns_after_two_time_units():
    panel, graph = synthetic.wave()
    plucked = np.exp(-16 * (graph.coordinates[:, 0] - 0.5) ** 2)
    np.testing.assert_allclose(panel.values[[0, 40]], [plucked, plucked], atol=2e-3)


def test_heat_peaks_in_the_middle():
    panel, _ = synthetic.heat()
    assert panel.values[0, 10] == pytest.approx(5 / (0.4 * np.pi))
    assert panel.timeline.labels(panel.steps)[[0, 2, -1]].tolist() == ["0.1", "0.3", "10"]


def test_metr_la_directed_graph_is_the_published_edge_list(exported_data):
    panel, graph = traffic.metr_la(directed=True)
    edges = pd.read_csv(
        exported_data / "metr_la/directed_edges.csv", dtype={"source": str, "target": str}
    )
    targets, sources = (edges[end].map(panel.nodes.index) for end in ("target", "source"))
    assert panel.values.shape == (2016, 207)
    assert graph.edge_count == len(edges)
    np.testing.assert_allclose(
        graph.weights.toarray()[targets, sources], edges["weight"], rtol=1e-6
    )
    symmetric = traffic.metr_la(directed=False)[1].weights.toarray()
    np.testing.assert_allclose(
        symmetric, graph.weights.maximum(graph.weights.T).toarray(), rtol=1e-6
    )
