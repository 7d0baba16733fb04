"""Derives sections and legs from declared lines."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from trainreg import _checks
from trainreg.network.faults import Faults, sound_links, sound_posts, sound_tracks, station_names
from trainreg.network.line import Direction, Line, Link, Post, Track
from trainreg.network.section import Leg, Section

DOWN, UP = Direction.DOWN, Direction.UP


class _Span(NamedTuple):
    """One line's claim to a section. Down is `start` to `end`; `lengths` has the ways served."""

    line: Line
    start: Post
    end: Post
    lengths: dict[Direction, float]
    link: Link

    @property
    def places(self) -> tuple[str, str, str]:
        return self.line.name, self.start.station, self.end.station

    @property
    def where(self) -> str:
        return "line {!r}, {!r} to {!r}".format(*self.places)


def build(
    lines: Mapping[str, Line], bureau_of: Mapping[str, str], faults: Faults
) -> tuple[list[Section], list[Leg]]:
    """Return every section and leg, in the order of the lines."""
    spans = [span for line in lines.values() for span in _spans(line, faults)]
    by_pair: dict[frozenset[str], list[_Span]] = {}
    for span in spans:
        by_pair.setdefault(frozenset(span.places[1:]), []).append(span)
    sections = []
    legs: dict[tuple[str, str, str], list[Leg]] = {}
    for rivals in by_pair.values():
        for group in _sharing(rivals):
            sections.append(section := _section(group, bureau_of, faults))
            for span in group:
                legs[span.places] = list(_legs(span, group[0], section, bureau_of))
                if not legs[span.places]:
                    faults.add(f"{span.where}: no track runs the way it is served", *span.places)
    return sections, [leg for span in spans for leg in legs[span.places]]


def _spans(line: Line, faults: Faults) -> list[_Span]:
    posts = sound_posts(line, faults)
    links = sound_links(line, faults)
    if not sound_tracks(line.tracks, f"line {line.name!r}", faults, [line.name]):
        line = Line(line.name, line.stations, ring=line.ring, linear=line.linear)
    circuit = _circuit(line, posts, faults)
    spans: dict[frozenset[str], _Span] = {}
    for direction in Direction if line.linear else ():
        served = [post for post in posts if post.only in (None, direction)]
        if circuit and len(served) > 2:
            first = served[0]
            up = None if first.up_position is None else first.up_position + circuit
            served.append(Post(first.station, first.position + circuit, up_position=up))
        for start, end in pairwise(served):
            pair = frozenset((start.station, end.station))
            link = links.get(pair) or Link(start.station, end.station)
            span = spans.setdefault(pair, _Span(line, start, end, {}, link))
            span.lengths[direction] = link.length or _distance(start, end, direction)
    post_of = {post.station: post for post in posts}
    for pair, link in links.items():
        if pair not in spans and all(station in post_of for station in pair):
            start, end = post_of[link.start], post_of[link.end]
            lengths = {way: link.length or abs(_distance(start, end, way)) for way in Direction}
            spans[pair] = _Span(line, start, end, lengths, link)
    for span in spans.values():
        if min(span.lengths.values()) <= 0:
            faults.add(
                f"{span.where}: the posts do not rise ({span.start.position:.10g} m to "
                f"{span.end.position:.10g} m{_along_up(span)}); correct them, or state the "
                "section's length in a Link",
                *span.places,
            )
    if len(posts) == len(line.stations) > 1:
        joined = {station for pair in spans for station in pair}
        for station in station_names(line):
            if station not in joined:
                faults.add(
                    f"line {line.name!r}: no section reaches {station!r}", line.name, station
                )
    order = {station: index for index, station in enumerate(post_of)}
    return sorted(spans.values(), key=lambda s: (order[s.start.station], order[s.end.station]))


def _along_up(span: _Span) -> str:
    return "" if span.end.position <= span.start.position else ", but not along the up track"


def _circuit(line: Line, posts: list[Post], faults: Faults) -> float | None:
    """The posts' count once round a ring."""
    what = f"line {line.name!r}: ring, the post back at its first station,"
    if line.ring is None or not faults.passes(_checks.post, line.ring, what, line.name):
        return None
    if len(posts) < 3 or not line.linear or line.ring <= posts[0].position:
        needs = "three stations or more in order, and a post past the last station's"
        faults.add(f"line {line.name!r}: a ring needs {needs}", line.name)
        return None
    return line.ring - posts[0].position


def _distance(start: Post, end: Post, direction: Direction) -> float:
    def along(post: Post) -> float:
        return post.position if direction is DOWN or post.up_position is None else post.up_position

    return along(end) - along(start)


def _sharing(rivals: list[_Span]) -> list[list[_Span]]:
    """Group the claims on one pair of stations: lines that share, even through a third, as one."""
    groups: list[list[int]] = []
    for index, span in enumerate(rivals):
        joined = [
            group
            for group in groups
            if any(
                rivals[i].line.name in span.line.shares or span.line.name in rivals[i].line.shares
                for i in group
            )
        ]
        groups = [group for group in groups if group not in joined]
        groups.append([*sorted(i for group in joined for i in group), index])
    return [[rivals[i] for i in group] for group in sorted(groups)]


def _section(group: list[_Span], bureau_of: Mapping[str, str], faults: Faults) -> Section:
    owner = group[0]
    length = float(next(iter(owner.lengths.values())))
    served = {_as_owner(way, span, owner) for span in group for way in span.lengths}
    tracks = _tracks(owner, served)
    boundary = _boundary(owner, owner, length)
    if boundary is not None and bureau_of.get(owner.link.start) == bureau_of.get(owner.link.end):
        faults.add(f"{owner.where}: a boundary needs stations of two bureaus", *owner.places)
    elif boundary is not None and not 0 <= boundary <= length:
        faults.add(f"{owner.where}: the boundary lies outside its {length:.10g} m", *owner.places)
    for span in group[1:]:
        stated = span.link.tracks
        count = len(stated) if isinstance(stated, tuple) else stated
        if count not in (None, sum(not t.inferred for t in tracks), len(tracks)) or (
            _boundary(span, owner, length) not in (None, boundary)
        ):
            faults.add(
                f"{span.where}: its tracks or boundary differ from those of line "
                f"{owner.line.name!r}, whose section it shares",
                *span.places,
            )
    names = tuple(span.line.name for span in group)
    inferred = all(span.link.inferred for span in group)
    return Section(*owner.places[1:], names, length, tracks, boundary, inferred)


def _boundary(span: _Span, owner: _Span, length: float) -> float | None:
    stated = span.link.boundary
    if stated is None:
        return None
    return float(stated) if span.link.start == owner.start.station else length - float(stated)


def _as_owner(direction: Direction, span: _Span, owner: _Span) -> Direction:
    return direction if span.start.station == owner.start.station else direction.opposite


def _tracks(span: _Span, served: set[Direction]) -> tuple[Track, ...]:
    stated = span.link.tracks
    if isinstance(stated, tuple):
        return stated
    if stated and len(served) == 1:
        return (Track(*served),) * stated
    declared = stated or span.line.tracks
    if isinstance(declared, int):
        pair = (Track(way, reversible=span.line.reversible) for way in Direction)
        declared = tuple(pair) * (declared // 2) + (Track(),) * (declared % 2)
    if len(served) == 2:
        return declared
    return tuple(Track(*served) for track in declared if track.direction in (None, *served))


def _legs(
    span: _Span, owner: _Span, section: Section, bureau_of: Mapping[str, str]
) -> Iterator[Leg]:
    for direction in span.lengths:
        origin, destination = (
            (span.start, span.end) if direction is DOWN else (span.end, span.start)
        )
        way = _as_owner(direction, span, owner)
        numbered = list(enumerate(section.tracks, 1))
        normal = tuple(n for n, track in numbered if track.direction in (None, way))
        reverse = tuple(n for n, track in numbered if track.reversible and n not in normal)
        if not normal and not reverse:
            continue
        # Trains of every line share these queues, so all measure the section as its owner does.
        length = float(owner.lengths.get(way, section.length))
        boundary = None
        if bureau_of.get(origin.station) != bureau_of.get(destination.station):
            boundary = length
            if section.boundary is not None and section.length > 0:
                ahead = section.boundary if way is DOWN else section.length - section.boundary
                boundary = ahead * (length / section.length)
        yield Leg(
            section,
            span.line.name,
            origin.station,
            destination.station,
            direction,
            length,
            origin.position,
            destination.position,
            normal,
            reverse,
            boundary,
        )
