"""What the label of a printed timetable's row says: a station, its arrival, a platform, a note."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from trainreg.formats.tables.call_columns import CATEGORY, DAYS, PLATFORM
from trainreg.formats.tables.columns import LINE, SEQ
from trainreg.formats.tables.entries import ARRIVES, DEPARTS, PASSES
from trainreg.formats.text import fold

# fmt: off
_OTHER = (
    "seq", "no", "line", *SEQ, *LINE, "note", "notes", "remarks", "备注", "operator", "facilities",
    "from", "to", "origin", "destination", "始发站", "终到站", "终点站", "始发", "终到",
    "duration", "journey time", "travel time", "running time", "历时", "运行时间", "旅行时间",
    "全程时间", "dwell", "停时", "停留时间", "connection", "connections", "forms", "next working",
)
# fmt: on
# The kind of row that each word makes.
KINDS = {
    **dict.fromkeys(map(fold, _OTHER), "other"),
    **dict.fromkeys(map(fold, ["category", *CATEGORY]), "category"),
    **dict.fromkeys(map(fold, ["days", *DAYS]), "days"),
    **dict.fromkeys(map(fold, ["platform", "platforms", *PLATFORM]), "platform"),
    **dict.fromkeys(PASSES - {"stop"}, "pass"),
    **dict.fromkeys(ARRIVES, "arrival"),
    **dict.fromkeys(DEPARTS, "departure"),
}
EVENTS = ("arrival", "departure", "pass")

_PARTED = (
    re.compile(r"(?P<name>.*\S) ?[(（\[](?P<word>\w+)\.?[)）\]]"),
    re.compile(r"(?P<name>.*?[^\s.,:-])[\s_.,:-]+(?P<word>\w+)\.?"),
    re.compile(r"(?P<name>.{2,}?)(?P<word>到达|出发|发车|到点|发点|通过|股道|站台|[到发开着発])"),
    re.compile(r"(?P<word>[A-Za-z]+)[.:]? (?P<name>.+)"),
)


class Label(NamedTuple):
    """A row without a `station` goes on with the one above. A station's plain row has no `kind`."""

    station: str
    kind: str


def read_labels(texts: Sequence[str]) -> list[Label]:
    """A short word may be part of a name, as in 'Terminal A', so the labels are judged together."""
    parted = [_parted(text[:200]) for text in texts]
    kinds: dict[str, set[str]] = {}
    for name, word in filter(None, parted):
        kinds.setdefault(name, set()).add(KINDS[fold(word)])
    stations = [text for text in texts if text and fold(text) not in KINDS]
    usual = sum(map(bool, parted)) > len(stations) / 2
    # Stations may be named A, B, C and D.
    lettered = any(len(text) == 1 and text.isascii() for text in stations)
    labels = []
    for text, parts in zip(texts, parted, strict=True):
        word = fold(text)
        short = len(word) < 3 and word.isascii()
        if word in KINDS and not (
            short and (lettered or (text[0].isupper() and texts.count(text) < 2))
        ):
            labels.append(Label("", KINDS[word]))
        elif parts and (usual or len(kinds[parts[0]]) > 1 or _is_plain(text, *parts)):
            labels.append(Label(parts[0], KINDS[fold(parts[1])]))
        else:
            labels.append(Label(text, ""))
    return labels


def _parted(text: str) -> tuple[str, str] | None:
    for pattern in _PARTED if fold(text) not in KINDS else ():
        if match := pattern.fullmatch(text):
            kind = KINDS.get(fold(match["word"]))
            after = match.start("word") > 0
            # 'Simplon Pass' and 'Wood Platform' are stations.
            named = kind in ("pass", "platform") and match["word"].istitle() and text[-1].isalpha()
            if kind in ("arrival", "departure") or (
                kind in ("pass", "platform") and after and not named
            ):
                return match["name"], match["word"]
    return None


def _is_plain(text: str, name: str, word: str) -> bool:
    """Whether the word is a mark even if no other row has one."""
    if not text.rstrip(".").endswith(word) and not text.startswith(word):
        return True  # it is in brackets
    return len(word) > 2 or (word.islower() and text.startswith(name)) or word in ("到达", "出发")
