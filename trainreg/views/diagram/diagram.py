"""The way in: a source and a choice of what to see, and the ways to save the result."""

import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from attrs import field, frozen

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.journal import StoredRegistry, WallClock
from trainreg.network import Direction, Network
from trainreg.timetable import Replay, Timetable
from trainreg.timetable.model import Extensible
from trainreg.timetable.replay import When
from trainreg.views.diagram.axis import Axis
from trainreg.views.diagram.layout import lay_out
from trainreg.views.diagram.pages import Drawn, on_one_sheet, on_pages, paper_size
from trainreg.views.diagram.paper import LARGEST, time_text
from trainreg.views.diagram.planned import planned_traffic
from trainreg.views.diagram.plot import to_figure
from trainreg.views.diagram.recorded import recorded_traffic
from trainreg.views.diagram.scene import Scene
from trainreg.views.diagram.svg import font_note, to_svg
from trainreg.views.figure import check_plot_path, save_figure, save_pages


@frozen(getstate_setstate=False)
class Diagram(Extensible):
    """A drawn train diagram, which a notebook shows by itself.

    `trains`, `conflicts` and `alarms` count those in view: a timetable has conflicts, and a
    history has alarms. `unlabelled` has the numbers that found no room.
    """

    line: str
    trains: int
    conflicts: int
    alarms: int
    unlabelled: tuple[str, ...]
    _scene: Scene = field(repr=False)
    _pages: tuple[Scene, ...] = field(default=(), repr=False)

    @property
    def pages(self) -> int:
        """How many its PDF has."""
        return len(self._pages) or 1

    def svg(self) -> str:
        return to_svg(self._scene)

    _repr_svg_ = svg

    def save(
        self, path: str | PathLike[str], *, on_note: Callable[[str], None] | None = None
    ) -> None:
        """Write SVG, PNG or PDF, by the path's suffix. The last two need the `plot` extra.

        A diagram for some `paper` is a PDF of several pages, and in the other formats has them one
        under another. A missing font is reported to `on_note`, or else as a warning.
        """
        check_diagram_path(path)
        if Path(path).suffix.lower() == ".pdf" and self._pages:
            save_pages(map(to_figure, self._pages), path, on_note=on_note)
            return
        if Path(path).suffix.lower() != ".svg":
            save_figure(to_figure(self._scene), path, on_note=on_note)
            return
        Path(path).write_text(self.svg(), "utf-8", newline="\n")
        if note := font_note(self._scene):
            (on_note or warnings.warn)(note)


def check_diagram_path(path: str | PathLike[str]) -> None:
    target = Path(path)
    if target.suffix.lower() != ".svg" or not target.parent.is_dir():
        check_plot_path(target)


def train_diagram(
    source: Timetable | Replay | StoredRegistry,
    *,
    line: str | None = None,
    start: When | None = None,
    end: When | None = None,
    direction: Direction | str | None = None,
    title: str | None = None,
    width: float | None = None,
    height: float | None = None,
    clock: WallClock | None = None,
    paper: str | None = None,
    hours: float | None = None,
) -> Diagram:
    """Draw time against distance for every train on a line's track.

    `line` may be left out where there is only one. A window that ends at or before its start runs
    through midnight. `width` and `height` are pixels; by default the sheet grows with the traffic,
    and a long one is folded into rows. With a `paper`, such as 'A3', it is cut into pages instead.
    A row or a page has so many `hours`, or else as many as leave room for the numbers.
    A stored registry's history is drawn in the day and time zone of `clock`, or else its own.

    >>> from trainreg.timetable import demo_timetable
    >>> train_diagram(demo_timetable(), line="Valley", start="08:00", end="10:00")
    Diagram(line='Valley', trains=4, conflicts=0, alarms=0, unlabelled=())
    """
    way = None if direction is None else _checks.member(Direction, direction, "direction")
    for name, size in (("width", width), ("height", height)):
        if size is not None and not 300 <= _checks.finite(size, name) <= LARGEST:
            raise InvalidValueError(f"{name} must be from 300 to {LARGEST} pixels, not {size!r}")
    sized = width is not None or height is not None
    if sized and (paper is not None or hours is not None):
        raise InvalidValueError("width and height make one sheet, and so go without paper or hours")
    if hours is not None and _checks.finite(hours, "hours") < 0.25:
        raise InvalidValueError(f"hours must be at least 0.25, not {hours!r}")
    if paper is not None:
        paper_size(paper)
    if isinstance(source, Timetable | Replay):
        timetable = source if isinstance(source, Timetable) else source.timetable
        axis = _axis(timetable.network, line)
        replay = source if isinstance(source, Replay) else Replay(source)
        traffic = planned_traffic(replay, axis, start, end)
    elif isinstance(source, StoredRegistry):
        axis = _axis(source.network, line)
        traffic = recorded_traffic(source, clock or WallClock.of(source), axis, start, end)
    else:
        raise InvalidValueError(f"a diagram needs a timetable or a stored registry, not {source!r}")

    low, high = traffic.start, traffic.end
    traffic.traces = [trace for trace in traffic.traces if way in (None, trace.direction)]
    traffic.flags = [flag for flag in traffic.flags if way is None or way in flag.directions]
    traffic = traffic.during(low, high)
    trains = len({trace.train for trace in traffic.traces})
    remarks = [
        traffic.day,
        f"{time_text(traffic, low)}–{time_text(traffic, high)}",
        f"{trains:,} {f'{way} ' if way else ''}train{'s' * (trains != 1)}",
    ]
    remark = " · ".join(filter(None, remarks))
    title = title or axis.line
    if sized:
        scene, unlabelled = lay_out(axis, traffic, title, remark, width, height)
        drawn = Drawn(scene, (), unlabelled)
    elif paper is None:
        drawn = on_one_sheet(axis, traffic, title, remark, hours)
    else:
        drawn = on_pages(axis, traffic, title, remark, paper, hours)
    alarms = sum(flag.kind == "alarm" for flag in traffic.flags)
    counts = trains, len(traffic.flags) - alarms, alarms
    return Diagram(axis.line, *counts, tuple(drawn.unlabelled), drawn.scene, drawn.pages)


def _axis(network: Network, line: str | None) -> Axis:
    if line is None and len(network.lines) != 1:
        names = [repr(name) for name in network.lines]
        listed = ", ".join(names[:12]) + (f" and {len(names) - 12} more" if names[12:] else "")
        raise InvalidValueError(f"choose a line (--line; in Python, line=) from {listed}")
    return Axis(network, next(iter(network.lines)) if line is None else line)
