"""Distances on the earth, between points of latitude and longitude in degrees."""

import math

Point = tuple[float, float]

RADIUS = 6_371_000.0


def point(latitude: float, longitude: float) -> Point | None:
    """None for what is no place, such as the 0, 0 that feeds write for 'unknown'."""
    sound = abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)
    return (latitude, longitude) if sound else None


def distance(a: Point, b: Point) -> float:
    """Metres along the great circle.

    >>> round(distance((0, 10), (1, 10)))
    111195
    """
    north, east = math.radians(b[0] - a[0]), math.radians(b[1] - a[1])
    narrowing = math.cos(math.radians(a[0])) * math.cos(math.radians(b[0]))
    half = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * RADIUS * math.asin(min(1.0, math.sqrt(half)))


def project(spot: Point, start: Point, end: Point) -> tuple[float, float]:
    """The share of the way from `start` to `end` that is nearest `spot`, and the metres off it."""
    whole, before, after = distance(start, end), distance(start, spot), distance(spot, end)
    along = (whole**2 + before**2 - after**2) / (2 * whole) if whole else 0.0
    if along <= 0:
        return 0.0, before
    if along >= whole:
        return 1.0, after
    return along / whole, math.sqrt(max(before**2 - along**2, 0.0))


def bearing(start: Point, end: Point) -> float:
    """Degrees clockwise from north, for points not far apart."""
    east = ((end[1] - start[1] + 180) % 360 - 180) * math.cos(math.radians(start[0]))
    return math.degrees(math.atan2(east, end[0] - start[0])) % 360
