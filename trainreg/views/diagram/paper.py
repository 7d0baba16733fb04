"""The diagram's ruled paper: its size, its lines of time, and its stations."""

from collections import Counter
from math import ceil, floor

from trainreg.units import KM
from trainreg.views.diagram.axis import Axis
from trainreg.views.diagram.labels import spread
from trainreg.views.diagram.scene import XY, Group, Stroke, Word, shortened, text_width
from trainreg.views.diagram.traces import Point, Traffic

INK, SOFT = "#1a2330", "#5c6878"
_HOUR, _RULE, _FAINT = "#7fb08a", "#b5d3bb", "#e0ece2"
_NAME_SIZE, NAME_GAP, _POST_ROOM = 12.5, 15.0, 62.0
MARGIN = 16.0
LARGEST = 16_000
# Unless its width is given, a sheet is made high enough to be at most so many times as wide.
_FLATTEST = 2.3


class Paper:
    """Unless a size is given, there is room for the busiest hour's numbers and every station."""

    def __init__(
        self, axis: Axis, traffic: Traffic, top: float, width: float | None, height: float | None
    ) -> None:
        self._axis, self._traffic = axis, traffic
        self._names = [shortened(mark.name, _NAME_SIZE, 230) for mark in axis.marks]
        names = 1.08 * max(text_width(name, _NAME_SIZE) for name in self._names)
        self.left, self.top = MARGIN + names + _POST_ROOM, top
        beside, below = MARGIN + names + 18, 46.0
        hours = (traffic.end - traffic.start) / 3600
        across = min(max(hours * hourly_width(traffic), 1100), LARGEST - self.left - beside)
        down = min(max(len(axis.marks) * 34, axis.length / KM, 480), 2400)
        if width is not None:
            across = max(width - self.left - beside, 100)
        else:
            down = max(down, min(across / _FLATTEST, 2400))
        if height is not None:
            down = max(height - top - below, 100)
        down = max(down, len(axis.marks) * NAME_GAP)
        self.right, self.bottom = self.left + across, top + down
        self.per_hour = across / hours
        wishes = [self.y(mark.position) for mark in axis.marks]
        rows = spread(wishes, NAME_GAP)
        self._rows = [max(row, top + index * NAME_GAP) for index, row in enumerate(rows)]
        self.width = round(self.right + beside)
        self.height = round(max(self.bottom + below, self._rows[-1] + MARGIN))

    def x(self, time: float) -> float:
        return self.left + (time - self._traffic.start) * self.per_hour / 3600

    def y(self, position: float) -> float:
        return self.top + position / self._axis.length * (self.bottom - self.top)

    def xy(self, point: Point) -> XY:
        return self.x(point.time), self.y(point.position)

    def times(self) -> Group:
        """Hours are ruled firm and half hours dashed, as on a railway's own graph."""
        start, end = self._traffic.start, self._traffic.end
        steps = [60, 120, 600, 1800, 3600, 7200, 21_600, 86_400]
        ruled, named = (
            next((s for s in steps if s * self.per_hour / 3600 >= least), steps[-1])
            for least in (16, 72)
        )
        lines: dict[int, list[list[XY]]] = {1: [], 600: [], 1800: [], 3600: []}
        words = []
        for time in range(ceil(start / ruled) * ruled, floor(end) + 1, ruled):
            x = self.x(time)
            rank = max(step for step in lines if time % step == 0)
            lines[1 if rank == ruled == 600 else rank].append([(x, self.top), (x, self.bottom)])
            if time % named == 0:
                text, hour = time_text(self._traffic, time), rank == 3600
                for y in (self.top - 18, self.bottom + 28):
                    words.append(Word((x, y), text, 11.5, INK if hour else SOFT, bold=hour))
        edges = [[(x, self.top), (x, self.bottom)] for x in (self.left, self.right)]
        strokes = [
            Stroke(lines[1], _FAINT, 0.7),
            Stroke(lines[600], _RULE, 0.7),
            Stroke(lines[1800], _RULE, 0.8, (5, 4)),
            Stroke(lines[3600] + edges, _HOUR, 1),
        ]
        return Group("times", [*strokes, *words])

    def stations(self) -> Group:
        marks = self._axis.marks
        lines: dict[bool, list[list[XY]]] = {False: [], True: []}
        unit = "≈ km" if self._traffic.distances_guessed else "km"
        words = [Word((self.left - 22, self.top - 18), unit, 10, SOFT, "end")]
        for mark, name, row in zip(marks, self._names, self._rows, strict=True):
            y, main = self.y(mark.position), mark.junction or mark in (marks[0], marks[-1])
            left, right = self.left, self.right
            lines[main].append([(left - 14, row), (left - 3, y), (right + 3, y), (right + 14, row)])
            at = row + 4.3
            words += [
                Word((left - _POST_ROOM, at), name, _NAME_SIZE, INK, "end", bold=main),
                Word((left - 18, at), f"{mark.post / KM:.1f}", 10, SOFT, "end"),
                Word((right + 18, at), name, _NAME_SIZE, INK, "start", bold=main),
            ]
        strokes = [Stroke(lines[False], _RULE, 0.9), Stroke(lines[True], _HOUR, 1.2)]
        return Group("stations", [*strokes, *words])

    def reminders(self) -> list[Word]:
        """The stations' names again across a wide sheet, whose margins are out of sight."""
        count = int((self.right - self.left) // 1300)
        return [
            Word((x, self.y(mark.position) - 3), name, 10, "#5f8f69", halo=True)
            for step in range(1, count)
            for x in [self.left + step * (self.right - self.left) / count]
            for mark, name in zip(self._axis.marks, self._names, strict=True)
        ]


def time_text(traffic: Traffic, time: float) -> str:
    """Hours and minutes, and seconds only if there are any."""
    text = traffic.clock(time)
    if text == "00:00:00+1":
        return "24:00"
    return text[:5] + text[8:] if text[5:8] == ":00" else text


def hourly_width(traffic: Traffic) -> float:
    """The pixels that an hour needs for the numbers of the busiest."""
    passing = Counter(
        (trace.direction, position, hour)
        for trace in traffic.traces
        for position, hour in {(p.position, p.time // 3600) for p in trace.points}
    )
    return min(max(26 * max(passing.values(), default=0), 110), 780)
