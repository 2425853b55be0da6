"""TopoJSON, whose outlines are lists of shared arcs, as GeoJSON's features."""

from typing import Any

import numpy as np

from stgk_cli.settings import Record

DEPTHS = {"LineString": 0, "MultiLineString": 1}


def as_features(topology: Record, layer: str) -> list[Record]:
    """Turn one layer of a TopoJSON into GeoJSON's features."""
    transform = topology.get("transform")

    def placed(points: Any, relative: bool) -> np.ndarray:
        points = np.array(points, dtype=float)[..., :2]
        if not transform:
            return points
        return (points.cumsum(axis=0) if relative else points) * transform["scale"] + transform[
            "translate"
        ]

    arcs = [placed(arc, relative=True) for arc in topology["arcs"]]

    def lines(indices: list[Any], depth: int) -> list[Any]:
        if depth:
            return [lines(inner, depth - 1) for inner in indices]
        return np.vstack([arcs[k] if k >= 0 else arcs[~k][::-1] for k in indices]).tolist()

    def polygons(indices: list[list[list[int]]]) -> list[list[list[list[float]]]]:
        """Simplifying a map may collapse a ring to two points, which are then repeated."""
        parts = (lines([ring for ring in polygon if ring], 1) for polygon in indices)
        return [
            [ring + ring[-1:] * (4 - len(ring)) for ring in polygon] for polygon in parts if polygon
        ]

    def geometry(item: Record) -> Record | None:
        if (kind := item.get("type")) == "GeometryCollection":
            return {
                "type": kind,
                "geometries": list(filter(None, map(geometry, item["geometries"]))),
            }
        if kind in ("Polygon", "MultiPolygon"):
            return {
                "type": "MultiPolygon",
                "coordinates": polygons(item["arcs"] if kind == "MultiPolygon" else [item["arcs"]]),
            }
        if kind in DEPTHS:
            return {"type": kind, "coordinates": lines(item["arcs"], DEPTHS[kind])}
        return kind and {"type": kind, "coordinates": placed(item["coordinates"], False).tolist()}

    chosen = topology["objects"][layer]
    return [item | {"geometry": geometry(item)} for item in chosen.get("geometries", [chosen])]
