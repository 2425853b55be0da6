"""Directions in degrees, for which 359 lies next to 1."""

from typing import Any

TURN = 360.0
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
COMPASS = {name: k * TURN / 16 for k, name in enumerate(_POINTS.split())}


def nearest_turn(angles: Any, near: Any, is_angle: Any = True) -> Any:
    """Give the same directions by the numbers that lie closest to `near`. Other values stay."""
    return angles - TURN * ((angles - near) / TURN).round() * is_angle
