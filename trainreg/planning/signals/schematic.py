"""A design as plain shapes, which the SVG and the DXF both draw.

x is the line's post in metres. y rises, on the same scale, and only orders things.
"""

import re
import unicodedata
from collections.abc import Iterable
from math import ceil, floor
from typing import Literal, NamedTuple

from trainreg.network.line import Direction
from trainreg.planning.signals.design import Design, routes_in_service
from trainreg.planning.signals.lanes import Lanes
from trainreg.planning.signals.layout import Kind, Signal
from trainreg.planning.signals.plan import Edge, merged
from trainreg.units import KMH, PER_MILLE, format_post

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]

TEXT = 26.0
# Each layer's colour, and what the legend calls it.
LAYERS = {
    "track": ("#222222", ""),
    "platforms": ("#777777", ""),
    "grid": ("#BBBBBB", ""),
    "notes": ("#555555", ""),
    "gradients": ("#8A5A00", ""),
    "curves": ("#7B4FA3", ""),
    "limits": ("#999999", "speed limit"),
    "down": ("#0072B2", "down trains and their signals"),
    "up": ("#009E73", "up trains and their signals"),
    "counters": ("#B36B00", "axle counter"),
    "faults": ("#D50000", "fails a check"),
}
_LANE, _SPEED_BAND, _ROW, _LAMP = 150.0, 240.0, 90.0, 10.0
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Stroke(NamedTuple):
    layer: str
    points: list[Point]
    width: float = 2.5


class Disc(NamedTuple):
    layer: str
    centre: Point
    radius: float
    filled: bool = True


class Label(NamedTuple):
    layer: str
    at: Point
    text: str
    anchor: Anchor = "middle"


Shape = Stroke | Disc | Label


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def width_of(text: str) -> float:
    return TEXT * sum(1.0 if unicodedata.east_asian_width(c) in "WF" else 0.62 for c in text)


class Schematic:
    """`captions` name the bands, each at its height, for the margin."""

    def __init__(self, design: Design) -> None:
        self._design, self._plan = design, design.plan
        self._lanes = Lanes(design.plan)
        self._written: dict[int, list[tuple[float, float, float]]] = {}
        self.shapes: list[Shape] = []
        self.captions: list[tuple[float, str]] = []
        self.left = min(edge.profile.start for edge in self._plan.edges)
        self.right = max(edge.profile.end for edge in self._plan.edges)
        verdict = "met" if design.met else "not met"
        assumed = any(name.endswith("_rate") for name in design.brake_defaults)
        self.title = printable(
            f"{self._plan.name or 'Signal layout'}: {len(design.layout.main_signals)} signals, "
            f"headway {design.headway:.1f} s (target {design.target_headway:g} s, {verdict}), "
            f"travel speed {design.travel_speed / KMH:.1f} km/h" + ", with default brakes" * assumed
        )
        base = self._lanes.highest * _LANE + 190
        self.top = base + _SPEED_BAND + TEXT
        self._speeds(base)
        self._track()
        self._equipment()
        self.bottom = self._posts(self._civil(self._lanes.lowest * _LANE - 190))

    def _point(self, edge: Edge, offset: float) -> Point:
        return edge.post(offset), self._lanes.lane(edge, offset) * _LANE

    def _label(self, layer: str, at: Point, text: str, side: int = 1) -> None:
        """Write text at a point, or further to one `side` where that is taken."""
        (x, y), half = at, width_of(text) / 2 + 4
        cells = range(floor((x - half) / 500), floor((x + half) / 500) + 1)
        near = [box for cell in cells for box in self._written.get(cell, ())]
        while any(a < x + half and x - half < b and abs(y - h) < TEXT for a, b, h in near):
            y += side * TEXT * 1.05
        for cell in cells:
            self._written.setdefault(cell, []).append((x - half, x + half, y))
        self.shapes.append(Label(layer, (x, y), printable(text)))

    def _speeds(self, base: float) -> None:
        routes = routes_in_service(self._design)
        fastest = max((float(route.run.speeds.max()) / KMH for route in routes), default=80.0)
        step = 20 * ceil(fastest / 100)
        top = step * ceil(fastest / step + 0.2)
        scale = _SPEED_BAND / top / KMH
        for speed in range(0, top + 1, step):
            y = base + speed * KMH * scale
            self.shapes.append(Stroke("grid", [(self.left, y), (self.right, y)], 1))
            self.captions.append((y, f"{speed} km/h" if speed == top else str(speed)))
        for limit in merged(s for edge in self._lanes.chains[0] for s in edge.profile.limits):
            if limit.speed <= top * KMH:
                y = base + limit.speed * scale
                self.shapes.append(Stroke("limits", [(limit.start, y), (limit.end, y)], 5))
        for route in routes:
            run = route.run
            for span in route.spans:
                low, high = max(span.at, route.start), min(span.end, route.end, route.judged)
                if low < high:
                    knots = run.positions[slice(*run.positions.searchsorted([low, high]))].tolist()
                    heads = sorted({low, high, *knots, *range(ceil(low), ceil(high), 20)})
                    points = [
                        (span.edge.post(span.offset(head)), base + speed * scale)
                        for head, speed in zip(heads, run.speeds_at(heads).tolist(), strict=True)
                    ]
                    self.shapes += [
                        Stroke(span.direction.value, points[i : i + 51], 3.5)
                        for i in range(0, len(points) - 1, 50)
                    ]

    def _track(self) -> None:
        plan = self._plan
        for edge in plan.edges:
            corners = [self._point(edge, offset) for offset, _ in self._lanes.points(edge)]
            self.shapes.append(Stroke("track", corners, 5))
        for platform in plan.platforms:
            edge = plan.edge(platform.edge)
            (x, y), side = self._point(edge, platform.offset), -_side(edge.direction)
            half = (platform.length or self._design.rules.platform_length) / 2
            ends = [(x - half, y + side * 22), (x + half, y + side * 22)]
            self.shapes.append(Stroke("platforms", ends, 20))
            self._label("track", (x, y + side * 58), platform.name, side)
        for turnback in plan.turnbacks:
            edge = plan.edge(turnback.edge)
            x, y = self._point(edge, 0.0 if len(plan.edges_at(edge.start)) == 1 else edge.length)
            self.shapes.append(Stroke("track", [(x, y - 18), (x, y + 18)], 7))

    def _equipment(self) -> None:
        plan, layout = self._plan, self._design.layout
        failing = {finding.signal for finding in self._design.findings}
        for counter in layout.all_counters:
            at = self._point(plan.edge(counter.edge), counter.offset)
            self.shapes.append(Disc("faults" if counter.name in failing else "counters", at, 7))
        for signal in layout.signals:
            self._signal(signal, "faults" if signal.name in failing else signal.direction.value)
        for turnout in plan.turnouts:
            edge = plan.edge(turnout.normal)
            x, y = self._point(edge, 0.0 if edge.start == turnout.node else edge.length)
            other = self._point(leg := plan.edge(turnout.reverse), leg.length / 2)[1]
            side = 1 if other < y else -1
            self._label("notes", (x, y + side * 24), turnout.name, side)

    def _signal(self, signal: Signal, layer: str) -> None:
        x, y = self._point(self._plan.edge(signal.edge), signal.offset)
        side = _side(signal.direction)
        arm, lamp = y + side * 50, x + side * (14 + _LAMP)
        if signal.kind is Kind.MARKER:
            flag = [(x, y), (x, arm), (x - side * 20, arm - side * 9), (x, arm - side * 18)]
            self.shapes.append(Stroke(layer, flag))
        else:
            self.shapes.append(Stroke(layer, [(x, y), (x, arm), (x + side * 14, arm)]))
            self.shapes.append(Disc(layer, (lamp, arm), _LAMP, signal.kind is not Kind.REPEATER))
        if signal.kind is Kind.BUFFER:
            self.shapes.append(Disc(layer, (lamp, arm), _LAMP + 6, filled=False))
        self._label(layer, (x + side * 10, y + side * 84), signal.name, side)

    def _civil(self, y: float) -> float:
        """Draw a band for the longest track, and for each other that rises or bends differently."""
        shown: list[list[Edge]] = []
        for chain in self._lanes.chains:
            if not any(_alike(chain, other) for other in shown):
                shown.append(chain)
                y = self._gradients(chain, y, f" {chain[0].name}" if len(shown) > 1 else "")
        return y

    def _gradients(self, chain: list[Edge], top: float, suffix: str) -> float:
        low = top - _ROW
        self.captions.append(((top + low) / 2, printable(f"‰{suffix}")))
        self.shapes += [Stroke("grid", [(self.left, y), (self.right, y)], 1) for y in (top, low)]
        for grade in merged(g for edge in chain for g in edge.profile.gradients if g.slope):
            rises, a, b = grade.slope > 0, grade.start, grade.end
            ends = [(a, low if rises else top), (b, top if rises else low)]
            self.shapes.append(Stroke("gradients", ends))
            self.shapes += [Stroke("grid", [(x, low), (x, top)], 1) for x in (a, b)]
            text = f"{grade.slope / PER_MILLE:+.3g}"
            if width_of(text) < grade.length * 0.7:
                at = (a + 5, top - TEXT * 0.7) if rises else (b - 5, top - TEXT * 0.7)
                self.shapes.append(Label("gradients", at, text, "start" if rises else "end"))
        for layer, caption in (("curves", "curve"), ("tunnels", "tunnel")):
            if stretches := merged(s for edge in chain for s in getattr(edge.profile, layer)):
                low -= 58 if layer == "curves" else 34
                self.captions.append((low + 12, caption))
                for stretch in stretches:
                    bar = [(stretch.start, low + 12), (stretch.end, low + 12)]
                    self.shapes.append(Stroke(layer if layer == "curves" else "platforms", bar, 7))
                    text = f"R{stretch.radius:.0f}" if layer == "curves" else ""
                    if text and width_of(text) < stretch.length:
                        middle = (stretch.start + stretch.end) / 2
                        self.shapes.append(Label(layer, (middle, low + 34), text))
        return low - 14

    def _posts(self, y: float) -> float:
        self.shapes.append(Stroke("notes", [(self.left, y), (self.right, y)], 1.5))
        for post in range(ceil(self.left / 100) * 100, floor(self.right) + 1, 100):
            self.shapes.append(
                Stroke("notes", [(post, y), (post, y - (8 if post % 500 else 18))], 1.5)
            )
            if not post % 500:
                self.shapes.append(Label("notes", (post, y - 38), format_post(post)))
        return y - 60


def _side(direction: Direction) -> int:
    """Signals stand to the left of the train: above the track for one that runs to the right."""
    return 1 if direction is Direction.DOWN else -1


def _alike(chain: Iterable[Edge], other: list[Edge]) -> bool:
    """Whether a track has the other's gradients wherever both run."""
    for edge in chain:
        track = edge.profile
        for post in [(g.start + g.end) / 2 for g in track.gradients] or [track.start + 1e-3]:
            beside = [e.profile for e in other if e.profile.start <= post < e.profile.end]
            if beside and beside[0].slope(post) != track.slope(post):
                return False
    return True
