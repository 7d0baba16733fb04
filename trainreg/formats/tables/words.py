"""Tracks and lists as words in one cell, both ways."""

import json
import re
from collections.abc import Sequence

from trainreg.formats.sheets import cells
from trainreg.formats.sheets.cells import Cell
from trainreg.formats.text import fold, tidy
from trainreg.network import Direction, Track
from trainreg.network.faults import MOST_TRACKS

Tracks = int | tuple[Track, ...]

# Where a line is partly double, a table does not say where; double refuses no train.
PARTLY_DOUBLE = "单双线"
_COUNTS = {
    **dict.fromkeys(["单线", "单", "single", "singletrack"], 1),
    **dict.fromkeys(["双线", "复线", "双", PARTLY_DOUBLE, "double", "doubletrack"], 2),
    **dict.fromkeys(["三线", "triple"], 3),
    **dict.fromkeys(["四线", "quadruple"], 4),
}
_WAYS = {
    **dict.fromkeys(["down", "下行"], Direction.DOWN),
    **dict.fromkeys(["up", "上行"], Direction.UP),
    **dict.fromkeys(["both", "上下行", "双向"], None),
}
_IN_NAME = re.compile(
    r"(.+?)\s*(?:[(（\[【]\s*([^(（\[【]{1,14}?)\s*[)）\]】]|[-_ ]?(单双线|[单双]线))", re.DOTALL
)


def split_line_name(name: str) -> tuple[str, str]:
    """Part a line's name from a word in it that tells its tracks.

    >>> split_line_name("安庆线(单线）"), split_line_name("滠武线(滠口)")
    (('安庆线', '单线'), ('滠武线(滠口)', ''))
    """
    match = _IN_NAME.fullmatch(name) if len(name) < 200 else None
    if match and fold(match[2] or match[3]) in _COUNTS and (match[2] or len(match[1]) > 1):
        return match[1], match[2] or match[3]
    return name, ""


def parse_tracks(cell: Cell) -> Tracks:
    """Read a count, a word for one, or each track in turn.

    >>> parse_tracks("单线"), parse_tracks("down | both inferred")[1].inferred
    (1, True)
    """
    text = cells.text(cell)
    if count := re.fullmatch(r"(\d{1,4})(?:[.,]0*)?(?:e\+?0+)?", text.casefold(), re.ASCII):
        if 1 <= int(count[1]) <= MOST_TRACKS:
            return int(count[1])
    elif fold(text) in _COUNTS:
        return _COUNTS[fold(text)]
    tracks = []
    for part in text.casefold().split("|"):
        way, *notes = part.split() or [""]
        if way not in _WAYS or not set(notes) <= {"reversible", "inferred"}:
            raise ValueError(f"{text!r} is not a count of tracks such as 2, 'single' or '双线'")
        reversible, inferred = "reversible" in notes, "inferred" in notes
        tracks.append(Track(_WAYS[way], reversible=reversible, inferred=inferred))
    return tuple(tracks)


def format_tracks(tracks: Tracks | None) -> int | str | None:
    if not isinstance(tracks, tuple):
        return tracks
    return " | ".join(
        f"{track.direction or 'both'}{' reversible' * track.reversible}"
        + " inferred" * track.inferred
        for track in tracks
    )


def parse_way(cell: Cell) -> Direction | None:
    if (word := fold(cells.text(cell))) not in _WAYS:
        raise ValueError(f"{cells.text(cell)!r} is not 'down', 'up' or 'both'")
    return _WAYS[word]


def parse_names(text: str) -> tuple[str, ...]:
    """Read names between bars or, if one holds a bar itself, a JSON list."""
    if not text.startswith('["'):
        return tuple(name.strip() for name in text.split("|") if name.strip())
    try:
        names = json.loads(text)
    except (ValueError, RecursionError):
        names = [None]
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"{text[:60]!r} is not a list of names")
    return tuple(names)


def format_names(names: Sequence[str]) -> str:
    if any("|" in name or name.startswith('["') or tidy(name) != name for name in names):
        return json.dumps(list(names), ensure_ascii=False)
    return " | ".join(names)
