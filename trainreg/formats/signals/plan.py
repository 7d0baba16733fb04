"""Builds a track plan from its tables."""

from collections.abc import Callable
from typing import Any

import attrs

from trainreg import _checks
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats.sheets import Row
from trainreg.formats.signals.book import Tables, blaming
from trainreg.formats.text import fold
from trainreg.network import Direction
from trainreg.network.profile import Curve, Gradient, Profile, SpeedLimit, Tunnel
from trainreg.planning.signals import Edge, PlanError, Platform, TrackPlan, Turnback, Turnout
from trainreg.planning.signals.plan import LAYERS, SLACK
from trainreg.planning.signals.survey import double_track, doubts, on_edge, running_lines


def plan_of(tables: Tables, note: Callable[[str], None]) -> TrackPlan:
    platforms = "platforms" if tables.rows("platforms") else "stations"
    if "edges" in tables:
        edges, tracks = _edges(tables)
        boundaries = [r.required_text("name") for r in tables.rows("nodes") if r.flag("boundary")]
    else:
        edges, tracks = _double_track(tables, platforms)
        boundaries = [node for edge in edges for node in (edge.start, edge.end)]
        note(f"{tables.path}: there is no table of edges, so the line is taken as double track")
    if platforms == "platforms" and "stations" in tables:
        note(f"{tables.path}: the platforms are used, and the stations are not")
    finder = _Finder(edges, tracks)
    turnouts = [_turnout(row, finder) for row in tables.rows("turnouts")]
    turnbacks = []
    for row in tables.rows("turnbacks"):
        with blaming(row):
            time = row.number("reversing time")
            turnbacks.append(
                Turnback(row.required_text("name"), finder.named(row).name, reversing_time=time)
            )
    aside = {turnout.reverse for turnout in turnouts} | {turnback.edge for turnback in turnbacks}
    berths = dict.fromkeys(
        p for row in tables.rows(platforms) for p in _platforms(row, finder, aside)
    )
    try:
        plan = TrackPlan(
            _with_profiles(tables, finder),
            platforms=berths,
            turnouts=turnouts,
            turnbacks=turnbacks,
            name=tables.path.stem,
            boundaries=boundaries,
        )
    except PlanError as error:
        raise FormatError(str(error), file=tables.path) from None
    for doubt in doubts(plan):
        note(f"{tables.path}: {doubt}")
    return plan


def offset_on(row: Row, edge: Edge) -> float:
    """A row's place on an edge, from its offset or its post."""
    offset, post = row.number("offset"), row.number("post")
    key = "post" if offset is None else "offset"
    if post is not None:
        if offset is not None and abs(edge.offset(post) - offset) > 2 * SLACK:
            message = (
                f"the offset and the post disagree: that offset is at {edge.post(offset):.10g} m"
            )
            raise row.error(f"{message}; clear the one that is out of date", "offset")
        offset = edge.offset(post)
    if offset is None:
        raise row.error("the row needs a post or an offset", "post")
    if not edge.holds(offset):
        ends = f"{edge.post(0):.10g} to {edge.post(edge.length):.10g} m"
        raise row.error(
            f"{edge.post(offset):.10g} m is off edge {edge.name!r}, which runs from {ends}", key
        )
    return offset


class _Finder:
    """Tells which edges a row speaks of: the one it names, those of its track, or all."""

    def __init__(self, edges: list[Edge], tracks: dict[str, set[str]]) -> None:
        self.edges, self._tracks = edges, tracks
        self._by_name = {edge.name: edge for edge in edges}

    def named(self, row: Row, key: str = "edge") -> Edge:
        if (name := row.required_text(key)) not in self._by_name:
            raise row.error(str(_checks.unknown("edge", name, self._by_name)), key)
        return self._by_name[name]

    def meant(self, row: Row) -> list[Edge]:
        if row.text("edge"):
            return [self.named(row)]
        if not (track := fold(row.text("track"))):
            return self.edges
        if not (edges := [edge for edge in self.edges if track in self._tracks[edge.name]]):
            raise row.error(f"no node or edge is on track {row.text('track')!r}", "track")
        return edges


def _edges(tables: Tables) -> tuple[list[Edge], dict[str, set[str]]]:
    nodes: dict[str, tuple[float, str]] = {}
    for row in tables.rows("nodes"):
        name, node = (
            row.required_text("name"),
            (row.required_number("post"), fold(row.text("track"))),
        )
        if nodes.setdefault(name, node) != node:
            raise row.error(f"node {name!r} is listed before, at another place", "name")
    edges, tracks = [], {}
    for row in tables.rows("edges"):
        start, end = row.required_text("start"), row.required_text("end")
        posts = []
        for key, name in (("start", start), ("end", end)):
            if (post := row.number(f"{key} post")) is None and name not in nodes:
                known = (
                    _checks.unknown("node", name, nodes) if nodes else "there is no table of nodes"
                )
                raise row.error(str(known), key)
            posts.append(nodes[name][0] if post is None else post)
        (first, last), length = posts, row.number("length")
        if length is not None:
            if length <= 0:
                raise row.error("an edge's length must be more than zero", "length")
            last = first + (length if last >= first else -length)
        if first == last:
            raise row.error(f"both nodes are at {first:.10g} m, so the edge needs a length", "end")
        with blaming(row):
            edge = Edge(
                row.required_text("name"),
                start,
                end,
                Profile(min(first, last), max(first, last)),
                direction=Direction.DOWN if last > first else Direction.UP,
                both_ways=bool(row.flag("both ways")),
            )
        if edge.name in tracks:
            raise row.error(f"edge {edge.name!r} is listed before", "name")
        edges.append(edge)
        own = fold(row.text("track"))
        tracks[edge.name] = {own} if own else {nodes[n][1] for n in (start, end) if n in nodes}
    return edges, tracks


def _double_track(tables: Tables, platforms: str) -> tuple[list[Edge], dict[str, set[str]]]:
    posts = [row.required_number("post") for row in tables.rows(platforms)]
    if not posts:
        raise FormatError("a plan needs a table of edges, or one of stations", file=tables.path)
    return double_track(posts), {"down": {"down", "xk", "下行"}, "up": {"up", "sk", "上行"}}


def _turnout(row: Row, finder: _Finder) -> Turnout:
    with blaming(row):
        return Turnout(
            row.required_text("name"),
            row.required_text("node"),
            finder.named(row, "normal").name,
            finder.named(row, "reverse").name,
            tip=row.number("tip") or 0.0,
            fouling=row.required_number("fouling"),
            speed=row.required_number("speed"),
        )


def _platforms(row: Row, finder: _Finder, aside: set[str]) -> list[Platform]:
    """One on the edge that the row names, or else one on each running line at its post."""
    edges = finder.meant(row)
    if not row.text("edge"):
        post = row.required_number("post")
        if not (edges := running_lines(edges, post, aside)):
            raise row.error(f"no edge passes {post:.10g} m", "post")
    with blaming(row):
        return [
            Platform(
                row.required_text("name"),
                edge.name,
                offset_on(row, edge),
                row.number("length"),
                dwell=row.number("dwell"),
                speed=row.number("speed"),
            )
            for edge in edges
        ]


def _stretches(layer: str, row: Row) -> list[tuple[str, Any]]:
    ends = row.required_number("start"), row.required_number("end")
    if ends[1] <= ends[0]:
        raise row.error("a stretch must end at a higher post than it starts", "end")
    if layer == "gradients":
        return [(layer, Gradient(*ends, row.required_number("gradient")))]
    if layer == "tunnels":
        return [(layer, Tunnel(*ends, row.number("area")))]
    if layer == "limits":
        return [(layer, SpeedLimit(*ends, row.required_number("speed")))]
    found: list[tuple[str, Any]] = [(layer, Curve(*ends, abs(row.required_number("radius"))))]
    speed = row.number("speed")
    return found if speed is None else [*found, ("limits", SpeedLimit(*ends, speed))]


def _with_profiles(tables: Tables, finder: _Finder) -> list[Edge]:
    layers: dict[str, dict[str, Any]] = {e.name: {k: [] for k in LAYERS} for e in finder.edges}
    for table in LAYERS:
        for row in tables.rows(table):
            with blaming(row):
                found = _stretches(table, row)
            whole = found[0][1]
            edges = [edge for edge in finder.meant(row) if on_edge([whole], edge)]
            if not edges and "edges" in tables:
                raise row.error(
                    f"no such track lies between {whole.start:.10g} and {whole.end:.10g} m", "start"
                )
            for edge in edges:
                for layer, stretch in found:
                    layers[edge.name][layer] += on_edge([stretch], edge)
    edges = []
    for edge in finder.edges:
        try:
            edges.append(
                attrs.evolve(edge, profile=attrs.evolve(edge.profile, **layers[edge.name]))
            )
        except InvalidValueError as error:
            raise FormatError(f"on edge {edge.name!r}, {error}", file=tables.path) from None
    return edges
