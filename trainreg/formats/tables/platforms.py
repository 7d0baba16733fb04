"""A station's platform tracks (股道) in the cells of a line table, both ways."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import TypeVar

from trainreg import _checks
from trainreg.errors import FormatError
from trainreg.formats.sheets import METRES, Row, Table, cells
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.text import tidy

Platforms = dict[str, float | None]
_Key = TypeVar("_Key")

# A comma between a digit and three more is that of a length such as 1,050.
_BETWEEN = re.compile(r"[|;；、，/\n]|,(?!(?<=\d,)\d{3}\b)")
_TRACK = re.compile(r"(.+?)\s*(?:[=:：]\s*(.*)|[(（](.*)[)）])")
_PLAIN = re.compile(r"\w+( \w+)*")


def of_stations(
    table: Table, rows: Iterable[tuple[_Key, Row]], note: Callable[[str], None]
) -> dict[_Key, Platforms]:
    """Gather each station's tracks from its rows. A faulty cell is left out."""
    if "platforms" not in table and "platform_lengths" not in table:
        return {}
    if "platforms" not in table or ("trainreg_network" not in table and _are_counts(table)):
        title = table.title("platforms" if "platforms" in table else "platform_lengths")
        message = "it names no tracks, and is not used; list them as 1=650 | 2=250 (platforms)"
        note(f"{table.file}, column {title!r}: {message}")
        return {}
    found: dict[_Key, Platforms] = {}
    for station, row in rows:
        tracks = found.setdefault(station, {})
        try:
            own = _of_row(row)
            for name, length in own.items():
                if length and (tracks.get(name) or length) != length:
                    raise row.error(f"track {name!r} is {tracks[name]:g} m long above", "platforms")
            tracks |= {name: length or tracks.get(name) for name, length in own.items()}
        except FormatError as error:
            note(f"{error}; the cell is left out")
    return found


def adds_a_track(row: Row, above: Row) -> bool:
    """Whether a row is for another platform track of the station above, and no more."""
    if not row.text("platforms") or row.text("to") or above.text("to"):
        return False
    return all(row.text(key) in ("", above.text(key)) for key in ("station", "station_code", "km"))


def _are_counts(table: Table) -> bool:
    """Whether the column may only say how many platforms each station has."""
    filled = [cell for cell in table.distinct("platforms") if not cells.is_blank(cell)]
    stations = [row.cell("station") for row in table if not cells.is_blank(row.cell("platforms"))]
    listed = "" in stations or any(a == b for a, b in pairwise(stations))
    lone = all(re.fullmatch(r"\d+(\.0)?", str(cell).strip()) for cell in filled)
    return bool(filled) and lone and not listed and "platform_lengths" not in table


def _of_row(row: Row) -> Platforms:
    """The tracks of a row. A column of lengths has one for each, or one for all."""
    tracks = row.parse("platforms", parse_platforms) or {}
    written = _BETWEEN.split(row.text("platform_lengths"))
    if len(written) > 1 and len(tracks) > 1:
        lengths = row.parse("platform_lengths", lambda _: list(map(_length, written))) or []
    else:
        lengths = [row.number("platform_lengths")] * max(len(tracks), 1)
    if lengths == [None] * len(lengths):
        return tracks
    if len(lengths) != len(tracks) or any(n is not None and n <= 0 for n in lengths):
        raise row.error("each platform track needs one length, above zero", "platform_lengths")
    return {name: own or n for (name, own), n in zip(tracks.items(), lengths, strict=True)}


def parse_platforms(cell: Cell) -> Platforms:
    """Read names, each with its usable length in metres if that is known, or a JSON object.

    >>> parse_platforms("I=1,050 | 3 (650 m) | 5")
    {'I': 1050.0, '3': 650.0, '5': None}
    """
    if not isinstance(cell, str | int | float):
        raise ValueError(f"{cells.text(cell)!r} is a time or a date; write 1=650 for a track")
    text = cells.text(cell.replace("\n", "|") if isinstance(cell, str) else cell)
    if text.startswith("{"):
        return _from_json(text)
    tracks: Platforms = {}
    for part in filter(None, map(str.strip, _BETWEEN.split(text))):
        match = _TRACK.fullmatch(part[:200])
        name, length = (match[1], match[2] or match[3] or "") if match else (part, "")
        if name in tracks:
            raise ValueError(f"the platform track {name!r} is listed twice")
        tracks[name] = _length(length)
    return tracks


def format_platforms(tracks: Mapping[str, float | None]) -> str | None:
    """Write what `parse_platforms` reads back.

    >>> format_platforms({"1": 650.0, "2a": None}), format_platforms({"1/2": 80.5})
    ('1=650 | 2a', '{"1/2": 80.5}')
    """
    if not all(_PLAIN.fullmatch(n) and tidy(n) == n and not cells.is_blank(n) for n in tracks):
        return json.dumps(dict(tracks)).replace("  ", r" \u0020")
    return (
        " | ".join(
            name if length is None else f"{name}={cells.exact(length).normalize():f}"
            for name, length in tracks.items()
        )
        or None
    )


def _length(text: str) -> float | None:
    if cells.is_blank(text) or text.strip() == "?":
        return None
    return _checks.positive(cells.number(text, ".", METRES, "m"), "a usable length")


def _from_json(text: str) -> Platforms:
    try:
        tracks = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"{text[:60]!r} is not a list of tracks such as 1=650 | 2=250") from None
    return {
        name: None if length is None else _checks.positive(length, "a usable length")
        for name, length in tracks.items()
    }
