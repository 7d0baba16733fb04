"""Stops, gathered into stations."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from trainreg.formats.gtfs.archive import Archive, name_of
from trainreg.formats.gtfs.geometry import Point, distance, point
from trainreg.formats.gtfs.values import distinct_names, number_or_nan
from trainreg.formats.text import fold

# Platforms of one name that lie this near each other are one station.
SAME_STATION_METRES = 300.0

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


def gather(stops: dict[str, Stop], served: Iterable[str]) -> Stations:
    """A stop belongs to its topmost parent; one without, to its namesakes close by."""
    roots = {stop: _root(stops, stop) for stop in stops}
    parents = {root for stop, root in roots.items() if stop != root}
    members: dict[str, list[str]] = {}
    for stop in sorted(served):
        members.setdefault(roots[stop], []).append(stop)

    leader: dict[str, str] = {}
    names: dict[str, str] = {}
    namesakes: dict[str, list[tuple[str, Point | None]]] = {}
    # Stated stations come first and never merge: a feed that tells two apart knows better.
    for root in sorted(members, key=lambda root: (root not in parents, root)):
        first = stops[members[root][0]]
        record = stops.get(root, first)
        name = name_of(record.name or first.name)[:200]
        bare = _PLATFORM.sub("", name) or name
        place = record.point or first.point
        others = namesakes.setdefault(fold(bare) or root, [])
        near = (other for other, there in others if _close(place, there))
        leader[root] = root if root in parents else next(near, root)
        if leader[root] == root:
            others.append((root, place))
            names[root] = name if root in parents and root in stops else bare

    names = distinct_names({root: [name] for root, name in names.items()})
    of_stop = {stop: names[leader[root]] for stop, root in roots.items() if root in leader}
    places: dict[str, list[Point]] = {}
    for root, platforms in members.items():
        for stop in platforms:
            if place := stops[stop].point or stops.get(root, stops[stop]).point:
                places.setdefault(of_stop[stop], []).append(place)
    points = {
        name: (sum(p[0] for p in found) / len(found), sum(p[1] for p in found) / len(found))
        for name, found in places.items()
    }
    codes = {stop: code for stop in of_stop if (code := stops[stop].platform)}
    return Stations(of_stop, points, codes)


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


def _close(a: Point | None, b: Point | None) -> bool:
    return a is None or b is None or distance(a, b) <= SAME_STATION_METRES
