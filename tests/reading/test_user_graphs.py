import networkx as nx
import numpy as np
import pandas as pd
import pytest

from stgk_cli.errors import InputError
from tests.files import LONG, NAMES, WIDE, graph_file, load, write

WEIGHTS = np.array([[0, 2, 0, 0], [2, 0, 0.5, 0], [0, 0.5, 0, 1], [0, 0, 1, 0]])
MATRIX = pd.DataFrame(WEIGHTS, NAMES, NAMES)
EDGES = "source,target,weight\n007,Köln,2\nNA,Köln,0.5\nNA,São Tomé,1\n"
FORMS = {
    "once": EDGES,
    "both ways and loops": EDGES + "Köln,007,2\nKöln,NA,0.5\nNA,NA,7\n",
    "no header": EDGES.partition("\n")[2],
    "other header": EDGES.replace("source,target", "a,b"),
    "spelled otherwise": EDGES.replace("Köln", " KÖLN "),
    "semicolons": EDGES.replace(",", ";").replace(".", ",").encode("cp1252"),
    "labelled matrix": MATRIX.iloc[::-1, [2, 0, 1, 3]].to_csv(),
    "header only": MATRIX.to_csv(index=False),
    "bare matrix": (MATRIX + np.eye(4)).to_csv(index=False, header=False, sep=" "),
    "lost zeros": EDGES.replace("007", "7"),
    "graphml": "\n".join(nx.generate_graphml(nx.from_pandas_adjacency(MATRIX))),
}


@pytest.mark.parametrize("form", FORMS)
def test_graph_forms(form):
    graph = load(graph=graph_file(FORMS[form])).graph
    assert list(graph.nodes) == NAMES
    np.testing.assert_array_equal(graph.weights.toarray(), WEIGHTS)


def test_a_bare_matrix_follows_the_files_own_column_order():
    matrix = MATRIX.iloc[::-1, ::-1].to_csv(index=False, header=False)
    graph = load(WIDE.iloc[:, ::-1].to_csv(), graph_file(matrix)).graph
    np.testing.assert_array_equal(graph.weights.toarray(), WEIGHTS)


def test_in_both_forms_the_source_drives_the_target():
    for content in (
        "source,target\n007,NA\nKöln,São Tomé\n",
        pd.DataFrame(np.eye(4, k=2), NAMES, NAMES).to_csv(),
    ):
        graph = load(graph=graph_file(content, directed=True)).graph
        np.testing.assert_array_equal(graph.weights.toarray(), np.eye(4, k=-2))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EDGES.replace("0.5", "-1"), "line 3, column 'weight'.*negative"),
        (EDGES + "Köln,007,3\n", "lines 2 and 5.*graph.directed"),
        (EDGES.replace("weight", "score"), "graph.weight_column"),
        (EDGES.replace("Köln", "Koeln"), "'Köln' is not in graph.txt. Did you mean 'Koeln'"),
        ((MATRIX + np.eye(4, k=1)).to_csv(), "not symmetric.*graph.directed=true"),
        ("0,1,1,1,1\n" * 5, "5 × 5 matrix"),
        ("<graphml><oops>", "as GraphML"),
    ],
)
def test_wrong_graphs_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        load(graph=graph_file(content))


def test_nodes_on_one_side_only():
    more = load(graph=graph_file(EDGES + "NA,Zed,1\n"))
    assert more.panel.nodes[-1] == "Zed"
    assert np.isnan(more.panel.values[:, -1]).all()
    fewer = load(graph=graph_file("source,target\n007,NA\n", allow_isolated=True))
    assert (len(fewer.graph), fewer.graph.edge_count) == (4, 1)


def test_nearest_neighbours_by_great_circle_from_a_table_or_the_data():
    # The first two are close across the date line, and the last two across the pole.
    places = pd.DataFrame({"place": NAMES, "lat": [0, 0, 89, 89], "lon": [179, -179, 0, 180]})
    in_table = load(graph={"name": "knn", "k": 1, "path": write(places.to_csv(), "places.csv")})
    in_data = load(LONG.merge(places).to_csv(index=False), {"name": "knn", "k": 1})
    for data in (in_table, in_data):
        np.testing.assert_array_equal(
            data.graph.weights.toarray(), np.kron(np.eye(2), 1 - np.eye(2))
        )
    with pytest.raises(InputError, match="x and y, or lat and lon"):
        load(graph={"name": "knn"})


@pytest.mark.parametrize(("heading", "options"), [("km", {}), ("weight", {"weights": "distance"})])
def test_the_farthest_nodes_are_not_the_closest(heading, options):
    graph = load(graph=graph_file(EDGES.replace("weight", heading), **options)).graph
    np.testing.assert_allclose(graph.weights.toarray(), np.exp(-(WEIGHTS**2)) * (WEIGHTS > 0))


CODES = "date,01001,01003,01005,02013\n2021-01-04,1,2,3,4\n2021-01-11,2,1,5,3\n"
LISTS = {
    "GAL": "0 4 counties FIPS\n1001 1\n1003\n1003 2\n1001 1005\n1005 1\n1003\n2013 0\n\n",
    "GWT": "0 4 counties FIPS\n01001 01003 2.5\n01003 01001 2.5\n01003 01005 9\n01005 01003 9\n",
    "INLA": "4\n1 1 2\n2 2 1 3\n3 1 2\n4 0\n",
    "Census": '"A, AL"\t01001\t"A, AL"\t01001\n\t\t"B, AL"\t01003\n"C, AL"\t01005\t"B, AL"\t01003\n'
    '"D, AK"\t02013\t"D, AK"\t02013\n',
}


@pytest.mark.parametrize("form", LISTS)
def test_neighbour_lists_keep_their_islands(form, caplog):
    graph = load(CODES, graph_file(LISTS[form])).graph
    np.testing.assert_array_equal(
        graph.weights.toarray(), np.pad(np.eye(3, k=1) + np.eye(3, k=-1), (0, 1))
    )
    assert "02013: no neighbours" in caplog.text


def test_coordinates_may_shift_between_rows():
    places = pd.DataFrame({"place": NAMES, "lat": [0, 1, 50, 51], "lon": 0.0})
    table = LONG.merge(places)
    table["lat"] += 1e-3 * (table.index % 3)
    graph = load(table.to_csv(index=False), {"name": "knn", "k": 1}).graph
    np.testing.assert_array_equal(graph.weights.toarray(), np.kron(np.eye(2), 1 - np.eye(2)))
