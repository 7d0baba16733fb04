"""Stops, gathered into stations."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from trainreg.formats.gtfs.archive import Archive, name_of
from trainreg.formats.gtfs.values import distinct_names, number_or_nan, point
from trainreg.formats.text import fold
from trainreg.tracking.geometry import Point, distance
from trainreg.units import KM

# Platforms of one name that lie this near each other are one station; or this near, if their
# trains come from and go to the same stations. One that is this far from the others is misplaced.
SAME_STATION_METRES, LONG_STATION_METRES, _STRAY_METRES = 300.0, 800.0, 1500.0

_PLATFORM = re.compile(
    r"""(?:[\s,(\[/:-]+(?:
        (?:platform|plat\.?|track|gleis|gl\.|voie|quai|spoor|spår|binario|bin\.|v[ií]a|and[eé]n|peron)
            \s*(?:\d{1,3}[a-z]?|\b[a-z])
        |(?:north|south|east|west|in|out)[ -]?bound(?:\ platform)?|[nsew]b
    )[)\]]?|\s*\d{1,2}号?(?:站台|番線))$""",
    re.IGNORECASE | re.VERBOSE,
)


class Stop(NamedTuple):
    name: str
    point: Point | None
    parent: str
    platform: str | None


class Stations(NamedTuple):
    """`of_stop` names the station of each stop that has a rail service, or shares its parent."""

    of_stop: dict[str, str]
    points: dict[str, Point]
    platforms: dict[str, str]


class _Site(NamedTuple):
    """A topmost stop. Namesakes have one `key`, and `beside` has the calls before and after."""

    name: str
    key: str
    point: Point | None
    beside: "dict[str, _Site]"


def read_stops(archive: Archive) -> dict[str, Stop]:
    stops: dict[str, Stop] = {}
    optional = ["stop_name", "stop_lat", "stop_lon", "parent_station", "platform_code"]
    for row, (stop, name, north, east, parent, platform) in archive.rows(
        "stops.txt", ["stop_id"], optional
    ):
        place = point(number_or_nan(north), number_or_nan(east))
        record = Stop(name, place, parent, name_of(platform) or None)
        if stop and stops.setdefault(stop, record) != record:
            archive.notes.append(f"stops.txt, row {row}: {stop!r} is repeated; the first is used")
    return stops


def gather(
    stops: dict[str, Stop], patterns: Collection[Sequence[str]], notes: list[str]
) -> Stations:
    """A stop belongs to its topmost parent. One without joins a namesake, if that is close by or
    lies between the same stations. `patterns` has the stops that trips call at in turn."""
    roots = {stop: _root(stops, stop) for stop in stops}
    parents = {root for stop, root in roots.items() if stop != root}
    members: dict[str, list[str]] = {}
    for stop in sorted({stop for pattern in patterns for stop in pattern}):
        members.setdefault(roots[stop], []).append(stop)
    sites = {root: _site(stops, root, own[0], root in parents) for root, own in members.items()}
    for a, b in {step for pattern in patterns for step in pairwise(pattern)}:
        if roots[a] != roots[b]:
            sites[roots[a]].beside[roots[b]] = sites[roots[b]]
            sites[roots[b]].beside[roots[a]] = sites[roots[a]]

    leader: dict[str, str] = {}
    namesakes: dict[str, list[str]] = {}
    # Stated stations come first and never merge: a feed that tells two apart knows better.
    for root in sorted(members, key=lambda root: (root not in parents, root)):
        others = namesakes.setdefault(sites[root].key, [])
        same = (other for other in others if _one_station(sites[root], sites[other]))
        leader[root] = root if root in parents else next(same, root)
        if leader[root] == root:
            others.append(root)

    names = distinct_names({root: [sites[root].name] for root in leader if leader[root] == root})
    of_stop = {stop: names[leader[root]] for stop, root in roots.items() if root in leader}
    roots_of: dict[str, list[str]] = {}
    for root in members:
        roots_of.setdefault(leader[root], []).append(root)
    points = {}
    for first, own in roots_of.items():
        places = {
            stop: place
            for root in own
            for stop in members[root]
            if (place := stops[stop].point or stops.get(root, stops[stop]).point)
        }
        if places:
            stated = stops[first].point if first in parents and first in stops else None
            near = [s.point for root in own for s in sites[root].beside.values() if s.point]
            points[names[first]], strays = _centre(places, stated, near)
            notes += [
                f"stops.txt: {stop!r} lies {distance(places[stop], points[names[first]]) / KM:.0f} "
                f"km from the rest of {names[first]!r}, so its coordinates are not used"
                for stop in strays
            ]
    codes = {stop: code for stop in of_stop if (code := stops[stop].platform)}
    return Stations(of_stop, points, codes)


def _site(stops: dict[str, Stop], root: str, served: str, is_parent: bool) -> _Site:
    first = stops[served]
    record = stops.get(root, first)
    name = name_of(record.name or first.name)[:200]
    bare = _PLATFORM.sub("", name) or name
    own = name if is_parent and root in stops else bare
    return _Site(own, fold(bare) or root, record.point or first.point, {})


def _one_station(one: _Site, other: _Site) -> bool:
    if one.point is None or other.point is None:
        return True
    if (apart := distance(one.point, other.point)) <= SAME_STATION_METRES:
        return True
    own, theirs = ({site.key: site for site in each.beside.values()} for each in (one, other))
    # The neighbours that both have, which may themselves be in two parts.
    shared = [
        here
        for key in own.keys() & theirs.keys()
        if (here := own[key].point) and (there := theirs[key].point)
        if distance(here, there) <= LONG_STATION_METRES
    ]
    if one.key in own or not shared or len(shared) < min(len(own), len(theirs), 2):
        return False
    # Or else one of the two is nowhere near those neighbours, and has wrong coordinates.
    reach = sorted(sum(distance(at, point) for point in shared) for at in (one.point, other.point))
    return apart <= LONG_STATION_METRES or reach[1] > 5 * reach[0] + 50 * KM


def _centre(
    places: dict[str, Point], stated: Point | None, neighbours: list[Point]
) -> tuple[Point, list[str]]:
    """The mean of a station's platforms, and those that are too far off to count.

    Where they disagree, the most that lie together are right, with the `stated` point of the
    station as one more; and of as many, those nearest the neighbouring stations.
    """
    points = list(places.values())
    if any(distance(points[0], point) > _STRAY_METRES / 2 for point in points):
        witnesses = [*points[:50], *filter(None, [stated])]

        def merit(point: Point) -> tuple[int, float]:
            agreeing = sum(distance(point, other) <= _STRAY_METRES for other in witnesses)
            return agreeing, -sum(distance(point, other) for other in neighbours)

        best = max(witnesses, key=merit)
        points = [point for point in points if distance(point, best) <= _STRAY_METRES] or [best]
    north, east = (sum(values) / len(points) for values in zip(*points, strict=True))
    return (north, east), [stop for stop, point in places.items() if point not in points]


def _root(stops: dict[str, Stop], stop: str) -> str:
    """A boarding area has a platform, and that a station. A parent need not be in the file."""
    seen = [stop]
    while stop in stops and (parent := stops[stop].parent) and len(seen) < 8:
        if parent in seen:
            return min(seen[seen.index(parent) :])
        if parent not in stops and name_of(parent) in ("", "0"):
            break
        seen.append(stop := parent)
    return stop
