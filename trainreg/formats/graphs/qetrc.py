"""The train graphs of qETRC and pyETRC: one JSON object, in `.pyetgr` or `.json`."""

import json
from typing import Any

from trainreg import _checks
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats.graphs.graph import GraphLine, GraphRow, GraphTrain, build_timetable
from trainreg.formats.limits import check_nesting
from trainreg.formats.text import tidy
from trainreg.network import Direction, Post
from trainreg.timetable import Problem, Timetable
from trainreg.timetable.model import is_colour
from trainreg.units import KM

_SERVED = {"1": Direction.DOWN, "2": Direction.UP}


def parse_qetrc(text: str, file: object) -> Timetable:
    check_nesting(text, file)
    try:
        graph = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        message = f"the JSON is faulty or cut short at column {error.colno}: {error.msg}"
        raise FormatError(message, file=file, row=error.lineno) from None
    except ValueError as error:
        raise FormatError(f"the JSON is faulty: {error}", file=file) from None
    if not isinstance(graph, dict) or not ("line" in graph or "lines" in graph):
        raise FormatError("this JSON is no qETRC train graph: it has no 'line'", file=file)
    listed = [graph["line"]] if graph.get("line") else []
    lines = [_line(line, file) for line in listed + _list(graph, "lines", "the graph", file)]
    colours = _member(graph.get("config"), "default_colors")
    trains = [
        _train(train, index, colours, file)
        for index, train in enumerate(_list(graph, "trains", "the graph", file), 1)
    ]
    problems: list[Problem] = []
    following = _circuits(graph.get("circuits"), {train.name for train in trains}, problems)
    trains = [train._replace(continues_as=following.get(train.name, ())) for train in trains]
    return build_timetable(file, lines, trains, problems)


def _circuits(
    circuits: Any, names: set[str], problems: list[Problem]
) -> dict[str, tuple[str, ...]]:
    """The train that each train's set works next. After its last, a set starts again.

    A diagram may list trains that the graph lacks, and then the set is away between the others.
    """
    following: dict[str, tuple[str, ...]] = {}
    for index, circuit in enumerate(circuits if isinstance(circuits, list) else (), 1):
        order = circuit.get("order", []) if isinstance(circuit, dict) else None
        if not isinstance(order, list) or not all(isinstance(node, dict) for node in order):
            problems.append(Problem(f"rolling-stock diagram {index} is faulty, and is left out"))
            continue
        worked = [_text(node.get("checi")) for node in order]
        for name, after in zip(worked, worked[1:] + worked[:1], strict=True):
            if after in names:
                following[name] = (*following.get(name, ()), after)
    return following


def _list(owner: Any, key: str, what: str, file: object) -> list[Any]:
    if not isinstance(owner, dict) or not isinstance(owner.get(key) or [], list):
        raise FormatError(f"{what} must be an object with a list {key!r}", file=file)
    return owner.get(key) or []


def _member(owner: Any, key: str) -> Any:
    return owner.get(key) if isinstance(owner, dict) else None


def _colour(owner: Any, key: str) -> str | None:
    """A faulty drawing setting is as none."""
    return colour.lower() if is_colour(colour := _member(owner, key)) else None


def _text(value: object) -> str:
    if not isinstance(value, str | int):
        return ""
    return tidy(str(value).encode(errors="replace").decode())


def _line(line: Any, file: object) -> GraphLine:
    stations = _list(line, "stations", "a line", file)
    name = _text(line.get("name"))
    posts, single, narrow = [], set(), False
    for index, entry in enumerate(stations, 1):
        where = f"line {name!r}, station {index}"
        if not isinstance(entry, dict) or not (station := _text(entry.get("zhanming"))):
            raise FormatError(f"{where} has no name ('zhanming')", file=file)
        try:
            position = _metres(entry.get("licheng"), f"{where}: 'licheng'")
            up = entry.get("counter")
            up_position = None if up in (None, "") else _metres(up, f"{where}: 'counter'")
        except InvalidValueError as error:
            raise FormatError(str(error), file=file) from None
        narrow = narrow or entry.get("prevSingle") is True
        if (served := str(entry.get("direction"))) != "0":
            posts.append(Post(station, position, only=_SERVED.get(served), up_position=up_position))
            single.update([station] if narrow else [])
            narrow = False
    return GraphLine(name, posts, single)


def _metres(kilometres: object, what: str) -> float:
    if isinstance(kilometres, str) and kilometres.strip().replace(".", "", 1).isdecimal():
        kilometres = float(kilometres)
    return round(_checks.finite(kilometres, what) * KM, 3)


def _train(train: Any, index: int, colours: Any, file: object) -> GraphTrain:
    rows = []
    for number, row in enumerate(_list(train, "timetable", f"train {index}", file), 1):
        cells = row if isinstance(row, dict) else {}
        texts = (_text(cells.get(key)) for key in ("zhanming", "ddsj", "cfsj", "track"))
        rows.append(GraphRow(number, *texts))
    numbers = train.get("checi")
    full, down, up, *_ = [
        *map(_text, numbers if isinstance(numbers, list) else [numbers]),
        *[""] * 3,
    ]
    name, kind = full or down or up or f"train {index}", _text(train.get("type"))
    own, usual = _colour(train.get("UI"), "Color"), _colour(colours, kind)
    return GraphTrain(name, down, up, kind, rows, (), own, usual or _colour(colours, "default"))
