"""Places and bearings on the earth, as points of latitude and longitude in degrees."""

import math

from trainreg.tracking.geometry import Point


def point(latitude: float, longitude: float) -> Point | None:
    """None for what is no place, such as the 0, 0 that feeds write for 'unknown'."""
    sound = abs(latitude) <= 90 and abs(longitude) <= 180 and (latitude or longitude)
    return (latitude, longitude) if sound else None


def bearing(start: Point, end: Point) -> float:
    """Degrees clockwise from north, for points not far apart."""
    east = ((end[1] - start[1] + 180) % 360 - 180) * math.cos(math.radians(start[0]))
    return math.degrees(math.atan2(east, end[0] - start[0])) % 360
