"""Track profiles in CSV tables and workbooks.

A row gives a stretch by its start and its end or length, or by its length alone, following on from
the row before. Or it gives one position, from which its values hold up to the next row.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise
from pathlib import PurePath
from typing import Any

import attrs

from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats import sheets
from trainreg.formats.running.columns import COLUMNS, PLACES, VALUES, kind_named
from trainreg.formats.sheets import Book, NoTableError, Row, Table, cells, read_table, unused
from trainreg.formats.sheets.header import NoRowsError
from trainreg.formats.text import fold
from trainreg.network.profile import Curve, Gradient, Profile, SpeedLimit, Stop, Tunnel

# Neighbouring rows may overlap by this much (m), as rounded posts and lengths do.
_ROUNDING = 0.011
# No line is this flat throughout, but one is whose gradients are ratios taken for per cent.
_FLAT = 0.0005
_STRAIGHT = {"inf", "infinity", "∞", "straight", "tangent", "直线"}
_IN_METRES = re.compile(r"(?<![a-z])m\b|met(re|er)|米", re.IGNORECASE)


def profile_of(
    book: Book, sheet: str | None, headers: Mapping[str, str], note: Callable[[str], None]
) -> Profile:
    """Build one profile from every sheet that holds a part of it, or from the one named."""
    for remark in book.notes:
        note(remark)
    parts = _Parts(note)
    visible = [grid.name for grid in book.grids if grid.name and not grid.hidden and grid.head]
    names: list[str | None] = [*visible] if sheet is None and len(visible) > 1 else [sheet]
    passed = []
    for name in names:
        try:
            table = read_table(
                book, COLUMNS, "profile table", headers=headers, sheet=name, any_of=PLACES
            )
            parts.read(table, kind_named(table.sheet or PurePath(book.file).stem))
        except (NoTableError, NoRowsError) as error:
            passed.append((name, error))
    if len(passed) == len(names):
        raise passed[0][1]
    for name, _ in passed:
        note(f"{book.file}: sheet {name!r} holds no profile table, and is not used")
    for remark in unused.sheets(book, visible or book.sheets) if sheet is None else ():
        note(remark)
    profile = parts.profile(book.file)
    if 0 < (steepest := max((abs(g.slope) for g in profile.gradients), default=0)) < _FLAT:
        note(
            f"{book.file}: the steepest gradient is only {steepest * 1000:.3g}‰; is the unit "
            "right? Name it in the header, as in 'gradient (%)', and write 1.5 for 1.5%"
        )
    return profile


class _Parts:
    """Collects records, each with the row that it came from."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note
        self._found: dict[type, list[tuple[Any, Row]]] = defaultdict(list)
        self._places: list[float] = []
        self._unit_stated = False

    def read(self, table: Table, kind: str | None) -> None:
        """`kind` is what the table's name says it holds."""
        if not any(key in table for key in VALUES) and kind not in ("tunnel", "stop"):
            raise NoTableError(
                "no profile table found: no column is named 'gradient' (坡度), 'radius' (半径), "
                "'limit' (限速), 'tunnel' (隧道) or 'station' (车站). Rename a column, or map it "
                "(--column gradient=HEADER)",
                file=table.file,
                row=table.header_row,
            )
        rows = list(table)
        for key in (key for key in PLACES if key in table):
            posts = any("+" in str(row.cell(key)) for row in rows)
            self._unit_stated |= posts or key == "km" or bool(_IN_METRES.search(table.title(key)))
        if "end" in table or "length" in table:
            self._read_stretches(table, rows, kind)
            idle = [] if "gradient" in table else ["height"]
        else:
            self._read_changes(table, rows, kind)
            idle = []
        idle += [] if kind or "kind" in table else ["value"]
        for remark in table.unused(*idle):
            self._note(remark)

    def _read_stretches(self, table: Table, rows: list[Row], kind: str | None) -> None:
        last = 0.0
        for row in rows:
            start, end, length = _place(row), row.number("end"), row.number("length")
            what = _kind(row) or kind
            if start is None and ("start" in table or not (end is not None or length)):
                raise row.error("the row needs a position", _place_key(table))
            if start is None:
                start = last if end is None or not length else end - length
            if end is None and length is not None:
                if length < 0:
                    raise row.error("a length cannot be negative", "length")
                end = start + length
            values = _values(row, what)
            if end is None or end == start:
                if values:
                    raise row.error(
                        "the stretch needs an end past its start",
                        "end" if "end" in table else "length",
                    )
                self._stop(row, start, what)
            elif what == "stop":  # a platform: the train stops at its far end
                self._stop(row, end, what)
                self._stretch(row, start, end, values)
            else:
                self._stop(row, start, what)
                self._stretch(row, start, end, values)
            last = start if end is None else end
            self._places += [start, last]

    def _read_changes(self, table: Table, rows: list[Row], kind: str | None) -> None:
        key = _place_key(table)
        places = [row.required_number(key) for row in rows]
        self._places += places
        for row, place in zip(rows, places, strict=True):
            self._stop(row, place, _kind(row) or kind)
        own = [_values(row, _kind(row) or kind) for row in rows]
        if not any(own) and "height" not in table:
            return
        held: dict[str, Any] = {}
        for row, following, values, (start, end) in zip(
            rows, rows[1:], own, pairwise(places), strict=False
        ):
            if (end - start) * (places[-1] - places[0]) < 0:
                raise following.error(f"{end:g} m is out of order after {start:g} m", key)
            # Gradients and limits go on through blank cells; curves and tunnels end at one,
            # unless the row only names a station.
            if values or not _stop_name(row)[0]:
                held = {name: held[name] for name in ("gradient", "limit") if name in held}
            held |= values
            if start != end:
                self._stretch(row, start, end, held)
        if any(value and held.get(name, 0) != value for name, value in own[-1].items()):
            self._note(
                f"{table.file}, row {rows[-1].line}: the last row marks the end, so its values "
                "hold nowhere"
            )
        if not any("gradient" in values for values in own):
            heights = [(p, row.number("height"), row) for p, row in zip(places, rows, strict=True)]
            known = [(p, height, row) for p, height, row in heights if height is not None]
            for (start, low, row), (end, high, _) in pairwise(known):
                if start != end:
                    self._stretch(row, start, end, {"gradient": (high - low) / abs(end - start)})

    def _stretch(self, row: Row, start: float, end: float, values: Mapping[str, Any]) -> None:
        """A gradient is stated in the direction from the row's start to its end."""
        low, high = sorted((start, end))
        if "gradient" in values:
            slope = values["gradient"] if start < end else 0.0 - values["gradient"]
            self._add(row, "gradient", Gradient, low, high, slope)
        if values.get("radius"):
            self._add(row, "radius", Curve, low, high, abs(values["radius"]))
        if values.get("tunnel"):
            self._add(row, "area", Tunnel, low, high, values.get("area"))
        if "limit" in values:
            self._add(row, "limit", SpeedLimit, low, high, values["limit"])

    def _stop(self, row: Row, place: float, kind: str | None) -> None:
        stops, name = _stop_name(row)
        dwell = row.number("dwell")
        if kind == "stop":
            name = name or row.text("name")
            dwell = _own_value(row, sheets.SECONDS) if dwell is None else dwell
        if stops or (stops is None and (kind == "stop" or dwell)):
            self._add(row, "dwell", Stop, place, dwell or 0.0, name)

    def _add(self, row: Row, key: str, kind: type, *values: object) -> None:
        try:
            self._found[kind].append((kind(*values), row))
        except InvalidValueError as error:
            raise row.error(str(error), key if row.cell(key) != "" else None) from None

    def profile(self, file: str) -> Profile:
        start, end = min(self._places), max(self._places)
        if 0 < end - start < 1000 and not self._unit_stated:
            raise FormatError(
                f"the positions span only {end - start:g}: are they metres or kilometres? "
                "Say so in the header, as in 'start (km)'",
                file=file,
            )
        stops: dict[float, Stop] = {}
        for stop, row in self._found[Stop]:
            if stops.setdefault(stop.position, stop) != stop:
                raise row.error(f"another stop is at {stop.position:g} m already")
        try:
            return Profile(
                start,
                end,
                gradients=self._apart(Gradient),
                curves=self._apart(Curve),
                tunnels=self._apart(Tunnel),
                limits=[limit for limit, _ in self._found[SpeedLimit]],
                stops=stops.values(),
                name=PurePath(file).stem.encode(errors="replace").decode().strip(),
            )
        except InvalidValueError as error:
            raise FormatError(str(error), file=file) from None

    def _apart(self, kind: type) -> Iterator[Any]:
        """Yield records in order. Rows that go on with one tunnel make one tunnel."""
        found = sorted(self._found[kind], key=lambda pair: (pair[0].start, pair[0].end))
        if not found:
            return
        held, held_row = found[0]
        for record, row in found[1:]:
            if record == held:
                continue
            if record.start < held.end - _ROUNDING or record.end <= held.end:
                raise row.error(
                    f"this {kind.__name__.lower()}, from {record.start:g} m, overlaps that of row "
                    f"{held_row.line}, which runs to {held.end:g} m"
                )
            joined = record.start <= held.end + _ROUNDING
            if kind is Gradient and not joined and record.start - held.end >= 1:
                self._note(
                    str(row.error(f"no gradient from {held.end:g} to {record.start:g} m: level"))
                )
            if kind is Tunnel and joined and record.area == held.area:
                record = attrs.evolve(record, start=held.start)
            else:
                yield held
                record = attrs.evolve(record, start=held.end) if joined else record
            held, held_row = record, row
        yield held


def _place_key(table: Table) -> str:
    return next((key for key in ("start", "km") if key in table), "start")


def _place(row: Row) -> float | None:
    start = row.number("start")
    return row.number("km") if start is None else start


def _kind(row: Row) -> str | None:
    """What a row of a table with the columns 'kind' and 'value' holds."""
    kind = kind_named(word := row.text("kind"))
    if kind is None and row.cell("value") != "":
        wanted = "gradient, curve, tunnel, limit or stop"
        raise row.error(f"the kind must be {wanted}, not {word!r}", "kind")
    return kind


def _own_value(row: Row, units: cells.Units) -> float | None:
    """The cell under 'value', whose unit follows from the row's kind unless it names one."""
    cell = row.cell("value")
    worded = isinstance(cell, str) and any(c.isalpha() or c in "%‰" for c in cell)
    if worded or isinstance(cell, cells.Shown):
        return row.parse("value", lambda _: cells.number(cell, ".", units, next(iter(units))))
    value = row.number("value")
    return None if value is None else value * next(iter(units.values()))


def _values(row: Row, kind: str | None) -> dict[str, Any]:
    """What the row says of its stretch."""
    straight = row.text("radius").casefold() in _STRAIGHT
    values: dict[str, Any] = {
        "gradient": row.number("gradient"),
        "radius": 0.0 if straight else row.number("radius"),
        "limit": row.number("limit"),
        "area": row.number("area"),
        "tunnel": _marked(row, "tunnel")[0],
    }
    if values["tunnel"] is None and (kind == "tunnel" or values["area"]):
        values["tunnel"] = True
    units = {"gradient": sheets.GRADIENT, "radius": sheets.METRES, "limit": sheets.SPEED}
    if kind in units and values[kind] is None:
        values[kind] = _own_value(row, units[kind])
    if kind == "tunnel" and values["area"] is None:
        values["area"] = row.number("value")
    return {key: value for key, value in values.items() if value is not None}


def _marked(row: Row, key: str) -> tuple[bool | None, str]:
    """Read a cell that holds yes, no or a name; a blank one gives None."""
    if cells.is_blank(row.cell(key)):
        return None, ""
    try:
        return cells.flag(row.cell(key)), ""
    except ValueError:
        return bool(fold(row.text(key))), row.text(key)


def _stop_name(row: Row) -> tuple[bool | None, str]:
    """Whether the row marks a stop, and its name. 'no' under 'stop' passes a station."""
    stops, name = _marked(row, "stop")
    station = "" if cells.is_blank(row.cell("station")) else row.text("station")
    return (True if stops is None and station else stops), station or name
