"""The track plan: edges between nodes, with the platforms, turnouts and turnbacks on them."""

# ruff: noqa: RUF009 (`checked` makes a field, not a shared default)

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, Self, TypeVar

import attrs

from trainreg import _checks
from trainreg.errors import InvalidValueError, TrainregError
from trainreg.network.line import Direction
from trainreg.network.profile import Profile, SpeedLimit

# Positions that differ by less than this many metres are one.
SLACK = 0.005
# The track that a bare profile is given beyond its end platforms, in metres.
_TAIL = 50.0
_Record = TypeVar("_Record")

LAYERS = ("gradients", "curves", "tunnels", "limits")


class PlanError(TrainregError, ValueError):
    """The track plan, or a layout on it, is faulty. `faults` names every fault."""

    def __init__(self, faults: Iterable[str]) -> None:
        self.faults = tuple(faults)
        more = f"; and {len(self.faults) - 10} more" if len(self.faults) > 10 else ""
        super().__init__("; ".join(self.faults[:10]) + more)


def checked(check: Callable[[Any, str], Any], what: str, **options: Any) -> Any:
    """A field that `check` converts. One whose default is None may stay so."""
    optional = options.get("default", attrs.NOTHING) is None
    return attrs.field(
        converter=lambda value: None if value is None and optional else check(value, what),
        **options,
    )


def direction_of(value: object, what: str) -> Direction:
    return _checks.member(Direction, value, what)


def _profile(value: object, what: str) -> Profile:
    if not isinstance(value, Profile):
        raise InvalidValueError(f"{what} must be a Profile, not {type(value).__name__}")
    return value


def cropped(profile: Profile, start: float, end: float) -> Profile:
    """The part of a profile between two posts, without its stops."""

    def within(stretches: Iterable[Any]) -> list[Any]:
        return [
            attrs.evolve(stretch, start=max(stretch.start, start), end=min(stretch.end, end))
            for stretch in stretches
            if stretch.start < end and stretch.end > start
        ]

    layers: dict[str, Any] = {layer: within(getattr(profile, layer)) for layer in LAYERS}
    return Profile(start, end, **layers)


def merged(stretches: Iterable[Any]) -> list[Any]:
    """Join the stretches that touch or overlap and are otherwise alike."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for stretch in sorted(stretches, key=lambda stretch: stretch.start):
        group = groups.setdefault(attrs.astuple(stretch)[2:], [])
        if group and stretch.start <= group[-1].end:
            group[-1] = attrs.evolve(group[-1], end=max(group[-1].end, stretch.end))
        else:
            group.append(stretch)
    return sorted((s for group in groups.values() for s in group), key=lambda s: (s.start, s.end))


@attrs.frozen
class Edge:
    """Track from node `start` to node `end`, worked that way only unless `both_ways`.

    Its `profile` spans it in the line's posts. These rise from `start` to `end` if `direction`
    is down, and fall if it is up. An offset is metres from `start`.
    """

    name: str = checked(_checks.text, "an edge's name")
    start: str = checked(_checks.text, "an edge's start node")
    end: str = checked(_checks.text, "an edge's end node")
    profile: Profile = checked(_profile, "an edge's profile", repr=False)
    direction: Direction = checked(
        direction_of, "an edge's direction", default="down", kw_only=True
    )
    both_ways: bool = attrs.field(default=False, kw_only=True)

    @property
    def length(self) -> float:
        return self.profile.length

    def post(self, offset: float) -> float:
        down = self.direction is Direction.DOWN
        return round(self.profile.start + offset if down else self.profile.end - offset, 6)

    def offset(self, post: float) -> float:
        down = self.direction is Direction.DOWN
        return round(post - self.profile.start if down else self.profile.end - post, 6)

    def holds(self, offset: float) -> bool:
        return -SLACK <= offset <= self.length + SLACK


@attrs.frozen
class Platform:
    """A platform (站台) with its centre at `offset`. A train stops with its head at the end."""

    name: str = checked(_checks.text, "a platform's name")
    edge: str = checked(_checks.text, "a platform's edge")
    offset: float = checked(_checks.finite, "a platform's offset")
    length: float | None = checked(_checks.positive, "a platform's length", default=None)
    dwell: float | None = checked(_checks.non_negative, "a dwell", default=None, kw_only=True)
    speed: float | None = checked(_checks.positive, "a speed limit", default=None, kw_only=True)


@attrs.frozen
class Turnout:
    """A turnout (道岔) at a node, which names two of the node's three edges.

    Its `tip` (岔尖) lies that many metres from the node along the third edge, and its `fouling`
    point (警冲标) along the other two. `speed` is the limit over the `reverse` leg.
    """

    name: str = checked(_checks.text, "a turnout's name")
    node: str = checked(_checks.text, "a turnout's node")
    normal: str = checked(_checks.text, "a turnout's normal edge")
    reverse: str = checked(_checks.text, "a turnout's reverse edge")
    fouling: float = checked(_checks.positive, "the distance to a fouling point", kw_only=True)
    speed: float = checked(_checks.positive, "a turnout's speed limit", kw_only=True)
    tip: float = checked(_checks.non_negative, "the distance to a tip", default=0.0, kw_only=True)


@attrs.frozen
class Turnback:
    """A turnback track (折返线): an edge from a turnout to a buffer stop, worked both ways.

    If it has a platform, trains reverse there (站前折返).
    """

    name: str = checked(_checks.text, "a turnback's name")
    edge: str = checked(_checks.text, "a turnback's edge")
    reversing_time: float | None = checked(
        _checks.non_negative, "a reversing time", default=None, kw_only=True
    )


def records(kind: type[_Record], values: Iterable[_Record]) -> tuple[_Record, ...]:
    items = tuple(values) if isinstance(values, Iterable) else (values,)
    for item in items:
        if not isinstance(item, kind):
            raise InvalidValueError(f"expected a list of {kind.__name__} records, not {item!r}")
    return items


def _edges(values: Iterable[Edge]) -> tuple[Edge, ...]:
    return records(Edge, values)


def _platforms(values: Iterable[Platform]) -> tuple[Platform, ...]:
    return records(Platform, values)


def _turnouts(values: Iterable[Turnout]) -> tuple[Turnout, ...]:
    return records(Turnout, values)


def _turnbacks(values: Iterable[Turnback]) -> tuple[Turnback, ...]:
    return records(Turnback, values)


def _boundaries(values: Iterable[str]) -> tuple[str, ...]:
    nodes = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    return tuple(sorted({_checks.text(node, "a boundary's node") for node in nodes}))


def repeated(kind: str, names: Iterable[object]) -> Iterator[str]:
    return (f"{n} {kind}s are named {name!r}" for name, n in Counter(names).items() if n > 1)


@_checks.filled_in(boundaries=())
@attrs.frozen
class TrackPlan:
    """A line's topology.

    `boundaries` are the nodes at which the line goes on beyond the plan. Any other end of track
    that is no turnback is taken for one too, but fails a check if it looks like a terminus.
    """

    edges: tuple[Edge, ...] = attrs.field(converter=_edges)
    platforms: tuple[Platform, ...] = attrs.field(converter=_platforms, default=(), kw_only=True)
    turnouts: tuple[Turnout, ...] = attrs.field(converter=_turnouts, default=(), kw_only=True)
    turnbacks: tuple[Turnback, ...] = attrs.field(converter=_turnbacks, default=(), kw_only=True)
    name: str = attrs.field(default="", kw_only=True)
    boundaries: tuple[str, ...] = attrs.field(converter=_boundaries, default=(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        if faults := list(self._faults()):
            raise PlanError(faults)

    @classmethod
    def from_profile(cls, profile: Profile, *, platform_length: float = 120.0) -> Self:
        """Double track, "down" and "up", with a platform behind the head at each of its stops."""
        length = _checks.positive(platform_length, "platform_length")
        stops = _profile(profile, "the track").stops
        low = min([profile.start, *(stop.position - length - _TAIL for stop in stops)])
        high = max([profile.end, *(stop.position + _TAIL for stop in stops)])
        limits = [
            SpeedLimit(
                low if limit.start <= profile.start else limit.start,
                high if limit.end >= profile.end else limit.end,
                limit.speed,
            )
            for limit in profile.limits
        ]
        track = attrs.evolve(profile, start=low, end=high, limits=limits, stops=())
        edges = [
            Edge("down", "down start", "down end", track),
            Edge("up", "up start", "up end", track, direction=Direction.UP),
        ]
        platforms = [
            Platform(
                stop.name or f"P{number}",
                edge.name,
                edge.offset(stop.position - length / 2),
                length,
                dwell=stop.dwell or None,
            )
            for edge in edges
            for number, stop in enumerate(stops, 1)
        ]
        ends = [node for edge in edges for node in (edge.start, edge.end)]
        return cls(edges, platforms=platforms, name=profile.name, boundaries=ends)

    def edge(self, name: str) -> Edge:
        if name not in self._by_name:
            raise _checks.unknown("edge", name, self._by_name)
        return self._by_name[name]

    def edges_at(self, node: str) -> tuple[Edge, ...]:
        return tuple(self._nodes.get(node, ()))

    def post(self, edge: str, offset: float) -> float:
        """The line's post, in metres, at a position."""
        return self.edge(edge).post(offset)

    @cached_property
    def _by_name(self) -> dict[str, Edge]:
        return {edge.name: edge for edge in self.edges}

    @cached_property
    def _nodes(self) -> dict[str, list[Edge]]:
        nodes: dict[str, list[Edge]] = {}
        for edge in self.edges:
            for node in (edge.start, edge.end):
                nodes.setdefault(node, []).append(edge)
        return nodes

    def _faults(self) -> Iterator[str]:
        if not self.edges:
            yield "the plan has no edges"
        yield from repeated("edge", (edge.name for edge in self.edges))
        yield from repeated("turnout", (turnout.name for turnout in self.turnouts))
        yield from repeated("turnback", (turnback.name for turnback in self.turnbacks))
        switched = Counter(turnout.node for turnout in self.turnouts)
        for node, edges in self._nodes.items():
            if len(edges) > 3:
                yield f"{len(edges)} edges meet at node {node!r}; give each turnout its own node"
            elif len(edges) == 3 and switched[node] != 1:
                yield f"three edges meet at node {node!r}, so it needs exactly one turnout"
        for edge in self.edges:
            if edge.start == edge.end:
                yield f"edge {edge.name!r} starts and ends at node {edge.start!r}; split it in two"
        for turnout in self.turnouts:
            names = [edge.name for edge in self.edges_at(turnout.node)]
            if len(names) != 3 or len({turnout.normal, turnout.reverse} & set(names)) != 2:
                yield (
                    f"turnout {turnout.name!r} must name two of three edges at node "
                    f"{turnout.node!r}, which has {', '.join(map(repr, names)) or 'none'}"
                )
        for platform in self.platforms:
            yield from self.misplaced(f"platform {platform.name!r}", platform.edge, platform.offset)
        for turnback in self.turnbacks:
            yield from self.misplaced(f"turnback {turnback.name!r}", turnback.edge, 0.0)
            if track := self._by_name.get(turnback.edge):
                degrees = sorted(len(self._nodes[node]) for node in (track.start, track.end))
                if degrees != [1, 3]:
                    yield f"turnback {turnback.name!r} must run from a turnout to an end of track"
                if sum(platform.edge == track.name for platform in self.platforms) > 1:
                    yield f"turnback {turnback.name!r} has more than one platform"
                for node in {track.start, track.end}.intersection(self.boundaries):
                    yield f"node {node!r} is on turnback {turnback.name!r}, so it is no boundary"
        for node in self.boundaries:
            if node not in self._nodes:
                yield f"a boundary: {_checks.unknown('node', node, self._nodes)}"
            elif len(self._nodes[node]) > 1:
                yield f"node {node!r} is no end of track, so it is no boundary"

    def misplaced(self, what: str, edge: str, offset: float) -> Iterator[str]:
        """Yield what is wrong with a position, if anything."""
        if edge not in self._by_name:
            yield f"{what}: {_checks.unknown('edge', edge, self._by_name)}"
        elif not (track := self._by_name[edge]).holds(offset):
            yield (
                f"{what} is at offset {offset:.10g} m, off edge {edge!r}, "
                f"which is {track.length:.10g} m long"
            )
