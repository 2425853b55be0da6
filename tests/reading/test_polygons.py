"""Contiguity against libpysal's, from each kind of file, and the maps."""

import shutil
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph
from shapely import box

from stgk_cli.errors import InputError
from tests.files import load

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
