"""Which polygons touch, across a rounding error and across the date line."""

import numpy as np

GAP_IN_DEGREES = 1.5e-5
GAP_IN_METRES = 1.5  # what five decimals, or whole metres, can leave
GAP_IN_SIZES = 1e-4  # of a typical area's, for any other unit


def in_degrees(shapes: np.ndarray) -> bool:
    import shapely

    return bool((np.abs(shapely.total_bounds(shapes)) <= [360.1, 90.1] * 2).all())


def _eastward(points: np.ndarray) -> np.ndarray:
    """Count longitudes from 0 to 360."""
    return np.where(points[:, :1] < 0, points + np.array([360, 0]), points)


def _unwrapped(parts: np.ndarray) -> np.ndarray:
    """Mend the outlines that cross the date line.

    An outline that jumps from 179° to −179° is not one that spans the globe.
    """
    import shapely

    parts = parts.copy()
    west, _, east, _ = shapely.bounds(parts).T
    for k in np.flatnonzero(east - west > 180):
        jumps = np.abs(np.diff(shapely.get_coordinates(parts[k])[:, 0]))
        if ((jumps > 270) & (jumps < 359.99)).any():
            parts[k] = shapely.transform(parts[k], _eastward)
    return parts


def touching(shapes: np.ndarray) -> np.ndarray:
    """Find the pairs of shapes that touch, as positions [2, E]."""
    import shapely

    parts, owner = shapely.get_parts(shapes, return_index=True)
    west, south, east, north = shapely.bounds(shapes).T
    degrees = in_degrees(shapes)
    gap = GAP_IN_SIZES * np.median(np.hypot(east - west, north - south))
    gap = min(gap, GAP_IN_DEGREES if degrees else GAP_IN_METRES)
    if degrees and east.max() - west.min() > 180:
        parts = _unwrapped(parts)
        parts = np.append(parts, shapely.transform(parts, lambda p: p + np.array([360, 0])))
        owner = np.tile(owner, 2)
    boxes = shapely.box(*(shapely.bounds(parts) + gap * np.array([-1, -1, 1, 1])).T)
    pairs = shapely.STRtree(parts).query(boxes)
    first, second = pairs[:, owner[pairs[0]] < owner[pairs[1]]]
    shapely.prepare(parts)
    near = shapely.intersects(parts[first], parts[second])
    near[~near] = shapely.dwithin(parts[first[~near]], parts[second[~near]], gap)
    return owner[np.array([first[near], second[near]])]
