"""Areas from GeoJSON, TopoJSON, a shapefile or a GeoPackage, and which of them touch."""

import io
import json
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stgk_cli.data.builders import from_edges
from stgk_cli.data.graph import Graph, name_order
from stgk_cli.errors import Ambiguity, InputError, abridge, notices, suggest
from stgk_cli.reading.graphs.positions import columns_by_match
from stgk_cli.reading.graphs.topojson import as_features
from stgk_cli.reading.graphs.touching import touching
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.names import respell
from stgk_cli.reading.tables.table import Table, from_frame
from stgk_cli.runtime.lazy import require_extra
from stgk_cli.settings import Settings

SHAPEFILE = b"\x00\x00\x27\x0a"
GEOPACKAGE = b"SQLite format 3"
GEOJSON = re.compile(rb'"(FeatureCollection|Feature|features|Topology)"')


@dataclass(frozen=True, eq=False)
class Areas:
    """Shapely's geometries, each with its node's name. A node may have several."""

    source: str
    names: np.ndarray
    shapes: np.ndarray

    def graph(self) -> Graph:
        """Build the areas' graph.

        Areas are neighbours if they have any point in common, but for rounding.
        """
        first, second = touching(self.shapes)
        return from_edges(
            sorted(set(self.names), key=name_order), self.names[first], self.names[second]
        )

    def as_points(self) -> Table | None:
        """Give a table of nodes, if these are points."""
        import shapely

        if shapely.get_dimensions(self.shapes).max() > 0:
            return None
        points = shapely.get_coordinates(shapely.centroid(self.shapes))
        axes = ["lon", "lat"] if (np.abs(points) <= [360, 90]).all() else ["x", "y"]
        return from_frame(pd.DataFrame(points, columns=axes).assign(name=self.names), self.source)


def holds_shapes(content: bytes) -> bool:
    if content.startswith(b"PK\x03\x04"):
        return any(
            x.lower().endswith(".shp") for x in zipfile.ZipFile(io.BytesIO(content)).namelist()
        )
    is_json = content[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    return content.startswith((SHAPEFILE, GEOPACKAGE)) or (
        is_json and bool(GEOJSON.search(content) and re.search(b'"(geometry|arcs)"', content))
    )


def _one_layer(path: Path, layers: Sequence[str], asked: str | None) -> str:
    """Choose a layer, which may be named without its folder or its suffix."""
    found = [x for x in layers if asked in (None, x, Path(x).name, Path(x).stem)]
    if not found:
        raise InputError(f"{path} has no layer '{asked}'. {suggest(str(asked), layers)}")
    if len(found) > 1:
        message = f"{path} has the layers {abridge(found, 8)}. Choose with graph.sheet."
        raise Ambiguity(message, {"graph.sheet": found[-1]})
    return found[0]


def _from_geojson(path: Path, text: str, layer: str | None) -> tuple[pd.DataFrame, list[Any]]:
    from shapely.geometry import shape

    content = json.loads(text)
    features = content.get("features", [content])
    if content.get("type") == "Topology":
        layers = list(content["objects"])
        features = as_features(content, _one_layer(path, layers, layer if layers[1:] else None))
    rows = [({"id": x["id"]} if "id" in x else {}) | (x.get("properties") or {}) for x in features]
    frame = pd.DataFrame(rows, dtype=object).map(
        lambda x: str(x) if isinstance(x, list | dict) else x
    )
    return frame, [x["geometry"] and shape(x["geometry"]) for x in features]


def _by_gdal(path: Path, content: bytes, options: Settings) -> tuple[pd.DataFrame, Any]:
    """Read the attributes and the shapes of a shapefile or a GeoPackage."""
    require_extra("geo", "pyogrio")
    import pyogrio.raw
    import shapely

    source: Any = path.resolve()  # a shapefile has other files beside it
    layer = options["sheet"]
    if content.startswith(b"PK"):
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
        inner = [x for x in names if x.lower().endswith(".shp") and "__MACOSX" not in x]
        source = f"/vsizip/{{{source}}}/{_one_layer(path, inner, layer)}"
        layer = None
    layer = _one_layer(path, [name for name, kind in pyogrio.list_layers(source) if kind], layer)
    encoding = None if content.startswith(GEOPACKAGE) else options["encoding"]  # that is all UTF-8
    about, _, shapes, fields = pyogrio.raw.read(source, layer=layer, encoding=encoding)
    return pd.DataFrame(dict(zip(about["fields"], fields, strict=True))), shapely.from_wkb(shapes)


def read_areas(path: Path, content: bytes, options: Settings, known: Sequence[str]) -> Areas:
    """Read polygons, and name them by the attribute that matches the data's nodes."""
    if not holds_shapes(content):
        raise InputError(
            f"{path} holds no polygons. Give GeoJSON, TopoJSON, a shapefile (.shp) or a GeoPackage."
        )
    try:
        if content.startswith((SHAPEFILE, GEOPACKAGE, b"PK")):
            frame, shapes = _by_gdal(path, content, options)
        else:
            text = decode(content, str(path), options["encoding"], "graph")[0]
            frame, shapes = _from_geojson(path, text, options["sheet"])
    except InputError:
        raise
    except Exception as error:  # these readers raise all sorts on a damaged file
        raise InputError(f"Could not read the polygons in {path}: {error}") from error
    if not np.isfinite([x.bounds for x in shapes if x]).all():
        raise InputError(f"{path} has a polygon with an infinite coordinate.")
    if frame.empty:
        raise InputError(f"{path} gives its areas no names. A shapefile needs its .dbf beside it.")
    table = from_frame(frame, str(path))
    given = options["name_column"]
    codes, texts = table.distinct(
        table.find(given, "graph.name_column") if given else columns_by_match(table, known)[0]
    )
    names = np.array(respell(texts, known, str(path)), dtype=object)[codes]
    usable = np.array([x is not None and not x.is_empty for x in shapes]) & (names != "")
    if not usable.any():
        raise InputError(
            f"{path} has no area with both a name and a shape. Check graph.name_column."
        )
    if not usable.all():
        notices.warning(
            f"{path}: {np.sum(~usable):,} areas have no name or no shape, and are left out."
        )
    return Areas(str(path), names[usable], np.array(shapes, dtype=object)[usable])
