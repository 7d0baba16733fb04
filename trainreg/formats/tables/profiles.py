"""The profiles of a network's lines in one table: a row for each gradient, curve, limit or stop."""

from collections.abc import Iterable, Iterator
from typing import Any

import attrs

from trainreg.errors import InvalidValueError
from trainreg.formats.sheets import METRES, Column, Row, Table
from trainreg.network import Line, Profile

# Values are in SI, since a speed in km/h would not read back to the last bit.
HEADERS = ("line", "profile_item", "start_m", "end_m", "value_si", "name")
COLUMNS = (
    Column("line", required=True),
    Column("profile_item", required=True),
    Column("start", units=METRES, required=True),
    Column("end", units=METRES),
    Column("value_si"),
    Column("name"),
)
SHEETS = ("profiles",)

_STRETCHES = {"gradient": "gradients", "curve": "curves", "tunnel": "tunnels", "limit": "limits"}


def profile_rows(lines: Iterable[Line]) -> Iterator[tuple[object, ...]]:
    for line in lines:
        if (profile := line.profile) is None:
            continue
        yield line.name, "extent", profile.start, profile.end, None, profile.name
        for item, attribute in _STRETCHES.items():
            for stretch in getattr(profile, attribute):
                yield line.name, item, *attrs.astuple(stretch), None
        for stop in profile.stops:
            yield line.name, "stop", stop.position, None, stop.dwell, stop.name


def with_profiles(lines: Iterable[Line], table: Table) -> list[Line]:
    by_name = {line.name: line for line in lines}
    groups: dict[str, list[Row]] = {}
    for row in table:
        if row.required_text("line") not in by_name:
            raise row.error(f"the line table has no line {row.text('line')!r}", "line")
        groups.setdefault(row.text("line"), []).append(row)
    for name, rows in groups.items():
        by_name[name] = attrs.evolve(by_name[name], profile=_profile(*rows))
    return list(by_name.values())


def _profile(extent: Row, *rows: Row) -> Profile:
    if extent.text("profile_item") != "extent":
        raise extent.error("a line's first row must be its 'extent'", "profile_item")
    items: dict[str, list[Any]] = {attribute: [] for attribute in [*_STRETCHES.values(), "stops"]}
    for row in rows:
        item, start = row.text("profile_item"), row.required_number("start")
        if item == "stop":
            items["stops"].append((start, row.number("value_si") or 0.0, row.text("name")))
        elif item in _STRETCHES:
            stretch = start, row.required_number("end"), row.number("value_si")
            items[_STRETCHES[item]].append(stretch)
        else:
            raise row.error(f"{item!r} is not stop, {', '.join(_STRETCHES)}", "profile_item")
    start, end = extent.required_number("start"), extent.required_number("end")
    try:
        return Profile(start, end, name=extent.text("name"), **items)
    except InvalidValueError as error:
        raise extent.error(str(error)) from None
