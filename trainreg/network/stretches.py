"""A stretch of line between two posts, as the trains of each leg measure it."""

from trainreg.network.network import Network
from trainreg.network.section import Leg


def circuit(network: Network, name: str) -> float:
    """The posts' count once round a ring, or 0 for another line."""
    line = network.line(name)
    return 0.0 if line.ring is None else line.ring - line.stations[0].position


def on_leg(leg: Leg, start: float, end: float, lap: float = 0.0) -> list[tuple[float, float]]:
    """Where a stretch meets a leg, in metres from its origin. The ends may lie beyond the leg's.

    On a ring, `lap` is its `circuit`.
    """
    found, count = [], leg.destination_post - leg.origin_post
    for shift in (-lap, 0.0, lap) if lap else (0.0,):
        posts = start + shift - leg.origin_post, end + shift - leg.origin_post
        if count:
            low, high = sorted(round(post * leg.length / count, 6) for post in posts)
        else:
            low, high = (0.0, leg.length) if posts[0] <= 0 <= posts[1] else (0.0, 0.0)
        if low < leg.length and high > 0:
            found.append((low, high))
    return found


def on_line(
    network: Network, line: str, start: float, end: float, track: int | None
) -> list[tuple[Leg, float, float]]:
    """Each leg of a line that a stretch meets, with where. With `track`, only legs that have it."""
    if line not in network.lines:
        return []
    lap, posts = circuit(network, line), network.lines[line].stations
    legs = (leg for post in posts for leg in network.legs(post.station) if leg.line == line)
    return [
        (leg, *ends)
        for leg in legs
        if track is None or track <= len(leg.section.tracks)
        for ends in on_leg(leg, start, end, lap)
    ]
