"""Finds what is wrong with declarations, without stopping at the first fault."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from trainreg import _checks
from trainreg.errors import InvalidValueError, NetworkError
from trainreg.network.line import Direction, Line, Link, Platforms, Post, Track
from trainreg.network.profile import Profile

MOST_TRACKS = 1000


class Faults:
    """The faults found so far, and the places that they concern."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}
        self._places: dict[str, None] = {}

    def add(self, message: str, *places: object) -> None:
        self._messages[message] = None
        self._places.update((place, None) for place in places if isinstance(place, str))

    def passes(
        self, check: Callable[[object, str], object], value: object, what: str, *places: object
    ) -> bool:
        try:
            check(value, what)
        except InvalidValueError as error:
            self.add(str(error), *places)
            return False
        return True

    def raise_any(self) -> None:
        if self._messages:
            raise NetworkError(self._messages, places=self._places)


def sound_posts(line: Line, faults: Faults) -> list[Post]:
    """Return the posts that sections can be built on."""
    sound: dict[str, Post] = {}
    seen = set()
    if len(line.stations) < 2:
        faults.add(f"line {line.name!r} needs at least two stations", line.name)
    for post in line.stations:
        if not isinstance(post, Post):
            faults.add(f"line {line.name!r}: {post!r} is not a (station, post) pair", line.name)
        elif faults.passes(_checks.text, post.station, f"line {line.name!r}: a station", line.name):
            where, places = f"line {line.name!r}, {post.station!r}", (line.name, post.station)
            good = [faults.passes(_checks.post, post.position, f"{where}: the post", *places)]
            if post.up_position is not None:
                what = f"{where}: the up post"
                good.append(faults.passes(_checks.post, post.up_position, what, *places))
            if not isinstance(post.only, Direction | None):
                faults.add(f"{where}: only must be 'down' or 'up', not {post.only!r}", *places)
            elif post.station in seen:
                faults.add(f"{where}: listed twice (a ring is declared with ring=)", *places)
            elif all(good):
                sound[post.station] = post
            seen.add(post.station)
    return list(sound.values())


def sound_links(line: Line, faults: Faults) -> dict[frozenset[str], Link]:
    """Return the usable links, by their pair of stations."""
    sound: dict[frozenset[str], Link] = {}
    stations = set(station_names(line))
    for link in line.links:
        if not isinstance(link, Link):
            faults.add(f"line {line.name!r}: {link!r} is not a Link", line.name)
            continue
        where = f"line {line.name!r}, link {link.start!r} to {link.end!r}"
        places = (line.name, link.start, link.end)
        absent = [s for s in places[1:] if not isinstance(s, str) or s not in stations]
        for station in absent:
            faults.add(f"{where}: {_checks.unknown('station', station, stations)}", *places)
        good = [not absent, link.tracks is None or sound_tracks(link.tracks, where, faults, places)]
        if link.length is not None:
            good.append(faults.passes(_checks.positive, link.length, f"{where}: length", *places))
        if link.boundary is not None:
            what = f"{where}: boundary"
            good.append(faults.passes(_checks.non_negative, link.boundary, what, *places))
        if not all(good):
            continue
        pair = frozenset(places[1:])
        if len(pair) == 1:
            faults.add(f"{where}: a section joins two different stations", *places)
        elif sound.setdefault(pair, link) is not link:
            faults.add(f"{where}: declared twice", *places)
    return sound


def sound_tracks(tracks: object, where: str, faults: Faults, places: Iterable[str]) -> bool:
    if isinstance(tracks, tuple):
        sound = bool(tracks) and all(
            isinstance(track, Track) and isinstance(track.direction, Direction | None)
            for track in tracks
        )
    else:
        sound = type(tracks) is int and 1 <= tracks <= MOST_TRACKS
    if not sound:
        wanted = f"a count from 1 to {MOST_TRACKS} or a list of Track"
        faults.add(f"{where}: tracks must be {wanted}, not {tracks!r}", *places)
    return sound


def sound_lines(lines: Iterable[object], faults: Faults) -> dict[str, Line]:
    """Return the lines by name. Their posts, links and tracks are judged as they are built on."""
    listed = []
    for line in lines:
        if not isinstance(line, Line):
            faults.add(f"{line!r} is not a Line")
        elif faults.passes(_checks.text, line.name, "a line's name"):
            listed.append(line)
    if not listed:
        faults.add("a network needs at least one line")
    names = Counter(line.name for line in listed)
    for line in listed:
        if names[line.name] > 1:
            faults.add(f"line {line.name!r} is declared {names[line.name]} times", line.name)
        if not isinstance(line.profile, Profile | None):
            faults.add(f"line {line.name!r}: {line.profile!r} is not a Profile", line.name)
        for other in line.shares:
            if not isinstance(other, str) or other not in names:
                error = _checks.unknown("line", other, names)
                faults.add(f"line {line.name!r} shares sections with {error}", line.name)
    sound: dict[str, Line] = {}
    for line in listed:
        if sound.setdefault(line.name, line) is not line:
            sound_posts(line, faults)
    return sound


def station_names(line: Line) -> list[str]:
    return [p.station for p in line.stations if isinstance(p, Post) and isinstance(p.station, str)]


def platforms_of_stations(lines: Iterable[Line], faults: Faults) -> dict[str, Platforms]:
    """The platform tracks of each station that declares any, on whichever of its lines."""
    found: dict[str, dict[str, float | None]] = {}
    for line in lines:
        for post in line.stations:
            if not isinstance(post, Post) or not isinstance(post.station, str):
                continue
            where, places = f"line {line.name!r}, {post.station!r}", (line.name, post.station)
            if not isinstance(post.platforms, Platforms):
                wanted = "platforms must map each track's name to its length"
                faults.add(f"{where}: {wanted}, not {post.platforms!r}", *places)
                continue
            for name, length in post.platforms.items():
                what = f"{where}: the length of platform track {name!r}"
                good = faults.passes(_checks.text, name, f"{where}: a platform's name", *places)
                if good and (
                    length is None or faults.passes(_checks.positive, length, what, *places)
                ):
                    known = found.setdefault(post.station, {})
                    known[name] = known.get(name) or (length and float(length))
                    if length is not None and known[name] != float(length):
                        faults.add(f"{what} is {known[name]:g} m on another line", *places)
    return {station: Platforms(known) for station, known in found.items()}


def bureau_of_stations(
    bureaus: Mapping[str, tuple[str, ...]], stations: Mapping[str, object], faults: Faults
) -> dict[str, str]:
    bureau_of: dict[str, str] = {}
    for bureau, members in bureaus.items():
        faults.passes(_checks.text, bureau, "a bureau's name")
        for station in members:
            if not isinstance(station, str) or station not in stations:
                error = _checks.unknown("station", station, stations)
                faults.add(f"bureau {bureau!r} lists {error}", bureau, station)
            elif bureau_of.setdefault(station, bureau) != bureau:
                both = f"{bureau_of[station]!r} and {bureau!r}"
                faults.add(f"station {station!r} is in two bureaus, {both}", station, bureau)
    for station in stations if bureaus else ():
        if station not in bureau_of:
            faults.add(f"station {station!r} is in no bureau", station)
    return bureau_of
