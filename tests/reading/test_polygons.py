"""Contiguity against libpysal's, from each kind of file, and the maps."""

import json
import shutil
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
from libpysal.graph import Graph
from shapely import box

from stgk_cli.errors import InputError
from stgk_cli.reading.graphs.touching import touching
from stgk_cli.report.plots.areas import _outline
from tests.files import load, write

AREAS = {
    "ring": box(0, 0, 3, 3).difference(box(1, 1, 2, 2)),
    "enclave": box(1, 1, 2, 2),
    "corner": box(3, 3, 4, 4),
    "parts": shapely.MultiPolygon([box(3, 0, 4, 2), box(7, 7, 8, 8)]),
    "far": box(8, 7, 9, 8),
    "lake": box(10, 0, 15, 5).difference(box(11, 1, 14, 4)),
    "island": box(12, 2, 13, 3),
}
CELLS = shapely.voronoi_polygons(shapely.multipoints(np.random.default_rng(0).random((60, 2))))
AREAS |= {f"cell {k}": shapely.transform(x, lambda p: p - 30) for k, x in enumerate(CELLS.geoms)}
FRAME = geopandas.GeoDataFrame(
    {"kind": "area", "label": list(AREAS)}, geometry=list(AREAS.values()), crs=4326
)
WEEKS = pd.date_range("2021-01-04", periods=30, freq="7D", name="date")
VALUES = pd.DataFrame(np.random.default_rng(1).poisson(20, (30, len(AREAS))), WEEKS, list(AREAS))


def saved(name):
    Path("maps").mkdir()
    FRAME.to_file(f"maps/{name.replace('.zip', '.shp')}")
    return shutil.make_archive("areas", "zip", "maps") if ".zip" in name else f"maps/{name}"


@pytest.mark.parametrize("name", ["areas.geojson", "areas.shp", "areas.gpkg", "areas.zip"])
def test_contiguity_is_libpysals(name, caplog):
    graph = load(VALUES.to_csv(), {"name": "contiguity", "path": saved(name)}).graph
    queen = Graph.build_contiguity(FRAME.set_index("label"), rook=False, strict=True)
    ours = {(graph.nodes[a], graph.nodes[b]) for a, b in zip(*graph.weights.nonzero(), strict=True)}
    assert ours == {(a, b) for a, others in queen.neighbors.items() for b in others}
    assert {("ring", "enclave"), ("ring", "corner"), ("parts", "far")} < ours
    assert "island, lake: no neighbours" in caplog.text


def test_a_shapefile_without_its_names_is_refused():
    path = saved("areas.shp")
    Path(path).with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"\.dbf"):
        load(VALUES.to_csv(), {"name": "contiguity", "path": path})


@pytest.mark.parametrize(
    ("command", "key"), [("forecast", "horizon=2"), ("run", "backtest.windows=2")]
)
def test_the_short_form_finds_the_graph_and_draws_maps(run, command, key):
    VALUES.to_csv("cases.csv")
    result = run(
        "cases.csv", "--graph", saved("areas.geojson"), key, "model=flatline", command=command
    )
    assert "name: contiguity" in (result.path / "config.yaml").read_text()
    assert (result.path / "plots/map.png").read_bytes().startswith(b"\x89PNG")
    assert "could not be drawn" not in result.err


def squares(*wests):
    return np.array([shapely.box(x, 10, x + 1, 11) for x in wests])


@pytest.mark.parametrize(
    ("shapes", "touch"),
    [
        (squares(0, 1 + 1e-9), True),
        (squares(0, 1.001), False),
        (squares(179, -180), True),
        (squares(178.9, -180), False),
        ([shapely.Polygon([(179, 10), (-179, 10), (-179, 11), (179, 11)]), *squares(-179)], True),
        ([shapely.Polygon([(179, 10), (-179, 10), (-179, 11), (179, 11)]), *squares(20)], False),
    ],
)
def test_rounding_and_the_date_line(shapes, touch):
    assert bool(touching(np.array(shapes)).size) == touch


def test_topojson_with_shared_arcs_and_several_layers():
    arcs = [[[1, 0], [0, 1]], [[1, 1], [-1, 0], [0, -1], [1, 0]], [[1, 0], [1, 0], [0, 1], [-1, 0]]]
    areas = [
        {"type": "Polygon", "arcs": [x], "id": name} for name, x in [("a", [0, 1]), ("b", [2, -1])]
    ]
    topology = {
        "type": "Topology",
        "arcs": arcs,
        "transform": {"scale": [2, 3], "translate": [5, 7]},
    }
    topology["objects"] = {
        "land": areas[0],
        "parts": {"type": "GeometryCollection", "geometries": areas},
    }
    path = write(json.dumps(topology), "areas.json")
    data = load("t,a,b\n1,2,3\n2,3,4\n", {"name": "contiguity", "path": path, "sheet": "parts"})
    assert data.graph.edge_count == 1
    assert shapely.bounds(data.areas.shapes).tolist() == [[5, 7, 7, 10], [7, 7, 9, 10]]


def test_a_zip_of_levels_in_a_code_page():
    with zipfile.ZipFile("levels.zip", "w") as archive:
        for level, names in enumerate([["x", "y"], ["Győr", "Pécs"]]):
            fields = [np.array(names, dtype=object)], ["name"]
            options = {"geometry_type": "Polygon", "encoding": "cp1250", "crs": "EPSG:4326"}
            pyogrio.raw.write(
                f"level{level}.shp", shapely.to_wkb(squares(0, 1)), *fields, **options
            )
            for suffix in ("shp", "shx", "dbf"):
                archive.write(f"level{level}.{suffix}")
    keys = {"name": "none", "shapes": "levels.zip", "sheet": "level1", "encoding": "cp1250"}
    assert load("t,Győr,Pécs\n1,2,3\n2,3,4\n", keys).areas.names.tolist() == ["Győr", "Pécs"]


def test_a_multipolygon_within_a_collection_is_drawn():
    nested = shapely.GeometryCollection([shapely.multipolygons(squares(0, 2)), shapely.Point(0, 0)])
    assert len(_outline(nested).vertices) == 10


def test_an_infinite_coordinate_is_refused(stgk):
    ring = "[[[0, 0], [1e999, 0], [1, 1], [0, 0]]]"
    shape = f'"geometry": {{"type": "Polygon", "coordinates": {ring}}}'
    feature = f'{{"type": "Feature", "properties": {{"name": "a"}}, {shape}}}'
    Path("a.geojson").write_text(f'{{"type": "FeatureCollection", "features": [{feature}]}}')
    Path("a.csv").write_text("time,a\n1,1\n2,3\n3,2\n")
    assert "infinite" in stgk("data", "check", "a.csv", "--graph", "a.geojson", status=2).err
